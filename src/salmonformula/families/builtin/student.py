"""Student's t, for measurements with outliers."""

from dataclasses import replace
from typing import Any

import numpy as np

from salmonformula.families.arrays import library
from salmonformula.families.family import Family, Loop, Shortcuts, mean_is_mu
from salmonformula.families.links import IDENTITY
from salmonformula.families.parameters import NU, SIGMA
from salmonformula.families.support import REAL
from salmonformula.families.tails import beta_odds, symmetric
from salmonformula.kernels import codes
from salmonformula.priors import distributions as priors


def distribution(mu: Any, sigma: Any, nu: Any) -> Any:
    import pymc as pm

    return pm.StudentT.dist(nu, mu=mu, sigma=sigma)


def log_odds(y: Any, mu: Any, sigma: Any, nu: Any) -> Any:
    return beta_odds(nu / 2, nu / 2, 2 * np.arcsinh((y - mu) / (sigma * np.sqrt(nu))))


def log_excess(y: Any, mu: Any, sigma: Any, nu: Any) -> Any:
    xp = library(nu)
    at_centre = xp.gammaln((nu + 1) / 2) - xp.gammaln(nu / 2) + np.log(sigma * np.sqrt(nu / np.pi) / (nu - 1))
    return at_centre - (nu - 1) / 2 * np.log1p(((y - mu) / sigma) ** 2 / nu)


STUDENT = Family(
    "student",
    REAL,
    distribution,
    SIGMA,
    NU,
    residual_scale=IDENTITY,
    aliases=("t", "t_family"),
    dispersion_power=2,
    tails=symmetric(log_odds, log_excess),
    shortcuts=Shortcuts(
        mean=mean_is_mu,
        draw=lambda rng, mu, sigma, nu: mu + sigma * rng.standard_t(nu, mu.shape),
        loop=Loop(codes.STUDENT, lambda y, trials: np.zeros(len(y))),
        bambi="t",
    ),
)
# mgcv's keeps nu above 3. brms's prior, about 20, would draw heavy tails toward the normal's and so inflate sigma.
_NU_ABOVE_3 = replace(NU, prior=priors.distribution("lognormal", 1.5, 1).within(3))
SCAT = replace(STUDENT, name="scat", extra=_NU_ABOVE_3, aliases=())
