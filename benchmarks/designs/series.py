"""Designs with correlation in time, for `awkward.py`."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

from designs import Case, Rng


def surveys(sites: int, years: int, rng: Rng) -> pd.DataFrame:
    """Shuffled, with a fifth of them missed."""
    table = pd.DataFrame({"site": np.repeat(range(sites), years), "year": np.tile(range(1990, 1990 + years), sites)})
    return table.sample(frac=0.8, random_state=rng).assign(x=lambda t: rng.normal(3, 1, len(t)))


def series(table: pd.DataFrame, time: str, sd: float, correlation: float, rng: Rng) -> np.ndarray:
    sites, times = table["site"].to_numpy(), table[time].to_numpy()
    matrix = np.equal.outer(sites, sites) * correlation ** np.abs(np.subtract.outer(times, times))
    return sd * np.linalg.cholesky(matrix) @ rng.normal(size=len(table))


def named(term: str, **truth: float) -> dict[tuple[str, str], float]:
    names = {"sd": f"sd({term})", "cor": f"cor({term})", "range": f"range({term})", "sigma": "(sigma)"}
    return {("y", names.get(name, name)): value for name, value in truth.items()}


def one_trend(rng: Rng) -> Case:
    data = surveys(1, 50, rng)
    data["y"] = 20 - 0.05 * (data["year"] - 1990) + series(data, "year", 2, 0.6, rng)
    return Case("y ~ year + ar(year)", data, None, named("ar(year)", year=-0.05, cor=0.6, sigma=2))


def irregular_visits(rng: Rng) -> Case:
    data = surveys(8, 20, rng).assign(time=lambda t: t["year"] + rng.uniform(-0.4, 0.4, len(t)))
    data["y"] = 0.5 * data["x"] + rng.normal(0, 1, 8)[data["site"]] + series(data, "time", 1, 0.5, rng)
    truth = named("car1(time | site)", x=0.5, range=1 / np.log(2), sigma=1) | {("y", "sd(1 | site)"): 1}
    return Case("y ~ x + car1(time, site) + (1 | site)", data, None, truth)


def counts(level: float, correlation: float, rng: Rng) -> Case:
    data = surveys(10, 15, rng)
    data["y"] = rng.poisson(np.exp(level + 0.3 * (data["x"] - 3) + series(data, "year", 0.6, correlation, rng)))
    truth = named("ar(year | site)", x=0.3, sd=0.6, cor=correlation) | {("y", "(Intercept)"): level - 0.9}
    return Case("y ~ x + ar(year, site)", data, "poisson", truth)


def yearly_survival(rng: Rng) -> Case:
    data = surveys(1, 40, rng).assign(n=lambda t: rng.integers(5, 60, len(t)))
    data["y"] = rng.binomial(data["n"], expit(-0.5 + 0.4 * (data["x"] - 3) + series(data, "year", 0.7, 0.7, rng)))
    truth = named("ar(year)", x=0.4, sd=0.7, cor=0.7) | {("y", "(Intercept)"): -1.7}
    return Case("y | trials(n) ~ x + ar(year)", data, "binomial", truth)


DESIGNS = {
    "a trend with AR(1) residuals, 40 years": one_trend,
    "`car1()` residuals at 8 sites": irregular_visits,
    "latent AR(1), large counts": partial(counts, 5.0, 0.7),
    "latent AR(1), small counts, negative": partial(counts, 0.5, -0.4),
    "latent AR(1) in survival, 32 years": yearly_survival,
}
