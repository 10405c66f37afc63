"""The inverse gaussian, with variance mu^3 / shape, as in brms."""

from dataclasses import replace
from typing import Any

import numpy as np

from salmonformula.families.arrays import library
from salmonformula.families.family import Family, Shortcuts, mean_is_mu
from salmonformula.families.parameters import SHAPE, Auxiliary
from salmonformula.families.support import POSITIVE
from salmonformula.families.tails import by_size, log_normal_chance


def distribution(mu: Any, shape: Any) -> Any:
    import pymc as pm

    return pm.Wald.dist(mu=mu, lam=shape)


def draw(rng: np.random.Generator, mu: np.ndarray, shape: np.ndarray) -> np.ndarray:
    # One of the two roots of a quadratic, written so that nothing cancels when the mean is huge.
    w = mu * rng.standard_normal(mu.shape) ** 2 / (2 * shape)
    ratio = 1 + w + np.sqrt(w) * np.sqrt(2 + w)
    return np.where(rng.random(mu.shape) * (1 + ratio) < ratio, mu / ratio, mu * ratio)


def log_odds(y: Any, mu: Any, shape: Any, biased: float) -> Any:
    xp, root = library(y, mu), np.sqrt(shape / y)
    z = root * (y / mu - 1) * (-1 if biased else 1)  # weighted by its values, it is the mirror image on logs
    below, above = log_normal_chance(z), log_normal_chance(-z)
    reflected = 2 * shape / mu + log_normal_chance(-root * (y / mu + 1))
    odds = below + xp.softplus(reflected - below) - above - xp.log1mexp(reflected - above)
    return -odds if biased else odds


def _for_data(shape: Auxiliary, y: np.ndarray) -> Auxiliary:
    """It has the response's units, and is always above the harmonic mean."""
    harmonic = 1 / np.mean(1 / y)
    return replace(shape.scaled(harmonic), start=1 / max(1 / harmonic - 1 / y.mean(), 1e-6 / harmonic))


INVERSE_GAUSSIAN = Family(
    "inverse_gaussian",
    POSITIVE,
    distribution,
    replace(SHAPE, for_data=_for_data),
    links=("log", "1/mu^2", "inverse", "identity", "sqrt", "softplus"),
    aliases=("wald",),
    dispersion_power=-1,
    shortcuts=Shortcuts(mean_is_mu, draw),
    tails=by_size(POSITIVE, log_odds, mean_is_mu),
)
