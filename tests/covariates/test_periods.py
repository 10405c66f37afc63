"""Periods and events land on the right days of the right year."""

import numpy as np
import pandas as pd
import pytest

from salmonformula import SalmonFormulaError, SalmonFormulaWarning
from salmonformula import covariates as cv


def steady(temp=5.0, start="2014-07-01", end="2017-12-31"):
    return pd.DataFrame({"date": pd.date_range(start, end), "temp": temp})


def when(event, daily=None, year=2016, **options):
    table = cv.yearly(steady() if daily is None else daily, {"x": cv.date_of(event)}, years=year, **options)
    return str(table["x"][0].date())


@pytest.mark.parametrize(
    ("period", "year", "start", "end", "length"),
    [
        (cv.Period("1 Apr", "31 Aug"), 2016, "2016-04-01", "2016-08-31", 153),
        (cv.Period("1 Dec", "29 Feb"), 2016, "2015-12-01", "2016-02-29", 91),
        (cv.Period("1 Dec", "29 Feb"), 2017, "2016-12-01", "2017-02-28", 90),
        (cv.Period("1 Dec", "28 Feb"), 2016, "2015-12-01", "2016-02-28", 90),
        (cv.Period("December", "feb"), 2016, "2015-12-01", "2016-02-29", 91),
        (cv.Period("29 Feb", "2 Mar"), 2017, "2017-03-01", "2017-03-02", 2),
        (cv.Period("01-Oct", "Sept 30th"), 2016, "2015-10-01", "2016-09-30", 366),
        (cv.Period("1 Nov", "31 Dec", lag=1), 2016, "2015-11-01", "2015-12-31", 61),
        (cv.Period("31 Dec", "1 Jan", lag=1), 2016, "2014-12-31", "2015-01-01", 2),
        (cv.Period("1 Feb", "31 Jan", lag=-1), 2016, "2016-02-01", "2017-01-31", 366),
        (cv.Period("5 May", "5 May"), 2016, "2016-05-05", "2016-05-05", 1),
        (cv.Period(cv.calendar_date("1 Jan") - 2, "3 Jan"), 2016, "2015-12-30", "2016-01-03", 5),
    ],
)
def test_calendar_periods(period, year, start, end, length):
    assert (when(period.start, year=year), when(period.end, year=year)) == (start, end)
    assert cv.yearly(steady(), {"n": cv.days("temp", period, above=0)}, years=year)["n"][0] == length


@pytest.mark.parametrize("text", ["12-01", "1 Dec 2015", "Dek 1", "31 Apr", "0 May", "", "Ma", 335, None])
def test_unclear_dates_are_refused(text):
    with pytest.raises(SalmonFormulaError, match="month by name|run from 1 to"):
        cv.Period(text, "31 Dec")


@pytest.mark.parametrize(
    ("species", "expected"),
    [
        # 785 degree days at 5 °C take 157 days: to 6 May 2016 from 1 December, and to 6 April from 1 November.
        ("salmon", "15-09-15 15-10-31 15-11-01 15-12-31 16-01-01 16-04-21 16-04-22 16-06-03 16-06-04 16-06-30"),
        ("trout", "15-09-01 15-10-15 15-10-16 15-11-30 15-12-01 16-03-22 16-03-23 16-05-04 16-05-05 16-06-30"),
    ],
)
def test_life_stage_calendars(species, expected):
    edges = [
        when(edge)[2:] for period in cv.life_stage_periods(species).values() for edge in (period.start, period.end)
    ]
    assert edges == [*expected.split(), "16-07-01", "16-08-31"]


def test_air_correction_is_28_days():
    assert when(cv.peak_emergence("temp", air_correction=True)) == "2016-04-08"


def test_degree_days_count_only_warmth_above_the_base():
    daily = steady(10.0)
    daily.loc[daily["date"].between("2016-04-02", "2016-04-04"), "temp"] = -8
    assert when(cv.degree_days("temp", "1 Apr", 50), daily) == "2016-04-09"
    assert when(cv.degree_days("temp", "1 Apr", 50, base=5), daily) == "2016-04-14"


def test_a_total_met_exactly_is_not_lost_to_rounding():
    assert when(cv.degree_days("temp", "1 Apr", 1), steady(0.1)) == "2016-04-11"


def test_degree_days_can_follow_one_another():
    hatch = cv.degree_days("temp", "1 Dec", 500, lag=1)
    assert when(cv.degree_days("temp", hatch, 285)) == when(cv.peak_emergence("temp"))


def test_a_short_gap_does_not_delay_emergence_and_a_long_one_hides_it():
    daily = steady()
    assert when(cv.peak_emergence("temp"), daily[~daily["date"].between("2016-01-01", "2016-01-10")]) == "2016-05-06"
    with pytest.warns(SalmonFormulaWarning, match="too many days are missing"):
        assert when(cv.peak_emergence("temp"), daily[~daily["date"].between("2016-01-01", "2016-01-31")]) == "NaT"


def test_degree_days_that_are_never_reached():
    with pytest.warns(SalmonFormulaWarning, match="not reached within a year"):
        assert when(cv.peak_emergence("temp"), steady(1.0)) == "NaT"


@pytest.mark.parametrize(
    ("event", "fix"), [(cv.degree_days("temp", "1 Dec", 785), "lag=1"), (cv.peak_emergence("temp", "1 Apr"), "lag=0")]
)
def test_an_event_in_the_wrong_cohort_warns(event, fix):
    with pytest.warns(SalmonFormulaWarning, match=f"use {fix}"):
        when(event)


def test_a_period_may_be_lagged_on_purpose():
    peak = cv.peak_emergence("temp")
    assert when(cv.Period(peak, peak + 5, lag=1).start, year=2017) == "2016-05-06"


def test_a_period_that_ends_before_it_starts_is_missing_rather_than_a_year_long():
    with pytest.warns(SalmonFormulaWarning, match="ends before it starts"):
        table = cv.yearly(steady(), {"x": cv.mean("temp", cv.Period("1 Jun", cv.peak_emergence("temp")))}, years=2016)
    assert np.isnan(table["x"][0])


def test_day_of_year_does_not_wrap():
    first = cv.calendar_date("1 Jan")
    wanted = {"a": cv.day_of_year(first - 1), "b": cv.day_of_year(cv.peak_emergence("temp"))}
    assert cv.yearly(steady(), wanted, years=2016).iloc[0].tolist() == [2016, 0, 127]


def test_observed_dates_by_river():
    daily = pd.concat([steady().assign(river=river) for river in "AB"])
    daily["temp"] = daily["date"].dt.day
    seen = pd.DataFrame(
        {"river": ["B", "A", "A"], "year": [2016, 2016, 2017], "ice": ["2016-03-20", "2015-12-10", None]}
    )
    ice = cv.observed_dates(seen, "ice", by="river")
    wanted = {"x": cv.mean("temp", cv.Period(ice - 2, ice))}
    with pytest.warns(SalmonFormulaWarning, match="A 2017, B 2017.*has none for that year"):
        table = cv.yearly(daily, wanted, by="river", years=[2016, 2017])
    np.testing.assert_array_equal(table["x"], [9, np.nan, 19, np.nan])
    with pytest.raises(SalmonFormulaError, match="add 'river' to by="):
        cv.yearly(steady(), wanted)
    with pytest.raises(SalmonFormulaError, match="more than one date for 2016"):
        cv.observed_dates(seen, "ice")
