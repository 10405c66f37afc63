"""One margin of a smooth, turned so that its penalty is diagonal.

Its state has `weights`, which give its columns; `penalty`, with a number for each column, the zeros first; and
`constant`, which says that the first column is an unpenalised constant.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np

from salmonformula.design.context import Context
from salmonformula.design.smoothing import cubic, levels, p_splines, thin_plate
from salmonformula.design.smoothing.basis import checked_size, points_of
from salmonformula.design.smoothing.splines import Spline, complement, spectrum
from salmonformula.formula import Smooth
from salmonformula.formula.smooth_terms import P_SPLINES, SHRUNK, THIN_PLATE, Margin

_SHRINK = 0.1  # the penalty on a line of "ts" and "cs", as a share of that on the smoothest wiggle
_WORST_CONDITION = 1e10


def _family(margin: Margin) -> ModuleType:
    return thin_plate if margin.bs in THIN_PLATE else p_splines if margin.bs in P_SPLINES else cubic


def columns(margin: Margin, context: Context, state: dict[str, Any]) -> np.ndarray:
    if margin.bs == "re":
        return levels.columns(margin, context, state)
    return _family(margin).columns(margin, points_of(margin, context), state, np.array(state["weights"]))


def learn(term: Smooth, margin: Margin, context: Context, slope: bool) -> dict[str, Any]:
    if margin.bs == "re":
        state = levels.learn(term, margin, context)
        return state | {"penalty": [1.0] * len(state["levels"]), "constant": False}
    k, points = checked_size(term, margin, context), points_of(margin, context)
    spline = _family(margin).learn(margin, points, k)
    raw = partial(_family(margin).columns, margin, state=spline.state)
    separate = term.function == "t2" or term.bs == "fs"  # where each piece has an sd of its own
    if margin.bs in THIN_PLATE and margin.m[1:] == (0,):
        spline, centred = _without_lines(spline, raw(points, weights=spline.weights)), False
    else:
        spline = _shrunk(spline, margin.bs) if margin.bs in SHRUNK else spline
        # With no free constant to drop, a smooth of one margin is centred here, where its penalty can still be turned.
        centred = margin.centred or not (spline.null.size or slope or separate or len(term.margins) > 1)
    if centred:
        spline = _centred(spline, raw(points, weights=spline.weights).mean(axis=0))
    if term.function in ("te", "ti") and term.np and points.shape[1] == 1 and _family(margin) is not cubic:
        even = np.linspace(points.min(), points.max(), len(spline.penalty))[:, None]
        spline = _as_heights(spline, raw(even, weights=spline.weights))
    null, wiggly = _orthonormal(spline.null, np.eye(len(spline.null))), complement(spline.null)
    penalty, turn = spectrum(wiggly.T @ spline.penalty @ wiggly, wiggly.shape[1])
    wiggly = wiggly @ turn
    if separate and null.size:
        matrix = raw(points, weights=spline.weights) / np.sqrt(len(points))
        null = _orthonormal(null, matrix)
        if term.bs == "fs":
            wiggly -= null @ (matrix @ null).T @ (matrix @ wiggly)
    return spline.state | {
        "weights": (spline.weights @ np.hstack([null, wiggly])).tolist(),
        "penalty": [0.0] * null.shape[1] + (penalty / penalty[0] * (not margin.fx)).tolist(),
        "constant": bool(null.size) and not centred,
    }


def _orthonormal(coefficients: np.ndarray, metric: np.ndarray) -> np.ndarray:
    """By Gram-Schmidt, so that a constant stays one, and a line keeps its sign."""
    triangle = np.linalg.qr(metric @ coefficients, mode="r")
    return coefficients @ np.linalg.inv(triangle) * np.sign(triangle.diagonal())


def _shrunk(spline: Spline, bs: str) -> Spline:
    """With a small penalty on what had none. In "cs" that of the constant is smaller again."""
    null = _orthonormal(spline.null, np.eye(len(spline.null)))
    added = np.full(null.shape[1], _SHRINK * spectrum(spline.penalty, len(null) - null.shape[1])[0][0])
    added[0] *= _SHRINK if bs == "cs" else 1
    return replace(spline, penalty=spline.penalty + (null * added) @ null.T, null=null[:, :0])


def _without_lines(spline: Spline, matrix: np.ndarray) -> Spline:
    """A thin plate spline's wiggles alone, each centred."""
    count = len(spline.null) - spline.null.shape[1]
    change = np.eye(len(spline.null))[:, :count]
    change[count] = -matrix[:, :count].mean(axis=0) / matrix[0, count]
    return spline.through(change, np.zeros((count, 0)))


def _centred(spline: Spline, means: np.ndarray) -> Spline:
    """The functions that sum to zero over the data."""
    change, null = complement(means[:, None]), spline.null
    if null.size:
        null = null[:, 1:] - np.outer(null[:, 0], means @ null[:, 1:]) / (means @ null[:, 0])
    return spline.through(change, change.T @ null)


def _as_heights(spline: Spline, heights: np.ndarray) -> Spline:
    """With its heights at even steps as coefficients, as a cubic spline has. Like mgcv, give up if that is unstable."""
    if np.linalg.cond(heights) > _WORST_CONDITION:
        return spline
    return spline.through(np.linalg.inv(heights), heights @ spline.null)
