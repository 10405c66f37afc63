import pickle

import arviz as az
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import assert_recovers

import salmonformula as sf
from salmonformula.results.integration import integrated_pointwise, unit_effect


def test_summary_and_print(count_fit):
    summary = count_fit.summary(prob=0.8)
    terms = [
        "(Intercept)",
        "poly(x, 2)[1]",
        "poly(x, 2)[2]",
        "river[Usk]",
        "river[Wye]",
        "sd(1 | site)",
        "(shape)",
        "(zi)",
    ]
    assert summary.index.tolist() == [("count", term) for term in terms]
    draws = count_fit.idata["posterior"]["count"].sel({"count term": "(zi)"})
    assert summary.loc[("count", "(zi)"), ["lower", "upper"]].tolist() == pytest.approx(np.quantile(draws, [0.1, 0.9]))
    assert az.summary(count_fit.idata, var_names="count", round_to="none")["mean"].tolist() == pytest.approx(
        summary["mean"]
    )
    for words in ("Family: zero_inflated_negbinomial", "Regression Coefficients:", "site (12 levels)", "converged"):
        assert words in str(count_fit)


def test_an_intercept_only_formula_is_the_same_as_none(survey):
    fits = [sf.fit(f"count ~ x{more}", survey, "zero_inflated_poisson", seed=1).summary() for more in ("", "; zi ~ 1")]
    assert fits[1].loc[("count", "(zi)"), "mean"] == pytest.approx(fits[0].loc[("count", "(zi)"), "mean"], abs=0.003)
    assert ("zi", "(Intercept)") in fits[1].index


def test_predictions_use_the_stored_transforms_and_the_offset(count_fit, survey):
    whole, few = count_fit.predict(), count_fit.predict(survey.iloc[[5, 2]])
    pd.testing.assert_frame_equal(few, whole.iloc[[5, 2]])
    doubled = count_fit.predict(survey.assign(area=2 * survey["area"]))
    np.testing.assert_allclose(doubled, 2 * whole)
    draws, design = count_fit.posterior()["count"], count_fit.model.design()
    by_hand = np.exp(draws[design.columns] @ design.iloc[0]) * survey["area"][0] * (1 - draws["(zi)"])
    assert count_fit.predict(groups=False)["mean"][0] == pytest.approx(by_hand.mean())


def test_new_groups_and_new_observations_add_their_variance(survey):
    fit = sf.fit("y ~ x + (1 | site)", survey, seed=1)
    draws, new = fit.posterior()["y"], {"x": [0.0], "site": ["elsewhere"]}
    average = fit.predict({"x": [0.0]}, groups=False)["sd"][0] ** 2
    site, noise = (draws["sd(1 | site)"] ** 2).mean(), (draws["(sigma)"] ** 2).mean()
    assert fit.predict(new)["sd"][0] ** 2 == pytest.approx(average + site, rel=0.1)
    assert fit.predict(new, observation=True)["sd"][0] ** 2 == pytest.approx(average + site + noise, rel=0.1)


def test_newdata_keeps_its_rows_and_names_what_it_lacks(count_fit, survey):
    new = survey.iloc[:3].assign(x=[0, np.nan, 1]).set_axis(["a", "a", "b"])
    result = count_fit.predict(new)
    assert result.index.tolist() == ["a", "a", "b"]
    assert result["mean"].isna().tolist() == [False, True, False]
    for columns, words in {"area": "no column 'area'", "site": "groups=False"}.items():
        with pytest.raises(sf.SalmonFormulaError, match=words):
            count_fit.predict(survey.drop(columns=columns))
    with pytest.raises(sf.SalmonFormulaError, match="Severn"):
        count_fit.predict(survey.assign(river="Severn"))
    with pytest.raises(sf.SalmonFormulaError, match="Did you mean 'count'"):
        count_fit.predict(part="cont")


def test_stage_lines_predict_from_age_or_stage(survey):
    fit = sf.fit("y ~ 1\nstage(age, fry = 0, older = 1:3)\ny[fry] ~ x\ny[older] ~ z", survey, seed=1)
    means = fit.summary()["mean"]
    expected = [means["y[fry]", "(Intercept)"] + means["y[fry]", "x"], means["y[older]", "(Intercept)"]]
    rows = {"x": [1.0, np.nan], "z": [np.nan, 0.0]}
    assert fit.predict(rows | {"age": [0, 2]})["mean"].tolist() == pytest.approx(expected)
    assert fit.predict(rows | {"stage": ["fry", "older"]})["mean"].tolist() == pytest.approx(expected)
    assert fit.predict({"x": [1.0]}, part="y[fry]")["mean"][0] == pytest.approx(expected[0])
    assert ("y", "(Intercept)") not in means.index


def test_standardize_rescales_coefficients_and_not_predictions(survey):
    plain, scaled = (sf.fit("y ~ z + offset(x)", survey, standardize=flag, seed=1) for flag in (False, True))
    assert scaled.summary()["mean"]["y", "z"] == pytest.approx(
        plain.summary()["mean"]["y", "z"] * survey["z"].std(), abs=0.01
    )
    new = {"z": [2.0, 20.0], "x": [0.0, 3.0]}
    np.testing.assert_allclose(scaled.predict(new)["mean"], plain.predict(new)["mean"], atol=0.06)


