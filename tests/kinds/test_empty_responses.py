"""A response that holds no information, and a catch with too many digits."""

from dataclasses import replace

import numpy as np
import pytest
from hearing import said_of

import salmonformula as sf
from salmonformula.families import FAMILIES

DEPLETION = "depletion(pass1, pass2, pass3, pass4) ~ sediment + offset(log(area))"
LIFE_CYCLE, PATH = sf.datasets.FORMULAS["lifecycle"], sf.datasets.FORMULAS["pathway"]
PASSES = ["pass1", "pass2", "pass3", "pass4"]


@pytest.fixture
def surveys():
    return sf.datasets.pathway(sites=8, years=5)


@pytest.fixture
def cohorts():
    return sf.datasets.lifecycle(sites=2, years=8)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_constant_response_in_every_family(survey, family):
    formula = "c | trials(tagged) ~ x" if FAMILIES[family].takes_trials else "c ~ x"
    if FAMILIES[family].discrete:
        assert "'c' is 0 in every row" in said_of(formula, survey.assign(c=0), family)
    else:
        with pytest.raises(sf.SalmonFormulaError, match="0.5 in every row"):
            sf.Model(formula, survey.assign(c=0.5), family)


@pytest.mark.parametrize(("left", "family", "values", "message"), [
    ("c", "bernoulli", 1, "is 1 in every row, so the intercept"),
    ("c", "bernoulli", True, "is True in every row"),
    ("c | trials(tagged)", "binomial", lambda t: t["tagged"], "equal to its trials"),
    ("cbind(tagged, c)", "binomial", 0, "equal to its trials"),
    ("c | trials(c)", "binomial", 0, "no trials"),
    ("c", "negbinomial", 7, "is 7 in every row"),
    ("c", "hurdle_poisson", lambda t: t["present"], "never above 1"),
])  # fmt: skip
def test_other_responses_with_nothing_to_tell(survey, left, family, values, message):
    assert message in said_of(f"{left} ~ x", survey.assign(c=values), family)


def test_one_event_is_information(survey):
    assert not said_of("c ~ 1", survey.assign(c=1 * (survey.index == 3)), "bernoulli")


def test_no_fish_and_a_later_response_of_zeros(surveys):
    assert said_of(DEPLETION, surveys.assign(**surveys[PASSES] * 0)).startswith("No fish was caught in any survey")
    assert "'migrants' is 0 in every row" in said_of(PATH, surveys.assign(migrants=0))


def test_a_pass_that_never_caught_a_fish(surveys, cohorts):
    assert "Pass 3 caught nothing" in said_of(
        DEPLETION, surveys.assign(pass3=0, pass4=0, pass2=surveys["pass2"].fillna(0))
    )
    assert "Pass 2 caught nothing" in said_of(LIFE_CYCLE, cohorts.assign(pass2=0, pass3=0))
    assert not said_of("depletion(a, b, c) ~ 1", {"a": [9, 6, 12], "b": [2, 1, 1], "c": [0, 0, 0]})


def test_a_class_that_was_never_caught(cohorts):
    cohorts[PASSES[:3]] = cohorts[PASSES[:3]].mul(1 * (cohorts["age"] < 5), axis=0)
    first = "depletion(pass1, pass2, pass3) ~ "
    assert "No fish of age 5 was caught" in said_of(LIFE_CYCLE, cohorts)
    assert "No fish was caught for factor(age) 5" in said_of(first + "factor(age)", cohorts)
    assert "the stage 'old'" in said_of(first + "1\nstage(age, young = 0:4, old = 5)\nN[old] ~ trout", cohorts)
    assert not said_of(first + "age", cohorts)


@pytest.mark.parametrize(("row", "column"), [(0, "pass1"), (7, "pass1"), (43, "pass2")])
def test_an_outlying_catch_in_a_life_cycle(cohorts, row, column):
    cohorts.loc[row, column] = 1000
    assert f"Pass {column[-1]} caught 1,000 in row {row}" in said_of(LIFE_CYCLE, cohorts)
    cohorts.loc[row, column] = 900_000
    with pytest.raises(sf.SalmonFormulaError, match=f"caught 900,000 in row {row}"):
        sf.Model(LIFE_CYCLE, cohorts)


def test_a_model_that_was_saved_with_such_a_catch_still_builds(cohorts):
    spec = sf.Model(LIFE_CYCLE, cohorts).spec
    cohorts.loc[7, "pass1"] = 900_000
    assert sf.Model.from_spec(replace(spec, data=cohorts)).kind.grid.catch.max() == 900_000


def test_an_outlying_catch_in_depletion(surveys):
    surveys.loc[7, "pass1"] = 2000
    assert "Pass 1 caught 2,000 in row 7" in said_of(DEPLETION, surveys)
    surveys.loc[7, "pass1"] = 900_000
    assert "900,000 in row 7" in said_of(DEPLETION, surveys)
    with pytest.raises(sf.SalmonFormulaError, match="900,000 in row 7"):
        sf.Model(PATH, surveys)


def test_a_large_site_may_have_a_large_catch(surveys):
    surveys.loc[7, ["area", "pass1", "pass2"]] = surveys.loc[7, ["area", "pass1", "pass2"]] * np.array(200)
    assert not said_of(DEPLETION, surveys)
