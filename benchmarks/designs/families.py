"""Families and additions, on an uncentred predictor and on awkward scales."""

from collections.abc import Callable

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
}
