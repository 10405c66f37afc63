"""Smooths in mixed-model form: unpenalised columns, and columns whose coefficients share one sd."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from salmonformula.design.context import Context
from salmonformula.design.factors import cross
from salmonformula.design.fixed import MAX_COLUMNS
from salmonformula.design.penalties import learn_basis, wiggly
from salmonformula.design.variables import Memory, learn_variable, read_variable
from salmonformula.formula import Name, Smooth, error_at

_DEFAULT_K = {1: 10, 2: 30}


class SmoothDesign:
    """One smooth, or one level's curve of a smooth with a factor ``by =``.

    Attributes
    ----------
    label
        ``s(x)``, ``s(x):river[Usk]``, or ``s(x):z`` for a numeric ``by =``.
    level
        The level of a factor ``by =``, else None.
    n_fixed, n_penalised
        The widths of the two matrices.
    """

    def __init__(self, term: Smooth, memory: Memory, state: dict[str, Any], position: int) -> None:
        self.term = term
        self._memory, self._state, self.position = memory, state, position
        self._curve = state["curves"][position]
        self.level: str | None = state["by"]["levels"][position] if _by_factor(state) else None
        self.by_ordered: bool = state.get("ordered", False)
        self.label = term.label + ("" if term.by is None else f":{term.by}")
        self.label += "" if self.level is None else f"[{self.level}]"
        self.n_fixed = len(self._curve["fixed_scale"])
        self.n_penalised = len(state["levels"] if term.bs == "re" else state["weights"][0])

    def fixed(self, frame: pd.DataFrame) -> np.ndarray:
        """The unpenalised columns, each with sd 1 over the smooth's own training rows."""
        context = self._memory.on(frame)
        lines = _lines(self.term, context, self._state) * self._weight(context)
        return lines / np.array(self._curve["fixed_scale"])

    def penalised(self, frame: pd.DataFrame) -> np.ndarray:
        """The penalised columns. Over the smooth's own training rows, a row's sum of squares averages 1."""
        context = self._memory.on(frame)
        columns = _wiggles(self.term, context, self._state)
        if self.n_fixed:
            columns -= _lines(self.term, context, self._state) @ np.array(self._curve["projection"])
        return columns * self._weight(context) / self._curve["scale"]

    def _weight(self, context: Context) -> np.ndarray:
        return _weight(self.term, context, self._state, self.position)


def smooth_designs(term: Smooth, memory: Memory, beside: Sequence[Smooth]) -> list[SmoothDesign]:
    """Beside a common smooth, those by an ordered factor are differences from its first level, as in mgcv."""
    state = memory.recall("smooths", term, partial(_learn, term))
    common = any(other.by is None and set(other.variables) == set(term.variables) for other in beside)
    first = int(common and state.get("ordered", False))
    return [SmoothDesign(term, memory, state, position) for position in range(first, len(state["curves"]))]


def _by_factor(state: dict[str, Any]) -> bool:
    return "levels" in state.get("by", ())


def _by_number(state: dict[str, Any]) -> bool:
    return "by" in state and not _by_factor(state)


def _weight(term: Smooth, context: Context, state: dict[str, Any], position: int) -> np.ndarray:
    """What ``by =`` multiplies each row by, as a column."""
    if term.by is None:
        return np.ones((len(context.frame), 1))
    by = read_variable(context, term.by, state["by"])
    return (by == position if _by_factor(state) else by)[:, None]


def _points(term: Smooth, context: Context) -> np.ndarray:
    return np.column_stack([context.finite(node) for node in term.variables])


def _lines(term: Smooth, context: Context, state: dict[str, Any]) -> np.ndarray:
    """What the penalty leaves free. As in mgcv, the constant is kept only under a numeric ``by =``."""
    rows = len(context.frame)
    constant = np.ones((rows, int(_by_number(state) and term.bs != "re")))
    if term.bs in ("cc", "re"):
        return constant
    return np.hstack([constant, _points(term, context) - state["center"]])


def _wiggles(term: Smooth, context: Context, state: dict[str, Any]) -> np.ndarray:
    if term.bs != "re":
        return wiggly(term.bs, _points(term, context), state) - state["means"]
    codes, cells = _cells(term, context, state["slopes"])
    known = {tuple(cell): position for position, cell in enumerate(state["levels"])}
    # A level that was not seen in training gets no column, and so the average effect of zero.
    positions = np.array([known.get(cell, -1) for cell in cells], dtype=np.int64)[codes]
    columns = (positions[:, None] == np.arange(len(known))).astype(float)
    for node, is_slope in zip(term.variables, state["slopes"], strict=True):
        if is_slope:
            columns *= context.finite(node)[:, None]
    return columns


