"""Sets of effects whose prior is more than one sd: those under several penalties, and series in time."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from salmonformula.predictors.effects import EffectSet


@dataclass(frozen=True, eq=False)
class StructuredSet(EffectSet, ABC):
    """One effect for each level, which is normal around a multiple of the effect before it."""

    @property
    def hyperparameters(self) -> np.ndarray:
        """The positions of its sds and of any correlation."""
        return np.arange(self.first_sd, self.first)

    def sd_positions(self, variant: int) -> np.ndarray:
        return np.arange(self.first_sd, self.first_correlation)

    @abstractmethod
    def conditionals(self, hyperparameters: Any) -> tuple[Any, Any]:
        """By level, that multiple and the sd around it. It takes an array or a PyTensor variable."""

    def precision_matrix(self, values: np.ndarray) -> scipy.sparse.csr_array:
        weights, sds = self.conditionals(values[self.hyperparameters])
        root = scipy.sparse.diags_array([1 / sds, -(weights / sds)[1:]], offsets=[0, -1], shape=(len(sds), len(sds)))
        return scipy.sparse.csr_array(root.T @ root)

    def draw(self, rng: np.random.Generator, values: np.ndarray, level_variant: np.ndarray) -> np.ndarray:
        """All of its effects afresh, by draw, effect and level."""
        weights, sds = self.conditionals(values[:, self.hyperparameters])
        return accumulate(weights, sds * rng.standard_normal(sds.shape))[:, None]


@dataclass(frozen=True, eq=False, kw_only=True)
class PenalisedSet(StructuredSet):
    """Independent coefficients, of which number j has the precision ``sum(penalties[m, j] / sd[m] ** 2)``."""

    penalties: np.ndarray

    def precisions(self, values: np.ndarray) -> np.ndarray:
        """By draw and coefficient."""
        return values[..., self.hyperparameters] ** -2.0 @ self.penalties

    def conditionals(self, hyperparameters: Any) -> tuple[Any, Any]:
        sds = (hyperparameters**-2.0 @ self.penalties) ** -0.5
        return 0.0 * sds, sds


@dataclass(frozen=True, eq=False, kw_only=True)
class SeriesSet(StructuredSet):
    """AR(1) series end to end, with one marginal sd and one correlation, or in `continuous` time one range."""

    gaps: np.ndarray  # from the level before, in steps or in units of time; zero where a series begins
    continuous: bool
    decay: str  # the correlation between two effects, as an equation has it
    rows_per_level: float

    def prior_text(self) -> str:
        return f"normal(0, sd) with the correlation {self.decay}"

    def conditionals(self, hyperparameters: Any) -> tuple[Any, Any]:
        weights = carried(hyperparameters[..., 1:], self.gaps, self.continuous)
        return weights, hyperparameters[..., :1] * (1.0 - weights**2) ** 0.5

    def given_the_others(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each effect's prior mean and sd when its neighbours are known, by draw and level."""
        effects = values[:, self.positions[0]]
        weights, sds = self.conditionals(values[:, self.hyperparameters])
        precision, pull = sds**-2.0, weights * np.roll(effects, 1, axis=1) / sds**2
        precision[:, :-1] += (weights / sds)[:, 1:] ** 2
        pull[:, :-1] += (weights * effects / sds**2)[:, 1:]
        return pull / precision, precision**-0.5


def carried(parameter: Any, gaps: Any, continuous: bool) -> Any:
    """The correlation across each gap, and none where a gap of zero marks the beginning of a series."""
    return (gaps > 0) * (np.e ** (-gaps / parameter) if continuous else parameter ** (gaps + (gaps <= 0)))


def accumulate(weights: np.ndarray, innovations: np.ndarray) -> np.ndarray:
    """Along the last axis, each value is its innovation plus its weight times the value before."""
    result = innovations.copy()
    for j in np.flatnonzero(weights.reshape(-1, weights.shape[-1]).any(axis=0)):
        result[..., j] += weights[..., j] * result[..., j - 1]
    return result
