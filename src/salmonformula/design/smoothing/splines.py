"""What each family of splines gives: functions, and a quadratic penalty on their coefficients."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Spline:
    """`weights` turns its family's raw functions into the basis, and `state` is what those functions need.

    `null` has the coefficients of what the penalty leaves free, the constant first. Which coefficients a basis has
    matters beyond its span: a tensor product and a shrinkage penalty measure size by their sum of squares.
    """

    state: dict[str, Any]
    weights: np.ndarray
    penalty: np.ndarray
    null: np.ndarray

    def through(self, change: np.ndarray, null: np.ndarray) -> Spline:
        """With new coefficients, which `change` turns into the present ones."""
        return replace(self, weights=self.weights @ change, penalty=change.T @ self.penalty @ change, null=null)


def complement(columns: np.ndarray) -> np.ndarray:
    """An orthonormal basis for what is orthogonal to some columns."""
    return np.linalg.qr(columns, mode="complete").Q[:, columns.shape[1] :]


def spectrum(penalty: np.ndarray, rank: int) -> tuple[np.ndarray, np.ndarray]:
    """The positive eigenvalues and their vectors, the smoothest first."""
    values, vectors = np.linalg.eigh(penalty)
    # Values bunched far from an outlier can leave an eigenvalue below rounding error.
    return np.maximum(values[-rank:], values[-1] * 1e-15), vectors[:, -rank:]


def whiten(penalty: np.ndarray, rank: int) -> np.ndarray:
    """Directions of unit penalty, the smoothest first."""
    values, vectors = spectrum(penalty, rank)
    return vectors / np.sqrt(values)


def wrap(x: np.ndarray, low: float, high: float) -> np.ndarray:
    return np.where((x < low) | (x > high), low + (x - low) % (high - low), x)