def test_covariates_join_for_fitting_predicting_and_simulating(survey):
    yearly = pd.DataFrame({"year": range(2010, 2017), "flow": [3.0, 1, 4, 1, 5, 9, 2]})
    fit = sf.fit("y ~ flow", survey, covariates=yearly, seed=1)
    assert fit.summary().equals(sf.fit("y ~ flow", survey.merge(yearly, how="left"), seed=1).summary())
    assert fit.predict({"year": [2016]}).equals(fit.predict({"flow": [2.0]}))
    assert list(fit.model.simulate(fit, seed=1)) == list(survey)


def test_r2_is_near_the_classical_one(survey):
    r2 = sf.fit("y ~ x", survey, seed=1).r2().loc["y"]
    assert r2["conditional"] == r2["marginal"] == pytest.approx(survey["x"].corr(survey["y"]) ** 2, abs=0.015)
    mixed = sf.fit("y ~ x + (1 | site)", survey, seed=1).r2().loc["y"]
    assert mixed["marginal"] < mixed["conditional_lower"] < mixed["conditional"] < mixed["conditional_upper"]


def test_check_finds_missing_zeros(survey, count_fit):
    poor = (
        sf.fit("count ~ x + offset(log(area))", survey, family="poisson", seed=1).check().loc["count", "share of zeros"]
    )
    assert poor["observed"] == (survey["count"] == 0).mean()
    assert poor["p_value"] < 0.01 < 0.1 < count_fit.check().loc[("count", "share of zeros"), "p_value"] < 0.9


def test_loo_equals_exact_leave_one_out(survey):
    fit = sf.fit("y ~ x", survey, priors=[sf.prior("constant(1.5)", "sigma")], seed=1)
    design, y = fit.model.design().to_numpy(), survey["y"].to_numpy()
    hat = design @ np.linalg.pinv(design)
    left = 1 - hat.diagonal()
    exact = stats.norm(0, 1.5 / np.sqrt(left)).logpdf((y - hat @ y) / left)
    np.testing.assert_allclose(fit.loo().elpd_i, exact, atol=0.02)
    assert fit.loo().elpd == pytest.approx(exact.sum(), abs=0.2)
    assert "120 rows" in str(fit.loo())


def test_loo_integrates_out_an_effect_per_row(survey):
    fit = sf.fit("count ~ x + (1 | row)", survey.assign(row=range(120)), family="poisson", seed=1)
    assert fit.loo().integrated == "1 | row"
    assert fit.loo().unreliable == 0
    values, grid = fit.draws(50).values, np.linspace(-7, 7, 4001)[:, None]
    ours = integrated_pointwise(fit.model, values, unit_effect(fit.model.layout, fit.model.likelihood))
    v = fit.model.layout.shown(values[0])
    rate = np.exp(
        v["count", "(Intercept)"] + v["count", "x"] * survey["x"].to_numpy() + v["count", "sd(1 | row)"] * grid
    )
    exact = np.trapezoid(stats.poisson.pmf(survey["count"], rate) * stats.norm.pdf(grid), grid, axis=0)
    np.testing.assert_allclose(ours[0], np.log(exact), atol=0.002)


def test_compare_ranks_and_refuses(survey):
    def fit(formula, data=survey, family=None):
        return sf.fit(formula, data, family, seed=1)

    fits = {"noise": fit("y ~ noise"), "x": fit("y ~ x"), "both": fit("y ~ x + noise")}
    table = sf.compare(fits)
    assert table.index[-1] == "noise"
    assert table["clearly_worse"].tolist() == [False, False, True]
    for other, words in [(fit("y ~ x", survey.iloc[1:]), "different rows"), (fit("mass ~ x"), "different responses")]:
        with pytest.raises(sf.SalmonFormulaError, match=words):
            sf.compare({"a": fits["x"], "b": other})
    with pytest.raises(sf.SalmonFormulaError, match="A probability and a density"):
        sf.compare({family: fit("count ~ x", family=family) for family in ("poisson", "gaussian")})


def test_simulate_draws_from_the_truth(survey):
    data = pd.concat([survey] * 15, ignore_index=True).assign(g=np.arange(1800) // 10)
    model = sf.Model("y ~ x + (1 | g); cbind(back, lost) ~ y", data.assign(lost=data["tagged"] - data["back"]))
    truth = {("y", "(Intercept)"): 1, ("y", "x"): -2, ("y", "sd(1 | g)"): 0.5, ("y", "(sigma)"): 0.3}
    truth |= {("back", "(Intercept)"): 0.2, ("back", "y"): 0.4}
    fake = model.simulate(truth, seed=1)
    assert fake.equals(model.simulate(truth, seed=1))
    assert (fake["back"] + fake["lost"] == data["tagged"]).all()
    assert_recovers(sf.fit(model.formula, fake, seed=1), truth)
    for bad, words in [
        ({("y", "x"): 1}, "truth needs a value for"),
        (truth | {("y", "xx"): 1}, "Did you mean 'y x'"),
        (truth | {("y", "(sigma)"): -1}, "must lie between 0"),
    ]:
        with pytest.raises(sf.SalmonFormulaError, match=words):
            model.simulate(bad)


def test_a_model_and_a_fit_can_be_sent_to_another_process(count_fit):
    copy = pickle.loads(pickle.dumps(count_fit))
    assert copy.predict().equals(count_fit.predict())


def test_verbs_of_other_kinds_say_what_they_need(count_fit):
    for verb, words in {"abundance": "depletion", "survival": "cjs", "edf": "no smooth"}.items():
        with pytest.raises(sf.SalmonFormulaError, match=words):
            getattr(count_fit, verb)()
