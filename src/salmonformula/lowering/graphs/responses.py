"""Responses as observed variables, each of which becomes a column for those that read it."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.truncated import TruncatedRV
from pytensor.graph.traversal import ancestors

from salmonformula.errors import SalmonFormulaError, warn
from salmonformula.formula import Call, Name, Node, bare, names
from salmonformula.kinds.categories.response import CategoryResponse
from salmonformula.kinds.nonlinear.response import NonlinearResponse
from salmonformula.kinds.response import Response
from salmonformula.lowering.graphs.graph import Graph
from salmonformula.lowering.graphs.rows import Rows
from salmonformula.predictors.draws import Draws
from salmonformula.predictors.part import Part

_INVERSES: dict[str, Callable[[Any], Any]] = {
    "log": pt.exp,
    "log1p": pt.expm1,
    "log10": lambda y: 10.0**y,
    "log2": pt.exp2,
    "sqrt": lambda y: pt.maximum(y, 0) ** 2,
    "qlogis": pt.sigmoid,
    "logit": pt.sigmoid,
}
_MOST_LOG_COUNT = 30.0  # vague priors reach means from which no count can be drawn
_LARGEST = 1e30  # of a drawn response, as another reads it


class Path:
    """The table of a model's rows, in which each response that has been observed is its random variable.

    Attributes
    ----------
    table, wired
        The table of `pm.Data`, and the same with the responses so far.
    places
        For each response that lacks some of the rows, the `pm.Data` of those that it has, and their dimension.
    """

    def __init__(
        self, graph: Graph, table: Rows, responses: Mapping[str, Response], also: Sequence[str] = (), latent: str = ""
    ) -> None:
        """`also` has further columns that are read, and `latent` names a response that is not observed."""
        self.graph, self.table, self.wired, self.responses = graph, table, table, responses
        self.written = {column_of(item): item for name, item in responses.items() if name != latent}
        self._also = also
        self.read = list(dict.fromkeys([*(column for item in responses.values() for column in item.columns()), *also]))
        self.places: dict[str, tuple[Any, str]] = {}
        for column in self.read:
            if column not in self.written and column != latent:
                table.column(column)
        for name, response in responses.items():
            if not response.rows.all():
                dim = graph.dim(graph.reserve(name), graph.labels(response.frame))
                self.places[name] = graph.data(f"{name} rows", np.flatnonzero(response.rows), dim), dim
        # Only a sum over a latent abundance looks ahead to a response, and then at its data.
        for response in self.written.values() if latent else ():
            dtype = "int64" if response.family.discrete else "float64"
            self.wire(response, graph.recorded(response.name, response.y.astype(dtype)), quietly=True)

    def rows_of(self, response: Response, table: Rows | None = None) -> Rows:
        rows = copy.copy(table or self.wired)
        if response.name in self.places:
            places, dim = self.places[response.name]
            rows = rows.take(places, response.frame)
            rows.dim = dim
        rows.named = {}
        for column in (column for column in response.columns() if self.written.get(column, response) is not response):
            rows = rows.assign(column, self.usable(rows, column, response, *response.auxiliaries))
        return rows

    def usable(self, rows: Rows, column: str, *readers: Any) -> Any:
        """A column for some responses or parts. A draw with no logarithm, say, is read as the data's least value."""
        if column not in self.written or rows.coding(column).kind != "number":
            return rows.column(column)
        drawn, known = pt.clip(rows.column(column), -_LARGEST, _LARGEST), readers[0].frame[column].dropna()
        draws = Draws(self.graph.variables.geometry.mode[None], np.random.default_rng(0))

        def fails_at(value: float) -> bool:
            frame = readers[0].frame.assign(**{column: value})
            try:
                with np.errstate(all="ignore"):
                    return not all(np.isfinite(reader.linear(frame, draws)).all() for reader in readers)
            except SalmonFormulaError:
                return True

        least = float(known.min())
        if least > 0 and fails_at(0.0):
            return pt.switch(drawn > 0, drawn, least)
        return pt.maximum(drawn, min(least, 0.0)) if fails_at(-1.0 - 10 * float(known.abs().max())) else drawn

    def name_parts(self, response: Response, rows: Rows) -> Any:
        """Add its linear predictor, its further parts and its mean to the graph, and return the first."""
        graph, name = self.graph, self.graph.reserve(response.name)
        for part in response.nl.parts if isinstance(response, NonlinearResponse) else ():
            value = rows.natural(part)
            rows.named[part] = graph.deterministic(part.name, value, rows.dim if value.ndim else None)
        eta = rows.full(response.symbolic_linear(rows))
        if eta.ndim == 1:
            eta = graph.deterministic(f"{name} linear", eta, rows.dim)
        for further in response.auxiliaries:
            if isinstance(further, Part):
                natural = rows.natural(further)
                rows.named[further] = graph.deterministic(further.name, natural, rows.dim if natural.ndim else None)
        mean = response.symbolic_mean(rows, eta)
        if mean is not None and mean.ndim == 1:
            graph.deterministic(f"{name} mean", mean, rows.dim)
        return eta

    def observe(self, response: Response) -> None:
        rows = self.rows_of(response)
        eta = self.name_parts(response, rows)
        self.register(response, rows, drawable(response, rows, eta))

    def register(self, response: Response, rows: Rows, distribution: Any) -> Any:
        observed = self.graph.observe(response.name, distribution, response.y, rows.dim, rows)
        self.wire(response, observed)
        return observed

    def wire(self, response: Response, values: Any, quietly: bool = False) -> None:
        """Let the other responses read these values of one."""
        column, left = column_of(response), bare(response.declared.formula.response)
        readers = [item for item in self.responses.values() if item is not response and column in item.columns()]
        if column not in self.read:
            return
        own = self._as_column(response, left, values)
        if own is not None:
            outside = any((item.rows & ~response.rows).any() for item in readers) or column in self._also
            self.wired = self.wired.assign(column, self.among_all(response, own, column, outside))
        elif readers and not quietly:
            if response.rows.all():
                self.wired = copy.copy(self.wired)
                self.wired.given = self.wired.given | {str(left): values}
            warn(
                f"The graph cannot turn {left} back into {column}, so a formula that reads {column} in any other form "
                f"reads its data, and neither pm.do nor a predictive draw of {left} reaches it. Make {left} a column."
            )

    def among_all(self, response: Response, own: Any, column: str, outside: bool) -> Any:
        """A column of the whole table. `outside` says whether any of the rows that the response lacks are read."""
        if response.name not in self.places:
            return own
        rest = self.table.column(column) if outside else self.table.zeros() + self.table.fitted(column)[0]
        return rest.astype(own.dtype)[self.places[response.name][0]].set(own)

    def _as_column(self, response: Response, left: Node, values: Any) -> Any:
        coding = self.table.coding(column := column_of(response))
        if isinstance(response, CategoryResponse) and (labels := response.levels.values()):
            return pt.as_tensor(coding.encode(pd.Series(labels)))[values]
        if isinstance(left, Call) and left.func in _INVERSES and left.children == (Name(column),):
            return _INVERSES[left.func](values)
        if not isinstance(left, Name):
            return None
        fitted = coding.encode(response.frame[column])
        if np.array_equal(fitted, response.y):
            return values.astype(fitted.dtype)
        # The response numbers its categories in another way than the column does.
        by_value = pd.Series(fitted).groupby(response.y.astype(int)).first()
        return pt.as_tensor(by_value.reindex(range(by_value.index.max() + 1)).ffill().bfill().to_numpy(fitted.dtype))[
            values
        ]


