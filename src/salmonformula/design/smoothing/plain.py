"""The usual smooth: one thin plate or cubic spline, split into straight lines and wiggles of unit penalty."""

from __future__ import annotations

from typing import Any

import numpy as np

from salmonformula.design.context import Context
from salmonformula.design.smoothing import cubic, thin_plate
from salmonformula.design.smoothing.basis import Basis, Block, checked_size, points_of
from salmonformula.design.smoothing.splines import whiten
from salmonformula.formula import Smooth
from salmonformula.formula.smooth_terms import Margin


class Plain(Basis):
    """It is the model that `Product` would give with one margin, in the coefficients that saved fits have."""

    def __init__(self, term: Smooth, state: dict[str, Any], slope: bool) -> None:
        super().__init__(term, state, slope)
        self.blocks = [Block("", np.arange(len(state["weights"][0])))]

    @staticmethod
    def suits(term: Smooth) -> bool:
        margin = term.margins[0]
        usual = not (term.select or margin.fx or margin.m) and len(margin.variables) <= 2
        return term.bs in ("tp", "cr", "cc") and usual

    @classmethod
    def learn(cls, term: Smooth, context: Context, slope: bool) -> dict[str, Any]:
        (margin,) = term.margins
        k, points = checked_size(term, margin, context), points_of(margin, context)
        if margin.bs == "tp":
            distinct = np.unique(points)[:, None] if points.shape[1] == 1 else np.unique(points, axis=0)
            knots, weights = thin_plate.wiggles(distinct, k)
            state = {"knots": knots.tolist(), "weights": weights.tolist()}
        else:
            spline = cubic.learn(margin, points, k)
            state = spline.state | {"weights": whiten(spline.penalty, k - 2).tolist()}
        means = _wiggles(margin, points, state).mean(axis=0)
        return state | {"center": points.mean(axis=0).tolist(), "means": means.tolist()}

    def columns(self, context: Context) -> tuple[np.ndarray, np.ndarray]:
        (margin,) = self.term.margins
        points = points_of(margin, context)
        lines = np.ones((len(points), int(self.slope)))
        if margin.bs != "cc":
            lines = np.hstack([lines, points - self.state["center"]])
        return lines, _wiggles(margin, points, self.state) - self.state["means"]


def _wiggles(margin: Margin, points: np.ndarray, state: dict[str, Any]) -> np.ndarray:
    weights = np.array(state["weights"])
    if margin.bs == "tp":
        return thin_plate.radial_columns(points, np.array(state["knots"]), weights, 2)
    return cubic.columns(margin, points, state, weights)
