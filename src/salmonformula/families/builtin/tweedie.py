"""Amounts with exact zeros, and variance phi mu^power: the sum of a Poisson number of gamma-distributed clumps."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from salmonformula.families.arrays import library
from salmonformula.families.counts import draw_poisson
from salmonformula.families.family import Family, Shortcuts, mean_is_mu
from salmonformula.families.links import IDENTITY, LOG
from salmonformula.families.parameters import Auxiliary
from salmonformula.families.series import Series
from salmonformula.families.support import NONNEGATIVE
from salmonformula.families.tails import TINY, by_size
from salmonformula.families.variants import defined_by
from salmonformula.priors.distributions import distribution

_log_clump_sum, _odds = Series("tweedie", "log_clump_sum", 2), Series("tweedie", "tweedie_odds", 3)


def clumps(mu: Any, phi: Any, power: Any) -> tuple[Any, Any, Any]:
    """The log of their expected number, their shape, and the log of their scale."""
    log_rate = (2 - power) * np.log(mu) - (np.log(phi) + np.log(2 - power))
    return log_rate, (2 - power) / (power - 1), (power - 1) * np.log(mu) + (np.log(phi) + np.log(power - 1))


def like(mu: Any, phi: Any, power: Any) -> Any:
    import pymc as pm

    log_rate, shape, log_scale = clumps(mu, phi, power)
    number = pm.Poisson.dist(np.exp(log_rate))
    return (number > 0) * pm.Gamma.dist(pm.math.maximum(number, 1) * shape, np.exp(-log_scale))


def log_density(y: Any, mu: Any, phi: Any, power: Any) -> Any:
    import pytensor.tensor as pt
    from pymc.distributions.dist_math import check_parameters

    log_rate, shape, log_scale = clumps(mu, phi, power)
    log_y = pt.log(pt.switch(y > 0, y, np.float64(1.0)))
    # The sum does not depend on mu. For a zero it is not needed, and is given an argument that ends it at once.
    z = shape * (log_y - pt.log(phi) - pt.log(power - 1)) - pt.log(phi) - pt.log(2 - power)
    positive = _log_clump_sum(pt.switch(y > 0, z, -100.0), shape) - log_y - y * pt.exp(-log_scale)
    value = pt.switch(y > 0, positive, pt.switch(y < 0, -np.inf, 0.0)) - pt.exp(log_rate)
    return check_parameters(value, mu > 0, phi > 0, power > 1, power < 2, msg="mu > 0, phi > 0, 1 < power < 2")


def draw(rng: np.random.Generator, mu: np.ndarray, phi: np.ndarray, power: np.ndarray) -> np.ndarray:
    log_rate, shape, log_scale = clumps(np.maximum(mu, TINY), phi, power)
    number = draw_poisson(rng, np.exp(log_rate))
    return np.maximum(rng.gamma(number * shape, np.exp(log_scale)), TINY) * (number > 0)


def log_odds(y: Any, mu: Any, phi: Any, power: Any, biased: float) -> Any:
    xp, (log_rate, shape, log_scale) = library(y, mu), clumps(mu, phi, power)
    return _odds(log_rate, shape, xp.switch(y > 0, np.log(xp.maximum(y, TINY)) - log_scale, -np.inf), biased)


def _for_data(phi: Auxiliary, y: np.ndarray) -> Auxiliary:
    """Its units are the response's to the power 2 - power, so its prior spans those of every power."""
    log_mean = math.log(y.mean())
    prior = distribution("lognormal", log_mean / 2, 3 + abs(log_mean) / 2)
    return replace(phi, start=math.sqrt(y.mean()) * float(np.clip(y.var() / y.mean() ** 2, 1e-3, 3)), prior=prior)


TWEEDIE = Family(
    "tweedie",
    NONNEGATIVE,
    defined_by("tweedie", log_density, like=like),
    Auxiliary("phi", LOG, 1.0, distribution("lognormal", 0, 3), for_data=_for_data),
    Auxiliary("power", IDENTITY, 1.5, distribution("uniform", 1.01, 1.99), bounds=(1.0, 2.0)),
    aliases=("tw",),
    dispersion_power=1,
    spread_units=lambda power: 2 - power,
    roughly=lambda y: y + 0.1 * y.mean(),
    shortcuts=Shortcuts(mean_is_mu, draw, log_density=log_density),
    tails=by_size(NONNEGATIVE, log_odds, mean_is_mu),
)
