"""Successes out of some trials."""

from typing import Any

import numpy as np

from salmonformula.families.counts import log_factorial
from salmonformula.families.family import Family, Loop, Shortcuts
from salmonformula.families.support import TRIALS
from salmonformula.families.tails import beta_odds, by_size
from salmonformula.kernels import codes


def distribution(mu: Any, trials: Any) -> Any:
    import pymc as pm

    return pm.Binomial.dist(trials, mu)


def log_ways(y: np.ndarray, trials: np.ndarray) -> np.ndarray:
    return log_factorial(trials) - log_factorial(y) - log_factorial(trials - y)


def mean(mu: Any, trials: Any) -> Any:
    return mu * trials


def log_odds(y: Any, mu: Any, trials: Any, biased: float) -> Any:
    return beta_odds(trials - y + (trials <= y), y + 1 - biased, np.log(1 - mu) - np.log(mu))


BINOMIAL = Family(
    "binomial",
    TRIALS,
    distribution,
    tails=by_size(TRIALS, log_odds, mean),
    shortcuts=Shortcuts(
        mean=mean,
        draw=lambda rng, mu, trials: rng.binomial(np.asarray(trials, int), mu),
        loop=Loop(codes.BINOMIAL, log_ways),
        bambi="binomial",
    ),
)
