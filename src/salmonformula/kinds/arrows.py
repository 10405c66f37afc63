"""The arrows of a path model, each with its coefficient by draw.

An arrow's coefficient is the slope of a response's linear predictor on a variable, averaged over the response's rows
with group effects at zero. For a plain term that is the term's own coefficient. For a factor it is the average
difference between a level and the first. A categorical response has a linear predictor for each category but the first.
"""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from salmonformula.design import Design, evaluate, level_label, numeric
from salmonformula.errors import SalmonFormulaError
from salmonformula.families.family import mean_is_mu
from salmonformula.families.support import BINARY
from salmonformula.formula import Call, Name, Node, bare, names
from salmonformula.kinds.categories.response import CategoryResponse
from salmonformula.kinds.response import Response
from salmonformula.kinds.targets import Target, chance_slopes, mean_change, mean_over_rows, targets_of
from salmonformula.predictors.draws import Draws

_STEP = 1e-6  # of a finite difference, in sds of the variable


@dataclass(frozen=True, eq=False)
class Arrow:
    source: str  # a column, or a level of one, as in river[Usk]; for a response, its name
    target: str
    per: str  # the change in the source that the coefficient is for
    coefficient: np.ndarray  # by draw; NaN where there is no single slope
    averaged: bool  # whether the slope differs between rows
    # From a response only: the change in `per` for one unit of its linear predictor, which joins two arrows.
    gearing: np.ndarray | float = 1.0


def arrows(responses: Mapping[str, Response | CategoryResponse], draws: Draws) -> list[Arrow]:
    writers = {names(item.declared.formula.response)[0]: item for item in responses.values()}
    targets = [target for response in responses.values() for target in targets_of(response)]
    uses: dict[str, dict[str, list[tuple[Node, Design]]]] = {}
    for target in targets:
        for node, design, offset in target.expressions():
            for column in (column for column in names(node) if column in writers or not offset):
                uses.setdefault(column, {}).setdefault(target.name, []).append((node, design))
    found: list[Arrow] = []
    for column, by_target in uses.items():
        # An offset alone makes no arrow, but it is part of the effect of a column that is also a term.
        own = [item for item in targets if item.name in by_target or column in item.in_offsets()]
        if isinstance(writer := writers.get(column), CategoryResponse):
            found += _from_categories(writer, column, own, draws.without_groups())
        else:
            variable = _Variable(column, [use for each in by_target.values() for use in each], writer)
            found += variable.arrows(own, draws.without_groups())
    return found


def _from_categories(writer: CategoryResponse, column: str, targets: list[Target], draws: Draws) -> Iterator[Arrow]:
    """An arrow from each linear predictor, for one category against the first: its own, or if ordinal the last.

    The gearing is such that a path through it counts the effects of all the categories whose chances move.
    """
    labels, values, slopes = writer.levels.labels, writer.levels.values(), chance_slopes(writer, draws)
    shown = [len(labels) - 1] if writer.declared.ordered else range(1, len(labels))
    for target in targets:
        changes = [_contrast(target, column, values[0], value, draws) for value in values] if values else []
        effects = np.column_stack(
            [change[0] for change in changes] or np.full((len(labels), len(draws)), np.nan).tolist()
        )
        for part, k, slope in zip(writer.parts, shown, slopes, strict=True):
            gearing = (effects * slope).sum(axis=1) / np.where(effects[:, k], effects[:, k], np.nan)
            averaged = bool(changes) and changes[k][1]
            yield Arrow(part.name, target.name, f"{labels[k]} against {labels[0]}", effects[:, k], averaged, gearing)


def _contrast(target: Target, column: str, low: object, high: object, draws: Draws) -> tuple[np.ndarray, bool]:
    try:
        return mean_change(target, column, low, high, 1.0, draws)
    except SalmonFormulaError:  # this response never saw the level
        return np.full(len(draws), np.nan), False


