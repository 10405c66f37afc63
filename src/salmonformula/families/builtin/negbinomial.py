"""Counts with variance mu + mu^2 / shape, also with extra zeros or a hurdle."""

from typing import Any

import numpy as np

from salmonformula.families.counts import draw_poisson, log_factorial
from salmonformula.families.family import Family, Loop, Shortcuts, mean_is_mu
from salmonformula.families.parameters import SHAPE
from salmonformula.families.support import COUNT
from salmonformula.families.tails import beta_odds, by_size
from salmonformula.families.zeros import hurdle, zero_inflated
from salmonformula.kernels import codes


def distribution(mu: Any, shape: Any) -> Any:
    import pymc as pm

    return pm.NegativeBinomial.dist(mu=mu, alpha=shape)


def chance_above_zero(mu: np.ndarray, shape: np.ndarray) -> np.ndarray:
    return -np.expm1(-shape * np.log1p(mu / shape))


def draw_above_zero(rng: np.random.Generator, mu: np.ndarray, shape: np.ndarray) -> np.ndarray:
    # A count is the arrivals in one unit of time: draw the first, given that it comes, and then the rest.
    log_waiting = -np.log1p(-rng.random(mu.shape) * chance_above_zero(mu, shape))
    first = shape / mu * np.expm1(log_waiting / shape)
    return 1 + draw_poisson(rng, rng.gamma(shape + 1.0, 1.0 / (shape / mu + first)) * np.maximum(1 - first, 0))


def log_odds(y: Any, mu: Any, shape: Any, biased: float) -> Any:
    return beta_odds(shape + biased, y + 1 - biased, np.log(shape) - np.log(mu))


NEGBINOMIAL = Family(
    "negbinomial",
    COUNT,
    distribution,
    SHAPE,
    aliases=("negativebinomial", "nbinom2", "nb"),
    tails=by_size(COUNT, log_odds, mean_is_mu),
    shortcuts=Shortcuts(
        mean=mean_is_mu,
        draw=lambda rng, mu, shape: draw_poisson(rng, rng.gamma(shape, mu / shape)),
        chance_above_zero=chance_above_zero,
        draw_above_zero=draw_above_zero,
        loop=Loop(codes.NEGBINOMIAL, lambda y, trials: -log_factorial(y)),
        bambi="negativebinomial",
    ),
)
ZERO_INFLATED_NEGBINOMIAL, HURDLE_NEGBINOMIAL = zero_inflated(NEGBINOMIAL), hurdle(NEGBINOMIAL)
