"""A simulated study in its raw form: daily gauge records, and the fry surveys that they explain."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from salmonformula.datasets.common import CATCHMENTS, check_size, noted, z_scores
from salmonformula.datasets.surveys import YEARS, fry_counts, visits

POOR_YEAR = 2016
MEDIAN_FLOWS = [13, 14, 17, 16, 18, 15, 19]


class GaugeStudy(NamedTuple):
    """The two tables of a simulated recruitment study."""

    survey: pd.DataFrame
    daily: pd.DataFrame


def gauges(*, sites: int = 49, seed: int | None = 1) -> GaugeStudy:
    """Simulated fry surveys with the daily flow and air temperature behind them, after Gregory et al. (2020).

    The 2016 cohort met a warm spawning season and floods at emergence, and recruited poorly.

    Parameters
    ----------
    sites : int
        Sites per catchment; the default gives 1,760 surveys in 7 catchments from 2001 to 2017.
    seed : int or None
        The same seed gives the same tables.

    Returns
    -------
    GaugeStudy
        `survey` has catchment, site, year, day_of_year, area (m²), eggs (percent of the conservation limit) and count.
        `daily` has catchment, date, flow (m³/s) and air_temp (°C), from September 2000 to September 2017. Each
        catchment's flow has two gaps of one to three days.

    Notes
    -----
    Counts are zero-inflated negative binomial, with shape 1.25, zi 0.07 and a log mean of::

        log(area) - 2.4 + 0.23 eggs - 0.17 eggs² - 0.12 spawning_temp² - 0.2 emergence_floods + 0.27 emergence_temp

    plus effects of catchment (sd 0.6) and of site within catchment (sd 1.1). The covariates are z-scores over the
    surveys, of ``life_stage_covariates("salmon", temp="air_temp", air_correction=True)`` before the gaps were made.
    The other covariates and day_of_year have no effect.

    Examples
    --------
    >>> import salmonformula as sf
    >>> survey, daily = sf.datasets.gauges()
    >>> len(survey), list(daily)
    (1760, ['catchment', 'date', 'flow', 'air_temp'])
    """
    check_size("sites", sites, 1)
    rng = np.random.default_rng(seed)
    dates = pd.date_range("2000-09-01", "2017-09-30")
    temps = _air_temperatures(rng, dates)
    peaks = {river: {year: _peak_emergence(temps[river], year) for year in YEARS} for river in CATCHMENTS}
    flows = _flows(rng, dates, {river: peaks[river][POOR_YEAR] for river in CATCHMENTS})
    annual = pd.concat(_drivers(river, flows[river], temps[river], peaks[river]) for river in CATCHMENTS)
    stock = np.repeat(rng.normal(0, 12, len(CATCHMENTS)), len(YEARS))
    annual["eggs"] = (stock + rng.gamma(16, 6.5, len(annual))).round(1)
    for river in CATCHMENTS:
        for start in rng.choice(np.arange(30, len(dates) - 30, 10), 2, replace=False):
            flows.loc[dates[start : start + rng.integers(1, 4)], river] = np.nan

    rows = visits(rng, sites).merge(annual)
    rows["day_of_year"] = rng.integers(182, 274, len(rows))
    rows["area"] = rng.uniform(80, 500, len(rows)).round(1)
    z = rows[["eggs", "spawning_temp", "emergence_floods", "emergence_temp"]].apply(z_scores)
    curves = 0.23 * z["eggs"] - 0.17 * z["eggs"] ** 2 - 0.12 * z["spawning_temp"] ** 2
    lines = -0.2 * z["emergence_floods"] + 0.27 * z["emergence_temp"]
    rows["count"] = fry_counts(rng, rows["area"] * np.exp(-2.4 + curves + lines + rows["effect"]))
    survey = rows[["catchment", "site", "year", "day_of_year", "area", "eggs", "count"]]
    daily = pd.concat(
        pd.DataFrame({"catchment": river, "date": dates, "flow": flows[river], "air_temp": temps[river]})
        for river in CATCHMENTS
    )
    return GaugeStudy(noted(survey, "gauges"), noted(daily.reset_index(drop=True), "gauges"))


def _spells(rng: np.random.Generator, dates: pd.DatetimeIndex, halflife: float, shared: float) -> pd.DataFrame:
    """Persistent noise of sd 1 for each catchment, with the share `shared` of its variance common to all."""
    common, own = rng.normal(size=(len(dates) + 200, 1)), rng.normal(size=(len(dates) + 200, len(CATCHMENTS)))
    noise = pd.DataFrame(np.sqrt(shared) * common + np.sqrt(1 - shared) * own, columns=CATCHMENTS)
    return noise.ewm(halflife=halflife).mean().iloc[200:].apply(z_scores).set_axis(dates)


def _air_temperatures(rng: np.random.Generator, dates: pd.DatetimeIndex) -> pd.DataFrame:
    season = 10 + 5.5 * np.cos(2 * np.pi * (dates.day_of_year.to_numpy() - 205) / 365.25)
    weather = 2.0 * _spells(rng, dates, 2, 0.7) + 0.9 * _spells(rng, dates, 12, 0.2)
    warm = weather.loc[f"{POOR_YEAR - 1}-11-01" : f"{POOR_YEAR - 1}-12-31"]
    # Replace the season's own anomaly, so that it is warm whatever the seed.
    anomaly = 0.4 * warm.mean() + 0.6 * warm.to_numpy().mean()
    weather.loc[warm.index] = (warm - anomaly).add(np.linspace(3.6, 1.0, len(warm)), axis=0)
    return weather.add(season, axis=0).round(1)


def _flows(rng: np.random.Generator, dates: pd.DatetimeIndex, poor_peaks: dict[str, int]) -> pd.DataFrame:
    """Storms that drain quickly over a base flow that drains slowly, both higher in winter."""
    winter = np.cos(2 * np.pi * (dates.day_of_year.to_numpy() - 10) / 365.25)
    wetness = (_spells(rng, dates, 0.2, 0.92) + 0.12 * _spells(rng, dates, 12, 0.4)).add(0.12 * winter, axis=0)
    rain = (wetness - 0.8).clip(lower=0) ** 0.8
    storms, base = rain.ewm(halflife=0.6).mean(), rain.ewm(halflife=25).mean()
    groundwater = 0.16 * np.exp(0.35 * _spells(rng, dates, 12, 0.6))
    flows = (1.8 * storms + 0.7 * base + groundwater).mul(np.exp(0.25 * winter), axis=0)
    flows /= flows.median()
    for river, peak in poor_peaks.items():
        # A train of spates, each gone before the next, through the emergence of the poor year.
        number = rng.integers(5, 8)
        recession = np.r_[0, 0.45 ** np.arange(42 // number - 1)]
        spates = np.outer(rng.uniform(2.4, 3.6, number), recession).ravel()
        window = dates[peak - 14 : peak - 14 + len(spates)]
        flows.loc[window, river] = 0.8 + 0.4 * np.tanh(flows.loc[window, river]) + spates
    return (flows * MEDIAN_FLOWS).round(2)


def _peak_emergence(temp: pd.Series, year: int) -> int:
    """The position of the day that is 785 degree days from 1 December, less 28 days."""
    start = temp.index.get_loc(pd.Timestamp(year - 1, 12, 2))
    warmth = temp.to_numpy()[start : start + 300].clip(min=0).cumsum().round(6)
    return start + int(np.argmax(warmth >= 785)) - 28


def _drivers(river: str, flow: pd.Series, temp: pd.Series, peaks: dict[int, int]) -> pd.DataFrame:
    """The covariates that have an effect, worked out here so that they can check `sf.covariates`."""
    high, higher = (flow > round(times * flow.median(), 6) for times in (3, 5))
    begins, crests = ((over & ~over.shift(fill_value=False)).to_numpy() for over in (high, higher))
    pulse, degrees = begins.cumsum(), temp.to_numpy()
    rows = []
    for year, peak in peaks.items():
        new_year = temp.index.get_loc(pd.Timestamp(year, 1, 1))
        emergence = slice(peak - 14, peak + 29)
        counted = pulse[emergence][begins[emergence]]
        floods = len(counted) - np.isin(pulse[crests], counted).sum()
        rows.append((river, year, degrees[new_year - 61 : new_year].mean(), degrees[emergence].mean(), floods))
    return pd.DataFrame(rows, columns=["catchment", "year", "spawning_temp", "emergence_temp", "emergence_floods"])
