"""Holes, surprises and slips in a life cycle's data and formula."""

import numpy as np
import pandas as pd
import pytest
from support import some_values

import salmonformula as sf
from salmonformula.predictors.draws import Draws

FULL = sf.datasets.FORMULAS["lifecycle"]
FIRST = "depletion(pass1, pass2, pass3) ~ cohort(age, time = year, by = site)\n"
PASSES = ["pass1", "pass2", "pass3"]


@pytest.fixture
def data():
    return sf.datasets.lifecycle(sites=2, years=8)


def cell(data, site="A", year=2006, age=2):
    return (data["site"] == site) & (data["year"] == year) & (data["age"] == age)


def log_likelihood(model, values):
    return model.likelihood.pointwise(values)[0]


def stock_when_nothing_is_missed(model):
    values = some_values(model)
    values[0, model.kind.demography.p.level_positions] = 25.0
    return model.kind.stock(Draws(values, np.random.default_rng(0)))[0]


def test_row_order_and_the_long_form_change_nothing(data):
    model = sf.Model(FULL, data)
    values = some_values(model)
    long = data.melt([c for c in data if c not in PASSES], PASSES, "pass", "count").dropna()
    long["pass"] = long["pass"].str[-1].astype(int)
    others = [
        sf.Model(FULL, data.sample(frac=1, random_state=1)),
        sf.Model(FULL.replace("pass1, pass2, pass3", "count, pass = pass"), long),
    ]
    for other in others:
        np.testing.assert_allclose(log_likelihood(other, values), log_likelihood(model, values))


def test_absent_rows_equal_empty_rows_and_take_the_years_covariates(data):
    formula, gap = FULL.replace(" + trout", ""), (data["site"] == "A") & (data["year"] == 2006)
    empty = data.copy()
    empty.loc[gap, PASSES] = pd.NA
    model = sf.Model(formula, empty)
    values = some_values(model)
    np.testing.assert_allclose(log_likelihood(sf.Model(formula, data[~gap]), values), log_likelihood(model, values))
    assert "Not fished" in repr(model)


def test_covariates_table_serves_a_year_that_no_site_fished(data):
    weather = data[["year", "winter_flow", "hot_days", "low_flow", "inverts"]].drop_duplicates()
    catches = data.drop(columns=weather.columns[1:]).query("year != 2006")
    model = sf.Model(FULL.replace(" + trout", ""), catches, covariates=weather)
    flow = model.kind.demography.survival.frame.query("year == 2006")["low_flow"]
    assert flow.tolist() == 10 * weather.query("year == 2006")["low_flow"].tolist()


def test_a_sites_own_covariate_is_not_borrowed_for_a_year_not_fished(data):
    with pytest.raises(sf.SalmonFormulaError, match="'trout' is missing for site A, year 2006, age"):
        sf.Model(FULL, data.query("site != 'A' or year != 2006"))


def test_only_a_covariate_that_a_transition_needs_is_required(data):
    data.loc[cell(data, age=4) | (data["year"] == 2003), "trout"] = np.nan
    assert len(sf.Model(FULL, data).data) == len(data)
    data.loc[cell(data), "trout"] = np.nan
    with pytest.raises(sf.SalmonFormulaError, match="'trout' is missing for site A, year 2006, age 2, where survival"):
        sf.Model(FULL, data)


def test_duplicate_rows_are_named(data):
    with pytest.raises(sf.SalmonFormulaError, match="two rows for site A, year 2006, age 2"):
        sf.Model(FULL, pd.concat([data, data[cell(data)]], ignore_index=True))


def test_an_absent_age_is_not_a_zero(data):
    with pytest.warns(sf.SalmonFormulaWarning, match="site A, year 2006, age 2.*not counted"):
        model = sf.Model(FULL, data[~cell(data)])
    assert model.kind.grid.fished.sum() == len(data) - 1


def test_eggs_are_last_years_spawner_mass(data):
    spawners = data.query("age >= 2 and year < 2010")
    mass = (spawners[PASSES].sum(axis=1) * spawners["mass"]).groupby([spawners["site"], spawners["year"]]).sum()
    np.testing.assert_allclose(stock_when_nothing_is_missed(sf.Model(FULL, data)), 8.1 * 0.5 * mass.astype(float))


