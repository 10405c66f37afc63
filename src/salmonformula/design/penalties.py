"""Penalised spline bases, in the form whose coefficients are independent under the penalty.

The constructions are those of mgcv's thin plate, cubic and cyclic cubic regression splines. Each is learnt as knots
and a matrix of weights. `wiggly` then gives columns whose squared coefficients sum to the penalty, leaving out the
straight lines or constants, which it does not penalise.
"""

from __future__ import annotations

from typing import Any

import numpy as np

# A thin plate basis is an eigen-decomposition over its knots. With this many it is all but the same as over every
# distinct value, and far cheaper to find and to save.
_MOST_KNOTS = {1: 100, 2: 250}
_MOST_POINTS = 10_000
_CHUNK = 4096


def learn_basis(bs: str, x: np.ndarray, k: int, period: tuple[float, ...] | None) -> dict[str, Any]:
    """Knots and weights for a basis of size k, from the distinct rows x."""
    if bs == "tp":
        knots, weights = _thin_plate(x, k)
    else:
        values = x[:, 0] if period is None else np.union1d(_wrap(x[:, 0], *period), period)
        knots = np.quantile(values, np.linspace(0, 1, k))
        differences, band = _cubic_matrices(knots, cyclic=bs == "cc")
        weights = _whiten(differences.T @ np.linalg.solve(band, differences), k - 2)
    return {"knots": knots.tolist(), "weights": weights.tolist()}


def wiggly(bs: str, x: np.ndarray, state: dict[str, Any]) -> np.ndarray:
    knots, weights = np.array(state["knots"]), np.array(state["weights"])
    if bs != "tp":
        return _cubic(x[:, 0], knots, weights, cyclic=bs == "cc")
    columns = np.empty((len(x), weights.shape[1]))
    for start in range(0, len(x), _CHUNK):
        columns[start : start + _CHUNK] = _radial(x[start : start + _CHUNK], knots) @ weights
    return columns


def _whiten(penalty: np.ndarray, rank: int) -> np.ndarray:
    """Directions of unit penalty, the smoothest first."""
    values, vectors = np.linalg.eigh(penalty)
    values, vectors = values[-rank:], vectors[:, -rank:]
    # Values bunched far from an outlier can leave an eigenvalue below rounding error.
    return vectors / np.sqrt(np.maximum(values, values[-1] * 1e-15))


def _radial(x: np.ndarray, knots: np.ndarray) -> np.ndarray:
    squared = sum((x[:, [axis]] - knots[:, axis]) ** 2 for axis in range(x.shape[1]))
    if x.shape[1] == 1:
        return squared * np.sqrt(squared)
    return squared * np.log(np.where(squared, squared, 1))


def _thin_plate(x: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
    knots, counts = _cluster(x, max(_MOST_KNOTS[x.shape[1]], 3 * k))
    # A knot weighs as much as the points it stands for, so the leading eigenvectors are those of all the points.
    roots = np.sqrt(counts)[:, None]
    values, vectors = np.linalg.eigh(roots * _radial(knots, knots) * roots.T)
    largest = np.argsort(-np.abs(values))[:k]
    values, vectors = values[largest], roots * vectors[:, largest]
    # The radial weights must be orthogonal to the planes, which are fitted separately.
    planes = np.column_stack([np.ones(len(knots)), knots - knots.mean(axis=0)])
    free = np.linalg.qr(vectors.T @ planes, mode="complete").Q[:, planes.shape[1] :]
    return knots, vectors @ free @ _whiten(free.T @ (values[:, None] * free), free.shape[1])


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


def _cubic_matrices(knots: np.ndarray, cyclic: bool) -> tuple[np.ndarray, np.ndarray]:
    """D and B, such that B (second derivatives at the knots) = D (values at the knots)."""
    gaps = np.diff(knots)
    size = len(gaps) if cyclic else len(knots)
    differences, band = np.zeros((size, size)), np.zeros((size, size))
    for left, gap in enumerate(gaps):
        ends = np.ix_(*[[left, (left + 1) % size]] * 2)
        differences[ends] += np.array([[-1, 1], [1, -1]]) / gap
        band[ends] += np.array([[2, 1], [1, 2]]) * gap / 6
    return (differences, band) if cyclic else (differences[1:-1], band[1:-1, 1:-1])


def _wrap(x: np.ndarray, low: float, high: float) -> np.ndarray:
    return np.where((x < low) | (x > high), low + (x - low) % (high - low), x)


def _cubic(x: np.ndarray, knots: np.ndarray, heights: np.ndarray, cyclic: bool) -> np.ndarray:
    """The splines through each column of heights at the knots. Past the ends they repeat, or run straight."""
    differences, band = _cubic_matrices(knots, cyclic)
    ridges = np.linalg.solve(band, differences @ heights)
    if cyclic:
        x = _wrap(x, knots[0], knots[-1])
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
