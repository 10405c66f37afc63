"""Successes out of some trials."""

from typing import Any

import numpy as np

from salmonformula.families.counts import log_factorial
from salmonformula.families.family import Family, Loop, Shortcuts
from salmonformula.families.support import TRIALS
from salmonformula.kernels import codes


def distribution(mu: Any, trials: Any) -> Any:
    import pymc as pm

    return pm.Binomial.dist(trials, mu)


def log_ways(y: np.ndarray, trials: np.ndarray) -> np.ndarray:
    return log_factorial(trials) - log_factorial(y) - log_factorial(trials - y)


BINOMIAL = Family(
    "binomial",
    TRIALS,
    distribution,
    shortcuts=Shortcuts(
        mean=lambda mu, trials: mu * trials,
        draw=lambda rng, mu, trials: rng.binomial(np.asarray(trials, int), mu),
        loop=Loop(codes.BINOMIAL, log_ways),
        bambi="binomial",
    ),
)
