"""The beta distribution, by its mean and precision."""

from typing import Any

import numpy as np

from salmonformula.families.family import TINY, Family, Loop, Shortcuts, mean_is_mu
from salmonformula.families.parameters import PHI
from salmonformula.families.support import PROPORTION
from salmonformula.families.tails import beta_odds, by_size
from salmonformula.kernels import codes


def distribution(mu: Any, phi: Any) -> Any:
    import pymc as pm

    return pm.Beta.dist(mu=mu, nu=phi)


def draw(rng: np.random.Generator, mu: np.ndarray, phi: np.ndarray) -> np.ndarray:
    return np.clip(rng.beta(mu * phi, (1.0 - mu) * phi), TINY, 1 - 2**-53)


def log_odds(y: Any, mu: Any, phi: Any, biased: float) -> Any:
    return beta_odds(mu * phi + biased, (1 - mu) * phi, np.log(y) - np.log1p(-y))


TAILS = by_size(PROPORTION, log_odds, mean_is_mu)


BETA = Family(
    "beta",
    PROPORTION,
    distribution,
    PHI,
    aliases=("beta_family", "betar"),
    tails=TAILS,
    shortcuts=Shortcuts(
        mean=mean_is_mu,
        draw=draw,
        loop=Loop(codes.BETA, lambda y, trials: -np.log(y) - np.log1p(-y)),
        bambi="beta",
    ),
)
