"""The salmon and trout calendars and covariates of Gregory et al. (2020, Freshwater Biology, Tables 2 and 3)."""

from __future__ import annotations

from salmonformula.covariates.columns import check_choice
from salmonformula.covariates.counts import days, pulses
from salmonformula.covariates.events import Event
from salmonformula.covariates.measures import Measure
from salmonformula.covariates.periods import Period
from salmonformula.covariates.summaries import mean
from salmonformula.covariates.timing import calendar_date, degree_days
from salmonformula.errors import SalmonFormulaError

AIR_CORRECTION_DAYS = 28
# Pre-spawning, spawning, peak spawning, and the first day of pre-emergence.
CALENDARS = {
    "salmon": (("15 Sep", "31 Oct"), ("1 Nov", "31 Dec"), "1 Dec", calendar_date("1 Jan")),
    "trout": (("1 Sep", "15 Oct"), ("16 Oct", "30 Nov"), "1 Nov", calendar_date("1 Dec", lag=1)),
}


def peak_emergence(
    temp: str,
    spawning: str | Event = "1 Dec",
    *,
    total: float = 785,
    air_correction: bool = False,
    lag: int | None = None,
) -> Event:
    """The day on which most fry leave the gravel, by degree days from peak spawning.

    Parameters
    ----------
    temp : str
        The column of daily mean temperature, in °C.
    spawning : str or Event
        Peak spawning. Gregory et al. (2020) use "1 Dec" for salmon and "1 Nov" for trout.
    total : float
        Degree days from spawning to emergence, summed as in `degree_days`.
    air_correction : bool
        Move the date 28 days earlier, as that study does in Wales because its temperatures are of the air.
    lag : int, optional
        Years from spawning to the fry's own year. By default 1 for a text date, and 0 for an event, which already
        has its year. Use 0 for spring spawners.

    Examples
    --------
    >>> import pandas as pd
    >>> from salmonformula import covariates as cv
    >>> daily = pd.DataFrame({"date": pd.date_range("2020-10-01", "2021-09-30"), "temp": 5})
    >>> cv.yearly(daily, {"peak": cv.date_of(cv.peak_emergence("temp"))})
       year       peak
    0  2021 2021-05-07
    """
    if air_correction not in (True, False):
        raise SalmonFormulaError("air_correction= is True or False. For another correction, subtract days: event - 14.")
    event = degree_days(temp, spawning, total, lag=int(isinstance(spawning, str)) if lag is None else lag)
    return event - AIR_CORRECTION_DAYS if air_correction else event


def life_stage_periods(species: str, *, temp: str = "temp", air_correction: bool = False) -> dict[str, Period]:
    """The six periods of a cohort's first year, from Table 2 of Gregory et al. (2020), set for Welsh rivers.

    Every period belongs to the year in which the fry emerge, so the 2016 cohort was spawned in 2015.

    Parameters
    ----------
    species : {"salmon", "trout"}
        Whose calendar to use.
    temp : str
        The column of daily mean temperature, which times emergence.
    air_correction : bool
        See `peak_emergence`.

    Returns
    -------
    dict of Period
        pre_spawning, spawning, pre_emergence, emergence, post_emergence and first_summer.

    Examples
    --------
    >>> from salmonformula import covariates as cv
    >>> periods = cv.life_stage_periods("trout")
    >>> wanted = {"warm_days": cv.days("temp", periods["pre_emergence"], above=11)}
    """
    check_choice("The species", species, CALENDARS)
    pre_spawning, spawning, peak_spawning, incubation = CALENDARS[species]
    peak = peak_emergence(temp, peak_spawning, air_correction=air_correction)
    return {
        "pre_spawning": Period(*pre_spawning, lag=1),
        "spawning": Period(*spawning, lag=1),
        "pre_emergence": Period(incubation, peak - 15),
        "emergence": Period(peak - 14, peak + 28),
        "post_emergence": Period(peak + 29, "30 Jun"),
        "first_summer": Period("1 Jul", "31 Aug"),
    }


def life_stage_covariates(
    species: str, *, flow: str = "flow", temp: str = "temp", air_correction: bool = False, rule: str = "difference"
) -> dict[str, Measure]:
    """The 17 flow and temperature covariates in Table 3 of Gregory et al. (2020), for `yearly` to compute.

    Each is named for its period and its kind, as in ``emergence_floods``. Flow and temp are means, floods are
    `pulses` between 3 and 5 times Q50, and droughts are days below Q90.

    Parameters
    ----------
    species : {"salmon", "trout"}
        Whose calendar to use; see `life_stage_periods`.
    flow, temp : str
        The columns of daily mean flow and temperature.
    air_correction : bool
        See `peak_emergence`.
    rule : {"difference", "peak"}
        How floods are counted; see `pulses`.

    Returns
    -------
    dict of Measure
        A plain dict, to add to or take from.

    Examples
    --------
    >>> import salmonformula as sf
    >>> from salmonformula import covariates as cv
    >>> daily = cv.interpolate_gaps(sf.datasets.gauges().daily, "flow", by="catchment").table
    >>> wanted = cv.life_stage_covariates("salmon", temp="air_temp", air_correction=True)
    >>> cv.yearly(daily, wanted, by="catchment").shape
    (119, 19)
    """
    periods = life_stage_periods(species, temp=temp, air_correction=air_correction)
    measures = {}
    for name, period in periods.items():
        if name != "first_summer":
            measures[f"{name}_flow"] = mean(flow, period)
        if name not in ("spawning", "first_summer"):
            measures[f"{name}_floods"] = pulses(flow, period, above="3*Q50", at_most="5*Q50", rule=rule)
        if name in ("post_emergence", "first_summer"):
            measures[f"{name}_droughts"] = days(flow, period, below="Q90")
    return measures | {f"{name}_temp": mean(temp, period) for name, period in periods.items()}
