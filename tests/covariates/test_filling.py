"""Filled values are right, flagged and reported."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from salmonformula import SalmonFormulaError, SalmonFormulaWarning
from salmonformula import covariates as cv

NAN = np.nan


def gauges(**flows):
    frames = [
        pd.DataFrame({"gauge": name, "date": pd.date_range("2020-02-26", periods=len(flow)), "flow": flow})
        for name, flow in flows.items()
    ]
    return pd.concat(frames, ignore_index=True)


def test_a_line_for_each_river():
    given = pd.DataFrame(
        {"river": list("BBBBAAAA"), "air": [1, 2, 3, 4] * 2, "water": [3, 5, NAN, 9, NAN, 1, 1.5, 2]}, list("stuvwxyz")
    )
    before = given.copy()
    table, report = cv.fill_from_column(given, "water", "air", by="river")
    assert table["water"].tolist() == pytest.approx([3, 5, 7, 9, 0.5, 1, 1.5, 2])
    assert table.index[table["water_filled"]].tolist() == ["u", "w"]
    assert report["river"].tolist() == ["A", "B"]
    np.testing.assert_allclose(
        report[["n", "intercept", "slope", "r2", "filled"]], [[3, 0, 0.5, 1, 1], [3, 1, 2, 1, 1]], atol=1e-9
    )
    assert_frame_equal(given, before)


def test_a_second_source_keeps_the_flags_and_fits_only_measured_values():
    given = pd.DataFrame({"y": [1, 2, 3, NAN, NAN], "a": [1, 2, 3, 50, NAN], "b": [2, 4, 6, 8, 10]})
    with pytest.warns(SalmonFormulaWarning, match="still missing in 1 row"):
        first = cv.fill_from_column(given, "y", "a")
    table, report = cv.fill_from_column(first.table, "y", "b")
    assert table["y"].tolist() == pytest.approx([1, 2, 3, 50, 5])
    assert table["y_filled"].tolist() == [False, False, False, True, True]
    assert report["n"][0] == 3


@pytest.mark.parametrize(
    ("y", "x", "message"),
    [
        ([1, 2, NAN], [1, 2, 3], "needs 3 or more"),
        ([1, 2, 3, NAN], [1, 1, 1, 2], "varies"),
        ([1, 5, 1, NAN], [1, 2, 3, 4], "only loosely"),
    ],
)
def test_poor_lines_warn(y, x, message):
    with pytest.warns(SalmonFormulaWarning, match=message):
        cv.fill_from_column(pd.DataFrame({"y": y, "x": x}), "y", "x")


def test_a_neighbour_fills_empty_values_and_absent_rows():
    daily = gauges(A=[2, 8, NAN, 32, 50, 72], B=[1, 2, 3, 4, 5, 6]).assign(quality="good")
    given = daily.drop(index=3).sample(frac=1, random_state=1)
    table, report = cv.fill_from_gauge(given, "flow", {"A": "B"}, by="gauge", log=True)
    assert table["flow"].tolist() == pytest.approx([2, 8, 18, 32, 50, 72, 1, 2, 3, 4, 5, 6])
    assert table["date"].tolist() == daily["date"].tolist()
    assert np.flatnonzero(table["flow_filled"]).tolist() == [2, 3]
    assert np.flatnonzero(table["quality"].isna()).tolist() == [3]
    assert report.loc[0, ["gauge", "neighbour", "n", "filled"]].tolist() == ["A", "B", 4, 2]


def test_neighbours_may_fill_each_other_over_records_of_unlike_length():
    daily = gauges(A=[2, 4, NAN, 8, 10, 12, NAN], B=[1, NAN, 3, 4, 5, 6]).drop(index=0)
    with pytest.warns(SalmonFormulaWarning, match="still missing in 1 row of A"):
        table = cv.fill_from_gauge(daily, "flow", {"A": "B", "B": "A"}, by="gauge").table
    np.testing.assert_allclose(table["flow"], [4, 6, 8, 10, 12, NAN, 1, 2, 3, 4, 5, 6])


@pytest.mark.parametrize(
    ("neighbours", "message"),
    [({"Usk": "wye"}, "Did you mean 'Wye'"), ({"Usk": "Usk"}, "itself"), ("Wye", "pair each")],
)
def test_bad_neighbours(neighbours, message):
    with pytest.raises(SalmonFormulaError, match=message):
        cv.fill_from_gauge(gauges(Usk=[1, 2], Wye=[1, 2]), "flow", neighbours, by="gauge")


def test_interpolation_fills_short_gaps_whole_or_not_at_all():
    daily = gauges(A=[NAN, 1, NAN, NAN, 4, NAN, NAN, NAN, 8, NAN], B=[5, 6])
    with pytest.warns(SalmonFormulaWarning, match="still missing on 5 days"):
        table, report = cv.interpolate_gaps(pd.concat([daily, daily[:2]]), "flow", by="gauge", max_days=2)
    np.testing.assert_array_equal(table["flow"], [NAN, 1, 2, 3, 4, NAN, NAN, NAN, 8, NAN, 5, 6])
    assert report.to_numpy().tolist() == [["A", 2, 5], ["B", 0, 0]]


def test_a_repeated_day_that_differs_in_another_column_is_refused():
    daily = gauges(A=[1, 2]).assign(temp=3)
    with pytest.raises(SalmonFormulaError, match="'temp' has different values for A 2020-02-26"):
        cv.interpolate_gaps(pd.concat([daily, daily.assign(temp=4)]), "flow", by="gauge")


def test_filled_masses_are_unbiased():
    rng = np.random.default_rng(1)
    length = rng.uniform(10, 40, 20_000)
    mass = 0.01 * length**3 * rng.lognormal(0, 0.4, len(length))
    fish = pd.DataFrame({"length": length, "mass": np.where(np.arange(len(length)) % 2, mass, NAN)})
    table, report = cv.fill_mass(fish)
    assert table["mass"][::2].sum() == pytest.approx(mass[::2].sum(), rel=0.02)
    assert report["b"][0] == pytest.approx(3, abs=0.03)
    total = cv.biomass(fish[::2], report, count=None)["biomass"][0]
    assert total == pytest.approx(table["mass"][::2].sum())


def test_a_mass_of_zero_is_refused():
    with pytest.raises(SalmonFormulaError, match="'mass' must be above 0, but row 1"):
        cv.fill_mass(pd.DataFrame({"length": [1, 2], "mass": [1, 0]}))


SAMPLES = pd.DataFrame({"year": [2021, 2020, 2020], "taxon": ["a", "b", "a"], "count": [1, 10, 100]})
TAXA = pd.DataFrame({"taxon": ["b", "a"], "length": [10, 5], "a": [0.01, 0.1], "b": [3, 2]})


def test_biomass():
    assert cv.biomass(SAMPLES, TAXA, by="year", name="inverts").to_dict("list") == {
        "year": [2020, 2021],
        "inverts": [350, 2.5],
    }
    assert cv.biomass(SAMPLES.assign(length=2), a=0.5, b=3)["biomass"].tolist() == [444]


def test_an_unknown_mass_spoils_its_group_unless_none_was_counted():
    samples = SAMPLES.assign(count=[1, 0, 100], length=[NAN, NAN, 2])
    with pytest.warns(SalmonFormulaWarning, match="missing for 2021"):
        np.testing.assert_array_equal(cv.biomass(samples, by="year", a=1, b=1)["biomass"], [200, NAN])


@pytest.mark.parametrize(
    ("taxa", "message"),
    [
        (TAXA[:1], "no coefficients for a"),
        (pd.concat([TAXA, TAXA]), "2 rows for a"),
        (TAXA.assign(a=-4.6), "not its log"),
        (TAXA.assign(count=1), "Drop it from one"),
        (TAXA.drop(columns="taxon"), "share no column"),
    ],
)
def test_bad_coefficients(taxa, message):
    with pytest.raises(SalmonFormulaError, match=message):
        cv.biomass(SAMPLES, taxa, by="year")