class _Variable:
    """A column that some response reads, and the one scale on which all its arrows are given."""

    def __init__(self, column: str, uses: list[tuple[Node, Design]], writer: Response | None) -> None:
        self.column, self.writer = column, writer
        self.label = writer.name if writer else column
        self.scale, self.design = uses[0]
        self.levels = self.design.variable_levels(self.scale)
        self.is_stepped = any(design.variable_levels(node) for node, design in uses)
        is_basis = self.design.state["variables"].get(str(self.scale), {}).get("kind") == "basis"
        self.sole = len({node for node, _ in uses}) == 1 and names(self.scale) == (column,) and not is_basis
        if not self.sole:
            logged = writer and writer.family.link == "log" and writer.y.min() > 0
            left = writer.declared.formula.response if writer else Name(column)
            self.scale = Call("log", (left,)) if logged and isinstance(left, Name) else left
        self.sd = self.design.variable_scale(self.scale)

    def _on_scale(self, values: np.ndarray) -> np.ndarray:
        transforms = copy.deepcopy(self.design.state["transforms"])
        return numeric(self.scale, pd.DataFrame({self.column: values}), transforms=transforms) / self.sd

    def arrows(self, targets: list[Target], draws: Draws) -> list[Arrow]:
        values = pd.concat([target.frame[self.column] for target in targets]).dropna()
        if (self.levels and self.sole) or not pd.api.types.is_numeric_dtype(values) or values.dtype == bool:
            return self._contrasts(values, targets, draws)
        per = f"{'sd of ' * (self.sd != 1)}{self.scale}"
        gearing = self._gearing(draws) if self.writer and not self.is_stepped else 1.0
        step = _STEP * (float(values.std(ddof=0)) or 1.0)
        return [Arrow(self.label, item.name, per, *self._slope(item, step, draws), gearing) for item in targets]

    def _slope(self, target: Target, step: float, draws: Draws) -> tuple[np.ndarray, bool]:
        if self.is_stepped:
            return np.full(len(draws), np.nan), False
        x = target.frame[self.column].to_numpy(float, na_value=np.nan)
        known, run = ~np.isnan(x), np.full(len(x), np.inf)  # a stage that does not read it may lack it
        run[known] = self._on_scale(x[known] + step) - self._on_scale(x[known])
        return mean_change(target, self.column, x, x + step, run, draws)

    def _contrasts(self, values: pd.Series, targets: list[Target], draws: Draws) -> list[Arrow]:
        distinct = values.drop_duplicates().sort_values().to_frame()
        shown = evaluate(self.scale, distinct) if self.sole else distinct[self.column]
        examples = dict(zip(map(level_label, shown), distinct[self.column], strict=True))
        first, *others = [level for level in self.levels or () if level in examples] or examples
        found = []
        for level in others:
            for target in targets:
                change = _contrast(target, self.column, examples[first], examples[level], draws)
                if self.writer and self.writer.family.support is BINARY:
                    gearing = mean_over_rows(self.writer, draws, lambda low, high: high - low)
                    found.append(Arrow(self.label, target.name, f"{level} against {first}", *change, gearing))
                else:
                    source = self.label if self.writer else f"{self.scale}[{level}]"
                    found.append(Arrow(source, target.name, f"{level} against {first}", *change, np.nan))
        return found

    def _gearing(self, draws: Draws) -> np.ndarray | float:
        assert self.writer
        writer, left = self.writer, bare(self.writer.declared.formula.response)
        x = writer.frame[self.column].to_numpy(float)
        if not isinstance(left, Name):
            after = writer.frame.assign(**{self.column: x + _STEP * x.std()})
            run = self._on_scale(after[self.column].to_numpy()) - self._on_scale(x)
            ratio = np.mean(run / (numeric(left, after) - writer.y))
            return ratio * mean_over_rows(writer, draws, lambda low, high: high - low)
        if self.scale == left and writer.family.link == "identity" and writer.family.shortcuts.mean is mean_is_mu:
            return 1.0 / self.sd
        if self.scale == Call("log", (left,)) and writer.family.link == "log" and writer.family.scales_with_mu:
            return 1.0 / self.sd

        def change(low: np.ndarray, high: np.ndarray) -> np.ndarray:
            return (self._on_scale(high.ravel()) - self._on_scale(low.ravel())).reshape(low.shape)

        try:
            return mean_over_rows(writer, draws, change)
        except SalmonFormulaError:  # such as the log of a gaussian mean that falls below 0
            return np.nan
