"""What every kind of smooth offers to its design."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from salmonformula.design.context import Context
from salmonformula.design.variables import learn_variable
from salmonformula.formula import Node, Smooth, error_at
from salmonformula.formula.smooth_terms import P_SPLINES, THIN_PLATE, Margin


@dataclass(frozen=True, eq=False)
class Block:
    """Penalised columns whose coefficients have one sd, or with `penalties` one sd for each of its rows.

    A coefficient's precision is then the sum over the rows of its penalty over that row's variance.
    """

    name: str  # empty for a smooth's first
    columns: np.ndarray
    penalties: np.ndarray | None = None
    rows: list[str] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)  # of its coefficients, if they have more than a number


class Basis(ABC):
    """A smooth's columns, from the `state` that `learn` gave. `slope` says that it has a numeric ``by =``."""

    blocks: list[Block]

    def __init__(self, term: Smooth, state: dict[str, Any], slope: bool) -> None:
        self.term, self.state, self.slope = term, state, slope

    @classmethod
    @abstractmethod
    def learn(cls, term: Smooth, context: Context, slope: bool) -> dict[str, Any]:
        """All that new rows must reuse, fit for JSON."""

    @abstractmethod
    def columns(self, context: Context) -> tuple[np.ndarray, np.ndarray]:
        """Those that no penalty touches, and the others. As in mgcv, only a numeric ``by =`` keeps the constant."""

    def factors(self) -> list[Node]:
        """Those among its variables whose levels have different curves."""
        return []


def points_of(margin: Margin, context: Context) -> np.ndarray:
    return np.column_stack([context.finite(node) for node in margin.variables])


def checked_size(term: Smooth, margin: Margin, context: Context) -> int:
    """A spline's k, if the data suit it. The default is lowered to their number of distinct values."""
    first, alone = margin.variables[0], term.function == "s"
    for node in margin.variables:
        if context.value(node).categorical:
            learn_variable(context, node)  # which gives the better error for numbers with a stray word
            advice = f's(x, by = {node}), or bs = "re"' if alone else f'by = {node}, or bs = "re" for that margin'
            raise error_at(node, f"{node} holds categories, and a curve needs numbers. Write {advice}.")
    points = points_of(margin, context)
    distinct = np.unique(points)[:, None] if points.shape[1] == 1 else np.unique(points, axis=0)
    # Where the knots are not placed among the values, the penalty fills the gaps.
    unlimited = (margin.bs in P_SPLINES or len(margin.knots) > 2) and not margin.fx
    fewest = 3 if unlimited else margin.fewest
    if len(distinct) < (needed := fewest if unlimited else margin.k or fewest):
        advice = f"Set k = {len(distinct)} or less" if len(distinct) >= fewest else "Use a plain term or a factor"
        of = "" if alone else f" of {margin.label}"
        raise error_at(
            first, f"{term} needs {needed} distinct values{of}, but the data have {len(distinct)}. {advice}."
        )
    if margin.bs in THIN_PLATE and np.linalg.matrix_rank(distinct - distinct.mean(axis=0)) < points.shape[1]:
        where = "on one line, so they give no surface. Smooth one variable"
        where = where if points.shape[1] == 2 else "in one plane, or one variable is constant. Smooth fewer variables"
        raise error_at(first, f"The points of {term} lie {where}.")
    usual = margin.usual_k(term.function)
    return margin.k or (usual if unlimited or len(margin.knots) > 2 else min(usual, len(distinct)))
