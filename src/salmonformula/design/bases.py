"""Transforms that learn from the training rows: scale(), poly(), and the unpenalised splines ns() and bs()."""

from __future__ import annotations

from typing import Any

import numpy as np

from salmonformula.design.context import Context
from salmonformula.design.values import Value
from salmonformula.formula import Bool, Call, Node, bare, bind, error_at, names, number, numbers, switch, whole_number
from salmonformula.formula.limits import MAX_BASIS

MAX_DEGREE = 20


def scale(context: Context, call: Call) -> Value:
    given = bind(call, ("x", "center", "scale"), 1)
    x = context.finite(given["x"], allow_missing=True)

    def option(key: str, estimate: float, off: float) -> float:
        node = bare(given.get(key, Bool(True)))
        return float((estimate if node.value else off) if isinstance(node, Bool) else number(node))

    def learn() -> dict[str, float]:
        seen = _observed(call, x, 2)
        center = option("center", seen.mean(), 0)
        spread = option("scale", np.sqrt(np.sum((seen - center) ** 2) / (len(seen) - 1)), 1)
        return {"center": center, "scale": spread}

    state = context.learnt(call, learn)
    return Value("number", (x - state["center"]) / state["scale"])


def poly(context: Context, call: Call) -> Value:
    if len(call.args) > 1 and names(call.args[1]):
        raise error_at(call, "poly() takes one variable and a degree. For two, write poly(x, 2) * poly(z, 2).")
    given = bind(call, ("x", "degree", "raw"), 1)
    degree = whole_number(given["degree"], "The degree", 1, MAX_DEGREE) if "degree" in given else 1
    x = context.finite(given["x"], allow_missing=True)
    if switch(given.get("raw"), False):
        return Value("basis", x[:, None] ** np.arange(1, degree + 1))
    state = context.learnt(call, lambda: _recurrence(_observed(call, x, degree + 1), degree))
    previous, current = np.zeros_like(x), np.full_like(x, 1 / state["norms"][0])
    columns = []
    for order, center in enumerate(state["centers"]):
        following = (x - center) * current - state["norms"][order] * previous
        previous, current = current, following / state["norms"][order + 1]
        columns.append(current)
    return Value("basis", np.column_stack(columns))


def _recurrence(x: np.ndarray, degree: int) -> dict[str, list[float]]:
    """The three-term recurrence of the polynomials that are orthonormal on x."""
    centers, norms = [], [float(np.sqrt(len(x)))]
    previous, current = np.zeros_like(x), np.full_like(x, 1 / norms[0])
    for _ in range(degree):
        centers.append(float(x @ current**2))
        following = (x - centers[-1]) * current - norms[-1] * previous
        norms.append(float(np.linalg.norm(following)))
        previous, current = current, following / norms[-1]
    return {"centers": centers, "norms": norms}


def bs(context: Context, call: Call) -> Value:
    given = bind(call, ("x", "df", "knots", "degree", "intercept", "Boundary.knots"), 1)
    degree = whole_number(given["degree"], "The degree", 1, MAX_DEGREE) if "degree" in given else 3
    first = 0 if switch(given.get("intercept"), False) else 1
    x = context.finite(given["x"], allow_missing=True)
    state = context.learnt(call, lambda: _knots(call, given, x, degree + 1 - first))
    return Value("basis", _b_splines(state, degree)(x)[:, first:])


def ns(context: Context, call: Call) -> Value:
    given = bind(call, ("x", "df", "knots", "intercept", "Boundary.knots"), 1)
    first = 0 if switch(given.get("intercept"), False) else 1
    x = context.finite(given["x"], allow_missing=True)
    state = context.learnt(call, lambda: _knots(call, given, x, 2 - first))
    splines = _b_splines(state, 3)
    inside = np.clip(x, *state["boundary"])
    basis = splines(inside)
    beyond = x != inside
    basis[beyond] += (x - inside)[beyond, None] * splines(inside[beyond], nu=1)
    # Keep the combinations that have no curvature at either boundary.
    rotation = np.linalg.qr(splines(state["boundary"], nu=2)[:, first:].T, mode="complete").Q
    return Value("basis", basis[:, first:] @ rotation[:, 2:])


def _b_splines(state: dict[str, list[float]], degree: int) -> Any:
    from scipy.interpolate import BSpline

    low, high = state["boundary"]
    knots = [low] * (degree + 1) + state["knots"] + [high] * (degree + 1)
    return BSpline(knots, np.eye(len(knots) - degree - 1), degree)


def _knots(call: Call, given: dict[str, Node], x: np.ndarray, fewest: int) -> dict[str, list[float]]:
    """The boundary and inner knots; `fewest` is the number of columns with no inner knot."""
    x = _observed(call, x, 2)
    boundary = sorted(numbers(given["Boundary.knots"])) if "Boundary.knots" in given else [x.min(), x.max()]
    inside = x[(x >= boundary[0]) & (x <= boundary[-1])]
    if len(boundary) != 2 or not 0 < boundary[1] - boundary[0] < np.inf or not inside.size:
        raise error_at(call, "Boundary.knots must be two different numbers with data between them.")
    if "knots" in given:
        knots = sorted(numbers(given["knots"]))
    else:
        df = whole_number(given["df"], "df", fewest, MAX_BASIS) if "df" in given else fewest
        knots = np.quantile(inside, np.linspace(0, 1, df - fewest + 2)[1:-1]).tolist()
    if len(knots) > MAX_BASIS:
        raise error_at(call, f"A spline takes at most {MAX_BASIS} knots. Use fewer.")
    if knots and not boundary[0] < knots[0] <= knots[-1] < boundary[1]:
        raise error_at(
            call,
            f"The knots of {call} must lie strictly between {boundary[0]:g} and {boundary[1]:g}. "
            "Lower df if many rows share the lowest or highest value, or give knots within that range.",
        )
    return {"knots": [float(knot) for knot in knots], "boundary": [float(end) for end in boundary]}


def _observed(call: Call, x: np.ndarray, needed: int) -> np.ndarray:
    x = x[~np.isnan(x)]
    if (distinct := len(np.unique(x))) < needed:
        advice = "Lower the degree" if distinct > 1 else "Remove the term"
        raise error_at(call, f"{call} needs {needed} distinct values, but the data have {distinct}. {advice}.")
    return x
