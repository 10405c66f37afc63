"""The beta distribution, by its mean and precision."""

from typing import Any

import numpy as np

from salmonformula.families.family import TINY, Family, Loop, Shortcuts, mean_is_mu
from salmonformula.families.parameters import PHI
from salmonformula.families.support import PROPORTION
from salmonformula.kernels import codes


def distribution(mu: Any, phi: Any) -> Any:
    import pymc as pm

    return pm.Beta.dist(mu=mu, nu=phi)


BETA = Family(
    "beta",
    PROPORTION,
    distribution,
    PHI,
    shortcuts=Shortcuts(
        mean=mean_is_mu,
        draw=lambda rng, mu, phi: np.clip(rng.beta(mu * phi, (1.0 - mu) * phi), TINY, 1 - 2**-53),
        loop=Loop(codes.BETA, lambda y, trials: -np.log(y) - np.log1p(-y)),
        bambi="beta",
    ),
)
