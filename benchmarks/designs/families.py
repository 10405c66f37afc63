"""Families and additions, on an uncentred predictor and on awkward scales."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

from designs import Case, Rng


def line(rng: Rng, rows: int, middle: float, slope: float) -> tuple[pd.DataFrame, np.ndarray, dict]:
    """A table with x, the linear predictor, and its true rows."""
    x = rng.normal(12, 2, rows)
    truth = {("y", "(Intercept)"): middle - 12 * slope, ("y", "x"): slope}
    return pd.DataFrame({"x": x}), middle + slope * (x - 12), truth


def further(**values: float) -> dict[tuple[str, str], float]:
    return {("y", f"({name})"): value for name, value in values.items()}


def biomass(rng: Rng) -> Case:
    (data, eta, truth), phi, power = line(rng, 120, 9, 0.3), 60, 1.6
    clumps = rng.poisson(np.exp((2 - power) * eta) / (phi * (2 - power)))
    y = rng.gamma(clumps * (2 - power) / (power - 1), phi * (power - 1) * np.exp((power - 1) * eta))
    return Case("y ~ x", data.assign(y=y), "tweedie", truth | further(phi=phi, power=power))


def shoals(rng: Rng) -> Case:
    data, eta, truth = line(rng, 100, 6, 0.25)
    y = rng.negative_binomial(np.exp(eta) / 150, 1 / 151)
    return Case("y ~ x", data.assign(y=y), "nbinom1", truth | further(phi=150))


def clutches(rng: Rng) -> Case:
    (data, eta, truth), counts = line(rng, 60, 1.4, 0.06), np.arange(40)

    def chances(theta: float) -> np.ndarray:
        return special.softmax(counts * theta - special.gammaln(counts + 1) / 0.25)

    thetas = [optimize.brentq(lambda theta, mu=mu: chances(theta) @ counts - mu, -5, 15) for mu in np.exp(eta)]
    y = [rng.choice(counts, p=chances(theta)) for theta in thetas]
    return Case("y ~ x", data.assign(y=y), "compois", truth | further(phi=0.25))


def broods(rng: Rng) -> Case:
    data, eta, truth = line(rng, 80, -1, 0.4)
    n = rng.integers(1, 60, 80)
    y = rng.binomial(n, rng.beta(7 * special.expit(eta), 7 * special.expit(-eta))) / n
    return Case("y | weights(n) ~ x", data.assign(y=y, n=n), "beta_binomial", truth | further(phi=7))


def arrivals(rng: Rng) -> Case:
    (data, eta, truth), law = line(rng, 150, 140, -2), stats.skewnorm(-3)
    y = eta + 8 * (law.rvs(150, random_state=rng) - law.mean()) / law.std()
    return Case("y ~ x", data.assign(y=y), "skew_normal", truth | further(sigma=8, alpha=-3))


def passages(rng: Rng) -> Case:
    data, eta, truth = line(rng, 100, 8, 0.15)
    return Case("y ~ x", data.assign(y=rng.wald(np.exp(eta), 4000)), "inverse_gaussian", truth | further(shape=4000))


def bycatch(rng: Rng) -> Case:
    data, eta, truth = line(rng, 150, -7, 0.3)
    y = rng.gamma(0.8, np.exp(eta) / 0.8) * (rng.random(150) > 0.7)
    return Case("y ~ x", data.assign(y=y), "hurdle_gamma", truth | further(shape=0.8, hu=0.7))


def lives(rng: Rng) -> Case:
    data, eta, truth = line(rng, 120, 5.5, -0.2)
    life, end = np.exp(eta) / special.gamma(1 + 1 / 1.8) * rng.weibull(1.8, 120), rng.uniform(30, 400, 120)
    data = data.assign(y=np.minimum(life, end), alive=life > end)
    return Case("y | cens(alive) ~ x", data, "weibull", truth | further(shape=1.8))


def landings(rng: Rng) -> Case:
    data, eta, truth = line(rng, 250, 310, 15)
    data["y"] = rng.normal(eta, 40)
    return Case("y | trunc(lb = 300) ~ x", data[data["y"] > 300], "gaussian", truth | further(sigma=40))


def studies(rng: Rng) -> Case:
    data, eta, truth = line(rng, 30, 0.3, 0.05)
    s = rng.lognormal(-2, 0.8, 30)
    data = data.assign(y=rng.normal(eta, np.hypot(s, 0.2)), s=s)
    return Case("y | se(s, sigma = TRUE) ~ x", data, "gaussian", truth | further(sigma=0.2))


def outliers(rng: Rng) -> Case:
    data, eta, truth = line(rng, 120, 300, 6)
    return Case("y ~ x", data.assign(y=eta + 15 * rng.standard_t(4.5, 120)), "scat", truth | further(sigma=15))


def with_zeros(family: str, rng: Rng) -> Case:
    data, eta, truth = line(rng, 150, -0.5, 0.3)
    mean, trials = special.expit(eta), rng.integers(3, 15, 150)
    y, more = {
        "zero_inflated_beta": (rng.beta(9 * mean, 9 * (1 - mean)), further(phi=9, zi=0.3)),
        "zero_inflated_binomial": (rng.binomial(trials, mean), further(zi=0.3)),
        "zero_inflated_gaussian": (rng.normal(eta, 0.5), further(sigma=0.5, zi=0.3)),
        "hurdle_lognormal": (rng.lognormal(eta, 1.2), further(sigma=1.2, hu=0.3)),
    }[family]
    data = data.assign(y=y * (rng.random(150) > 0.3), n=trials)
    return Case("y | trials(n) ~ x" if "binomial" in family else "y ~ x", data, family, truth | more)


def redds(rng: Rng) -> Case:
    data, eta, truth = line(rng, 200, 1.2, 0.25)
    data["y"] = rng.negative_binomial(2, 2 / (2 + np.exp(eta)))
    return Case("y ~ x", data[data["y"] > 0], "truncated_nbinom2", truth | further(shape=2))


def sample_means(rng: Rng) -> Case:
    (data, eta, truth), fish = line(rng, 40, 90, 2), rng.integers(1, 80, 40)
    data = data.assign(y=rng.normal(eta, 12 / np.sqrt(fish)), n=fish)
    return Case("y | precision(n) ~ x", data, "gaussian", truth | further(sigma=12))


def tallied(rng: Rng) -> Case:
    x = rng.integers(9, 15, 200)
    data = pd.DataFrame({"x": x, "y": rng.poisson(np.exp(-2 + 0.2 * x))}).value_counts().reset_index()
    return Case("y | weights(count) ~ x", data, "poisson", {("y", "(Intercept)"): -2, ("y", "x"): 0.2})


DESIGNS: dict[str, Callable[[Rng], Case]] = {
    "Tweedie, in grams": biomass,
    "nbinom1, large counts": shoals,
    "compois, underdispersed": clutches,
    "beta-binomial proportions": broods,
    "skew normal": arrivals,
    "inverse gaussian": passages,
    "hurdle gamma, 70% zeros": bycatch,
    "Weibull, half censored": lives,
    "gaussian, cut near its mean": landings,
    "known standard errors": studies,
    "`scat`": outliers,
    "zero-inflated beta": partial(with_zeros, "zero_inflated_beta"),
    "zero-inflated binomial": partial(with_zeros, "zero_inflated_binomial"),
    "zero-inflated gaussian": partial(with_zeros, "zero_inflated_gaussian"),
    "hurdle lognormal": partial(with_zeros, "hurdle_lognormal"),
    "truncated counts": redds,
    "`precision()`": sample_means,
    "`weights()` of tallied rows": tallied,
}
