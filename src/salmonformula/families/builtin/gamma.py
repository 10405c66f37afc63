"""The gamma distribution, by its mean and shape."""

from typing import Any

import numpy as np

from salmonformula.families.family import TINY, Family, Loop, Shortcuts, mean_is_mu
from salmonformula.families.parameters import SHAPE
from salmonformula.families.support import POSITIVE
from salmonformula.families.tails import by_size, gamma_odds
from salmonformula.kernels import codes


def distribution(mu: Any, shape: Any) -> Any:
    import pymc as pm

    return pm.Gamma.dist(alpha=shape, beta=shape / mu)


def log_odds(y: Any, mu: Any, shape: Any, biased: float) -> Any:
    return gamma_odds(shape + biased, np.log(y * shape) - np.log(mu))


GAMMA = Family(
    "gamma",
    POSITIVE,
    distribution,
    SHAPE,
    dispersion_power=-1,
    tails=by_size(POSITIVE, log_odds, mean_is_mu),
    shortcuts=Shortcuts(
        mean=mean_is_mu,
        draw=lambda rng, mu, shape: np.maximum(rng.gamma(shape, mu / shape), TINY),
        loop=Loop(codes.GAMMA, lambda y, trials: -np.log(y)),
        bambi="gamma",
    ),
)
