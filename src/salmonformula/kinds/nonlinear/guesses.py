"""Values to try for a curve's parameters: from their priors, and from the scales of the data."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from salmonformula.families.links import expit
from salmonformula.priors.distributions import INF, Distribution

UNLIKELY = 8.0  # a fall in log density


class Axis:
    """One parameter's prior, on a coordinate that has no bounds."""

    def __init__(self, prior: Distribution) -> None:
        self.prior, self.fixed = prior, prior.name == "constant"
        self.free = (prior.lower, prior.upper) == (-INF, INF) and not self.fixed
        self.width = prior.arguments[-1] if self.free else 1.0

    def value(self, u: np.ndarray) -> np.ndarray:
        lower, upper = self.prior.lower, self.prior.upper
        if self.fixed:
            return np.full(u.shape, self.prior.arguments[0])
        if lower > -INF and upper < INF:
            return lower + (upper - lower) * expit(u)
        return u if self.free else lower + np.exp(u) if lower > -INF else upper - np.exp(u)

    def cost(self, u: np.ndarray) -> np.ndarray:
        """Minus the log density of the coordinate."""
        if self.fixed:
            return 0.5 * u * u
        two_sided = self.prior.lower > -INF and self.prior.upper < INF
        log_slope = 0.0 if self.free else u - 2 * np.logaddexp(0, u) * two_sided
        return -self.prior.log_density(self.value(u)) - log_slope

    def coordinate(self, value: np.ndarray) -> np.ndarray:
        """NaN beyond the bounds."""
        if self.free or self.fixed:
            return value * self.free
        lower, upper = self.prior.lower, self.prior.upper
        if lower > -INF and upper < INF:
            return np.log(value - lower) - np.log(upper - value)
        return np.log(value - lower if lower > -INF else upper - value)

    def draw(self, rng: np.random.Generator, count: int, hints: np.ndarray) -> np.ndarray:
        """From the prior; and since that may be vague, from the hints and the orders of magnitude that it allows."""
        grid, sizes = np.linspace(-25, 25, 2001), np.logspace(-9, 9, 400)
        if self.free:
            grid = self.prior.arguments[-2] + self.width * np.linspace(-5, 5, 201)
        cost = np.nan_to_num(self.cost(grid), nan=INF, posinf=INF)
        mass = np.exp(cost.min() - cost)
        drawn = rng.choice(grid, count, p=mass / mass.sum())
        least = np.median(self.prior.log_density(self.value(drawn))) - UNLIKELY
        for values, share in [(np.concatenate([sizes, -sizes]), 0.4), (hints, 0.65)]:
            u = self.coordinate(values)
            if len(u := u[np.isfinite(u) & (self.prior.log_density(values) > least)]):
                drawn = np.where(rng.random(count) < share * min(1, len(u) / 20), rng.choice(u, count), drawn)
        return drawn


def hints_from(rng: np.random.Generator, response: np.ndarray, columns: Sequence[np.ndarray]) -> np.ndarray:
    """What parameters tend to be: a height, a place or a width along a column, a rate, a slope, or a small number."""

    def some(x: np.ndarray) -> np.ndarray:
        return rng.choice(x, 200)

    def factors() -> np.ndarray:
        return 10 ** rng.uniform(-1.3, 0.7, 200)

    found = [
        some(response),
        some(response) * factors(),
        np.ptp(response) * 10 ** rng.uniform(-0.3, 0.3, 200),
        factors(),
    ]
    for x in (x for column in columns if len(x := column[np.isfinite(column)]) and np.ptp(x)):
        found += [some(x), some(x), x.std() * factors(), 1 / (x.std() * factors()), some(response) / some(x)]
    return np.concatenate([*found, -np.concatenate(found)[::4]])
