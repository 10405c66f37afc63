"""A mistyped year, date or age is named by its row, and a true gap is left alone."""

import numpy as np
import pandas as pd
import pytest
from hearing import heard, said_of

import salmonformula as sf
from salmonformula import covariates as cv

LIFE_CYCLE = "depletion(pass1, pass2, pass3) ~ cohort(age, time = year, by = site)"
COHORTS = "length ~ vonbertalanffy(age, time = year, by = site)"


def mistyped(table, column, value, row=20):
    return table.assign(**{column: table[column].mask(table.index == row, value)})


@pytest.mark.parametrize(("column", "value"), [("year", 1902), ("year", 2105), ("year", 206), ("age", 2006)])
def test_a_life_cycle_refuses_a_century(column, value):
    with pytest.raises(sf.SalmonFormulaError, match=f"is {value} in row 20"):
        sf.Model(LIFE_CYCLE, mistyped(sf.datasets.lifecycle(sites=2, years=8), column, value))


@pytest.mark.parametrize(("column", "value"), [("year", 2026), ("year", 1986), ("age", 22), ("age", 11)])
def test_a_life_cycle_warns_of_a_nearer_slip(column, value):
    data = mistyped(sf.datasets.lifecycle(sites=2, years=8), column, value)
    assert said_of(LIFE_CYCLE, data).startswith(f"'{column}' is {value} in row 20, far from the rest")


def test_a_year_can_be_far_for_its_own_site_alone():
    data = sf.datasets.lifecycle(sites=2, years=40).query("site == 'A' or year < 2010")
    row = data.index[-1]
    assert f"'year' is 2039 in row {row}" in said_of(LIFE_CYCLE, mistyped(data, "year", 2039, row))


@pytest.mark.parametrize(("column", "value"), [("year", 1902), ("year", 2105), ("age", 33), ("age", 2006)])
def test_growth_by_cohort(column, value):
    fish = mistyped(sf.datasets.growth(sites=2, years=7, fish=0.3), column, value)
    assert said_of(COHORTS, fish).startswith(f"'{column}' is {value} in row 20, far from the rest")


@pytest.mark.parametrize(("kind", "year"), [("growth", 1902), ("lifecycle", 2036)])
def test_an_error_that_follows_from_a_far_year_names_its_row(kind, year):
    data = getattr(sf.datasets, kind)(sites=2, years=8)
    row = data.index[-1]
    with pytest.raises(sf.SalmonFormulaError, match=f"'year' is {year} in row {row}"):
        said_of(sf.datasets.FORMULAS[kind], mistyped(data, "year", year, row))


def test_a_gap_of_some_years_is_no_slip():
    kept = "year < 2007 or year == 2012"
    assert not said_of(LIFE_CYCLE, sf.datasets.lifecycle(sites=2, years=10).query(kept))
    assert not said_of(COHORTS, sf.datasets.growth(sites=2, years=10, fish=0.3).query(kept))


@pytest.mark.parametrize("terms", ["year", "s(year, k = 4)", "I(year - 2000) + (1 | site)\nsigma ~ scale(year)"])
def test_a_year_as_a_predictor_is_named_once(survey, terms):
    assert not said_of(f"y ~ {terms}", survey)
    said = said_of(f"y ~ {terms}", mistyped(survey, "year", 2105))
    assert said.count("'year' is 2105 in row 20, far from the rest, which run from 2010 to 2015") == 1


def test_a_date_as_a_predictor(survey):
    dated = survey.assign(date=pd.to_datetime(survey["year"].astype(str) + "-08-15"))
    assert not said_of("y ~ as.numeric(date)", dated)
    wrong = mistyped(dated, "date", pd.Timestamp("1912-08-15"))
    assert "'date' is 1912-08-15 in row 20" in said_of("y ~ as.numeric(date)", wrong)


def test_a_year_in_the_covariates_table_and_a_skewed_predictor(survey):
    assert not said_of("y ~ z", mistyped(survey, "z", 2105))
    sites = pd.DataFrame({"site": survey["site"].unique(), "built": [*range(1990, 2001), 199]})
    assert "is 199 in row 11 of covariates=" in said_of("y ~ built", survey, covariates=sites)


@pytest.fixture(scope="module")
def daily():
    dates = np.arange("1960-01-01", "2016-01-01", dtype="datetime64[D]").astype("datetime64[s]")
    return pd.DataFrame({"river": "Usk", "date": dates, "flow": 2.0})


@pytest.mark.parametrize("read", [
    lambda table: cv.yearly(table, {"flow": cv.mean("flow", cv.Period("Jun", "Aug"))}, by="river", years=2000),
    lambda table: cv.interpolate_gaps(table, "flow", by="river"),
    lambda table: cv.to_daily(table, "flow", by="river", max_gap_hours=24),
])  # fmt: skip
def test_daily_records(daily, read):
    said = heard(read, mistyped(daily, "date", pd.Timestamp("2051-01-21")))[1]
    assert said[0].startswith("'date' is 2051-01-21 in row 20 (Usk), far from the rest")
    with pytest.raises(sf.SalmonFormulaError, match="9999-01-21 in row 20"):
        read(mistyped(daily, "date", pd.Timestamp("9999-01-21")))
    closed = daily[(daily["date"] < "1962") | (daily["date"] >= "1972")]
    assert not [message for message in heard(read, closed)[1] if "far from" in message]


def test_an_observed_date_in_another_year():
    table = pd.DataFrame({"year": [2001, 2002, 2003], "ice": ["2000-12-28", "2002-01-04", "2003-01-09"]})
    assert not heard(cv.observed_dates, table, "ice")[1]
    assert "2030-01-09 in row 2" in heard(cv.observed_dates, mistyped(table, "ice", "2030-01-09", 2), "ice")[1][0]
