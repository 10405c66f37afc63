"""What the arrows of a path model point to: each response's linear predictors, and their slopes over its rows."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from salmonformula.design import Design, numeric
from salmonformula.formula import Call, Name, Node, names
from salmonformula.kinds.categories.response import CategoryResponse
from salmonformula.kinds.nonlinear.response import NonlinearResponse
from salmonformula.kinds.response import Response
from salmonformula.predictors.draws import Draws
from salmonformula.predictors.part import Part

_STEP = 1e-6  # of a finite difference in a linear predictor
_CELLS_AT_ONCE = 1_000_000


@dataclass(frozen=True, eq=False)
class Target:
    response: Response | CategoryResponse
    part: Part

    @property
    def name(self) -> str:
        return self.part.name

    @property
    def frame(self) -> pd.DataFrame:
        return self.response.frame

    def expressions(self) -> Iterator[tuple[Node, Design, bool]]:
        """What its fixed part evaluates, the design that does so, and whether each is an offset."""
        response, parts = self.response, [self.part]
        if isinstance(response, NonlinearResponse):
            parts += response.nl.parts
            yield from (
                (Name(column), self.part.predictors[0].design, False) for column in response.nl.expression.columns
            )
        for design in (predictor.design for part in parts for predictor in part.predictors):
            nodes = [node for term in design.rhs.terms for node in term.factors]
            for smooth in (smooth for smooth in design.rhs.smooths if not smooth.is_group_effect):
                nodes += [*smooth.variables, *([smooth.by] if smooth.by else [])]
            nodes += [Call("log", (response.curve.stock,))] if response.curve else []
            yield from ((node, design, False) for node in nodes)
            yield from ((node, design, True) for node in design.rhs.offsets)

    def in_offsets(self) -> list[str]:
        return [name for node, _, offset in self.expressions() if offset for name in names(node)]


def targets_of(response: Response | CategoryResponse) -> list[Target]:
    parts = response.parts if isinstance(response, CategoryResponse) else [response.mean]
    return [Target(response, part) for part in parts]


def _pieces(rows: int, cells: int) -> list[slice]:
    step = max(1, _CELLS_AT_ONCE // cells)
    return [slice(first, first + step) for first in range(0, rows, step)]


def chance_slopes(response: CategoryResponse, draws: Draws) -> np.ndarray:
    """The mean slope of each category's chance on each linear predictor: by part, draw and category."""
    total, draws = np.zeros((len(response.parts), len(draws), len(response.levels))), Draws(draws.values, draws.rng)
    for rows in _pieces(len(response.frame), total[0].size):
        eta = response.linear(response.frame.iloc[rows], draws)
        for own, step in zip(total, _STEP * np.eye(len(total)), strict=True):
            own += (response.chances_at(eta + step, draws) - response.chances_at(eta - step, draws)).sum(axis=1)
    return total / (2 * _STEP * len(response.frame))


def _mean_of_curve(response: Response, frames: list[pd.DataFrame], runs: np.ndarray, draws: Draws) -> np.ndarray:
    used, total = np.flatnonzero(runs), np.zeros(len(draws))
    for rows in (used[piece] for piece in _pieces(len(used), len(draws))):
        before, after = (response.linear(frame.iloc[rows], draws) for frame in frames)
        total += ((after - before) / runs[rows]).sum(axis=1)
    return total / len(used)


def mean_over_rows(
    response: Response, draws: Draws, change: Callable[[np.ndarray, np.ndarray], np.ndarray]
) -> np.ndarray:
    """The mean slope, on the linear predictor, of a function of a response's expected value."""
    total, draws = np.zeros(len(draws)), Draws(draws.values, draws.rng)
    for rows in _pieces(len(response.frame), len(draws)):
        frame = response.frame.iloc[rows]
        eta = response.linear(frame, draws)
        total += change(*(response.expected(frame, draws, eta + shift) for shift in (-_STEP, _STEP))).sum(axis=1)
    return total / (2 * _STEP * len(response.frame))


def mean_change(
    target: Target, column: str, low: object, high: object, run: np.ndarray | float, draws: Draws
) -> tuple[np.ndarray, bool]:
    """The mean over rows of the change in the linear predictor divided by `run`, and whether the rows differ."""
    response, frames = target.response, [target.frame.assign(**{column: value}) for value in (low, high)]
    if isinstance(response, NonlinearResponse):
        return _mean_of_curve(response, frames, np.broadcast_to(run, len(target.frame)), draws), True
    before, after = (target.part.linear_predictor(frame, groups=False) for frame in frames)
    rise = np.column_stack([after.offset - before.offset, after.dense - before.dense])
    runs = np.broadcast_to(run, len(rise))
    slopes = rise[runs != 0] / runs[runs != 0, None]
    mean = slopes.mean(axis=0)
    coefficient = mean[0] + draws.values[:, before.columns] @ mean[1:]
    averaged = bool(np.ptp(slopes, axis=0).max() > 1e-5 * np.abs(slopes).max())
    if isinstance(response, Response) and response.curve and column in response.declared.stock_columns:
        stocks = zip(*(numeric(response.curve.stock, frame) for frame in frames), runs, strict=True)
        for start, end, length in stocks:
            coefficient += (
                np.diff(response.curve.log_curve(np.array([start, end]), draws.values))[:, 0] / length / len(runs)
            )
        averaged = True
    return coefficient, averaged
