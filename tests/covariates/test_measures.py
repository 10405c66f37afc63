"""Measures equal what can be worked out by hand."""

import numpy as np
import pandas as pd
import pytest

from salmonformula import SalmonFormulaError, SalmonFormulaWarning
from salmonformula import covariates as cv

NAN = np.nan
TEN_DAYS = cv.Period("1 Mar", "10 Mar")


def march(flows):
    return pd.DataFrame({"date": pd.date_range("2020-03-01", periods=len(flows)), "flow": flows})


def value(flows, measure, **options):
    return cv.yearly(march(flows), {"x": measure}, **options)["x"].item()


@pytest.mark.parametrize(("measure", "expected"), [(cv.mean, 4), (cv.sd, 7**0.5), (cv.minimum, 2), (cv.maximum, 7)])
def test_statistics_use_both_ends_and_nothing_beyond(measure, expected):
    assert value([99, 2, 3, 7, -50], measure("flow", cv.Period("2 Mar", "4 Mar"))) == pytest.approx(expected)


def test_any_statistic():
    assert value(range(10), cv.statistic("flow", TEN_DAYS, lambda values: values[-1] - values[0])) == 9


def test_sd_of_one_day_is_missing():
    with pytest.warns(SalmonFormulaWarning, match="no value for those days"):
        assert np.isnan(value([1, 2], cv.sd("flow", cv.Period("1 Mar", "1 Mar"))))


@pytest.mark.parametrize(
    ("limits", "expected"),
    [
        ({"above": 3}, 6),
        ({"at_least": 3}, 7),
        ({"below": 3}, 3),
        ({"at_most": 3}, 4),
        ({"above": 0}, 9),
        ({"at_most": 5, "above": 3}, 2),
        ({"below": "Q90"}, 1),
        ({"at_least": cv.Q(0)}, 1),
        ({"above": "1.5 x q50"}, 3),
        ({"above": 1.5 * cv.Q(50)}, 3),
    ],
)
def test_days_and_ties(limits, expected):
    assert value(range(10), cv.days("flow", TEN_DAYS, **limits)) == expected


def test_a_tie_survives_floating_point():
    flows = [0.1] * 9 + [0.3]
    assert value(flows, cv.days("flow", TEN_DAYS, at_least="3*Q50")) == 1
    assert value([0.7] * 9 + [2.1], cv.pulses("flow", TEN_DAYS, above="3*Q50")) == 0


def test_thresholds_are_each_gauges_own():
    daily = pd.concat([march(np.arange(10)).assign(river="A"), march(100 + np.arange(10)).assign(river="B")])
    wanted = {"q": cv.days("flow", TEN_DAYS, below="Q50"), "set": cv.days("flow", TEN_DAYS, below={"A": 2, "B": 107})}
    assert cv.yearly(daily, wanted, by="river")[["q", "set"]].to_numpy().tolist() == [[5, 2], [5, 7]]
    with pytest.raises(SalmonFormulaError, match="no threshold for B"):
        cv.yearly(daily, {"x": cv.days("flow", TEN_DAYS, below={"A": 2})}, by="river")


def test_percentiles_from_chosen_years():
    daily = pd.DataFrame({"date": pd.date_range("2018-01-01", "2020-12-31")}).assign(flow=lambda d: d["date"].dt.year)
    assert cv.flow_percentiles(daily, "flow", 50, years=[2018])["Q50"][0] == 2018
    table = cv.yearly(daily, {"x": cv.days("flow", TEN_DAYS, above=cv.Q(50, years=[2018]))})
    assert table["x"].tolist() == [0, 10, 10]
    with pytest.raises(SalmonFormulaError, match="Choose years within"):
        cv.flow_percentiles(daily, "flow", years=[1990])


