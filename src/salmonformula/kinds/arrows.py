"""The arrows of a path model, each with its coefficient by draw.

An arrow's coefficient is the slope of a response's linear predictor on a variable, averaged over the response's rows
with group effects at zero. For a plain term that is the term's own coefficient. For a factor it is the average
difference between a level and the first.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from salmonformula.design import Design, evaluate, level_label, numeric
from salmonformula.errors import SalmonFormulaError
from salmonformula.families.family import mean_is_mu
from salmonformula.families.support import BINARY
from salmonformula.formula import Call, Name, Node, bare, names
from salmonformula.kinds.response import Response
from salmonformula.predictors.draws import Draws

_STEP = 1e-6  # of a finite difference, in sds of the variable
_CELLS_AT_ONCE = 1_000_000


@dataclass(frozen=True, eq=False)
class Arrow:
    source: str  # a column, or a level of one, as in river[Usk]; for a response, its name
    target: str
    per: str  # the change in the source that the coefficient is for
    coefficient: np.ndarray  # by draw; NaN where there is no single slope
    averaged: bool  # whether the slope differs between rows
    # From a response only: the change in `per` for one unit of its linear predictor, which joins two arrows.
    gearing: np.ndarray | float = 1.0


def arrows(responses: Mapping[str, Response], draws: Draws) -> list[Arrow]:
    writers = {names(item.declared.formula.response)[0]: item for item in responses.values()}
    uses: dict[str, dict[str, list[tuple[Node, Design]]]] = {}
    for target, response in responses.items():
        for design in (predictor.design for predictor in response.mean.predictors):
            for node, offset in _expressions(design, response):
                for column in (column for column in names(node) if column in writers or not offset):
                    uses.setdefault(column, {}).setdefault(target, []).append((node, design))
    found: list[Arrow] = []
    for column, by_target in uses.items():
        variable = _Variable(column, [use for own in by_target.values() for use in own], writers.get(column))
        # An offset alone makes no arrow, but it is part of the effect of a column that is also a term.
        targets = [item for item in responses.values() if item.name in by_target or column in _in_offsets(item)]
        found += variable.arrows(targets, draws.without_groups())
    return found


def _in_offsets(response: Response) -> list[str]:
    return [name for p in response.mean.predictors for offset in p.line.rhs.offsets for name in names(offset)]


def _expressions(design: Design, response: Response) -> list[tuple[Node, bool]]:
    """What a line's fixed part evaluates, and whether each is an offset."""
    nodes = [node for term in design.rhs.terms for node in term.factors]
    for smooth in (smooth for smooth in design.rhs.smooths if smooth.bs != "re"):
        nodes += [*smooth.variables, *([smooth.by] if smooth.by else [])]
    nodes += [Call("log", (response.curve.stock,))] if response.curve else []
    return [(node, False) for node in nodes] + [(node, True) for node in design.rhs.offsets]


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

    def arrows(self, targets: list[Response], draws: Draws) -> list[Arrow]:
        values = pd.concat([target.frame[self.column] for target in targets]).dropna()
        if (self.levels and self.sole) or not pd.api.types.is_numeric_dtype(values) or values.dtype == bool:
            return self._contrasts(values, targets, draws)
        per = f"{'sd of ' * (self.sd != 1)}{self.scale}"
        gearing = self._gearing(draws) if self.writer and not self.is_stepped else 1.0
        step = _STEP * (float(values.std(ddof=0)) or 1.0)
        return [Arrow(self.label, item.name, per, *self._slope(item, step, draws), gearing) for item in targets]

    def _slope(self, target: Response, step: float, draws: Draws) -> tuple[np.ndarray, bool]:
        if self.is_stepped:
            return np.full(len(draws), np.nan), False
        x = target.frame[self.column].to_numpy(float, na_value=np.nan)
        known, run = ~np.isnan(x), np.full(len(x), np.inf)  # a stage that does not read it may lack it
        run[known] = self._on_scale(x[known] + step) - self._on_scale(x[known])
        return _mean_change(target, self.column, x, x + step, run, draws)

    def _contrasts(self, values: pd.Series, targets: list[Response], draws: Draws) -> list[Arrow]:
        distinct = values.drop_duplicates().sort_values().to_frame()
        shown = evaluate(self.scale, distinct) if self.sole else distinct[self.column]
        examples = dict(zip(map(level_label, shown), distinct[self.column], strict=True))
        first, *others = [level for level in self.levels or () if level in examples] or examples
        found = []
        for level in others:
            for target in targets:
                try:
                    change = _mean_change(target, self.column, examples[first], examples[level], 1.0, draws)
                except SalmonFormulaError:  # this response never saw the level
                    change = np.full(len(draws), np.nan), False
                if self.writer and self.writer.family.support is BINARY:
                    gearing = _mean_over_rows(self.writer, draws, lambda low, high: high - low)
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
            return ratio * _mean_over_rows(writer, draws, lambda low, high: high - low)
        if self.scale == left and writer.family.link == "identity" and writer.family.shortcuts.mean is mean_is_mu:
            return 1.0 / self.sd
        if self.scale == Call("log", (left,)) and writer.family.link == "log" and writer.family.scales_with_mu:
            return 1.0 / self.sd

        def change(low: np.ndarray, high: np.ndarray) -> np.ndarray:
            return (self._on_scale(high.ravel()) - self._on_scale(low.ravel())).reshape(low.shape)

        try:
            return _mean_over_rows(writer, draws, change)
        except SalmonFormulaError:  # such as the log of a gaussian mean that falls below 0
            return np.nan


def _mean_over_rows(
    response: Response, draws: Draws, change: Callable[[np.ndarray, np.ndarray], np.ndarray]
) -> np.ndarray:
    """The mean slope, on the linear predictor, of a function of a response's expected value."""
    total, step = np.zeros(len(draws)), max(1, _CELLS_AT_ONCE // len(draws))
    draws = Draws(draws.values, draws.rng)
    for first in range(0, len(response.frame), step):
        frame = response.frame.iloc[first : first + step]
        eta = response.linear(frame, draws)
        total += change(*(response.expected(frame, draws, eta + shift) for shift in (-_STEP, _STEP))).sum(axis=1)
    return total / (2 * _STEP * len(response.frame))


def _mean_change(
    response: Response, column: str, low: object, high: object, run: np.ndarray | float, draws: Draws
) -> tuple[np.ndarray, bool]:
    """The mean over rows of the change in the linear predictor divided by `run`, and whether the rows differ."""
    frames = [response.frame.assign(**{column: value}) for value in (low, high)]
    before, after = (response.mean.linear_predictor(frame, groups=False) for frame in frames)
    rise = np.column_stack([after.offset - before.offset, after.dense - before.dense])
    runs = np.broadcast_to(run, len(rise))
    slopes = rise[runs != 0] / runs[runs != 0, None]
    mean = slopes.mean(axis=0)
    coefficient = mean[0] + draws.values[:, before.columns] @ mean[1:]
    averaged = bool(np.ptp(slopes, axis=0).max() > 1e-5 * np.abs(slopes).max())
    if response.curve and column in response.declared.stock_columns:
        stocks = zip(*(numeric(response.curve.stock, frame) for frame in frames), runs, strict=True)
        for start, end, length in stocks:
            coefficient += (
                np.diff(response.curve.log_curve(np.array([start, end]), draws.values))[:, 0] / length / len(runs)
            )
        averaged = True
    return coefficient, averaged
