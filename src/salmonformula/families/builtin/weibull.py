"""The Weibull distribution, by its mean and shape, as in brms."""

from typing import Any

import numpy as np

from salmonformula.families.family import TINY, Family, Shortcuts, mean_is_mu
from salmonformula.families.parameters import SHAPE
from salmonformula.families.support import POSITIVE


def distribution(mu: Any, shape: Any) -> Any:
    import pymc as pm
    import pytensor.tensor as pt

    return pm.Weibull.dist(alpha=shape, beta=mu * pt.exp(-pt.gammaln(1 + 1 / shape)))


def draw(rng: np.random.Generator, mu: np.ndarray, shape: np.ndarray) -> np.ndarray:
    from scipy.special import gamma

    return np.maximum(mu / gamma(1 + 1 / shape) * rng.weibull(shape, mu.shape), TINY)


WEIBULL = Family("weibull", POSITIVE, distribution, SHAPE, shortcuts=Shortcuts(mean=mean_is_mu, draw=draw))
