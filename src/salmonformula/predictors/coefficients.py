"""A part's fixed effects and their default priors, which follow the data's scale and ignore how terms are coded."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

import numpy as np
import pandas as pd

from salmonformula.design import Component
from salmonformula.errors import SalmonFormulaError, listing
from salmonformula.predictors.builder import Builder
from salmonformula.predictors.joint import centre, join
from salmonformula.predictors.layout import Layout
from salmonformula.predictors.parameters import JointPrior
from salmonformula.predictors.predictor import Predictor
from salmonformula.predictors.terms.plain import Default
from salmonformula.predictors.widths import TAIL, Widths
from salmonformula.priors.distributions import Distribution, distribution


class Coefficients:
    """The fixed columns of all of a part's lines, side by side over all its rows.

    Parameters
    ----------
    guess, spread
        A rough predictor for each row, without the offset, and how much the predictor might vary.
    level_prior
        In place of the default for an intercept.
    level_elsewhere
        Whether another part's intercept, or something in its place, is added to this part.
    """

    def __init__(
        self,
        layout: Layout,
        predictors: Sequence[Predictor],
        matrix: np.ndarray,
        guess: np.ndarray,
        spread: float,
        widths: Widths,
        level_prior: Distribution | None,
        level_elsewhere: bool,
    ) -> None:
        self._layout, self._predictors, self._matrix, self._guess = layout, predictors, matrix, guess
        self._spread, self._widths, self._level_prior = spread, widths, level_prior
        self._level_elsewhere = level_elsewhere
        self._columns = [(predictor, column) for predictor in predictors for column in predictor.columns]
        self._levels = self._find_levels()
        self._own_spread = self._spread_given_the_rest()
        # With no intercept, the slopes must carry the predictor's whole level.
        self._reach = spread if self._levels or level_elsewhere else float(np.hypot(spread, guess.mean()))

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
        """Each column's sd once the others are regressed out."""
        if not self._columns:
            return np.zeros(0)
        centre = self._matrix.mean(axis=0) if self._level_elsewhere and not self._levels else 0.0
        size, singular, directions = _singular(self._matrix - centre * (np.ptp(self._matrix, axis=0) > 0))
        if singular[-1] < 1e-11:
            involved = [self._columns[j] for j in np.flatnonzero(np.abs(directions[-1]) > 1e-6)]
            names = listing(f"{column.name} in {predictor.line.label}" for predictor, column in involved)
            raise SalmonFormulaError(f"These terms are aliased, so the data cannot tell them apart: {names}. Drop one.")
        rows = np.array([predictor.row_count for predictor, _ in self._columns])
        return size / np.sqrt(((directions / singular[:, None]) ** 2).sum(axis=0) * rows)

    def _of(self, predictor: Predictor) -> np.ndarray:
        return np.flatnonzero([owner is predictor for owner, _ in self._columns])

    def _level(self, predictor: Predictor, middle: float) -> Distribution:
        if self._widths.each_level:
            levels = sum(len(np.unique(self._matrix[:, j])) <= 2 for j in self._of(predictor))
            if levels > 1:
                return distribution("normal", 0, self._widths.each_level / np.sqrt(levels))
        return self._level_prior or distribution("student_t", TAIL, middle, self._widths.intercept * self._spread)

    def propose(self, predictor: Predictor, per: Mapping[str, float], intercept_kind: str = "Intercept") -> None:
        """Give one line's coefficients each a default prior of its own, until `finish` has run. See `Layout.add`."""
        for j in self._of(predictor):
            column = self._columns[j][1]
            if j in self._levels:
                start, unit = float(self._guess[self._matrix[:, j] == 1].mean()), self._spread
                prior = self._level(predictor, start if column.term is None else float(self._guess.mean()))
            else:
                start, unit = 0.0, self._reach / self._own_spread[j]
                prior = self._layout.slope_prior(self._widths.slope * unit)
            kind = intercept_kind if column.term is None else "b"
            predictor.plain.defaults.append(Default(prior, start, unit, per.get(column.name, 1.0), kind))

    @property
    def _positions(self) -> np.ndarray:
        return np.concatenate([predictor.positions for predictor in self._predictors])

    @property
    def level_positions(self) -> list[int]:
        return self._positions[self._levels].tolist()

    def finish(self, frame: pd.DataFrame, curve_slope: tuple[int, np.ndarray] | None = None) -> None:
        """Set the priors that need every line. Call this once each has its parameters.

        `curve_slope` has the position and the column of a curve's coefficient that stands in for a dropped column.
        """
        layout, matrix, positions = self._layout, self._matrix, self._positions
        if curve_slope:
            matrix, positions = np.column_stack([matrix, curve_slope[1]]), np.append(positions, curve_slope[0])
        slopes = ~np.isin(np.arange(len(positions)), self._levels)
        for j in self._levels:
            centre(layout, [int(positions[j])], positions[slopes], matrix[matrix[:, j] == 1].mean(axis=0)[slopes])
        for predictor in self._predictors if layout.edition > 1 else ():
            own = self._of(predictor)
            own = np.append(own, len(positions) - 1) if predictor.plain.curve_shares is not None else own
            free = np.array([p.default_prior and p.kind != "Intercept" for p in map(layout.at, positions[own])], bool)
            if free.any():
                priors = self._joint_priors(predictor, frame, matrix, positions, own, free)
                join(layout, list(priors), positions[own[free]])

    def _joint_priors(
        self,
        predictor: Predictor,
        frame: pd.DataFrame,
        matrix: np.ndarray,
        positions: np.ndarray,
        own: np.ndarray,
        free: np.ndarray,
    ) -> Iterator[JointPrior]:
        """One for each component of a line, as far as the user's priors and the higher components leave it free."""
        rows, part = predictor.rows(frame), predictor.line.label
        components, weights = predictor.plain.components(frame[rows])
        error = self._errors(matrix, rows, weights)[:, own[free]]
        # The directions that no prior has yet, for coefficients in units that make the columns alike.
        size = _lengths(components, free)
        left = np.eye(free.sum())
        for component in components:
            whole = component.weights[:, free]
            if not left.size or not whole.size:
                continue
            reached, singular, directions = np.linalg.svd((whole / size) @ left)
            rank = int((singular > 1e-10 * np.abs(whole / size).max()).sum())
            if not rank:
                continue
            used, left = whole if rank == len(whole) else reached[:, :rank].T @ whole, left @ directions[rank:].T
            # Wider where the columns are nearly aliased, since the effects may then be large and cancel.
            inflation = np.sqrt(((error @ used.T) ** 2).sum() / rank / component.levels)
            width = self._widths.slope if component.levels == 1 else self._widths.levels
            prior = distribution("student_t", TAIL * rank, 0, width * self._reach * inflation)
            yield JointPrior(part, component.label, prior, positions[own[free]], used)
        if left.size:  # the columns add up to a constant, as in 0 + river
            counted = np.array([j not in self._levels or j in own for j in range(len(positions))])
            level = (matrix[rows].mean(axis=0) * counted)[None]
            yield JointPrior(part, None, self._level(predictor, float(self._guess[rows].mean())), positions, level)

    def _errors(self, matrix: np.ndarray, rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """A square root of the coefficients' covariance under unit noise, if some rows had the given weights."""
        everywhere = np.full(len(matrix), 1.0 / rows.sum())
        everywhere[rows] = weights
        constant = np.ones((len(matrix), int(self._level_elsewhere and not self._levels)))
        size, singular, directions = _singular(np.hstack([matrix, constant]) * np.sqrt(everywhere)[:, None])
        return (directions / np.maximum(singular, 1e-13)[:, None] / size)[:, : matrix.shape[1]]


def prior_units(builder: Builder, predictor: Predictor, frame: pd.DataFrame) -> dict[str, float]:
    """The sd of each column that a simplification made, since the user chose no prior with its units in mind."""
    if builder.layout.edition == 1 or not builder.spec.reduced_from:
        return {}
    units = {}
    for column, values in zip(predictor.columns, predictor.matrix(frame).T, strict=True):
        if column.term and not builder.was_written(predictor.line, column.term):
            by_level = any(map(predictor.design.variable_levels, column.term.factors))
            units[column.name] = float((values[values != 0] if by_level else values).std()) or 1.0
    return units


def _lengths(components: Sequence[Component], chosen: np.ndarray) -> np.ndarray:
    """Some columns' lengths in the highest component that each is part of."""
    size = np.ones(chosen.sum())
    for component in reversed(components):
        own = np.linalg.norm(component.weights[:, chosen], axis=0)
        size = np.where(own > 0, own, size)
    return size


def _singular(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The columns' lengths, and the singular values and directions of the matrix with those taken out."""
    count, size = matrix.shape[1], np.sqrt((matrix**2).sum(axis=0))
    upper = np.linalg.qr(matrix / np.where(size > 0, size, 1.0), mode="r")
    _, singular, directions = np.linalg.svd(np.vstack([upper, np.zeros((count - len(upper), count))]))
    return size, singular, directions
