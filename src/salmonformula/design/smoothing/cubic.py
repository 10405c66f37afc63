"""Cubic regression splines, plain and cyclic, whose coefficients are their heights at the knots."""

from __future__ import annotations

from typing import Any

import numpy as np

from salmonformula.design.smoothing.splines import Spline, wrap
from salmonformula.formula.smooth_terms import Margin


def learn(margin: Margin, points: np.ndarray, k: int) -> Spline:
    cyclic, values, given = margin.bs == "cc", np.unique(points), margin.knots
    if len(given) == 2:
        values = np.union1d(wrap(values, *given), given)
    knots = np.array(given, float) if len(given) > 2 else np.quantile(values, np.linspace(0, 1, k))
    differences, band = _matrices(knots, cyclic)
    null = np.ones((k - 1, 1)) if cyclic else np.column_stack([np.ones(k), knots - knots.mean()])
    return Spline(
        {"knots": knots.tolist()}, np.eye(len(null)), differences.T @ np.linalg.solve(band, differences), null
    )


def columns(margin: Margin, points: np.ndarray, state: dict[str, Any], weights: np.ndarray) -> np.ndarray:
    return _through(points[:, 0], np.array(state["knots"]), weights, margin.bs == "cc")


def _matrices(knots: np.ndarray, cyclic: bool) -> tuple[np.ndarray, np.ndarray]:
    """D and B, such that B (second derivatives at the knots) = D (values at the knots)."""
    gaps = np.diff(knots)
    size = len(gaps) if cyclic else len(knots)
    differences, band = np.zeros((size, size)), np.zeros((size, size))
    for left, gap in enumerate(gaps):
        ends = np.ix_(*[[left, (left + 1) % size]] * 2)
        differences[ends] += np.array([[-1, 1], [1, -1]]) / gap
        band[ends] += np.array([[2, 1], [1, 2]]) * gap / 6
    return (differences, band) if cyclic else (differences[1:-1], band[1:-1, 1:-1])


def _through(x: np.ndarray, knots: np.ndarray, heights: np.ndarray, cyclic: bool) -> np.ndarray:
    """The splines through each column of heights at the knots. Past the ends they repeat, or run straight."""
    differences, band = _matrices(knots, cyclic)
    ridges = np.linalg.solve(band, differences @ heights)
    if cyclic:
        x = wrap(x, knots[0], knots[-1])
        heights, ridges = np.vstack([heights, heights[:1]]), np.vstack([ridges, ridges[:1]])
    else:
        ridges = np.pad(ridges, ((1, 1), (0, 0)))
    left = np.clip(np.searchsorted(knots, x) - 1, 0, len(knots) - 2)
    gap = np.diff(knots)[left, None]
    along = (x - knots[left])[:, None] / gap
    columns = np.zeros((len(x), heights.shape[1]))
    for knot, share in ((left, 1 - along), (left + 1, along)):
        # A share leaves [0, 1] only past an end, where that end's transform is zero and the cubic part must stop.
        columns += share * heights[knot] + (np.clip(share, 0, 1) ** 3 - share) * gap**2 / 6 * ridges[knot]
    return columns
