"""Daily tables as they arrive: unsorted, repeated, sub-daily, in files."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from salmonformula import SalmonFormulaError, SalmonFormulaWarning
from salmonformula import covariates as cv

WANTED = {"x": cv.mean("flow", cv.Period("Jun", "Jul"))}


@pytest.fixture
def daily():
    dates = pd.date_range("2018-01-01", "2019-12-31")
    rivers = [
        pd.DataFrame({"river": river, "date": dates, "flow": dates.year - less})
        for river, less in [("Usk", 2000), ("Dee", 2010)]
    ]
    return pd.concat(rivers, ignore_index=True)


@pytest.mark.parametrize(
    "change",
    [
        lambda d: d,
        lambda d: d.sample(frac=1, random_state=1),
        lambda d: pd.concat([d, d.iloc[150:170]]),
        lambda d: pd.concat([d, d.iloc[150:170].assign(flow=np.nan)]),
        lambda d: d.assign(date=d["date"].dt.strftime("%Y-%m-%d")),
        lambda d: d.assign(date=d["date"].dt.date),
        lambda d: d.assign(date=d["date"] + pd.Timedelta(hours=9)),
        lambda d: d.assign(date=d["date"].dt.tz_localize("Pacific/Auckland")),
        lambda d: d.astype({"flow": "Int64", "river": "category"}),
        lambda d: d.set_index(["river", "date"]),
        lambda d: d.set_index("date").rename_axis(None),
    ],
)
def test_the_form_of_the_table_does_not_matter(daily, change):
    given = change(daily)
    before = given.copy()
    table = cv.yearly(given, WANTED, by="river")
    assert table.to_dict("list") == {
        "river": ["Dee", "Dee", "Usk", "Usk"],
        "year": [2018, 2019] * 2,
        "x": [8, 9, 18, 19],
    }
    assert_frame_equal(given, before)


def test_a_path_serves_as_a_table(daily, tmp_path):
    daily.to_csv(tmp_path / "daily.csv", index=False)
    assert_frame_equal(cv.yearly(tmp_path / "daily.csv", WANTED, by="river"), cv.yearly(daily, WANTED, by="river"))


def test_several_keys_keep_their_types(daily):
    table = cv.yearly(daily.assign(gauge=7).astype({"river": "category"}), WANTED, by=["river", "gauge"])
    assert table.dtypes.astype(str).to_dict() == {
        "river": "category",
        "gauge": "int64",
        "year": "int64",
        "x": "float64",
    }


def test_years_follow_the_record_and_its_lags(daily):
    def years(*periods):
        wanted = {f"x{i}": cv.mean("flow", period) for i, period in enumerate(periods)}
        return cv.yearly(daily[daily["river"] == "Usk"], wanted)["year"].tolist()

    assert years(cv.Period("Dec", "Feb")) == [2019]
    assert years(cv.Period("Jun", "Jul", lag=5)) == [2023, 2024]
    with pytest.warns(SalmonFormulaWarning, match=r"x1; in 2018.*beyond the record"):
        assert years(cv.Period("Jun", "Jul"), cv.Period("Dec", "Feb")) == [2018, 2019]


def test_absent_rows_are_missing_days(daily):
    with pytest.warns(SalmonFormulaWarning, match="Usk 2018.*too many days") as caught:
        table = cv.yearly(daily.drop(range(160, 180)), WANTED, by="river")
    assert table["x"].isna().tolist() == [False, False, True, False]
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda d: d, {"by": None}, "Duplicate date.*2018-01-01.*by='river'"),
        (lambda d: pd.concat([d, d[:1].assign(flow=0)]), {}, "Duplicate date.*2018-01-01 at Usk"),
        (lambda d: pd.concat([d, d[:1].assign(flow=0, date=pd.Timestamp("2018-01-01 12:00"))]), {}, "to_daily"),
        (lambda d: d.rename(columns={"flow": "Flow"}), {}, "Did you mean 'Flow'"),
        (lambda d: d.rename(columns={"date": "when"}), {}, "no column 'date' for date="),
        (lambda d: d.assign(flow=d["flow"].astype(str).mask(d.index == 4, "---")), {}, "row 4 has '---'"),
        (lambda d: d.assign(flow=np.inf), {}, "finite"),
        (lambda d: d.assign(river=d["river"].mask(d.index == 4)), {}, "'river' is empty in 1 row"),
        (lambda d: d.assign(date=d["date"].mask(d.index == 4)), {}, "'date' is empty in 1 row"),
        (lambda d: d, {"by": ["river", "year"]}, "Leave 'year' out"),
        (lambda d: d, {"max_missing": 10}, "from 0 to 1"),
        (lambda d: d, {"years": ["2018"]}, "whole years"),
    ],
)
def test_unusable_tables_are_refused_by_name(daily, change, options, message):
    with pytest.raises(SalmonFormulaError, match=message):
        cv.yearly(change(daily), WANTED, **{"by": "river"} | options)


def test_missing_value_codes_warn(daily):
    daily.loc[3, "flow"] = -9999
    with pytest.warns(SalmonFormulaWarning, match="-9999 in 1 row"):
        cv.yearly(daily, WANTED, by="river")


def logger(hours=48):
    return pd.DataFrame({"date": pd.date_range("2020-06-01", periods=hours, freq="h"), "temp": np.arange(hours)})


@pytest.mark.parametrize(
    ("how", "expected"), [("mean", [11.5, 35.5]), ("minimum", [0, 24]), ("maximum", [23, 47]), ("sum", [276, 852])]
)
def test_logger_readings_become_days(how, expected):
    readings = pd.concat([logger(), logger(3)]).sample(frac=1, random_state=1)
    assert cv.to_daily(readings, "temp", how=how)["temp"].tolist() == expected


def test_the_spacing_may_change_but_part_of_a_day_is_missing():
    readings = logger(96).drop([*range(25, 48, 2), *range(48, 60)])
    with pytest.warns(SalmonFormulaWarning, match=r"1 day missing \(2020-06-03\)"):
        np.testing.assert_array_equal(cv.to_daily(readings, "temp")["temp"], [11.5, 35, np.nan, 83.5])
    assert cv.to_daily(readings, "temp", max_gap_hours=24)["temp"][2] == 65.5


def test_the_water_day():
    table = cv.to_daily(logger(33)[9:], "temp", day_starts=9)
    assert table.to_numpy().tolist() == [[pd.Timestamp("2020-06-01"), 20.5]]


def test_two_loggers_need_by():
    readings = pd.concat([logger().assign(site="A"), logger().assign(site="B", temp=1, flow=2)])
    table = cv.to_daily(readings, ["temp", "flow"], by="site")
    np.testing.assert_array_equal(table[["temp", "flow"]].T, [[11.5, 35.5, 1, 1], [np.nan, np.nan, 2, 2]])
    with pytest.warns(SalmonFormulaWarning, match="share a time.*by="):
        cv.to_daily(readings, "temp")
