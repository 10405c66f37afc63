"""Default priors for a part's fixed effects, which follow the scale of the response and of each column."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from salmonformula.distributions import Distribution, distribution
from salmonformula.errors import SalmonFormulaError, listing
from salmonformula.predictors.layout import Layout
from salmonformula.predictors.predictor import Predictor

WIDTH = 2.5  # of a default prior, in units of the predictor's spread


class Coefficients:
    """The fixed columns of all of a part's lines, side by side over all its rows."""

    def __init__(self, predictors: Sequence[Predictor], matrix: np.ndarray) -> None:
        self._columns = [(predictor, column) for predictor in predictors for column in predictor.columns]
        self._matrix = matrix
        self._levels = self._find_levels()
        self._own_spread = self._spread_given_the_rest()
        self._positions: list[int] = []

    def _find_levels(self) -> list[int]:
        """The columns that act as intercepts: true ones, and the levels of a factor in ``0 + river``."""
        levels = [j for j, (_, column) in enumerate(self._columns) if column.term is None]
        covered = self._matrix[:, levels].any(axis=1)
        for (predictor, term), run in groupby(enumerate(self._columns), lambda item: (item[1][0], item[1][1].term)):
            members = [j for j, _ in run]
            if term is not None and not predictor.line.rhs.intercept and len(members) > 1:
                block = self._matrix[:, members]
                used = block.any(axis=1)
                if np.isin(block, (0.0, 1.0)).all() and block.sum(axis=1).max() == 1 and not covered[used].any():
                    levels, covered = levels + members, covered | used
        return levels

    def _spread_given_the_rest(self) -> np.ndarray:
        """Each column's sd once the others are regressed out, so that x beside x^2 is not squeezed by its prior."""
        count = self._matrix.shape[1]
        if not count:
            return np.zeros(0)
        size = np.sqrt((self._matrix**2).sum(axis=0))
        upper = np.linalg.qr(self._matrix / np.where(size > 0, size, 1.0), mode="r")
        upper = np.vstack([upper, np.zeros((count - len(upper), count))])
        _, singular, directions = np.linalg.svd(upper)
        if singular[-1] < 1e-11:
            involved = [self._columns[j] for j in np.flatnonzero(np.abs(directions[-1]) > 1e-6)]
            names = listing(f"{column.name} in {predictor.line.label}" for predictor, column in involved)
            raise SalmonFormulaError(f"These terms are aliased, so the data cannot tell them apart: {names}. Drop one.")
        rows = np.array([predictor.row_count for predictor, _ in self._columns])
        return size / np.sqrt(((directions / singular[:, None]) ** 2).sum(axis=0) * rows)

    def add(
        self, layout: Layout, predictor: Predictor, guess: np.ndarray, spread: float, prior: Distribution | None
    ) -> np.ndarray:
        """Add one line's coefficients. `guess` is a rough predictor for each row, without the offset."""
        known = len(self._positions)
        for j, (owner, column) in enumerate(self._columns):
            if owner is not predictor:
                continue
            if j in self._levels:
                start, unit = float(guess[self._matrix[:, j] == 1].mean()), spread
                centre = start if column.term is None else float(guess.mean())
                default = prior or distribution("student_t", 3, centre, WIDTH * spread)
            else:
                # With no intercept, the slopes must carry the predictor's whole level.
                reach = spread if self._levels else float(np.hypot(spread, guess.mean()))
                start, unit = 0.0, reach / self._own_spread[j]
                default = distribution("normal", 0, WIDTH * unit)
            kind, alias = ("Intercept", "Intercept") if column.term is None else ("b", column.term.label)
            position = layout.add(owner.line.label, column.name, kind, default, start=start, unit=unit, aliases=[alias])
            self._positions.append(position)
        return np.array(self._positions[known:], int)

    @property
    def level_positions(self) -> list[int]:
        return [self._positions[j] for j in self._levels]

    def centre(self, layout: Layout) -> None:
        """Put each intercept's prior at the mean of its rows, as brms does. Call this after `add` for every line."""
        for j in self._levels:
            parameter = layout.at(self._positions[j])
            if parameter.kind == "Intercept" or parameter.default_prior:
                means = self._matrix[self._matrix[:, j] == 1].mean(axis=0)
                layout.centring += [
                    (parameter.position, position, float(means[k]))
                    for k, position in enumerate(self._positions)
                    if k not in self._levels and means[k]
                ]
