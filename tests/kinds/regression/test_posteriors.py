"""Posteriors against independent answers."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from support import assert_matches_reference, assert_recovers, shared

import salmonformula as sf


def assert_near(fit, part, expected, within=0.5):
    """`expected` maps a term to a maximum-likelihood estimate and its standard error."""
    summary = fit.summary().loc[part]
    for term, (estimate, error) in expected.items():
        assert abs(summary.loc[term, "mean"] - estimate) < within * error, term
        assert 0.8 < summary.loc[term, "sd"] / error < 1.35, term


def answers(result, names):
    return {name: (result.params.iloc[j], result.bse.iloc[j]) for j, name in enumerate(names)}


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_gaussian_equals_least_squares_in_any_unit(survey, unit):
    data = survey.assign(y=survey["y"] * unit, z=survey["z"] / unit)
    fit = sf.fit("y ~ x + z + year + river", data, seed=1)
    names = ["(Intercept)", "river[Usk]", "river[Wye]", "x", "z", "year"]
    ols = smf.ols("y ~ x + z + year + river", survey).fit()
    scales = {"z": unit**2}
    expected = {n: (b * scales.get(n, unit), se * scales.get(n, unit)) for n, (b, se) in answers(ols, names).items()}
    assert_near(fit, "y", expected, within=0.1)


def test_default_priors_do_not_squeeze_raw_powers_or_cell_means(survey):
    data = survey.assign(t=survey["z"] + 40, y=survey["y"] + (survey["z"] - 5) ** 2)
    expected = answers(smf.ols("y ~ t + I(t**2)", data).fit(), ["(Intercept)", "t", "I(t^2)"])
    assert_near(sf.fit("y ~ t + I(t^2)", data, seed=1), "y", expected, within=0.25)
    expected = answers(smf.ols("y ~ 0 + river + year", data).fit(), ["river[Dee]", "river[Usk]", "river[Wye]", "year"])
    assert_near(sf.fit("y ~ 0 + river + year", data, seed=1), "y", expected, within=0.1)


def test_poisson_with_a_large_offset(survey):
    data = survey.assign(area=survey["area"] * 1e9)
    glm = smf.glm("count ~ x", data, family=sm.families.Poisson(), offset=np.log(data["area"])).fit()
    fit = sf.fit("count ~ x + offset(log(area))", data, family="poisson", seed=1)
    assert_near(fit, "count", answers(glm, ["(Intercept)", "x"]), within=0.1)


@pytest.mark.parametrize("left", ["back | trials(tagged)", "cbind(back, tagged - back)"])
def test_binomial(survey, left):
    glm = smf.glm("back + I(tagged - back) ~ x", survey, family=sm.families.Binomial()).fit()
    assert_near(sf.fit(f"{left} ~ x", survey, seed=1), "back", answers(glm, ["(Intercept)", "x"]), within=0.1)


def test_mixed_model_equals_reml(survey):
    mixed = smf.mixedlm("y ~ x", survey, groups="site").fit()
    fit = sf.fit("y ~ x + (1 | site)", survey, seed=1)
    assert_near(fit, "y", answers(mixed, ["(Intercept)", "x"]), within=0.15)
    effects = fit.group_effects().loc["y", "site", "(Intercept)"]["mean"]
    np.testing.assert_allclose(effects, [mixed.random_effects[site].iloc[0] for site in effects.index], atol=0.06)


def test_correlated_effects_and_a_sigma_formula_are_recovered():
    rng = np.random.default_rng(2)
    data = pd.DataFrame({"g": np.repeat(np.arange(150), 8), "x": rng.normal(size=1200), "w": rng.normal(size=1200)})
    u = rng.multivariate_normal([0, 0], [[1, 0.3], [0.3, 0.25]], 150)[data["g"]]
    data["y"] = 2 + u[:, 0] + (1 + u[:, 1]) * data["x"] + rng.normal(0, np.exp(-0.5 + 0.4 * data["w"]))
    truth = {("y", "x"): 1, ("y", "sd(1 | g)"): 1, ("y", "sd(x | g)"): 0.5, ("y", "cor(1, x | g)"): 0.6}
    truth |= {("sigma", "(Intercept)"): -0.5, ("sigma", "w"): 0.4}
    assert_recovers(sf.fit("y ~ x + (x | g); sigma ~ w", data, seed=1), truth)


def test_stage_lines_equal_the_interaction_written_out(survey):
    formula = "y ~ z\nstage(age, fry = 0, parr = 1, adult = 2:3)\ny[fry] ~ x\ny[parr] ~ noise"
    data = survey.assign(
        fry=1.0 * (survey["age"] == 0), parr=1.0 * (survey["age"] == 1), adult=1.0 * (survey["age"] > 1)
    )
    ols = smf.ols("y ~ 0 + adult + z + fry + fry:x + parr + parr:noise", data).fit()
    summary = sf.fit(formula, survey, seed=1).summary()
    names = {"adult": ("y", "(Intercept)"), "z": ("y", "z"), "fry": ("y[fry]", "(Intercept)"), "fry:x": ("y[fry]", "x")}
    names |= {"parr": ("y[parr]", "(Intercept)"), "parr:noise": ("y[parr]", "noise")}
    for theirs, ours in names.items():
        assert abs(summary.loc[ours, "mean"] - ols.params[theirs]) < 0.12 * ols.bse[theirs]


def test_the_bundled_survey_gives_its_true_effects():
    fit = sf.fit(sf.datasets.FORMULAS["recruitment"], sf.datasets.recruitment(), "zero_inflated_negbinomial", seed=1)
    truth = {"floods": -0.17, "emerge_temp": 0.27, "sd(1 | catchment:site)": 1.1, "(shape)": 1.25, "(zi)": 0.07}
    assert_recovers(fit, {("count", term): value for term, value in truth.items()})
    assert fit.problems == []


def test_recruitment_equals_brms():
    data = shared("reference/recruitment/data.csv")
    fit = sf.fit(sf.datasets.FORMULAS["recruitment"], data, family="zero_inflated_negbinomial", seed=1)
    assert_matches_reference(fit, "recruitment")


def test_design_equals_r():
    data = pd.read_csv(shared("reference/formulas/data.csv"))
    for case in json.loads(shared("reference/formulas/cases.json").read_text()):
        ours = sf.Model(case["formula"], data, family="poisson").design("y").to_numpy().T
        np.testing.assert_allclose(ours, case["columns"], atol=1e-7, err_msg=case["formula"])


def test_salamanders_equal_glmmtmb():
    data = shared("real/glmmtmb/salamanders.csv")
    fit = sf.fit("count ~ mined + cover + (1 | site)", data, family="zero_inflated_negbinomial", seed=1)
    assert_near(fit, "count", {"(Intercept)": (0.914, 0.226), "mined[yes]": (-2.378, 0.333), "cover": (-0.118, 0.163)})


def test_owls_equal_glmmtmb():
    formula = "SiblingNegotiation ~ FoodTreatment + scale(ArrivalTime) + offset(log(BroodSize)) + (1 | Nest)"
    fit = sf.fit(formula, shared("real/glmmtmb/owls.csv"), family="zero_inflated_negbinomial", seed=1)
    expected = {"(Intercept)": (0.776, 0.070), "FoodTreatment[Satiated]": (-0.304, 0.087)}
    assert_near(fit, "SiblingNegotiation", expected | {"scale(ArrivalTime)": (-0.157, 0.038)})
    summary = fit.summary().loc["SiblingNegotiation"]
    for term, estimate in {"(shape)": 2.30, "(zi)": 0.219}.items():
        assert abs(summary.loc[term, "mean"] - estimate) < 0.5 * summary.loc[term, "sd"]
