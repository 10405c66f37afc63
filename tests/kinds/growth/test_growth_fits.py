"""Fits against the truth, independent answers and real data."""

import numpy as np
import pandas as pd
import pytest
from kinds.growth.growing import CURVE, EFFECTS, PLAIN, STAGES, STUDY, aged_fish, quiet_fit
from scipy import optimize
from support import assert_matches_reference, assert_recovers, shared

import salmonformula as sf


def test_the_reference_survey_matches_stan():
    fit = sf.fit(STUDY, shared("reference/growth/data.csv"), seed=1, progress=False)
    assert_matches_reference(fit, "growth")


def test_the_truth_is_recovered_and_selected():
    fit = quiet_fit(STUDY, sf.datasets.growth(), 1000, select=True)
    assert_recovers(fit, CURVE | EFFECTS)
    assert fit.summary().loc[list(EFFECTS), "included"].all()


@pytest.mark.filterwarnings("ignore::salmonformula.SalmonFormulaWarning")
def test_simplifying_stage_by_stage_keeps_the_six_true_effects():
    data, rng = pd.read_csv(shared("reference/growth/data.csv")), np.random.default_rng(1)
    noise = data[["site", "year"]].drop_duplicates()
    noise = noise.assign(a=rng.normal(size=len(noise)), b=rng.normal(size=len(noise)))
    lines = [line + " + a + b" * line.startswith("growth") for line in STUDY.splitlines()]
    full = quiet_fit("\n".join(lines), data, 200, covariates=noise)
    kept = set(sf.simplify(full, by_stage=True, seed=1, progress=False).final.summary().index)
    assert set(EFFECTS) <= kept
    assert len(kept - set(EFFECTS) - set(CURVE)) <= 1


def test_fractional_ages_agree_with_least_squares():
    data = aged_fish(np.random.default_rng(1).uniform(0.3, 12, 400), 400)
    best, covariance = optimize.curve_fit(
        lambda age, linf, k, t0: linf * (1 - np.exp(-k * (age - t0))), data["age"], data["length"], [400, 0.3, 0]
    )
    fit, se = quiet_fit(PLAIN, data, 1000), np.sqrt(covariance.diagonal())
    assert (np.abs(fit.summary()["mean"][:3] - best) < 0.15 * se).all()
    np.testing.assert_allclose(fit.summary()["sd"][:3], se, rtol=0.1)
    assert not fit.problems


def test_brule_river_rainbow_trout_agree_with_nls():
    trout = pd.read_csv(shared("real/fsadata/TroutBR.csv")).query("species == 'Rainbow'")
    fit = quiet_fit("tl ~ vonbertalanffy(age)", trout, 1000)
    assert (np.abs(fit.summary()["mean"][:3] - [27.71, 0.632, 1.717]) < 0.5 * np.array([0.28, 0.042, 0.102])).all()
    assert not fit.problems


def test_west_brook_autumn_lengths_fit_with_temperature():
    fish = pd.read_csv(shared("real/westbrook/captures.csv.gz"), dtype={"tag": str})
    fish = fish.assign(age=fish["year"] - fish["cohort"])
    fish = fish.query("species == 'bkt' and season == 3 and 2002 <= year <= 2015 and 0 <= age <= 4")
    daily = pd.read_csv(shared("real/westbrook/daily_env.csv.gz"), parse_dates=["date"])
    summer = daily[daily["date"].dt.month.between(4, 9)].assign(year=daily["date"].dt.year)
    temp = summer.groupby(["river", "year"], as_index=False)["temp_mean_c"].mean()
    formula = "length_mm ~ vonbertalanffy(age, time = year, by = river); growth ~ temp_mean_c; Linf ~ river"
    fit = quiet_fit(formula, fish, 1000, covariates=temp, standardize=True, family="lognormal")
    assert fit.converged
    table = fit.lengths(by="age").head(3)
    np.testing.assert_allclose(table["mean"], table["observed"], rtol=0.1)


@pytest.mark.parametrize("family", ["gaussian", "lognormal"])
def test_inches_give_the_same_fit_as_millimetres(family):
    data = sf.datasets.growth(sites=2, years=6, fish=0.2)
    mm, inches = (
        quiet_fit(STUDY, data.assign(length=data["length"] / unit), 8000, family=family).summary() for unit in (1, 25.4)
    )
    scaled = ["(Linf)", "(sigma)"] if family == "gaussian" else ["(Linf)"]
    inches.loc[inches.index.isin(scaled, level="term"), ["mean", "sd"]] *= 25.4
    assert ((inches["mean"] - mm["mean"]).abs() < 0.12 * mm["sd"]).all()
    np.testing.assert_allclose(inches["sd"], mm["sd"], rtol=0.12)


def test_narrow_ages_warn_unless_linf_has_a_prior_of_the_user_s():
    data = aged_fish([0.5, 1, 1.5, 2], 200, k=0.1)
    fit = quiet_fit(PLAIN, data, 1000)
    assert ["Linf rests on the prior" in problem for problem in fit.problems] == [True]
    assert not quiet_fit(PLAIN, data, 1000, priors=[sf.prior("normal(500, 30)", kind="Linf")]).problems


def test_curves_by_sex_and_river_are_recovered():
    rng = np.random.default_rng(2)
    data = aged_fish(range(9), 1200).assign(sex=rng.choice(["f", "m"], 1200), river=rng.integers(8, size=1200))
    formula = f"{PLAIN}; Linf ~ sex + (1 | river); K ~ sex"
    truth = {
        ("Linf", "(Intercept)"): 6.0, ("Linf", "sex[m]"): -0.15, ("Linf", "sd(1 | river)"): 0.1,
        ("K", "(Intercept)"): -1.2, ("K", "sex[m]"): 0.2, ("length", "(t0)"): -0.5, ("length", "(sigma)"): 0.08,
    }  # fmt: skip
    fake = sf.Model(formula, data, family="lognormal").simulate(truth, seed=1)
    fit = quiet_fit(formula, fake, family="lognormal")
    assert_recovers(fit, truth)
    linf = fit.curve_parameters().loc["Linf", "mean"]
    assert linf["m"] / linf["f"] == pytest.approx(np.exp(-0.15), rel=0.03)
    by_river = fit.curve([3], by=["sex", "river"])
    np.testing.assert_allclose(by_river["mean"], fit.predict(by_river.index.to_frame())["mean"])
    assert len(fit.plot_curve(by="river").axes) == 8


def test_loo_lists_the_fish_in_the_order_of_the_data():
    data = aged_fish(range(8), 300).round()
    fit = quiet_fit(PLAIN, data)
    misfit = (data["length"] - fit.predict()["mean"]) ** 2
    assert np.corrcoef(fit.loo().elpd_i, misfit)[0, 1] < -0.99


def test_abundance_by_stage_feeds_the_covariates():
    counts, fish = sf.datasets.lifecycle(sites=2, years=8), sf.datasets.growth(sites=2, years=8)
    depletion = quiet_fit(f"depletion(pass1, pass2, pass3) ~ factor(age); {STAGES}", counts, 100)
    rivals = depletion.abundance(by=["site", "year", "stage"])["mean"].rename("rivals")
    cells = sf.Model(f"{STUDY}\ngrowth ~ scale(rivals)", fish, covariates=rivals.reset_index()).kind.steps.frame
    np.testing.assert_allclose(
        cells["rivals"], cells.drop(columns="rivals").join(rivals, on=rivals.index.names)["rivals"]
    )
