"""Depletion models, and paths through their latent abundance."""

from __future__ import annotations

import copy
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from salmonformula.distributions.depletion import Depletion
from salmonformula.errors import SalmonFormulaError, listing
from salmonformula.formula import Name
from salmonformula.kinds.depletion.capture import rough_abundance, rough_capture
from salmonformula.kinds.depletion.catches import Catches
from salmonformula.kinds.depletion.windows import first_widths
from salmonformula.lowering.graphs.graph import Graph, coordinates
from salmonformula.lowering.graphs.latent import LatentAbundance
from salmonformula.lowering.graphs.new_data import Arguments, NewRows
from salmonformula.lowering.graphs.responses import Path
from salmonformula.lowering.graphs.rows import Rows
from salmonformula.lowering.graphs.table import Coding
from salmonformula.predictors.model_builder import is_missing, require_columns
from salmonformula.tables.frames import with_unique_index

CATCHES = "(catches)"  # no response has this name


def write(graph: Graph) -> None:
    surveys = Surveys(graph)
    kind, path = surveys.kind, surveys.path
    latent = LatentAbundance(path, kind, surveys.recorded_catches, surveys.capture) if kind.readers else None
    # The catches come as soon as they can, since the responses that read N are scored given them.
    order = [name for name in kind.order if name != "p"]
    needed = [kind.catches.name, *(path.written[c].name for c in kind.p.columns() if c in path.written)]
    order.insert(1 + max(map(order.index, needed)), "p")
    for name in order:
        if name == "p":
            surveys.observe(latent)
        elif name == kind.catches.name:
            surveys.add_abundance(latent)
        elif latent and name in kind.readers:
            latent.observe(kind.responses[name])
        else:
            path.observe(kind.responses[name])
    if latent:
        latent.finish()
    graph.prepare = NewSurveys(surveys, latent)


class Surveys:
    """The catches are a matrix by survey and pass. A pass that was not fished has p = 0, and catches nothing."""

    def __init__(self, graph: Graph) -> None:
        kind: Any = graph.model.kind
        self.graph, self.kind, catches = graph, kind, kind.catches
        self.width, self.frame = int(catches.passes.max()), kind.p.frame
        self.counts = np.nan_to_num(catches.counts[:, : self.width]).astype("int64")
        columns = [column for column in kind.p.columns() if column != "pass"]
        varying = [column for column in columns if catches.long and _differs(catches, self.frame, column)]
        table = graph.rows(kind.surveys, "survey")
        self.path = Path(graph, table, kind.responses, [c for c in columns if c not in varying], catches.name)
        self.dims = self.path.rows_of(kind.abundance).dim, graph.dim("pass", range(1, self.width + 1))
        self.passes = graph.data("passes", catches.passes, self.dims[0])
        self.codings = {column: Coding(self.frame[column]) for column in varying}
        self.by_pass = {c: graph.data(c, self.on_grid(catches, self.frame, c), self.dims) for c in varying}
        for column, coding in self.codings.items():
            if coding.levels is not None:
                graph.dim(self.by_pass[column].name, coding.levels)
        self.recorded_catches = graph.recorded(CATCHES, self.counts)
        if not catches.long:
            self._wire(self.recorded_catches)

    def on_grid(self, catches: Catches, frame: pd.DataFrame, column: str) -> np.ndarray:
        return self.codings[column].encode(frame[column])[_row_of_cell(catches.passes, self.width)]

    def capture(self) -> Any:
        """p by survey and pass."""
        kind, rows = self.kind, self.path.rows_of(self.kind.abundance)
        number = pt.as_tensor(np.arange(1.0, self.width + 1))[:, None]
        fished = number <= self.passes

        def read(column: str) -> Any:
            if column == "pass":
                return pt.switch(fished, number, 1.0)
            return self.by_pass[column].T if column in self.by_pass else self.path.usable(rows, column, kind.p)

        passes = copy.copy(rows)
        Rows.__init__(passes, self.frame, read, cache(self._coding), rows.zeros)
        if self.by_pass or "pass" in kind.p.columns():
            passes.origin = _row_of_cell(kind.catches.passes, self.width).T.ravel()
        else:
            passes.origin = _row_of_cell(kind.catches.passes, 1).ravel()
        return (passes.natural(kind.p) * fished).T

    def _coding(self, column: str) -> Coding:
        if column == "pass":
            return Coding(self.frame[column])
        return self.codings.get(column) or self.path.table.coding(column)

    def add_abundance(self, latent: LatentAbundance | None) -> None:
        abundance = self.kind.abundance
        rows = self.path.rows_of(abundance)
        mu = pt.exp(self.path.name_parts(abundance, rows))
        alpha, zi = (rows.natural(item) if item else None for item in (abundance.spread, abundance.extra))
        self.law = {"mu": mu, "alpha": alpha, "psi": None if zi is None else 1 - zi}
        if latent:
            latent.draw(self.law)

    def observe(self, latent: LatentAbundance | None) -> None:
        graph, kind = self.graph, self.kind
        p, rows = graph.deterministic("p", self.capture(), self.dims), self.path.rows_of(kind.abundance)
        distribution = marginal = Depletion.dist(p=p, **self.law)
        if latent:
            distribution = rows.scored_as(latent.caught(p), lambda value: pm.logp(marginal, value), "Depletion", 1)
        catches = graph.observe(CATCHES, distribution, self.counts, self.dims, rows)
        if latent:
            latent.catches, latent.p = catches, p
        else:
            graph.of_recorded(f"{kind.catches.name} estimate", Depletion.abundance(catches, p=p, **self.law), rows.dim)
        if not kind.catches.long:
            self._wire(catches)

    def _wire(self, catches: Any) -> None:
        """For a response that reads a pass's catch."""
        path = self.path
        for number, node in enumerate(self.kind.catches.nodes[: self.width]):
            if isinstance(node, Name) and (column := node.name) in path.read:
                own = catches[:, number].astype("float64")
                path.wired = path.wired.assign(column, path.among_all(self.kind.abundance, own, column, True))


