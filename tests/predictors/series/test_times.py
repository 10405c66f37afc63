"""How times are read, and what is said of those that do not suit."""

import numpy as np
import pandas as pd
import pytest
from hearing import said_of
from small_models import unsampled

import salmonformula as sf

WEEKS = pd.to_datetime("2020-03-01") + pd.to_timedelta([0, 7, 14, 28], unit="D")


def model_of(term, times):
    return sf.Model(f"n ~ {term}", pd.DataFrame({"t": times, "g": "a", "n": [3, 1, 4, 8]}), "poisson")


@pytest.mark.parametrize(
    ("term", "times", "gaps", "lag", "last"),
    [
        ("ar(t)", [2001, 2002, 2003, 2006], [1, 1, 3], "", "2006"),
        ("ar(factor(t))", [2001, 2002, 2003, 2006], [1, 1, 3], "", "2006"),
        ("ar(t)", [2000, 2002, 2004, 2008], [1, 1, 2], "[lag 2]", "2008"),
        ("ar(t)", [-0.1, 0.0, 0.1, 0.3], [1, 1, 2], "[lag 0.1]", "0.3"),
        ("ar(t)", WEEKS, [1, 1, 2], "[lag 7]", "2020-03-29"),
        ("ar(t)", WEEKS.astype(str), [1, 1, 2], "[lag 7]", "2020-03-29"),
        ("ar(t)", pd.Categorical(list("bdca"), list("dcba")), [1, 1, 1], "", "a"),
        ("car1(t)", WEEKS, [7, 7, 14], "", "2020-03-29"),
        ("car1(t)", [-0.003, -0.001, 0.001, 0.0015], [0.002, 0.002, 0.0005], "", "0.0015"),
        ("ou(0 + t | g)", ["(1)", "(2)", "(3)", "(10.5)"], [1, 1, 7.5], "", "a:10.5"),
    ],
)
def test_gaps_are_counted_in_steps_or_in_units_of_time(term, times, gaps, lag, last):
    layout = model_of(term, times).layout
    np.testing.assert_allclose(layout.effects[0].gaps, [0, *gaps])
    assert layout.parameters[-1].name.endswith(f")){lag}")
    assert layout.effects[0].levels[-1] == last


@pytest.mark.parametrize(
    ("term", "times", "message"),
    [
        ("ar1(0 + factor(t) | g)", [1, 2, 3, 6], "from 3 to 6 in one. To honour the gaps write ar(t, g)"),
        ("ar1(0 + t | g)", ["May", "June", "July", "August"], "alphabetical order: August, July"),
        ("ar1(factor(t) | g)", [1, 2, 3, 4], "the first level's effect is added to every other's"),
        ("ar(t)", [0, 365, 730, 1096], "For irregular times write car1(t)"),
    ],
)
def test_warnings(term, times, message):
    assert message in said_of(f"n ~ {term}", pd.DataFrame({"t": times, "g": "a", "n": [3, 1, 4, 8]}), "poisson")


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("ar(year, p = 2)", "Only first-order"),
        ("arma(year)", "Moving averages are not implemented"),
        ("ar(when, site)", r"whole steps apart.*car1\(when, site\)"),
        ("ar(gear)", "needs numbers or dates"),
        ("ar(year | site)", r"ar\(year, site\)"),
        ("ar(year, site:year)", "each site:year has only one"),
        ("ar(year, gear/site)", "one grouping"),
        ("ar('year')", "without quotes"),
        ("car1()", "needs its argument 'time'"),
        ("x:ar(year)", "must stand alone"),
        ("ar(year, site) + ar1(0 + factor(year) | site)", "the same series"),
        ("ar1(year)", r"For one series, write ar\(year\)"),
        ("ar1(0 + x + year | site)", "one column of times"),
        ("ou(numFactor(year) | site)", "An intercept has no place"),
        ("ou(0 + numFactor(x, when) | site)", "in space"),
    ],
)
def test_refusals(table, term, message):
    with pytest.raises(sf.SalmonFormulaError, match=message):
        sf.Model(f"count ~ {term}", table, "poisson")


@pytest.mark.parametrize(
    ("term", "message"), [("ar(t)", "lies between two"), ("ar1(0 + factor(t) | g)", "has no place for '3'")]
)
def test_a_new_time_between_steps_is_refused(term, message):
    fit = unsampled(model_of(term, [0, 2, 4, 6]))
    assert fit.predict({"t": [-2, 10], "g": "a"})["mean"].notna().all()
    with pytest.raises(sf.SalmonFormulaError, match=message):
        fit.predict({"t": [3], "g": ["a"]})


def test_without_a_time_new_rows_are_not_taken_for_the_fitted_ones():
    fit = unsampled(model_of("ar()", [0, 0, 0, 0]))
    assert (fit.predict(fit.model.data, seed=1)["sd"] > 5 * fit.predict()["sd"]).all()
