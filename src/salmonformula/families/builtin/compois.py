"""Conway-Maxwell-Poisson counts by their mean, as in glmmTMB. The variance is near phi mu, and phi can be below 1."""

from typing import Any

import numpy as np

from salmonformula.errors import SalmonFormulaError
from salmonformula.families.family import Family, Shortcuts, mean_is_mu
from salmonformula.families.links import LOG
from salmonformula.families.parameters import Auxiliary
from salmonformula.families.series import Series
from salmonformula.families.support import COUNT
from salmonformula.families.tails import by_size
from salmonformula.families.variants import defined_by
from salmonformula.priors.distributions import distribution

_log_density, _log_rate, _odds = (
    Series("compois", f"compois_{name}", 2) for name in ("log_density", "log_rate", "odds")
)


def log_density(y: Any, mu: Any, phi: Any) -> Any:
    import pytensor.tensor as pt
    from pymc.distributions.dist_math import check_parameters

    value = pt.switch(y < 0, -np.inf, _log_density(pt.log(mu), 1 / phi, pt.maximum(y, 0)))
    return check_parameters(value, mu > 0, phi > 0, msg="mu > 0, phi > 0")


def draw(rng: np.random.Generator, mu: np.ndarray, phi: np.ndarray) -> np.ndarray:
    """The log density is concave, so it lies under a flat top about the mode and a straight line on each side."""
    from scipy.special import gammaln

    means, nu = (array.ravel() for array in np.broadcast_arrays(np.clip(mu, 1e-100, 1e11), 1 / phi))
    theta = _log_rate(np.log(means), nu)
    if np.isnan(theta).any():
        raise SalmonFormulaError(
            f"Cannot draw compois counts with a mean of {means[np.isnan(theta)][0]:.3g} and phi of "
            f"{1 / nu[np.isnan(theta)][0]:.3g}: their sum has too many terms. The negbinomial family suits such counts."
        )
    mode, reach = np.floor(np.exp(theta / nu)), np.floor(np.sqrt(means * np.minimum(1 / nu, 1 + means)))
    low, high = np.maximum(mode - reach, 0), mode + reach
    table = np.array([theta, nu, gammaln(mode + 1), mode, low, high])
    y, left = np.zeros(len(nu), int), np.arange(len(nu))
    while len(left):
        theta, nu, at_mode, mode, low, high = table[:, left]
        # The lines start one count beyond the top, and fall as the density does from there to the next.
        starts = np.array([np.maximum(low - 1, 0), high + 1])
        heights = (starts - mode) * theta - nu * (gammaln(starts + 1) - at_mode)
        falls = np.array([theta - nu * np.log(np.maximum(low - 1, 0.5)), nu * np.log(high + 2) - theta])
        falls[0, low == 0], heights[0, low == 0] = 1.0, -np.inf
        areas = np.exp(heights) / -np.expm1(-falls)
        u = rng.random(len(left)) * (high - low + 1 + areas.sum(axis=0)) - areas[0]
        side, on_top = (u >= 0).astype(int), (u >= 0) & (u < high - low + 1)
        start, height, fall = (item[side, np.arange(len(left))] for item in (starts, heights, falls))
        steps = np.floor(rng.standard_exponential(len(left)) / fall)
        tried = np.where(on_top, low + np.floor(u), start + (2 * side - 1) * steps)
        gap = (tried - mode) * theta - nu * (gammaln(abs(tried) + 1) - at_mode) - ~on_top * (height - fall * steps)
        y[left] = tried
        left = left[(tried < 0) | (rng.standard_exponential(len(left)) < -gap)]
    return y.reshape(np.broadcast_shapes(mu.shape, np.shape(phi)))


def log_odds(y: Any, mu: Any, phi: Any, biased: float) -> Any:
    return _odds(_log_rate(np.log(mu), 1 / phi), 1 / phi, y, biased)


COMPOIS = Family(
    "compois",
    COUNT,
    defined_by("compois", log_density, draw=draw, whole=True),
    Auxiliary("phi", LOG, 1.0, distribution("lognormal", 0, 2)),
    shortcuts=Shortcuts(mean_is_mu, draw, log_density=log_density),
    tails=by_size(COUNT, log_odds, mean_is_mu),
)
