"""Successes out of some trials, whose chance varies between rows as a beta distribution of precision `phi`."""

from typing import Any

import numpy as np

from salmonformula.families.arrays import library
from salmonformula.families.family import Family, Shortcuts
from salmonformula.families.parameters import PHI
from salmonformula.families.series import Series
from salmonformula.families.support import TRIALS
from salmonformula.families.tails import TINY, by_size

_odds = Series("incomplete", "beta_binomial_odds", 2)


def distribution(mu: Any, phi: Any, trials: Any) -> Any:
    import pymc as pm

    return pm.BetaBinomial.dist(n=trials, alpha=mu * phi, beta=(1 - mu) * phi)


def mean(mu: Any, phi: Any, trials: Any) -> Any:
    return mu * trials


def draw(rng: np.random.Generator, mu: np.ndarray, phi: np.ndarray, trials: np.ndarray) -> np.ndarray:
    chance = rng.beta(np.maximum(mu * phi, TINY), np.maximum((1 - mu) * phi, TINY))
    return rng.binomial(np.asarray(trials, int), chance)


def log_odds(y: Any, mu: Any, phi: Any, trials: Any, biased: float) -> Any:
    return _odds(mu * phi + biased, (1 - mu) * phi, y - biased, library(mu).maximum(trials - biased, 1))


BETA_BINOMIAL = Family(
    "beta_binomial",
    TRIALS,
    distribution,
    PHI,
    aliases=("betabinomial",),
    shortcuts=Shortcuts(mean, draw),
    tails=by_size(TRIALS, log_odds, mean),
)
