"""The normal distribution."""

from typing import Any

import numpy as np

from salmonformula.families.family import Family, Loop, Shortcuts, mean_is_mu
from salmonformula.families.links import IDENTITY
from salmonformula.families.parameters import SIGMA
from salmonformula.families.support import REAL
from salmonformula.families.tails import normal_odds, symmetric
from salmonformula.kernels import codes


def distribution(mu: Any, sigma: Any) -> Any:
    import pymc as pm

    return pm.Normal.dist(mu, sigma)


def log_excess(y: Any, mu: Any, sigma: Any) -> Any:
    return np.log(sigma / np.sqrt(2 * np.pi)) - ((y - mu) / sigma) ** 2 / 2


GAUSSIAN = Family(
    "gaussian",
    REAL,
    distribution,
    SIGMA,
    residual_scale=IDENTITY,
    aliases=("normal",),
    dispersion_power=2,
    tails=symmetric(lambda y, mu, sigma: normal_odds((y - mu) / sigma), log_excess),
    shortcuts=Shortcuts(
        mean=mean_is_mu,
        draw=lambda rng, mu, sigma: rng.normal(mu, sigma),
        loop=Loop(codes.GAUSSIAN, lambda y, trials: np.zeros(len(y))),
        bambi="gaussian",
    ),
)
