"""Which cells a cohort passes through, where their covariates come from, and what is refused."""

import numpy as np
import pandas as pd
import pytest
from kinds.growth.growing import COHORTS, CURVE, PLAIN, STAGES, STUDY, aged_fish, by_recursion

import salmonformula as sf

EXACT = CURVE | {("length", "(sigma)"): 1e-9}


@pytest.fixture(scope="module")
def survey():
    return sf.datasets.growth(sites=2, years=7)


def without(data, **cell):
    return data[~(data[list(cell)] == pd.Series(cell)).all(axis=1)]


def assert_grows_by(model, effect):
    """Simulated lengths, for the cohorts born during the survey, follow from `effect` with a coefficient of 0.1."""
    fake = model.simulate(EXACT | {("growth", "x"): 0.1}, seed=1).dropna(subset="length")
    fake = fake[fake["year"] - fake["age"] >= 2003].drop_duplicates(["site", "year", "age"])
    cells = fake[["site", "year", "age"]].itertuples(index=False)
    expected = [by_recursion(EXACT, lambda *cell: 0.1 * effect(*cell), "fabens", *cell, None) for cell in cells]
    np.testing.assert_allclose(fake["length"], expected)


def by_site_and_year(site, year, age):
    return np.sin(year + 2.0 * (site == "A"))


def by_age_too(site, year, age):
    return by_site_and_year(site, year, age) + np.cos(age * year)


def with_x(data, effect):
    return data.assign(x=effect(data["site"], data["year"], data["age"]))


def every_cell():
    levels = [["A", "B"], range(2003, 2010), range(6)]
    return pd.MultiIndex.from_product(levels, names=["site", "year", "age"]).to_frame(index=False)


def test_an_empty_cell_takes_the_covariate_of_its_site_and_year(survey):
    data = without(without(survey, site="A", year=2005, age=0), age=2)
    assert_grows_by(sf.Model(f"{COHORTS}; growth ~ x", with_x(data, by_site_and_year)), by_site_and_year)


def test_a_year_with_no_survey_takes_its_covariate_from_the_table(survey):
    table = with_x(every_cell(), by_age_too)
    assert_grows_by(sf.Model(f"{COHORTS}; growth ~ x", without(survey, year=2005), covariates=table), by_age_too)


def test_the_table_may_repeat_a_covariate_of_the_data(survey):
    data, table = (with_x(rows, by_age_too) for rows in (without(survey, year=2005), every_cell()))
    assert_grows_by(sf.Model(f"{COHORTS}; growth ~ x", data, covariates=table), by_age_too)


def test_a_row_with_no_length_supplies_its_cell_s_covariate(survey):
    data = with_x(pd.concat([without(survey, year=2005), every_cell()], ignore_index=True), by_age_too)
    with pytest.warns(sf.SalmonFormulaWarning, match="Dropped 84 rows"):
        model = sf.Model(f"{COHORTS}; growth ~ x", data)
    assert_grows_by(model, by_age_too)


@pytest.mark.parametrize(
    ("effect", "cell"), [(by_age_too, {"age": 1}), (by_site_and_year, {})], ids=["varies by age", "no survey"]
)
def test_an_unknown_covariate_names_its_cell(survey, effect, cell):
    data = with_x(without(survey[survey["age"] < 3], site="A", year=2005, **cell), effect)
    with pytest.raises(sf.SalmonFormulaError, match=r"'x' is not known for .*site = A, year = 2005, age = 1"):
        sf.Model(f"{COHORTS}; growth ~ x", data)


def test_unmeasured_younger_fish_lend_their_covariate_to_their_own_year(survey):
    data = with_x(without(survey, year=2005, age=1), by_site_and_year)
    with pytest.warns(sf.SalmonFormulaWarning, match="Dropped"):
        model = sf.Model(f"{COHORTS}; growth ~ x", data.assign(length=data["length"].where(data["age"] > 0)))
    cells = model.kind.steps.frame
    np.testing.assert_allclose(cells["x"], with_x(cells, by_site_and_year)["x"])


def test_a_site_keeps_its_river_through_a_year_with_no_survey(survey):
    data = without(survey, year=2005).assign(river=lambda rows: rows["site"].map({"A": "Dee", "B": "Usk"}))
    steps = sf.Model(f"{COHORTS}; Linf ~ river", data).kind.steps.frame
    assert set(steps.loc[steps["year"] == 2005, ["site", "river"]].sum(axis=1)) == {"ADee", "BUsk"}


def test_a_covariate_that_differs_within_a_cell_is_refused(survey):
    data = survey.copy()
    data.loc[3, "temp"] = 9.0
    with pytest.raises(sf.SalmonFormulaError, match=r"'temp' differs between fish of one cell \(site = A, year = 2003"):
        sf.Model(STUDY, data)