def column_of(response: Response) -> str:
    return names(response.declared.formula.response)[0]


def drawable(response: Response, rows: Rows, eta: Any) -> Any:
    """The response's distribution, in a form that can be drawn from whatever the priors give."""
    family = response.family
    lower, upper = family.support.means
    if family.link == family.residual_scale or eta.ndim > 1:
        return response.distribution(rows, eta)
    if family.link.range[0] < lower or family.link.range[1] > upper:
        # As in `Family.mu`, an impossible mean is drawn at its limit. It still has no density.
        limits = family.link.apply(np.array([max(lower, 1e-10), min(upper - 1e-10, 1e10)]))
        drawn, exact = (response.distribution(rows, x) for x in (pt.clip(eta, limits.min(), limits.max()), eta))
        return rows.scored_as(drawn, lambda value: pm.logp(exact, value), family.name)
    if not (family.discrete and family.link == "log"):
        return response.distribution(rows, eta)
    capped = response.distribution(rows, pt.minimum(eta, _MOST_LOG_COUNT))
    if not (family.shortcuts.draw and _is_drawn_by_rejection([capped])):
        return capped

    def draw(*arguments: np.ndarray, rng: np.random.Generator, size: Any) -> np.ndarray:
        with np.errstate(all="ignore"):
            return family.draw(rng, *np.broadcast_arrays(*arguments))

    further = [1.0 if item is None else item for item in response.symbolic_further(rows)]
    eta = pt.clip(eta, -_MOST_LOG_COUNT, _MOST_LOG_COUNT)
    drawn = pm.CustomDist.dist(eta, *further, random=draw, dtype="int64", class_name=family.name)
    return rows.scored_as(drawn, lambda value: pm.logp(capped, value), family.name)


def _is_drawn_by_rejection(outputs: Sequence[Any]) -> bool:
    """PyMC gives up on a truncated count whose mean is near 0."""
    ops = (item.owner.op for item in ancestors(outputs) if item.owner)
    return any(isinstance(op, TruncatedRV) or _is_drawn_by_rejection(getattr(op, "inner_outputs", [])) for op in ops)
