"""Simulated grayling cohorts, followed from age 0 to age 5."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from salmonformula.datasets.common import check_multiplier, check_size, deplete, noted, site_letters, z_scores


def _weather(rng: np.random.Generator, years: int, names: list[str]) -> list[dict[str, float]]:
    """For each year, the z-scores that all sites share."""
    return pd.DataFrame({name: z_scores(rng.normal(size=years)).round(4) for name in names}).to_dict("records")


def lifecycle(*, sites: int = 6, years: int = 17, abundance: float = 1.0, seed: int | None = 1) -> pd.DataFrame:
    """Simulated depletion surveys of an age-structured population, after Marsh et al. (2021).

    Parameters
    ----------
    sites, years : int
        The first 6 in 17 years have a single pass, and the rest three.
    abundance : float
        Multiplies the number of fish, which is about 190 per site. Ricker's beta is divided by it.
    seed : int or None
        The same seed gives the same table.

    Returns
    -------
    DataFrame
        One row per site, year and age (0 to 5), with mass (g), the z-scores winter_flow, hot_days, low_flow, inverts
        and trout, and pass1 to pass3.

    Notes
    -----
    Eggs E are 8.1 per gram of last year's females, which are half the fish aged 2 to 5. The true model is::

        recruits ~ Poisson, log mean  log(0.005 E) - 1.3e-5 E / abundance + 0.1 winter_flow - 0.18 hot_days
                                      + noise (sd 0.5)
        logit survival to ages 1-2 = -0.29 - 0.21 low_flow + 0.31 trout
        logit survival to ages 3-5 = -0.36 - 0.17 low_flow
        p = 0.30 at age 0, and 0.63 after

    `inverts` has no effect.

    Examples
    --------
    >>> import salmonformula as sf
    >>> len(sf.datasets.lifecycle(sites=2, years=8))
    96
    """
    check_size("sites", sites, 1)
    check_size("years", years, 2)
    check_multiplier("abundance", abundance)
    rng = np.random.default_rng(seed)
    weather = _weather(rng, years, ["winter_flow", "hot_days", "low_flow", "inverts"])
    mass = (np.array([25, 130, 270, 380, 450, 500]) * rng.lognormal(0, 0.05, (years, 6))).round().astype(int)
    rows: list[dict[str, Any]] = []
    for site in site_letters(sites):
        fish = rng.poisson(abundance * np.array([110, 48, 20, 9, 4, 2]) * rng.lognormal(0, 0.3))
        for year in range(years):
            x = weather[year] | {"trout": round(rng.normal(), 4)}
            if year:
                eggs = 8.1 * 0.5 * (fish[2:] * mass[year - 1, 2:]).sum()
                rate = 0.005 * eggs * np.exp(-1.3e-5 * eggs / abundance + 0.1 * x["winter_flow"] - 0.18 * x["hot_days"])
                young = expit(-0.29 - 0.21 * x["low_flow"] + 0.31 * x["trout"])
                old = expit(-0.36 - 0.17 * x["low_flow"])
                recruits = rng.poisson(rate * rng.lognormal(0, 0.5))
                fish = np.r_[recruits, rng.binomial(fish[:5], [young] * 2 + [old] * 3)]
            catches = deplete(rng, fish, np.array([0.30] + [0.63] * 5), 1 if year < 6 * years // 17 else 3)
            rows += [
                {"site": site, "year": 2003 + year, "age": age, "mass": mass[year, age], **x}
                | {f"pass{number}": catch[age] for number, catch in enumerate(catches, 1)}
                for age in range(6)
            ]
    return noted(pd.DataFrame(rows).astype({"pass2": "Int64", "pass3": "Int64"}), "lifecycle")


def growth(*, sites: int = 6, years: int = 17, fish: float = 1.0, seed: int | None = 1) -> pd.DataFrame:
    """Simulated lengths at age, after Marsh et al. (2022).

    Parameters
    ----------
    sites, years : int
        Every site is sampled in every year.
    fish : float
        Multiplies the number of fish measured, which is about 55 per site and year.
    seed : int or None
        The same seed gives the same table.

    Returns
    -------
    DataFrame
        One row per fish: site, year, age (0 to 5), the z-scores temp, winter_temp, low_flow, high_flow and density,
        and length (mm).

    Notes
    -----
    Each year a cohort's mean length closes the share ``(1 - exp(-K (age - t0))) exp(effect)`` of its distance to
    Linf, which is ``increment = "age"``. Linf is 347.6, K 0.14, t0 -3.27 and sigma 14. The effects are::

        age 0     0.04 temp - 0.02 high_flow
        age 1     0.03 winter_temp - 0.03 low_flow
        ages 2-5  0.06 winter_temp - 0.1 density

    Examples
    --------
    >>> import salmonformula as sf
    >>> sf.datasets.growth(sites=2, years=8)["age"].nunique()
    6
    """
    check_size("sites", sites, 1)
    check_size("years", years, 2)
    check_multiplier("fish", fish)
    rng = np.random.default_rng(seed)
    weather = _weather(rng, years, ["temp", "winter_temp", "low_flow", "high_flow"])
    cells, lengths = [], []
    for site in site_letters(sites):
        mean = np.array([128, 227, 290, 324, 339, 345]) + rng.normal(0, 3, 6)
        for year in range(years):
            x = weather[year] | {"density": round(rng.normal(), 4)}
            effect = [0.04 * x["temp"] - 0.02 * x["high_flow"], 0.03 * x["winter_temp"] - 0.03 * x["low_flow"]]
            effect += [0.06 * x["winter_temp"] - 0.1 * x["density"]] * 4
            step = (1 - np.exp(-0.14 * (np.arange(6) + 3.27))) * np.exp(effect)
            before = np.r_[0, mean[:5]]
            mean = before + (347.6 - before) * step if year else np.r_[347.6 * step[0], mean[1:]]
            for age, measured in enumerate(rng.poisson(fish * np.array([22, 17, 9, 4, 2, 1]))):
                cells.append({"site": site, "year": 2003 + year, "age": age, **x})
                lengths.append(rng.normal(mean[age], 14, measured))
    table = pd.DataFrame(cells)
    rows = table.loc[table.index.repeat([len(cell) for cell in lengths])].reset_index(drop=True)
    rows["length"] = np.concatenate(lengths).round().astype(int)
    return noted(rows, "growth")
