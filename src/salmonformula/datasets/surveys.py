"""Simulated electrofishing surveys, with one row per site and year."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import expit

from salmonformula.datasets.common import CATCHMENTS, check_size, deplete, noted, z_scores

YEARS = range(2001, 2018)


def visits(rng: np.random.Generator, sites: int) -> pd.DataFrame:
    """Five or six years of visits to each site, with the summed catchment and site effects in `effect`."""
    # Site labels repeat between catchments, so only true nesting tells the sites apart.
    labels = [(river, f"S{site:02}") for river in CATCHMENTS for site in range(1, sites + 1)]
    places = pd.DataFrame(labels, columns=["catchment", "site"])
    places["effect"] = rng.normal(0, 1.1, len(places)) + np.repeat(rng.normal(0, 0.6, len(CATCHMENTS)), sites)
    times = np.full(len(places), 5)
    times[rng.choice(len(places), round(45 * sites / 49), replace=False)] += 1
    rows = places.loc[places.index.repeat(times)].reset_index(drop=True)
    rows["year"] = np.concatenate([np.sort(rng.choice(YEARS, number, replace=False)) for number in times])
    return rows


def fry_counts(rng: np.random.Generator, mean: pd.Series) -> np.ndarray:
    """Zero-inflated negative binomial counts, with shape 1.25 and zi 0.07."""
    return rng.negative_binomial(1.25, 1.25 / (1.25 + mean)) * (rng.random(len(mean)) > 0.07)


def recruitment(*, sites: int = 49, seed: int | None = 1) -> pd.DataFrame:
    """Simulated counts of salmon fry in seven catchments, 2001-2017, after Gregory et al. (2020).

    Parameters
    ----------
    sites : int
        Sites per catchment. Each is visited in five or six years; the default gives 1,760 surveys.
    seed : int or None
        The same seed gives the same table.

    Returns
    -------
    DataFrame
        catchment, site, year, area (m²), count, and the z-scores eggs, floods, spawn_temp, emerge_temp, spawn_flow,
        droughts and summer_temp. Site labels repeat between catchments.

    Notes
    -----
    Counts are zero-inflated negative binomial, with shape 1.25, zi 0.07 and a log mean of::

        log(area) - 2.9 + 0.23 eggs - 0.17 eggs² - 0.17 floods - 0.15 spawn_temp² + 0.27 emerge_temp

    plus effects of catchment (sd 0.6) and of site within catchment (sd 1.1). The other columns have no effect.

    Examples
    --------
    >>> import salmonformula as sf
    >>> len(sf.datasets.recruitment())
    1760
    """
    check_size("sites", sites, 1)
    rng = np.random.default_rng(seed)
    drivers = ["eggs", "floods", "spawn_temp", "emerge_temp", "spawn_flow", "droughts", "summer_temp"]
    annual = pd.DataFrame([(river, year) for river in CATCHMENTS for year in YEARS], columns=["catchment", "year"])
    annual[drivers] = rng.normal(size=(len(annual), len(drivers)))
    rows = visits(rng, sites).merge(annual)
    rows[drivers] = rows[drivers].apply(z_scores).round(4)
    rows["area"] = rng.uniform(80, 500, len(rows)).round(1)
    curves = 0.23 * rows["eggs"] - 0.17 * rows["eggs"] ** 2 - 0.15 * rows["spawn_temp"] ** 2
    lines = -0.17 * rows["floods"] + 0.27 * rows["emerge_temp"]
    rows["count"] = fry_counts(rng, rows["area"] * np.exp(-2.9 + curves + lines + rows.pop("effect")))
    return noted(rows, "recruitment")


def pathway(*, sites: int = 20, years: int = 10, seed: int | None = 1) -> pd.DataFrame:
    """Simulated depletion surveys of parr, their mean length and their later migration, after Marsh et al. (2026).

    Parameters
    ----------
    sites, years : int
        About nine in ten site-years are surveyed; the defaults give 179.
    seed : int or None
        The same seed gives the same table.

    Returns
    -------
    DataFrame
        site, year, the z-scores ranunculus, sediment, velocity and depth, area (m²), pass1 to pass4 (missing where
        the pass was not fished), length (cm), tagged and migrants.

    Notes
    -----
    The true model is::

        N        ~ Poisson, log mean  log(area) - 2.5 + 0.26 ranunculus + 0.25 sediment + site-year (sd 0.7)
        logit p  = 0.35 + 0.11 depth + site (sd 0.3)
        length   ~ normal (sd 0.4), mean  10.1 - 0.2 log(N) + 0.16 sediment + 0.13 velocity + site (sd 0.45)
        migrants ~ binomial of tagged, logit  -5.1 - 0.13 log(N) + 0.37 length

    Examples
    --------
    >>> import salmonformula as sf
    >>> len(sf.datasets.pathway(sites=8, years=5))
    36
    """
    check_size("sites", sites, 2)
    check_size("years", years, 1)
    rng = np.random.default_rng(seed)
    grid = [(f"F{site:02}", 2015 + year) for site in range(1, sites + 1) for year in range(years)]
    size = round(0.895 * len(grid))
    rows = pd.DataFrame(grid, columns=["site", "year"]).sample(size, random_state=rng).sort_index(ignore_index=True)
    site = rows["site"].factorize()[0]
    for name in ["ranunculus", "sediment", "velocity", "depth"]:
        rows[name] = z_scores(rng.normal(size=size)).round(4)
    rows["area"] = rng.uniform(400, 1400, size).round()
    log_density = -2.5 + 0.26 * rows["ranunculus"] + 0.25 * rows["sediment"] + rng.normal(0, 0.7, size)
    # An empty reach is very rare, and would have neither a log(N) nor a mean length.
    fish = np.maximum(rng.poisson(rows["area"] * np.exp(log_density)), 1)
    p = expit(0.35 + 0.11 * rows["depth"] + rng.normal(0, 0.3, sites)[site])
    passes = rng.choice([2, 3, 4], size, p=[0.35, 0.5, 0.15])
    for number, catch in enumerate(deplete(rng, fish, p, 4), 1):
        rows[f"pass{number}"] = pd.Series(catch, dtype="Int64").where(passes >= number)
    length = 10.1 - 0.2 * np.log(fish) + 0.16 * rows["sediment"] + 0.13 * rows["velocity"]
    rows["length"] = (length + rng.normal(0, 0.45, sites)[site] + rng.normal(0, 0.4, size)).round(2)
    rows["tagged"] = rows.filter(like="pass").sum(axis=1).astype(int)
    rows["migrants"] = rng.binomial(rows["tagged"], expit(-5.1 - 0.13 * np.log(fish) + 0.37 * rows["length"]))
    return noted(rows, "pathway")
