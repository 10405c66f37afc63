"""Six English gauges, 1980-2020, against plain pandas."""

import numpy as np
import pandas as pd
import pytest
from support import shared

from salmonformula import SalmonFormulaWarning
from salmonformula import covariates as cv

SUMMER = cv.Period("1 Jul", "31 Aug")


@pytest.fixture(scope="module")
def daily():
    table = pd.read_csv(shared("real/uk_daily_flow/ea_daily_flow.csv.gz"), dtype={"station": str}, parse_dates=["date"])
    return table.rename(columns={"flow_m3s": "flow"})


def test_summer_droughts_with_their_gaps(daily):
    with pytest.warns(SalmonFormulaWarning) as caught:
        table = cv.yearly(daily, {"low": cv.days("flow", SUMMER, at_most="Q90")}, by="station")
    low = daily["flow"] <= daily.groupby("station")["flow"].transform("quantile", 0.1) + 1e-12
    year = daily["date"].dt.year.rename("year")
    expected = (low & daily["date"].dt.month.isin([7, 8])).groupby([daily["station"], year]).sum().astype(float)
    expected["024004", 1996] = np.nan
    np.testing.assert_array_equal(table["low"], expected)
    too_many, a_few = (str(warning.message) for warning in caught)
    assert "024004 1996" in too_many and "024004 2002" in a_few


def test_winter_means(daily):
    table = cv.yearly(daily, {"winter": cv.mean("flow", cv.Period("Dec", "Feb"))}, by="station")
    winter = daily[daily["date"].dt.month.isin([12, 1, 2]) & daily["date"].between("1980-12-01", "2020-02-29")]
    year = winter["date"].dt.year + (winter["date"].dt.month == 12)
    np.testing.assert_allclose(table["winter"], winter.groupby(["station", year])["flow"].mean())


def test_pulses_sum_to_the_difference_of_crossings(daily):
    piddle = daily[daily["station"] == "444510"]
    with pytest.warns(SalmonFormulaWarning, match="negative"):
        table = cv.yearly(piddle, {"x": cv.pulses("flow", cv.Period("Jan", "Dec"), above="3*Q50", at_most="5*Q50")})
    over = [piddle["flow"] > round(times * piddle["flow"].median(), 6) for times in (3, 5)]
    crossings = [(high & ~high.shift(fill_value=False)).sum() for high in over]
    assert table["x"].sum() == crossings[0] - crossings[1]


def test_the_studys_covariates_are_complete_once_the_gaps_are_filled(daily):
    neighbours = {"024004": "724629", "724629": "024004", "2008": "4046"}
    # These two are on opposite sides of the Pennines.
    with pytest.warns(SalmonFormulaWarning, match="only loosely in 024004"):
        table, report = cv.fill_from_gauge(daily, "flow", neighbours, by="station", log=True)
    assert report["filled"].tolist() == [10, 2, 1]
    table["temp"] = 10 - 5 * np.cos(2 * np.pi * (table["date"].dt.day_of_year - 20) / 365)
    result = cv.yearly(table, cv.life_stage_covariates("salmon", rule="peak"), by="station", years=range(1981, 2021))
    assert result.shape == (240, 19) and result.notna().all(axis=None)
