"""The Weibull distribution, by its mean and shape, as in brms."""

from typing import Any

import numpy as np

from salmonformula.families.arrays import library
from salmonformula.families.family import TINY, Family, Shortcuts, mean_is_mu
from salmonformula.families.links import LINKS
from salmonformula.families.parameters import SHAPE
from salmonformula.families.support import POSITIVE
from salmonformula.families.tails import by_size, gamma_odds


def distribution(mu: Any, shape: Any) -> Any:
    import pymc as pm
    import pytensor.tensor as pt

    return pm.Weibull.dist(alpha=shape, beta=mu * pt.exp(-pt.gammaln(1 + 1 / shape)))


def draw(rng: np.random.Generator, mu: np.ndarray, shape: np.ndarray) -> np.ndarray:
    from scipy.special import gamma

    return np.maximum(mu / gamma(1 + 1 / shape) * rng.weibull(shape, mu.shape), TINY)


def log_odds(y: Any, mu: Any, shape: Any, biased: float) -> Any:
    xp = library(y, mu)
    log_hazard = shape * (np.log(y) - np.log(mu) + xp.gammaln(1 + 1 / shape))
    if biased:
        return gamma_odds(1 + 1 / shape, xp.minimum(log_hazard, 300.0))
    return LINKS["cloglog"].log_odds(log_hazard, xp)  # type: ignore[attr-defined]


WEIBULL = Family(
    "weibull",
    POSITIVE,
    distribution,
    SHAPE,
    tails=by_size(POSITIVE, log_odds, mean_is_mu),
    shortcuts=Shortcuts(mean=mean_is_mu, draw=draw),
)
