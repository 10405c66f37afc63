"""The gamma distribution, by its mean and shape."""

from typing import Any

import numpy as np

from salmonformula.families.family import TINY, Family, Loop, Shortcuts, mean_is_mu
from salmonformula.families.parameters import SHAPE
from salmonformula.families.support import POSITIVE
from salmonformula.kernels import codes


def distribution(mu: Any, shape: Any) -> Any:
    import pymc as pm

    return pm.Gamma.dist(alpha=shape, beta=shape / mu)


GAMMA = Family(
    "gamma",
    POSITIVE,
    distribution,
    SHAPE,
    shortcuts=Shortcuts(
        mean=mean_is_mu,
        draw=lambda rng, mu, shape: np.maximum(rng.gamma(shape, mu / shape), TINY),
        loop=Loop(codes.GAMMA, lambda y, trials: -np.log(y)),
        bambi="gamma",
    ),
)
