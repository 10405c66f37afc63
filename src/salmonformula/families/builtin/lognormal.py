"""A normal distribution of logs. `mu` is the log of the median, and `sigma` is on that scale too."""

from typing import Any

import numpy as np

from salmonformula.families.family import Family, Loop, Shortcuts
from salmonformula.families.links import LOG
from salmonformula.families.parameters import SIGMA
from salmonformula.families.support import POSITIVE
from salmonformula.families.tails import by_size, normal_odds
from salmonformula.kernels import codes


def distribution(mu: Any, sigma: Any) -> Any:
    import pymc as pm

    return pm.LogNormal.dist(mu, sigma)


def mean(mu: Any, sigma: Any) -> Any:
    return np.exp(mu) * np.exp(0.5 * sigma**2)


def log_odds(y: Any, mu: Any, sigma: Any, biased: float) -> Any:
    return normal_odds((np.log(y) - mu) / sigma - biased * sigma)


LOGNORMAL = Family(
    "lognormal",
    POSITIVE,
    distribution,
    SIGMA,
    residual_scale=LOG,
    links=("log",),  # brms calls this link identity, so that name could only mislead
    dispersion_power=2,
    tails=by_size(POSITIVE, log_odds, mean, logged=True),
    shortcuts=Shortcuts(
        mean=mean,
        draw=lambda rng, mu, sigma: rng.lognormal(mu, sigma),
        loop=Loop(codes.GAUSSIAN, lambda y, trials: -np.log(y)),
        bambi="lognormal",
    ),
)
