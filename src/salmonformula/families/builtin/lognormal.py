"""A normal distribution of logs. `mu` is the log of the median, and `sigma` is on that scale too."""

from typing import Any

import numpy as np

from salmonformula.families.family import Family, Loop, Shortcuts
from salmonformula.families.links import LOG
from salmonformula.families.parameters import SIGMA
from salmonformula.families.support import POSITIVE
from salmonformula.kernels import codes


def distribution(mu: Any, sigma: Any) -> Any:
    import pymc as pm

    return pm.LogNormal.dist(mu, sigma)


LOGNORMAL = Family(
    "lognormal",
    POSITIVE,
    distribution,
    SIGMA,
    residual_scale=LOG,
    links=("log",),  # brms calls this link identity, so that name could only mislead
    shortcuts=Shortcuts(
        mean=lambda mu, sigma: np.exp(mu) * np.exp(0.5 * sigma**2),
        draw=lambda rng, mu, sigma: rng.lognormal(mu, sigma),
        loop=Loop(codes.GAUSSIAN, lambda y, trials: -np.log(y)),
        bambi="lognormal",
    ),
)
