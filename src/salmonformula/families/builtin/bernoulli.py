"""One success or failure."""

from typing import Any

import numpy as np

from salmonformula.families.family import Family, Loop, Shortcuts, mean_is_mu
from salmonformula.families.support import BINARY
from salmonformula.kernels import codes


def distribution(mu: Any) -> Any:
    import pymc as pm

    return pm.Bernoulli.dist(mu)


BERNOULLI = Family(
    "bernoulli",
    BINARY,
    distribution,
    shortcuts=Shortcuts(
        mean=mean_is_mu,
        draw=lambda rng, mu: rng.binomial(1, mu),
        loop=Loop(codes.BINOMIAL, lambda y, trials: np.zeros(len(y))),
        bambi="bernoulli",
    ),
)
