"""Smooths in mixed-model form: unpenalised columns, and blocks of columns whose coefficients have estimated sds."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from salmonformula.design.context import Context
from salmonformula.design.smoothing.basis import Basis
from salmonformula.design.smoothing.factor_smooths import FactorSmooth
from salmonformula.design.smoothing.levels import Levels
from salmonformula.design.smoothing.plain import Plain
from salmonformula.design.smoothing.products import Product
from salmonformula.design.variables import Memory, learn_variable, read_variable
from salmonformula.formula import Name, Node, Smooth, error_at

_TOLERANCE = 1e-10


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
    blocks
        The penalised columns, sorted by the sds that they have.
    factor
        That of an "fs" smooth, else None.
    factors
        Those whose levels have different curves.
    """

    def __init__(self, term: Smooth, memory: Memory, state: dict[str, Any], position: int) -> None:
        self.term = term
        self._memory, self._state, self.position = memory, state, position
        self._curve, self._basis = state["curves"][position], _kind(term)(term, state, _by_number(state))
        self.level: str | None = state["by"]["levels"][position] if _by_factor(state) else None
        self.by_ordered: bool = state.get("ordered", False)
        self.label = term.label + ("" if term.by is None else f":{term.by}")
        self.label += "" if self.level is None else f"[{self.level}]"
        self.blocks = self._basis.blocks
        self.n_fixed = len(self._curve["fixed_scale"])
        self.n_penalised = sum(len(block.columns) for block in self.blocks)
        self.factor: Node | None = self._basis.factor if isinstance(self._basis, FactorSmooth) else None
        self.factors = [*self._basis.factors(), *([term.by] if term.by and self.level is not None else [])]
        self._scales = np.empty(self.n_penalised)
        for block, scale in zip(self.blocks, np.atleast_1d(self._curve["scale"]), strict=True):
            self._scales[block.columns] = scale

    def fixed(self, frame: pd.DataFrame) -> np.ndarray:
        """The unpenalised columns, each with sd 1 over the smooth's own training rows."""
        return self.matrices(frame)[0] if self.n_fixed else np.zeros((len(frame), 0))

    def penalised(self, frame: pd.DataFrame) -> np.ndarray:
        """The penalised columns. Over the smooth's own training rows, a block's sum of squares averages 1."""
        return self.matrices(frame)[1]

    def matrices(self, frame: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """`fixed` and `penalised`, for the price of one."""
        context = self._memory.on(frame)
        (lines, wiggles), weight = self._basis.columns(context), self._weight(context)
        if self.n_fixed:
            wiggles = wiggles - lines @ np.array(self._curve["projection"])
        return lines * weight / np.array(self._curve["fixed_scale"]), wiggles * weight / self._scales

    def by_level(self, frame: pd.DataFrame) -> tuple[np.ndarray, list[tuple[str, ...]], np.ndarray]:
        """`penalised` for an "fs" smooth without its zeros: see `FactorSmooth.by_level`."""
        assert isinstance(self._basis, FactorSmooth)
        context = self._memory.on(frame)
        index, levels, curve = self._basis.by_level(context)
        return index, levels, curve * self._weight(context) / self._scales[: curve.shape[1]]

    def _weight(self, context: Context) -> np.ndarray:
        return _weight(self.term, context, self._state, self.position)


def smooth_designs(term: Smooth, memory: Memory, beside: Sequence[Smooth]) -> list[SmoothDesign]:
    """Beside a common smooth, those by an ordered factor are differences from its first level, as in mgcv."""
    state = memory.recall("smooths", term, partial(_learn, term))
    common = any(other.by is None and set(other.variables) == set(term.variables) for other in beside)
    first = int((common or not term.first) and state.get("ordered", False))
    return [SmoothDesign(term, memory, state, position) for position in range(first, len(state["curves"]))]


def _kind(term: Smooth) -> type[Basis]:
    return Plain if Plain.suits(term) else Levels if term.bs == "re" else FactorSmooth if term.bs == "fs" else Product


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


def _learn_by(term: Smooth, context: Context) -> dict[str, Any]:
    if term.by is None:
        return {}
    state: dict[str, Any] = {"by": learn_variable(context, term.by)}
    if state["by"]["kind"] == "basis":
        raise error_at(term.by, f"by = takes one column or a factor, but {term.by} has several columns.")
    if isinstance(term.by, Name) and getattr(context.frame[term.by.name].dtype, "ordered", False):
        state["ordered"] = True
    if _by_number(state) and np.ptp(context.numbers(term.by)) == 0:
        raise error_at(term.by, f"{term.by} is constant, so by = does nothing in {term}. Remove it.")
    return state


def _learn(term: Smooth, context: Context) -> dict[str, Any]:
    by = _learn_by(term, context)
    state = _kind(term).learn(term, context, _by_number(by)) | by
    basis = _kind(term)(term, state, _by_number(state))
    lines, wiggles = basis.columns(context)
    state["curves"] = []
    for position in range(len(state["by"]["levels"]) if _by_factor(state) else 1):
        weight = _weight(term, context, state, position)
        own = weight[:, 0] if _by_factor(state) else slice(None)
        fixed, penalised = (lines * weight)[own], (wiggles * weight)[own]
        if _by_factor(state) and not term.is_group_effect:
            _require_spread(term, context, own, state["by"]["levels"][position])
        spread = fixed.std(axis=0, ddof=1) if fixed.size else np.ones(0)
        spread[spread == 0] = 1
        projection, _, rank, _ = np.linalg.lstsq(fixed / spread, penalised, rcond=_TOLERANCE)
        if rank < len(spread):
            where = f" where {term.by} is '{state['by']['levels'][position]}'" if _by_factor(state) else ""
            raise error_at(
                term.variables[0],
                f"The data cannot tell the unpenalised parts of {term} apart{where}: it has too few distinct points, "
                "or one variable follows from the others. Smooth fewer variables, or use more rows.",
            )
        projection /= spread[:, None]
        squares = (penalised - fixed @ projection) ** 2
        scales = [float(np.sqrt(np.sum(squares[:, b.columns]) / max(len(fixed), 1)) or 1) for b in basis.blocks]
        scale = scales[0] if len(scales) == 1 else scales
        state["curves"].append({"fixed_scale": spread.tolist(), "projection": projection.tolist(), "scale": scale})
    return state


def _require_spread(term: Smooth, context: Context, own: Any, level: str) -> None:
    numbers = [node for margin in term.margins if margin.bs != "re" for node in margin.variables]
    points = np.array([context.finite(node)[own] for node in numbers]).T
    if numbers and (len(np.unique(points, axis=0)) < 3 or not np.ptp(points, axis=0).all()):
        raise error_at(
            term.variables[0],
            f"{term} has too few distinct values for a curve where {term.by} is '{level}'. "
            "Merge that level with another, or drop its rows.",
        )