def test_a_covariate_is_needed_only_where_it_acts(survey):
    data = survey.assign(temp=survey["temp"].where(survey["age"] == 0))
    data["winter_temp"] = data["winter_temp"].where(data["year"] > 2003)
    assert len(sf.Model(STUDY, data).data) == len(data)


def test_each_site_starts_in_its_own_first_year(survey):
    data = survey[(survey["site"] == "A") | (survey["year"] >= 2006)]
    starts = [p.name for p in sf.Model(COHORTS, data).layout.parameters if p.kind == "start"]
    assert {name[8:29] for name in starts} == {"site = A, year = 2003", "site = B, year = 2006"}


def test_sex_splits_cohorts_for_life(survey):
    data = survey.assign(sex=np.random.default_rng(0).choice(["f", "m"], len(survey)))
    truth = {key: value for key, value in EXACT.items() if key[1] != "(Linf)"}
    truth |= {("Linf", "(Intercept)"): np.log(300), ("Linf", "sex[m]"): np.log(1.2)}
    fake = sf.Model(f"{COHORTS}; Linf ~ sex", data).simulate(truth, seed=1)
    linf = fake["sex"].map({"f": 300, "m": 360})
    np.testing.assert_allclose(fake["length"], linf * (1 - np.exp(-0.14 * (fake["age"] + 3.27))))


def test_cohorts_may_be_aged_at_mid_year(survey):
    fake = sf.Model(COHORTS, survey.assign(age=survey["age"] + 0.7)).simulate(EXACT, seed=1)
    np.testing.assert_allclose(fake["length"], 347.6 * (1 - np.exp(-0.14 * (fake["age"] + 3.27))))


def test_covariates_may_be_given_by_stage(survey):
    table = every_cell().query("age < 3").pipe(with_x, by_age_too)
    table["stage"] = table.pop("age").map(dict(enumerate(["juvenile", "subadult", "adult"])))
    model = sf.Model(f"{COHORTS}; {STAGES}; growth ~ x", without(survey, year=2005), covariates=table)
    assert_grows_by(model, lambda site, year, age: by_age_too(site, year, min(age, 2)))


@pytest.mark.parametrize(
    ("formula", "change", "message"),
    [
        (f"{PLAIN}; growth ~ temp", {}, "needs vonbertalanffy\\(age, time = year\\)"),
        ("length ~ vonbertalanffy(age, by = site)", {}, "Linf ~ site"),
        ('length ~ vonbertalanffy(age, increment = "marsh")', {}, '"fabens", "age"'),
        ("length ~ vonbertalanffy(age, time = age)", {}, "named twice"),
        ("length ~ vonbertalanffy(Age)", {}, "Did you mean 'age'"),
        (f"{PLAIN}; linf ~ site", {}, "Did you mean 'Linf'"),
        (PLAIN, {"age": 2}, "is 2 for every fish"),
        (PLAIN, {"age": lambda rows: rows["age"] - 1}, "cannot be negative"),
        (PLAIN, {"length": lambda rows: -rows["length"]}, "must be above 0"),
        (COHORTS, {"age": lambda rows: rows["age"] * 1.1}, "whole number of steps"),
        (COHORTS, {"year": lambda rows: rows["year"].astype("category")}, "needs plain numbers"),
        (f"{COHORTS}; stage(age, all = c(0, 2:5))", {"age": lambda rows: rows["age"].replace(1, 0)}, "through age 1,"),
        (COHORTS, {"year": 2003}, "No cohort can be followed"),
    ],
)
def test_bad_input_is_refused(survey, formula, change, message):
    with pytest.raises(sf.SalmonFormulaError, match=message):
        sf.Model(formula, survey.assign(**change))


def test_only_three_families_are_allowed(survey):
    with pytest.raises(sf.SalmonFormulaError, match="gaussian, lognormal, student"):
        sf.Model(PLAIN, survey, family="poisson")


def test_doubtful_data_are_pointed_out(survey):
    with pytest.warns(sf.SalmonFormulaWarning, match="temp at 0, far outside"):
        sf.Model(STUDY, survey.assign(temp=survey["temp"] + 12))
    with pytest.warns(sf.SalmonFormulaWarning, match="0 or less for 1 fish, first in row 5"):
        sf.Model(PLAIN, survey.assign(length=survey["length"].mask(survey.index == 5, -999)))
    with pytest.warns(sf.SalmonFormulaWarning, match="Linf rests on the prior"):
        sf.Model(PLAIN, aged_fish([0, 1], 50))
