"""Group effects that are correlated across parts, or among their levels."""

import numpy as np
import pandas as pd

from designs import Case, Rng


def mean_and_spread(rng: Rng) -> Case:
    site = np.repeat(np.arange(25), rng.integers(3, 14, 25))
    effects = rng.multivariate_normal([0, 0], [[100, 2.4], [2.4, 0.16]], 25)[site]
    data = pd.DataFrame({"site": site, "y": rng.normal(150 + effects[:, 0], np.exp(2 + effects[:, 1]))})
    truth = {("y", "(Intercept)"): 150, ("y", "sd(1 | site)"): 10, ("y", "cor(y: 1, sigma: 1 | site)"): 0.6}
    return Case(
        "y ~ (1 | p | site); sigma ~ (1 | p | site)", data, "gaussian", truth | {("sigma", "sd(1 | site)"): 0.4}
    )


def along_a_river(rng: Rng) -> Case:
    km, site = np.sort(rng.uniform(0, 40, 30)), np.repeat(np.arange(30), rng.integers(1, 6, 30))
    near, names = np.exp(-np.abs(km[:, None] - km) / 6), [f"S{number}" for number in range(30)]
    effects = rng.multivariate_normal(np.zeros(30), 0.36 * near)
    data = pd.DataFrame({"site": np.array(names)[site], "km": km[site]})
    data["y"] = rng.poisson(np.exp(2.5 - 0.02 * data["km"] + effects[site]))
    truth = {("y", "(Intercept)"): 2.5, ("y", "km"): -0.02, ("y", "sd(1 | site)"): 0.6}
    return Case("y ~ km + (1 | gr(site, cov = A))", data, "poisson", truth, {"A": pd.DataFrame(near, names, names)})


def gears(rng: Rng) -> Case:
    site, trap, x = rng.integers(15, size=150), rng.random(150) < 0.2, rng.normal(size=150)
    y = rng.normal(20 + rng.normal(0, 2, 15)[site] + rng.normal(1, 0.6, 15)[site] * x, np.where(trap, 3, 1))
    data = pd.DataFrame({"site": site, "gear": np.where(trap, "trap", "net"), "x": x, "y": y})
    truth = {("y", "x"): 1, ("y", "sd(1 | site)"): 2, ("y", "sd(x | site)"): 0.6, ("sigma", "gear[trap]"): np.log(3)}
    return Case("y ~ x + diag(x | site); sigma ~ gear", data, "gaussian", truth)


DESIGNS = {
    "a tag on the mean and `sigma`": mean_and_spread,
    "a known covariance along a river": along_a_river,
    "`diag()`, with a spread by gear": gears,
}
