"""A linear predictor is one input of a likelihood: a linear function of the model's values, row by row."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from salmonformula.families.links import apply_link
from salmonformula.predictors.effects import EffectSet


@dataclass(frozen=True, eq=False)
class LinearPredictor:
    """link(offset + dense @ values[columns] + the sum over `gathers` of weights * values[positions])"""

    offset: np.ndarray
    columns: np.ndarray
    dense: np.ndarray
    gathers: tuple[tuple[np.ndarray, np.ndarray], ...] = ()
    link: str = "identity"
    # Each row's unit of cross-validation, so that an effect with one level per unit can be integrated out.
    units: np.ndarray | None = field(default=None, kw_only=True)

    @classmethod
    def fixed(cls, offset: np.ndarray | Sequence[float]) -> LinearPredictor:
        """Known numbers."""
        return cls(np.asarray(offset, float), np.zeros(0, int), np.zeros((len(offset), 0)))

    @classmethod
    def of(cls, positions: np.ndarray | Sequence[int], link: str = "identity") -> LinearPredictor:
        """The values at some positions, one to a row."""
        gather = (np.asarray(positions, int), np.ones(len(positions)))
        return replace(cls.fixed(np.zeros(len(positions))), gathers=(gather,), link=link)

    @classmethod
    def sum(cls, linear_predictors: Sequence[LinearPredictor], rows: int) -> LinearPredictor:
        """As adding them one by one would give, with each matrix copied once at most."""
        wide = [linear for linear in linear_predictors if len(linear.columns)] or [cls.fixed(np.zeros(rows))]
        return cls(
            sum((linear.offset for linear in linear_predictors), np.zeros(rows)),
            np.concatenate([linear.columns for linear in wide]),
            np.hstack([linear.dense for linear in wide]) if len(wide) > 1 else wide[0].dense,
            tuple(gather for linear in linear_predictors for gather in linear.gathers),
        )

    def __len__(self) -> int:
        return len(self.offset)

    def __add__(self, other: LinearPredictor) -> LinearPredictor:
        columns, dense = np.concatenate([self.columns, other.columns]), np.hstack([self.dense, other.dense])
        return LinearPredictor(self.offset + other.offset, columns, dense, self.gathers + other.gathers)

    def take(self, rows: np.ndarray) -> LinearPredictor:
        gathers = tuple((positions[rows], weights[rows]) for positions, weights in self.gathers)
        return LinearPredictor(self.offset[rows], self.columns, self.dense[rows], gathers, self.link)

    def spread_over(self, chosen: np.ndarray) -> LinearPredictor:
        """This linear predictor's rows at the true entries of a mask, with zeros between them."""

        def spread(array: np.ndarray) -> np.ndarray:
            wide = np.zeros((len(chosen), *array.shape[1:]), array.dtype)
            wide[chosen] = array
            return wide

        gathers = tuple((spread(positions), spread(weights)) for positions, weights in self.gathers)
        return LinearPredictor(spread(self.offset), self.columns, spread(self.dense), gathers, self.link)

    def of_independent_levels(self, sets: Sequence[EffectSet]) -> LinearPredictor:
        """The same, as a function of the independent effects behind those that have a known covariance."""
        linear = self
        for positions, factor in ((p, s.level_factor) for s in sets if s.level_factor is not None for p in s.positions):
            dense, gathers = np.zeros((len(self), len(positions))), []
            for places, weights in linear.gathers:
                own = np.isin(places, positions)
                dense[own] += weights[own, None] * factor[places[own] - positions[0]]
                gathers.append((places, weights * ~own))
            if dense.any():
                columns, dense = np.concatenate([linear.columns, positions]), np.hstack([linear.dense, dense])
                linear = replace(linear, columns=columns, dense=dense, gathers=tuple(gathers))
        return linear

    def for_units(self, units: np.ndarray) -> LinearPredictor:
        return replace(self, units=units) if len(units) == len(self) else self

    def evaluate(self, values: np.ndarray) -> np.ndarray:
        """The linear predictor by draw and row, from values by draw and position."""
        eta = self.offset + values[:, self.columns] @ self.dense.T
        for positions, weights in self.gathers:
            eta += weights * values[:, positions]
        return apply_link(self.link, eta)
