"""Checks and simulations of fish that grow, change state, move or are removed."""

import numpy as np
import pandas as pd
import pytest
from kinds.recapture import small
from kinds.recapture.growing import TRUTH, growing_fish
from scipy.special import expit, logit

import salmonformula as sf
from salmonformula.predictors.draws import Draws

pytestmark = pytest.mark.filterwarnings("ignore:Too few effective", "ignore:The chains disagree")

FORMULA = "recapture(tag, year) ~ cjs(); survival ~ length"
QUICK = {"draws": 100, "warmup": 100, "chains": 2, "cores": 1, "seed": 1, "progress": False}


def expected_counts(model, truth):
    return model.kind.fitted(Draws(small.values_of(model, truth), np.random.default_rng(0)))["recaptures"][0]


def test_each_occasion_is_predicted_from_the_real_captures_before_it():
    fish = pd.DataFrame({"tag": list("aabb"), "year": [0, 1, 0, 2], "length": [100, 140, 120, 180]})
    a, grown, b = expit(3.3 - 0.025 * np.array([100, 140, 120]))
    b_alive_though_missed = b * 0.4 / (1 - b * 0.6)
    np.testing.assert_allclose(
        expected_counts(sf.Model(FORMULA, fish), TRUTH | {("p", "(Intercept)"): logit(0.6)}),
        [0.6 * (a + b), 0.6 * (grown + b_alive_though_missed * b)],
    )


@pytest.mark.parametrize("p", [0.95, 0.6, 0.3])
def test_the_check_passes_fish_that_grow(p):
    check = sf.fit(FORMULA, growing_fish(p, 4000, seed=3)[0], **QUICK).check()
    assert check["p_value"].between(0.02, 0.98).all(), check


def test_the_check_passes_fish_that_are_removed_at_recapture():
    formula = FORMULA.replace("cjs()", "cjs(until = killed)")
    check = sf.fit(formula, growing_fish(0.6, 4000, removed=0.3)[0], **QUICK).check()
    assert check["p_value"].between(0.02, 0.98).all(), check


@pytest.mark.parametrize("unmodelled", ["survival_sd", "p_sd"])
def test_the_check_rejects_a_model_that_lacks_the_years(unmodelled):
    fit = sf.fit(FORMULA, growing_fish(0.6, **{unmodelled: 0.5})[0], **QUICK)
    assert fit.check().loc[("recaptures", "Freeman-Tukey"), "p_value"] < 0.02


def test_removals_at_recapture_leave_the_expected_counts_unbiased():
    # With p = 0.5 and survival = 0.8, 1,000 fish give these histories exactly; half are removed when recaptured.
    counts = {"100": 440, "101": 160, "110": 120, "111": 80}
    table = {"ch": [*counts, "110"], "freq": [*counts.values(), -200]}
    truth = {("survival", "(Intercept)"): logit(0.8), ("p", "(Intercept)"): 0}
    np.testing.assert_allclose(expected_counts(sf.Model("recapture(ch) ~ cjs()", table), truth), [400, 240])


def test_simulated_fish_grow_like_the_real_ones():
    real, truth = growing_fish(0.98, 3000)[0], TRUTH | {("p", "(Intercept)"): logit(0.98)}
    simulated = sf.Model(FORMULA, real).simulate(truth, seed=1)
    assert len(simulated) == pytest.approx(len(real), rel=0.03)
    steps = simulated.groupby("tag")[["year", "length"]].diff().query("year == 1")["length"]
    assert (steps.mean(), steps.std()) == pytest.approx((25, 3), abs=0.6)


def test_a_simulated_study_follows_the_model_in_the_lengths_that_it_records():
    formula, truth = FORMULA + "; p ~ length", TRUTH | {("p", "(Intercept)"): -1.0, ("p", "length"): 0.01}
    simulated = sf.Model(formula, growing_fish(0.5, 4000)[0]).simulate(truth, seed=1)
    model = sf.Model(formula, simulated)
    values = small.values_of(model, truth)
    # At the truth the score has mean zero, and the variance of its parts by fish.
    steps = 1e-6 * np.eye(values.size)
    scores = (model.likelihood.pointwise(values + steps) - model.likelihood.pointwise(values - steps)) / 2e-6
    assert (np.abs(scores.sum(axis=1)) < 3 * np.sqrt((scores**2).sum(axis=1))).all()


@pytest.mark.parametrize(
    "lines", ["survival ~ state", "survival ~ factor(mature)", "stage(mature, no = 0, yes = 1); survival ~ stage"]
)
def test_simulated_fish_change_state_only_as_real_ones_do(lines):
    real = growing_fish(0.7, 600)[0].assign(mature=lambda fish: (fish["length"] > 130).astype(int))
    real["state"] = np.where(real["year"] == 9, "found last", real["mature"].map({0: "parr", 1: "adult"}))
    model = sf.Model(f"recapture(tag, year) ~ cjs(); {lines}", real)
    simulated = model.simulate({(p.part, p.name): 0.5 for p in model.layout.parameters}, seed=1)
    mature = simulated["state"].map({"parr": 0, "adult": 1}) if "state" in lines else simulated["mature"]
    assert mature.notna().all()
    assert set(mature.groupby(simulated["tag"]).diff().dropna()) == {0, 1}
