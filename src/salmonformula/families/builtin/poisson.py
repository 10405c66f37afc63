"""Poisson counts, also with extra zeros or a hurdle."""

from typing import Any

import numpy as np

from salmonformula.families.counts import draw_poisson, log_factorial
from salmonformula.families.family import Family, Loop, Shortcuts, mean_is_mu
from salmonformula.families.support import COUNT
from salmonformula.families.tails import by_size, gamma_odds
from salmonformula.families.zeros import hurdle, zero_inflated
from salmonformula.kernels import codes


def distribution(mu: Any) -> Any:
    import pymc as pm

    return pm.Poisson.dist(mu)


def chance_above_zero(mu: np.ndarray) -> np.ndarray:
    return -np.expm1(-mu)


def draw_above_zero(rng: np.random.Generator, mu: np.ndarray) -> np.ndarray:
    # A count is the arrivals in one unit of time: draw the first, given that it comes, and then the rest.
    log_waiting = -np.log1p(-rng.random(mu.shape) * chance_above_zero(mu))
    return 1 + draw_poisson(rng, np.maximum(mu - log_waiting, 0.0))


def log_odds(y: Any, mu: Any, biased: float) -> Any:
    return -gamma_odds(y + 1 - biased, np.log(mu))


POISSON = Family(
    "poisson",
    COUNT,
    distribution,
    tails=by_size(COUNT, log_odds, mean_is_mu),
    shortcuts=Shortcuts(
        mean=mean_is_mu,
        draw=draw_poisson,
        chance_above_zero=chance_above_zero,
        draw_above_zero=draw_above_zero,
        loop=Loop(codes.POISSON, lambda y, trials: -log_factorial(y)),
        bambi="poisson",
    ),
)
ZERO_INFLATED_POISSON, HURDLE_POISSON = zero_inflated(POISSON), hurdle(POISSON)
