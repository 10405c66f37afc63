"""The skew normal, by its mean, its sd and its slant `alpha`, as in brms."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from salmonformula.families.arrays import library
from salmonformula.families.family import Family, Shortcuts, mean_is_mu
from salmonformula.families.links import IDENTITY
from salmonformula.families.parameters import SIGMA, Auxiliary
from salmonformula.families.support import REAL
from salmonformula.families.tails import Tails, everywhere, log_mass, log_normal_chance, normal_odds
from salmonformula.families.variants import defined_by
from salmonformula.priors.distributions import distribution

_FAR = 5.0  # from this alpha * z on, the short tail is lost in rounding unless it is integrated by itself


def _standard(mu: Any, sigma: Any, alpha: Any) -> tuple[Any, Any, Any]:
    """The location, the scale, and the mean of the distribution that has 0 and 1 for those."""
    shift = math.sqrt(2 / math.pi) * alpha / np.sqrt(1 + alpha**2)
    scale = sigma / np.sqrt(1 - shift**2)
    return mu - scale * shift, scale, shift


def _log_standard(z: Any, alpha: Any) -> Any:
    return 0.5 * math.log(2 / math.pi) - z**2 / 2 + log_normal_chance(alpha * z)


def like(mu: Any, sigma: Any, alpha: Any) -> Any:
    import pymc as pm

    location, scale, _ = _standard(mu, sigma, alpha)
    return pm.SkewNormal.dist(mu=location, sigma=scale, alpha=alpha)


def log_density(y: Any, mu: Any, sigma: Any, alpha: Any) -> Any:
    """PyMC's own is minus infinity from alpha * z = -8 on."""
    location, scale, _ = _standard(mu, sigma, alpha)
    return _log_standard((y - location) / scale, alpha) - np.log(scale)


def draw(rng: np.random.Generator, mu: np.ndarray, sigma: np.ndarray, alpha: np.ndarray) -> np.ndarray:
    location, scale, _ = _standard(mu, sigma, alpha)
    folded, plain = rng.standard_normal((2, *mu.shape))
    return location + scale * (alpha * abs(folded) + plain) / np.sqrt(1 + alpha**2)


def _log_odds(y: Any, mu: Any, sigma: Any, alpha: Any) -> Any:
    xp, (location, scale, _) = library(y, mu), _standard(mu, sigma, alpha)
    side = xp.switch(y < location, 1.0, -1.0)
    h, a = side * (location - y) / scale, side * alpha
    is_far, is_vast = a * h > _FAR, h > 30
    near_h, far_h, far_a = xp.switch(is_far | is_vast, 0.0, h), xp.switch(is_far, h, _FAR), xp.switch(is_far, a, 1.0)
    near = np.log(0.5 * xp.erfc(near_h / math.sqrt(2)) - 2 * xp.owens_t(near_h, a))
    vast = log_normal_chance(-h) + math.log(2) + log_normal_chance(-a * h)
    rate, nodes = far_a * far_h**2, zip(*np.polynomial.laguerre.laggauss(6), strict=True)
    area = sum(np.exp(-((u * far_h / rate) ** 2) / 2) * w / (1 + (far_a + u / rate) ** 2) for u, w in nodes)
    far = np.log(area / (math.pi * rate)) - far_h**2 * (1 + far_a**2) / 2
    tail = xp.switch(is_far, far, xp.switch(is_vast, vast, near))
    return side * (tail - xp.log1mexp(tail))


log_odds = everywhere(REAL, _log_odds)


def moment(lower: Any, upper: Any, log_divisor: Any, mu: Any, **keywords: Any) -> Any:
    xp, alpha, (location, scale, shift) = library(lower, mu), keywords["alpha"], _standard(mu, **keywords)
    ends = [xp.clip((y - location) / scale, -1e9, 1e9) for y in (lower, upper)]
    low, high = (np.exp(_log_standard(z, alpha) - log_divisor) for z in ends)
    folded = np.exp(log_mass(*(normal_odds(z * np.sqrt(1 + alpha**2)) for z in ends)) - log_divisor)
    mass = np.exp(log_mass(*(log_odds(y, mu, **keywords) for y in (lower, upper))) - log_divisor)
    return location * mass + scale * (low - high + shift * folded)


def _for_data(alpha: Auxiliary, y: np.ndarray) -> Auxiliary:
    """The likelihood is flat at 0, so start on the side to which the data lean."""
    return replace(alpha, start=math.copysign(alpha.start, np.mean((y - y.mean()) ** 3)))


SKEW_NORMAL = Family(
    "skew_normal",
    REAL,
    defined_by("skew_normal", log_density, like=like),
    SIGMA,
    Auxiliary("alpha", IDENTITY, 1.5, distribution("normal", 0, 4), for_data=_for_data),
    residual_scale=IDENTITY,
    aliases=("skewnormal",),
    dispersion_power=2,
    shortcuts=Shortcuts(mean_is_mu, draw, log_density=log_density),
    tails=Tails(log_odds, moment),
)