def _cells(term: Smooth, context: Context, slopes: list[bool]) -> tuple[np.ndarray, list[tuple[str, ...]]]:
    return cross([context.complete(node) for node, slope in zip(term.variables, slopes, strict=True) if not slope])


def _learn(term: Smooth, context: Context) -> dict[str, Any]:
    state = _learn_levels(term, context) if term.bs == "re" else _learn_spline(term, context)
    if term.by is not None:
        state["by"] = learn_variable(context, term.by)
        if isinstance(term.by, Name) and getattr(context.frame[term.by.name].dtype, "ordered", False):
            state["ordered"] = True
        if _by_number(state) and np.ptp(context.numbers(term.by)) == 0:
            raise error_at(term.by, f"{term.by} is constant, so by = does nothing in {term}. Remove it.")
    lines, wiggles = _lines(term, context, state), _wiggles(term, context, state)
    state["curves"] = []
    for position in range(len(state["by"]["levels"]) if _by_factor(state) else 1):
        weight = _weight(term, context, state, position)
        own = weight[:, 0] if _by_factor(state) else slice(None)
        fixed, penalised = (lines * weight)[own], (wiggles * weight)[own]
        if term.by is not None and _by_factor(state) and term.bs != "re":
            _require_spread(term, _points(term, context)[own], state["by"]["levels"][position])
        spread = fixed.std(axis=0, ddof=1) if fixed.size else np.ones(0)
        spread[spread == 0] = 1
        projection = np.linalg.lstsq(fixed / spread, penalised)[0] / spread[:, None]
        scale = np.sqrt(np.sum((penalised - fixed @ projection) ** 2) / max(len(fixed), 1)) or 1
        state["curves"].append(
            {"fixed_scale": spread.tolist(), "projection": projection.tolist(), "scale": float(scale)}
        )
    return state


def _require_spread(term: Smooth, points: np.ndarray, level: str) -> None:
    if len(np.unique(points, axis=0)) < 3 or not np.ptp(points, axis=0).all():
        raise error_at(
            term.variables[0],
            f"{term} has too few distinct values for a curve where {term.by} is '{level}'. "
            "Merge that level with another, or drop its rows.",
        )


def _learn_levels(term: Smooth, context: Context) -> dict[str, Any]:
    slopes = [context.value(node).kind == "number" for node in term.variables]
    if all(slopes):
        first = term.variables[0]
        raise error_at(first, f"{term} needs a factor, but {first} holds numbers. Write factor({first}).")
    cells = _cells(term, context, slopes)[1]
    if not 2 <= len(cells) <= MAX_COLUMNS:
        advice = "Remove it" if len(cells) < 2 else "Use a group effect, as in (1 | site)"
        raise error_at(term.variables[0], f"{term} needs 2 to {MAX_COLUMNS:,} levels, not {len(cells):,}. {advice}.")
    return {"slopes": slopes, "levels": [list(cell) for cell in cells]}


def _learn_spline(term: Smooth, context: Context) -> dict[str, Any]:
    first = term.variables[0]
    for node in term.variables:
        if context.value(node).categorical:
            learn_variable(context, node)  # which gives the better error for numbers with a stray word
            raise error_at(
                node, f'{node} holds categories, and a curve needs numbers. Write s(x, by = {node}), or bs = "re".'
            )
    points = _points(term, context)
    distinct = np.unique(points)[:, None] if points.shape[1] == 1 else np.unique(points, axis=0)
    fewest = 4 if term.bs == "cc" or points.shape[1] == 2 else 3
    if len(distinct) < (term.k or fewest):
        advice = f"Set k = {len(distinct)} or less" if len(distinct) >= fewest else "Use a plain term or a factor"
        raise error_at(
            first, f"{term} needs {term.k or fewest} distinct values, but the data have {len(distinct)}. {advice}."
        )
    if np.linalg.matrix_rank(distinct - distinct.mean(axis=0)) < points.shape[1]:
        raise error_at(first, f"The points of {term} lie on one line, so they give no surface. Smooth one variable.")
    k = term.k or min(_DEFAULT_K[points.shape[1]], len(distinct))
    state = learn_basis(term.bs, distinct, k, term.knots)
    return state | {
        "center": points.mean(axis=0).tolist(),
        "means": wiggly(term.bs, points, state).mean(axis=0).tolist(),
    }
