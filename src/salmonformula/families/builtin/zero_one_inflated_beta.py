"""Proportions of which a share `zoi` are exactly 0 or 1, and of those a share `coi` are 1, as in brms."""

from dataclasses import replace
from typing import Any

import numpy as np

from salmonformula.families.arrays import library
from salmonformula.families.builtin import beta
from salmonformula.families.family import Family, Shortcuts
from salmonformula.families.parameters import HU, PHI
from salmonformula.families.support import ANY_PROPORTION
from salmonformula.families.tails import CERTAIN, Tails
from salmonformula.families.variants import defined_by


def like(mu: Any, phi: Any, zoi: Any, coi: Any) -> Any:
    import pymc as pm

    return pm.math.switch(pm.Bernoulli.dist(zoi), pm.Bernoulli.dist(coi), beta.distribution(mu, phi))


def log_density(y: Any, mu: Any, phi: Any, zoi: Any, coi: Any) -> Any:
    import pytensor.tensor as pt

    at_an_end = pt.eq(y, 0) | pt.eq(y, 1)
    between = pt.log1p(-zoi) + beta.BETA.logp(pt.switch(at_an_end, 0.5, y), mu, phi=phi)
    return pt.switch(at_an_end, pt.log(zoi) + pt.switch(pt.eq(y, 1), pt.log(coi), pt.log1p(-coi)), between)


def mean(mu: Any, phi: Any, zoi: Any, coi: Any) -> Any:
    return zoi * coi + (1 - zoi) * mu


def draw(rng: np.random.Generator, mu: np.ndarray, phi: np.ndarray, zoi: np.ndarray, coi: np.ndarray) -> np.ndarray:
    return np.where(rng.random(mu.shape) < zoi, rng.random(mu.shape) < coi, beta.draw(rng, mu, phi))


def log_odds(y: Any, mu: Any, phi: Any, zoi: Any, coi: Any) -> Any:
    xp, odds = library(y, mu), beta.TAILS.log_odds(y, mu, phi=phi)
    below, above = zoi * (1 - coi) + (1 - zoi) * xp.sigmoid(odds), zoi * coi + (1 - zoi) * xp.sigmoid(-odds)
    return xp.switch(y < 0, -CERTAIN, xp.switch(y >= 1, CERTAIN, np.log(below / above)))


def moment(lower: Any, upper: Any, log_divisor: Any, mu: Any, phi: Any, zoi: Any, coi: Any) -> Any:
    assert beta.TAILS.moment
    between = beta.TAILS.moment(lower, upper, log_divisor, mu, phi=phi)
    return (1 - zoi) * between + zoi * coi * (upper >= 1) * np.exp(-log_divisor)


ZERO_ONE_INFLATED_BETA = Family(
    "zero_one_inflated_beta",
    ANY_PROPORTION,
    defined_by("zero_one_inflated_beta", log_density, like=like),
    PHI,
    replace(HU, name="zoi"),
    replace(HU, name="coi", start=0.5),
    atoms=(0.0, 1.0),
    scales_with_mu=False,
    shortcuts=Shortcuts(mean, draw, log_density=log_density),
    tails=Tails(log_odds, moment),
)
