"""P-splines (Eilers and Marx 1996), plain and cyclic: even B-splines, with a penalty on their differences."""

from __future__ import annotations

from typing import Any

import numpy as np

from salmonformula.design.smoothing.splines import Spline, wrap
from salmonformula.formula import error_at
from salmonformula.formula.smooth_terms import Margin

_MARGIN = 0.001  # of the range, past each end


def learn(margin: Margin, points: np.ndarray, k: int) -> Spline:
    low, high = margin.knots or (points.min(), points.max())
    order = margin.order
    if margin.bs == "cp":
        differences = np.linalg.matrix_power(np.roll(np.eye(k), 1, axis=1) - np.eye(k), order)
        free = min(order, 1)
    else:
        if points.min() < low or points.max() > high:
            raise error_at(
                margin.variables[0],
                f"{margin.label} runs from {points.min():g} to {points.max():g}, past its knots. Widen them.",
            )
        low, high = low - _MARGIN * (high - low), high + _MARGIN * (high - low)
        differences, free = np.diff(np.eye(k), order, axis=0), order
    null = np.vander(np.linspace(-1, 1, k), free, increasing=True)
    return Spline({"knots": [float(low), float(high)]}, np.eye(k), differences.T @ differences, null)


def columns(margin: Margin, points: np.ndarray, state: dict[str, Any], weights: np.ndarray) -> np.ndarray:
    """Past the ends they repeat, or run straight."""
    from scipy.interpolate import BSpline

    x, (low, high), degree = points[:, 0], state["knots"], margin.degree
    if margin.bs == "cp":
        x, weights = wrap(x, low, high), np.vstack([weights, weights[:degree]])
    pieces = len(weights) - degree
    splines = BSpline(low + (high - low) / pieces * np.arange(-degree, pieces + degree + 1), weights, degree)
    inside = np.clip(x, low, high)
    result, beyond = splines(inside), x != inside
    result[beyond] += (x - inside)[beyond, None] * splines(inside[beyond], nu=1)
    return result