def _differs(catches: Catches, frame: pd.DataFrame, column: str) -> bool:
    own, surveys = frame[column], catches.surveys[column].iloc[catches.pass_survey]
    return not own.reset_index(drop=True).equals(surveys.reset_index(drop=True))


def _row_of_cell(passes: np.ndarray, width: int) -> np.ndarray:
    """By survey and pass, the row of `Catches.pass_frame`; that of the first pass for one that was not fished."""
    number = np.arange(width)
    return (np.cumsum(passes) - passes)[:, None] + number * (number < passes[:, None])


class NewSurveys:
    """A table with catches gives the passes and the observed data. Without them, every pass is fished."""

    def __init__(self, surveys: Surveys, latent: LatentAbundance | None) -> None:
        self.surveys, self.latent, self.rows = surveys, latent, NewRows(surveys.path)

    def __call__(self, newdata: pd.DataFrame) -> Arguments:
        surveys, kind = self.surveys, self.surveys.kind
        name, columns = kind.catches.name, kind.catches.count_columns
        table = with_unique_index(newdata).reset_index(drop=True)
        table = self.rows.completed(kind.builder.extended(table, list(surveys.by_pass)))
        require_columns(table, surveys.by_pass, "newdata")
        has_catches = any(column in table for column in columns)
        blank = {column: 0 if number < surveys.width else np.nan for number, column in enumerate(columns)}
        catches = Catches(kind.builder, table if has_catches else table.assign(**blank))
        if catches.passes.max() > surveys.width:
            raise SalmonFormulaError(
                f"The graph has {surveys.width} passes, but {catches.describe(int(catches.passes.argmax()))} "
                f"of newdata has {catches.passes.max()}. Leave the later ones out."
            )
        catches.refuse_varying(column for column in surveys.path.read if column != name)
        labels = pd.Index(coordinates(newdata.index))[catches.surveys.index]
        frame = catches.surveys if has_catches else catches.surveys.drop(columns=columns)
        for column in (column for column in columns if column in surveys.path.read and column not in frame):
            frame = frame.assign(**{column: surveys.path.table.fitted(column)[0]})
        frame = frame.drop(columns=name, errors="ignore")
        data, coords, masks = self.rows.convert(frame, tuple(labels.tolist()), name)
        catches = catches.subset(masks[name])
        self._check_capture(catches)
        data[surveys.passes.name] = catches.passes
        for column, held in surveys.by_pass.items():
            surveys.codings[column].refuse_new_levels(catches.pass_frame)
            data[held.name] = surveys.on_grid(catches, catches.pass_frame, column)
        if has_catches:
            counts = np.nan_to_num(catches.counts[:, : surveys.width]).astype("int64")
            data[surveys.recorded_catches.name] = np.pad(counts, ((0, 0), (0, surveys.width - counts.shape[1])))
            if self.latent:
                # No fit will widen these, so they have room to spare.
                widths = first_widths(catches, rough_abundance(catches, rough_capture(kind.catches)))
                data |= self.latent.window.new_data(2 * widths)
        else:
            data |= surveys.graph.unobserved(CATCHES, surveys.counts, len(catches.passes))
        return data, coords

    def _check_capture(self, catches: Catches) -> None:
        kind, path = self.surveys.kind, self.surveys.path
        frame = catches.pass_frame
        drawn = [column for column in path.written if column not in frame]
        frame = frame.assign(**{column: path.table.frame[column].dropna().iloc[0] for column in drawn})
        if not kind.builder.program.stages and (lacking := [c for c in kind.p.columns() if is_missing(frame[c]).any()]):
            raise SalmonFormulaError(f"p needs {listing(lacking)} in every survey of newdata. Fill it in.")
        self.rows.check(kind.p, frame)
