"""Designs in which a default prior could decide the answer."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from designs import Case, Rng


def contrasts(part: str, values: np.ndarray, name: str = "f") -> dict[tuple[str, str], float]:
    """The rows of ``part ~ f`` for levels a, b, c, ... with these values."""
    rest = {(part, f"{name}[{chr(97 + j)}]"): value - values[0] for j, value in enumerate(values) if j}
    return {(part, "(Intercept)"): values[0]} | rest


def levels(*counts: int) -> tuple[np.ndarray, pd.DataFrame]:
    codes = np.repeat(np.arange(len(counts)), counts)
    return codes, pd.DataFrame({"f": [chr(97 + code) for code in codes]})


def logistic(x: np.ndarray, a: float, b: float, rng: Rng) -> Case:
    data = pd.DataFrame({"x": x, "y": rng.binomial(1, expit(a + b * x))})
    return Case("y ~ x", data, "bernoulli", {("y", "(Intercept)"): a, ("y", "x"): b})


def ogives_by_sex(rng: Rng) -> Case:
    sex, data = levels(280, 120)
    x = rng.uniform(100, 700, 400)
    data = data.assign(x=x, y=rng.binomial(1, expit(np.where(sex, -9 + 0.04 * x, -18 + 0.05 * x))))
    truth = contrasts("y", np.array([-18, -9])) | {("y", "x"): 0.05, ("y", "f[b]:x"): -0.01}
    return Case("y ~ f * x", data, "bernoulli", truth)


def inflated_alike(rng: Rng) -> Case:
    data = levels(*[80] * 8)[1].assign(x=rng.normal(size=640))
    data["y"] = rng.negative_binomial(1.5, 1.5 / (1.5 + np.exp(0.7 + 0.3 * data["x"]))) * (rng.random(640) > 0.25)
    truth = contrasts("y", np.full(8, 0.7)) | contrasts("zi", np.full(8, logit(0.25)))
    truth |= {("y", "x"): 0.3, ("y", "(shape)"): 1.5}
    return Case("y ~ x + f; zi ~ f", data, "zero_inflated_negbinomial", truth)


def inflated_unalike(rng: Rng) -> Case:
    codes, data = levels(150, 100, 60, 60, 20)
    zi = np.array([0.05, 0.2, 0.5, 0.8, 0.3])
    data["y"] = rng.poisson(4, len(codes)) * (rng.random(len(codes)) > zi[codes])
    return Case(
        "y ~ 1; zi ~ f", data, "zero_inflated_poisson", contrasts("zi", logit(zi)) | {("y", "(Intercept)"): np.log(4)}
    )


def unequal_sigmas(rng: Rng) -> Case:
    codes, data = levels(100, 40, 15, 6)
    sigma, mean = np.array([1.0, 3.0, 0.3, 10.0]), np.array([50.0, 52.0, 49.0, 70.0])
    data["y"] = rng.normal(mean[codes], sigma[codes])
    return Case("y ~ f; sigma ~ f", data, None, contrasts("y", mean) | contrasts("sigma", np.log(sigma)))


def few_groups(family: str, groups: int, rng: Rng) -> Case:
    site = rng.choice(groups, 120, p=np.arange(1, groups + 1) / np.arange(1, groups + 1).sum())
    x = rng.normal(size=120)
    eta = 1 + 0.3 * x + rng.normal(0, 0.7, groups)[site]
    y = rng.poisson(np.exp(eta)) if family == "poisson" else rng.normal(eta, 0.5)
    truth = {("y", "(Intercept)"): 1, ("y", "x"): 0.3, ("y", "sd(1 | site)"): 0.7}
    return Case("y ~ x + (1 | site)", pd.DataFrame({"site": site, "x": x, "y": y}), family, truth)


def rare_level(family: str, rng: Rng) -> Case:
    codes, data = levels(4, 150, 100, 40, 6)
    eta = np.array([-0.5, 1.0, 0.3, -1.0, 2.0])
    data["y"] = rng.poisson(np.exp(eta[codes])) if family == "poisson" else rng.binomial(1, expit(eta[codes]))
    return Case("y ~ f", data, family, contrasts("y", eta))


def curved_trend(rng: Rng) -> Case:
    year = np.repeat(np.r_[1990:2001, 2005:2021], 4)
    data = pd.DataFrame({"year": year, "y": rng.poisson(np.exp(2.5 - 0.008 * (year - 2002) ** 2))})
    truth = {"(Intercept)": 2.5 - 0.008 * 2002**2, "year": 0.016 * 2002, "I(year^2)": -0.008}
    return Case("y ~ year + I(year^2)", data, "poisson", {("y", term): value for term, value in truth.items()})


def trends_by_site(rng: Rng) -> Case:
    data = pd.DataFrame({"site": np.tile(range(25), 20), "year": np.repeat(range(1995, 2015), 25)})
    data = data[rng.random(500) < 0.7]
    level, trend = 2 + rng.normal(0, 0.6, 25), rng.normal(-0.03, 0.04, 25)
    data["y"] = rng.normal(level[data["site"]] + trend[data["site"]] * (data["year"] - 2000), 0.4)
    at_zero = np.hypot(0.6, 0.04 * 2000)
    truth = {"(Intercept)": 62, "year": -0.03, "sd(1 | site)": at_zero, "sd(year | site)": 0.04, "(sigma)": 0.4}
    truth["cor(1, year | site)"] = -0.04 * 2000 / at_zero
    return Case("y ~ year + (year | site)", data, None, {("y", term): value for term, value in truth.items()})


def rivers_of_all_sizes(rng: Rng) -> Case:
    codes, data = levels(12, 30, 20)
    size, log_alpha = np.array([100.0, 3_000.0, 80_000.0]), np.array([1.0, 1.8, 1.4])
    data["S"] = size[codes] * rng.uniform(0.2, 2.5, len(codes))
    data["R"] = data["S"] * np.exp(rng.normal(log_alpha[codes] - data["S"] / size[codes], 0.4))
    slopes = {("R", f"f[{level}]:S"): 1 / size[0] - 1 / size[j] for j, level in ((1, "b"), (2, "c"))}
    return Case(
        "R ~ ricker(S) + f + S:f", data, None, contrasts("R", log_alpha) | slopes | {("R", "(beta)"): 1 / size[0]}
    )


def growth_by_stock(rng: Rng) -> Case:
    codes, data = levels(300, 100, 25)
    linf, k = np.array([230.0, 420.0, 300.0]), np.array([0.5, 0.25, 0.35])
    data["age"] = np.minimum(rng.geometric(0.3, len(codes)), 10)
    data["length"] = rng.normal(linf[codes] * -np.expm1(-k[codes] * (data["age"] + 0.5)), 15)
    truth = contrasts("Linf", np.log(linf)) | contrasts("K", np.log(k))
    return Case("length ~ vonbertalanffy(age); Linf ~ f; K ~ f", data, None, truth)


def capture_by_gear(rng: Rng) -> Case:
    codes, data = levels(40, 12, 3)
    p, left = np.array([0.6, 0.3, 0.9]), rng.poisson(60, len(codes))
    for number in (1, 2, 3):
        data[f"pass{number}"] = rng.binomial(left, p[codes])
        left = left - data[f"pass{number}"]
    return Case("depletion(pass1, pass2, pass3) ~ 1; p ~ f", data, "poisson", contrasts("p", logit(p)))


DESIGNS: dict[str, Callable[[Rng], Case]] = {
    "a steep ogive": lambda rng: logistic(rng.uniform(100, 700, 300), -18, 0.06, rng),
    "a steep ogive, 80 fish": lambda rng: logistic(rng.uniform(100, 700, 80), -18, 0.06, rng),
    "ogives by sex": ogives_by_sex,
    "presence on skewed area": lambda rng: logistic(rng.lognormal(2.5, 1.5, 300), -2, 0.2, rng),
    "`zi ~ f`, 8 like levels": inflated_alike,
    "`zi ~ f`, from 5% to 80%": inflated_unalike,
    "`sigma ~ f`, from 0.3 to 10": unequal_sigmas,
    "3 groups, gaussian": partial(few_groups, "gaussian", 3),
    "5 groups, Poisson": partial(few_groups, "poisson", 5),
    "rare levels, Poisson": partial(rare_level, "poisson"),
    "rare levels, Bernoulli": partial(rare_level, "bernoulli"),
    "`year + I(year^2)`": curved_trend,
    "calendar years as group slopes": trends_by_site,
    "a β for rivers of all sizes": rivers_of_all_sizes,
    "`Linf ~ f; K ~ f`": growth_by_stock,
    "`p ~ f`, a rare gear": capture_by_gear,
}
