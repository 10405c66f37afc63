"""Thin plate regression splines (Wood 2003), of any number of variables and any order of penalty."""

from __future__ import annotations

from itertools import product
from typing import Any

import numpy as np
import scipy

from salmonformula.design.smoothing.splines import Spline, complement, whiten
from salmonformula.formula.smooth_terms import Margin

# The basis is an eigen-decomposition over its knots. With this many it is all but the same as over every distinct
# value, and far cheaper to find and to save.
_MOST_KNOTS = {1: 100, 2: 250}
_MOST_KNOTS_BEYOND = 500
_MOST_POINTS = 10_000
_CHUNK = 4096


def learn(margin: Margin, points: np.ndarray, k: int) -> Spline:
    """The raw functions are a radial one at each knot, and then the polynomials that the penalty leaves free."""
    knots, values, vectors = _leading(np.unique(points, axis=0), k, margin.order)
    state = {"knots": knots.tolist(), "center": points.mean(axis=0).tolist()}
    # mgcv's coefficients come from reflecting in this order, and from giving each column a mean square of 1.
    rising = np.argsort(values)
    values, vectors = values[rising], vectors[:, rising]
    free = complement(vectors.T @ polynomials(knots - state["center"], margin.order))
    lines = np.eye(margin.polynomials)
    spline = Spline(
        state,
        scipy.linalg.block_diag(vectors @ free, lines),
        scipy.linalg.block_diag(free.T @ (values[:, None] * free), 0 * lines),
        np.eye(k)[:, -len(lines) :],
    )
    sizes = np.sqrt(np.mean(columns(margin, points, state, spline.weights) ** 2, axis=0))
    return spline.through(np.diag(1 / sizes), spline.null)


def columns(margin: Margin, points: np.ndarray, state: dict[str, Any], weights: np.ndarray) -> np.ndarray:
    knots = np.array(state["knots"])
    lines = polynomials(points - state["center"], margin.order) @ weights[len(knots) :]
    return lines + radial_columns(points, knots, weights[: len(knots)], margin.order)


def wiggles(distinct: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
    """The knots of a second-order spline, and weights for `radial_columns` that have a penalty of 1 each."""
    knots, values, vectors = _leading(distinct, k, 2)
    # The radial weights must be orthogonal to the planes, which are fitted separately.
    free = complement(vectors.T @ polynomials(knots - knots.mean(axis=0), 2))
    return knots, vectors @ free @ whiten(free.T @ (values[:, None] * free), free.shape[1])


def radial_columns(x: np.ndarray, knots: np.ndarray, weights: np.ndarray, order: int) -> np.ndarray:
    result = np.empty((len(x), weights.shape[1]))
    for start in range(0, len(x), _CHUNK):
        result[start : start + _CHUNK] = _radial(x[start : start + _CHUNK], knots, order) @ weights
    return result


def polynomials(x: np.ndarray, order: int) -> np.ndarray:
    """The monomials of a degree below the order, with the first variable's power changing fastest."""
    powers = [power[::-1] for power in product(range(order), repeat=x.shape[1]) if sum(power) < order]
    return np.column_stack([np.prod(x**power, axis=1) for power in powers])


def _radial(x: np.ndarray, knots: np.ndarray, order: int) -> np.ndarray:
    """Up to a positive constant."""
    squared = sum((x[:, [axis]] - knots[:, axis]) ** 2 for axis in range(x.shape[1]))
    half, odd = divmod(2 * order - x.shape[1], 2)
    return (-1) ** (half + 1) * squared**half * (np.sqrt(squared) if odd else np.log(np.where(squared, squared, 1)))


def _leading(distinct: np.ndarray, k: int, order: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Knots, and the k largest eigenvalues of their radial matrix with their vectors."""
    knots, counts = _cluster(distinct, max(_MOST_KNOTS.get(distinct.shape[1], _MOST_KNOTS_BEYOND), 3 * k))
    # A knot weighs as much as the points it stands for, so the leading eigenvectors are those of all the points.
    roots = np.sqrt(counts)[:, None]
    values, vectors = np.linalg.eigh(roots * _radial(knots, knots, order) * roots.T)
    largest = np.argsort(-np.abs(values))[:k]
    return knots, values[largest], roots * vectors[:, largest]


def _cluster(x: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """The centres and sizes of at most so many clusters. Splitting the wide or crowded keeps a skewed tail's detail."""
    if len(x) <= most:
        return x, np.ones(len(x))
    x = x[np.linspace(0, len(x) - 1, min(len(x), _MOST_POINTS)).round().astype(int)]
    owner, distance = np.zeros(len(x), dtype=np.int64), np.sum((x - x[0]) ** 2, axis=1)
    for cluster in range(1, most):
        seed = x[np.argmax(distance * np.bincount(owner)[owner])]
        to_seed = np.sum((x - seed) ** 2, axis=1)
        owner[to_seed < distance] = cluster
        distance = np.minimum(distance, to_seed)
    counts = np.bincount(owner)
    return np.column_stack([np.bincount(owner, axis) / counts for axis in x.T]), counts