@pytest.mark.parametrize(
    ("flows", "all_pulses", "difference", "peak"),
    [
        ([1, 4, 4, 4, 4, 4, 1, 1, 1, 1], 1, 1, 1),
        ([1, 4, 1, 4, 1, 6, 1, 1, 1, 4], 4, 3, 3),
        ([1, 4, 6, 4, 1, 1, 1, 1, 1, 1], 1, 0, 0),
        ([1, 3, 1, 5, 1, 1, 1, 1, 1, 1], 1, 1, 1),
        ([1, 6, 4, 6, 1, 4, 1, 4, 1, 1], 3, 1, 2),
    ],
)
def test_pulses(flows, all_pulses, difference, peak):
    assert value(flows, cv.pulses("flow", TEN_DAYS, above=3)) == all_pulses
    assert value(flows, cv.pulses("flow", TEN_DAYS, above=3, at_most=5)) == difference
    assert value(flows, cv.pulses("flow", TEN_DAYS, above=3, at_most=5, rule="peak")) == peak


def test_a_negative_difference_is_explained():
    with pytest.warns(SalmonFormulaWarning, match="negative.*rule='peak'"):
        assert value([1, 6, 4, 6, 1, 1, 1, 1, 1, 1], cv.pulses("flow", TEN_DAYS, above=3, at_most=5)) == -1


@pytest.mark.parametrize(("crest", "expected"), [(4, [1, 0]), (9, [0, 0])])
def test_a_pulse_across_an_edge_belongs_where_it_begins(crest, expected):
    halves = [cv.Period("1 Mar", "3 Mar"), cv.Period("4 Mar", "6 Mar")]
    flows = [1, 1, 4, crest, 4, 1]
    assert [value(flows, cv.pulses("flow", half, above=3, at_most=5)) for half in halves] == expected


@pytest.mark.parametrize(("gap", "expected"), [(1, 1), (3, 1), (4, 2)])
def test_only_a_long_gap_splits_a_pulse(gap, expected):
    flows = [1, 4, *[NAN] * gap, 4, *[1] * (7 - gap)]
    with pytest.warns(SalmonFormulaWarning, match="may be too low"):
        assert value(flows, cv.pulses("flow", TEN_DAYS, above=3), max_missing=0.5) == expected


def test_missing_days_never_give_a_quiet_undercount():
    one_gone, two_gone = [NAN] + [5] * 9, [NAN] * 2 + [5] * 8
    assert value(one_gone, cv.mean("flow", TEN_DAYS)) == 5
    with pytest.warns(SalmonFormulaWarning, match="may be too low"):
        assert value(one_gone, cv.days("flow", TEN_DAYS, above=1)) == 9
    for flows, limit in [(two_gone, 0.1), (one_gone, 0), ([NAN] * 10, 1)]:
        with pytest.warns(SalmonFormulaWarning, match=r"x; in 2020.*too many days"):
            assert np.isnan(value(flows, cv.days("flow", TEN_DAYS, below="Q90"), max_missing=limit))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: cv.days("flow", TEN_DAYS), "needs a lower limit"),
        (lambda: cv.days("flow", TEN_DAYS, above=1, at_least=2), "needs a lower limit"),
        (lambda: cv.days("flow", TEN_DAYS, above="high"), "write 'Q90'"),
        (lambda: cv.days("flow", TEN_DAYS, above="Q150"), "from 0 to 100"),
        (lambda: cv.days("flow", TEN_DAYS, above=NAN), "must be a number"),
        (lambda: cv.days("flow", TEN_DAYS, above="Q10", below="Q90"), "Q90 is a low flow"),
        (lambda: cv.pulses("flow", TEN_DAYS, above=3, rule="max"), "difference, peak"),
        (lambda: cv.mean("flow", "summer"), "then a Period"),
        (lambda: cv.mean(march([1]), TEN_DAYS), "goes to yearly"),
        (lambda: cv.statistic("flow", TEN_DAYS, "sum"), "needs a function"),
        (lambda: cv.peak_emergence("flow"), "date_of"),
        (lambda: cv.peak_emergence("flow") + 1.5, "whole number"),
        (lambda: cv.life_stage_covariates("grayling"), "salmon, trout"),
    ],
)
def test_bad_measures_are_refused(make, message):
    with pytest.raises(SalmonFormulaError, match=message):
        value(range(10), make())
