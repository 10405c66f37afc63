"""A slope beside a smooth of variables that it is correlated with, so that a wrong smooth would bias it."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

from designs import Case, Rng


def surface(term: str, family: str, rng: Rng) -> Case:
    """Skewed depths, and calendar years."""
    depth, year = rng.gamma(2, 10, 300), rng.integers(1995, 2020, 300)
    shape = np.exp(-depth / 15) * np.sin((year - 1995) / 4) + 0.02 * (year - 2007)
    data = pd.DataFrame({"depth": depth, "year": year, "x": shape + rng.normal(0, 0.7, 300)})
    eta = shape + 0.3 * data["x"]
    y = rng.poisson(3 * np.exp(eta)) if family == "poisson" else rng.binomial(1, expit(eta))
    return Case(f"y ~ x + {term}", data.assign(y=y), family, {("y", "x"): 0.3})


def curves_by_site(rng: Rng) -> Case:
    """Sites of 3 to 60 rows, whose seasons peak at different times."""
    site = np.repeat(np.arange(8), [60, 50, 40, 30, 20, 10, 5, 3])
    day = rng.uniform(100, 300, len(site))
    shape = rng.normal(0, 0.5, 8)[site] + np.exp(-(((day - rng.normal(200, 20, 8)[site]) / 50) ** 2))
    # x follows the common season. If it followed each site's own, the groups' effects would not be independent of it.
    x = rng.normal(np.exp(-(((day - 200) / 50) ** 2)), 0.7)
    data = pd.DataFrame({"site": site.astype(str), "day": day, "x": x})
    data["y"] = rng.normal(shape + 0.3 * data["x"], 0.3)
    formula = 'y ~ x + s(day) + s(day, site, bs = "fs", k = 6)'
    return Case(formula, data, "gaussian", {("y", "x"): 0.3, ("y", "(sigma)"): 0.3})


DESIGNS = {
    "`te()`, Poisson": partial(surface, "te(depth, year)", "poisson"),
    "`t2(select = TRUE)`, Bernoulli": partial(surface, "t2(depth, year, select = TRUE)", "bernoulli"),
    "`ti()` beside `ps` and `cs`": partial(
        surface, 's(depth, bs = "ps") + s(year, bs = "cs") + ti(depth, year)', "poisson"
    ),
    '`bs = "fs"`, sites of all sizes': curves_by_site,
}