def test_weighed_fish_count_as_weighed_and_the_unseen_at_the_mean(data):
    data["grams"] = (data[PASSES].sum(axis=1) * data["mass"] * np.where(data["site"] == "A", 2, 1)).astype(float)
    model = sf.Model(FIRST + "recruits ~ ricker(eggs(weighed = grams, ages = 2:5, sex_ratio = 1))", data)
    grams = data.query("age >= 2 and year < 2010").groupby(["site", "year"])["grams"].sum()
    np.testing.assert_allclose(stock_when_nothing_is_missed(model), grams)
    both = data.query("year == 2006 and age == 2")
    unseen = model.kind.recruitment.eggs.each[cell(model.kind.grid.frame)]
    assert unseen == pytest.approx(both["grams"].sum() / both[PASSES].sum().sum())
    fake = model.simulate({(p.part, p.name): p.start for p in model.layout.parameters}, seed=1)
    each = (fake["grams"] / fake[PASSES].sum(axis=1))[cell(fake)]
    assert each.item() == pytest.approx(unseen.item())


def test_a_year_with_no_spawners_and_no_masses_still_has_eggs(data):
    none = (data["year"] == 2006) & (data["age"] >= 2)
    data.loc[none, PASSES] = 0
    model = sf.Model(FULL, data.assign(mass=data["mass"].mask(none)))
    assert np.isfinite(log_likelihood(model, some_values(model))).all()


def test_too_few_spawners_for_the_curve_bring_a_warning():
    with pytest.warns(sf.SalmonFormulaWarning, match="Few spawners were caught"):
        sf.Model(FULL, sf.datasets.lifecycle(sites=3, abundance=0.08))


def test_recruits_first_counted_at_age_one_come_from_two_years_before(data):
    model = sf.Model(FIRST + "recruits ~ ricker(eggs(mass, ages = 2:5))", data.query("age >= 1"))
    recruitment, lexis = model.kind.recruitment, model.kind.grid.lexis
    assert (lexis.time[recruitment.cells, None] - lexis.time[recruitment.parents] == 2).all()
    assert lexis.time[recruitment.cells].min() == 2005


def test_a_single_age_and_an_observed_stock(data):
    fry = data.query("age == 0").assign(redds=np.arange(16) + 5.0)
    model = sf.Model(FIRST + "recruits ~ ricker(redds)", fry)
    np.testing.assert_array_equal(stock_when_nothing_is_missed(model), fry.query("year > 2003")["redds"])
    assert np.isfinite(log_likelihood(model, some_values(model))).all()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("by = site)", "by = site) + trout", "first line"),
        ("time = year, ", "", "needs its argument 'time'"),
        (", by = site", "", "two rows for year 2003, age 0.*by ="),
        ("time = year", "time = trout", "whole numbers"),
        ("ages = 2:5", "ages = 2:7", "not 6, 7"),
        ("ages = 2:5, ", "", "ages that spawn"),
        ("eggs(mass", "eggs(weight", "no column 'weight'"),
        ("eggs(mass", "eggs(trout", "cannot be negative"),
        ("sex_ratio = 0.5", "sex_ratio = 50", "share of females"),
        ("sex_ratio = 0.5)", "sex_ratio = 0.5) / 1000", "whole stock"),
        ("sex_ratio = 0.5", "lag = 9", "long enough"),
        ("survival[mature]", "survival[juvenile]", "nothing to fit"),
    ],
)
def test_slips_in_the_formula_are_refused(data, old, new, message):
    with pytest.raises(sf.SalmonFormulaError, match=message):
        sf.Model(FULL.replace(old, new), data)


def test_slips_in_the_keys_are_refused(data):
    with pytest.raises(sf.SalmonFormulaError, match="jumps from 2010 to 20006"):
        sf.Model(FULL, data.assign(year=data["year"].mask(cell(data), 20006)))
    with pytest.raises(sf.SalmonFormulaError, match="'site' is missing in row 20"):
        sf.Model(FULL, data.assign(site=data["site"].mask(cell(data))))
