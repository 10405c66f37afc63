"""Student's t, for measurements with outliers."""

from typing import Any

import numpy as np

from salmonformula.families.family import Family, Loop, Shortcuts, mean_is_mu
from salmonformula.families.links import IDENTITY
from salmonformula.families.parameters import NU, SIGMA
from salmonformula.families.support import REAL
from salmonformula.kernels import codes


def distribution(mu: Any, sigma: Any, nu: Any) -> Any:
    import pymc as pm

    return pm.StudentT.dist(nu, mu=mu, sigma=sigma)


STUDENT = Family(
    "student",
    REAL,
    distribution,
    SIGMA,
    NU,
    residual_scale=IDENTITY,
    aliases=("t",),
    shortcuts=Shortcuts(
        mean=mean_is_mu,
        draw=lambda rng, mu, sigma, nu: mu + sigma * rng.standard_t(nu, mu.shape),
        loop=Loop(codes.STUDENT, lambda y, trials: np.zeros(len(y))),
        bambi="t",
    ),
)
