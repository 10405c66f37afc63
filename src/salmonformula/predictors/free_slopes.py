"""A quick estimate, before any sampling, of the coefficient that the data would give to an offset."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from salmonformula.families.links import ABOVE_ZERO, CHANCES, LINKS
from salmonformula.predictors.predictor import Predictor

_FALSE_ALARMS = 0.01
_NEAR = 0.15  # few real counts are more nearly proportional to their area than this
_MOST_ROWS, _MOST_COLUMNS, _MOST_LEVELS = 20_000, 300, 30
_ROUNDS = 50


@dataclass(frozen=True)
class Observed:
    """A response by row, on the scale of its mean: a count or a share, with the number of trials as its weight."""

    y: np.ndarray
    weights: np.ndarray

    def take(self, rows: np.ndarray) -> Observed:
        return Observed(self.y[rows], self.weights[rows])


@dataclass(frozen=True)
class Slope:
    value: float
    error: float
    df: int

    @property
    def rejects_one(self) -> bool:
        from scipy.special import stdtrit

        return abs(self.value - 1) > max(-stdtrit(self.df, _FALSE_ALARMS / 2) * self.error, _NEAR)

    @property
    def is_near_one(self) -> bool:
        """And clearly not 0, which is all that a weak estimate could rule out."""
        return abs(self.value - 1) < max(3 * self.error, _NEAR) and self.value > max(0.5, 2 * self.error)


class FreeSlopes:
    """Quasi-likelihood fits of a line's fixed terms and one more column, with errors that allow for its groups."""

    def __init__(
        self, predictor: Predictor, frame: pd.DataFrame, link: str, observed: Observed, offset: np.ndarray
    ) -> None:
        rows = np.flatnonzero(observed.weights > 0)
        self._rows = rows = rows[:: 1 + len(rows) // _MOST_ROWS]
        self._link, self._observed, self._offset = LINKS[link], observed.take(rows), offset[rows]
        frame, design = frame.iloc[rows], predictor.design
        free = [term.free_columns(frame) for term in predictor.terms]
        self._fixed = np.hstack([np.ones((len(rows), 1)), predictor.matrix(frame), *free])
        self._groups = [np.unique(group.index(frame), return_inverse=True)[1] for group in design.groups]

    def of(self, column: np.ndarray) -> Slope | None:
        """None where the data cannot tell."""
        x, fixed, clusters = column[self._rows], self._fixed, [np.arange(len(self._rows))]
        if fixed.shape[1] > _MOST_COLUMNS or len(x) < 2 or not np.ptp(x):
            return None
        for group in self._groups:
            within = x - (np.bincount(group, x) / np.bincount(group))[group]
            # A few groups give a poor error, but cost little as fixed effects when the column varies within them.
            if group.max() < _MOST_LEVELS and within.var() > 0.5 * x.var():
                fixed = np.hstack([fixed, np.eye(group.max() + 1)[group]])
            else:
                clusters.append(group)
        basis, sizes, _ = np.linalg.svd(fixed / np.maximum(np.abs(fixed).max(axis=0), 1e-300), full_matrices=False)
        basis = basis[:, sizes > 1e-9 * sizes[0]]
        own = x - basis @ (basis.T @ x)
        spare = len(x) - basis.shape[1] - 1
        if spare < 3 or own.std() < 1e-6 * x.std():
            return None
        with np.errstate(all="ignore"):
            fitted = self._fit(np.column_stack([basis, own / np.linalg.norm(own)]))
        if fitted is None:
            return None
        slope, influence = (part / np.linalg.norm(own) for part in fitted)
        error = max(np.linalg.norm(np.bincount(group, influence)) for group in clusters)
        df = min(spare, *(int(group.max()) for group in clusters))
        return Slope(float(slope), float(error), df) if df >= 3 and np.isfinite(error) else None

    def _fit(self, matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """The last coefficient, and how far each row moves it; by reweighted least squares."""
        link, y, weights = self._link, self._observed.y, self._observed.weights
        eta = link.apply((y + np.average(y, weights=weights)) / 2)
        for _ in range(_ROUNDS):
            mean = link.inverse(eta)
            variance = {ABOVE_ZERO: mean, CHANCES: mean * (1 - mean)}.get(link.range, np.ones(len(y)))
            slope = variance if link in ("identity", "log", "logit") else link.slope(eta)
            information = weights * slope * (slope / variance)
            weighted = matrix.T * information
            working = eta - self._offset + (y - mean) / slope
            if not (np.isfinite(working).all() and np.isfinite(weighted).all()):
                return None
            solver = np.linalg.pinv(weighted @ matrix, hermitian=True) @ weighted
            coefficients = solver @ working
            eta, before = self._offset + matrix @ coefficients, eta
            if np.sum(information * (eta - before) ** 2) < 1e-8 * np.sum(information):
                # A row of high leverage hides its own residual, so this is scaled up as a jackknife would be.
                leverage = np.minimum(np.einsum("ij,ji->i", matrix, solver), 0.9)
                return coefficients[-1], solver[-1] * (y - mean) / slope / (1 - leverage)
        return None
