"""Sets of coefficients that share an estimated sd: group effects, and the penalised part of a smooth."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class EffectSet:
    """`width` correlated effects for each level. Each variant (a level of `gr(by =)`) has its own sds."""

    part: str
    label: str
    columns: tuple[str, ...]
    levels: tuple[str, ...]
    level_variant: np.ndarray
    first: int
    first_sd: int
    first_correlation: int
    df: float | None
    units: tuple[float, ...]  # a typical size of each effect
    smooth: bool
    # Where given, the effects are sampled, and have their priors, with the intercept at these values of the slopes.
    slope_means: tuple[float, ...] = ()
    parts: tuple[str, ...] = ()  # of each column, where the set is shared between parts
    # The Cholesky factor of a known covariance among the levels, by which the sampler's independent effects are mixed.
    level_factor: np.ndarray | None = None

    @property
    def width(self) -> int:
        return len(self.columns)

    @property
    def variants(self) -> int:
        return int(self.level_variant.max()) + 1

    @property
    def positions(self) -> np.ndarray:
        """Where the effects are among the model's values, by effect and level."""
        return self.first + np.arange(self.width * len(self.levels)).reshape(self.width, -1)

    def prior_text(self) -> str:
        shape = f"student_t({self.df:g}, 0, " if self.df else "normal(0, "
        scale = "sd" if self.width == 1 else "sd and cor"
        return f"{shape}{scale}{', times the known covariance' * (self.level_factor is not None)})"

    def sd_positions(self, variant: int) -> np.ndarray:
        return self.first_sd + variant * self.width + np.arange(self.width)

    def correlation_positions(self, variant: int) -> np.ndarray:
        pairs = self.width * (self.width - 1) // 2
        return self.first_correlation + variant * pairs + np.arange(pairs)

    def factor_of_partials(self, values: np.ndarray, variant: int) -> np.ndarray:
        """The correlation matrix's Cholesky factor, while `values` still holds the sampler's partial correlations."""
        partials = np.zeros((*values.shape[:-1], self.width, self.width))
        partials[..., *np.tril_indices(self.width, -1)] = values[..., self.correlation_positions(variant)]
        left = np.cumprod(np.sqrt(1.0 - partials**2), axis=-1)
        left = np.concatenate([np.ones_like(left[..., :1]), left[..., :-1]], axis=-1)
        return (partials + np.eye(self.width)) * left

    def complete_correlations(self, values: np.ndarray) -> None:
        """Replace partial correlations by plain ones, in place."""
        for variant in range(self.variants if self.width > 2 else 0):
            factor = self.factor_of_partials(values, variant)
            matrix = factor @ factor.swapaxes(-1, -2)
            values[..., self.correlation_positions(variant)] = matrix[..., *np.tril_indices(self.width, -1)]

    def correlations(self, values: np.ndarray, variant: int) -> np.ndarray:
        """The correlation matrix, by draw."""
        lower = np.zeros((*values.shape[:-1], self.width, self.width))
        lower[..., *np.tril_indices(self.width, -1)] = values[..., self.correlation_positions(variant)]
        return lower + lower.swapaxes(-1, -2) + np.eye(self.width)

    def partial_correlations(self, values: np.ndarray) -> None:
        """The reverse of `complete_correlations`."""
        below = np.tril_indices(self.width, -1)
        for variant in range(self.variants if self.width > 2 else 0):
            factor = _cholesky(self.correlations(values, variant))
            left = np.cumsum(factor[..., ::-1] ** 2, axis=-1)[..., ::-1]
            values[..., self.correlation_positions(variant)] = factor[..., *below] / np.sqrt(left[..., *below])

    def origin_shift(self, direction: int) -> np.ndarray:
        """The matrix that moves a level's intercept from zero to `slope_means`, or with -1 back."""
        shift = np.eye(self.width)
        shift[0, 1:] = direction * np.array(self.slope_means)
        return shift

    def move_origin(self, values: np.ndarray, direction: int) -> None:
        """Apply `origin_shift` to the effects, their sds and their plain correlations, in place."""
        if not self.slope_means:
            return
        shift, below = self.origin_shift(direction), np.tril_indices(self.width, -1)
        values[..., self.positions[0]] = shift[0] @ values[..., self.positions]
        for variant in range(self.variants):
            sds = self.sd_positions(variant)
            factor = shift @ (values[..., sds, None] * _cholesky(self.correlations(values, variant)))
            values[..., sds[0]] = np.linalg.norm(factor[..., 0, :], axis=-1)
            factor /= values[..., sds, None]
            values[..., self.correlation_positions(variant)] = (factor @ factor.swapaxes(-1, -2))[..., *below]

    def mix_levels(self, values: np.ndarray, direction: int) -> None:
        """Give independent effects their known covariance, or with -1 take it away, in place."""
        if self.level_factor is not None:
            factor = self.level_factor if direction > 0 else np.linalg.inv(self.level_factor)
            for positions in self.positions:
                values[..., positions] = values[..., positions] @ factor.T

    def draw(self, rng: np.random.Generator, values: np.ndarray, level_variant: np.ndarray) -> np.ndarray:
        """Effects of new levels, by draw, effect and level."""
        effects = rng.standard_normal((len(values), self.width, len(level_variant)))
        if self.df:
            effects /= np.sqrt(rng.chisquare(self.df, effects[:, :1].shape) / self.df)
        for variant in np.unique(level_variant):
            factor = values[:, self.sd_positions(variant), None] * _cholesky(self.correlations(values, variant))
            effects[:, :, level_variant == variant] = factor @ effects[:, :, level_variant == variant]
        return effects


def _cholesky(correlations: np.ndarray) -> np.ndarray:
    try:
        return np.linalg.cholesky(correlations)
    except np.linalg.LinAlgError:  # far from the data's origin, rounding can leave a correlation at exactly 1
        return np.linalg.cholesky(correlations + 1e-14 * np.eye(correlations.shape[-1]))
