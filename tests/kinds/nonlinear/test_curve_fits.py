"""Ecologists' curves under vague priors, against SciPy's optimisers; and what is done with such a fit."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from scipy.special import expit
from small_models import unsampled

import salmonformula as sf

QUICK = {"seed": 1, "chains": 2, "draws": 1000, "cores": 1}
# The expression, the same in Python, the true values, the range of x, and the residual sd.
CURVES = {
    "von Bertalanffy": (
        "Linf * (1 - exp(-K * (x - t0)))", lambda x, a, k, t: a * (1 - np.exp(-k * (x - t))),
        {"Linf": 820, "K": 0.21, "t0": -0.6}, (1, 15), 30,
    ),
    "Ricker": ("a * x * exp(-b * x)", lambda x, a, b: a * x * np.exp(-b * x), {"a": 6, "b": 3e-6}, (2e4, 1e6), 8e4),
    "Holling III": (
        "top * x^q / (h^q + x^q)", lambda x, a, q, h: a * x**q / (h**q + x**q),
        {"top": 0.04, "q": 2.5, "h": 300}, (0, 1200), 0.003,
    ),
    "a pulse": (
        "top * exp(-(x - day)^2 / (2 * wide^2))", lambda x, a, m, w: a * np.exp(-((x - m) ** 2) / (2 * w**2)),
        {"top": 90, "day": 212, "wide": 9}, (1, 365), 5,
    ),
}  # fmt: skip


def table_of(name, rows=200):
    _, function, truth, span, sd = CURVES[name]
    rng = np.random.default_rng(1)
    x = rng.permutation(np.linspace(*span, rows))
    return pd.DataFrame({"x": x, "y": function(x, *truth.values()) + rng.normal(0, sd, rows)})


def formula_of(name):
    return "; ".join([f"y ~ nl({CURVES[name][0]})", *(f"{parameter} ~ 1" for parameter in CURVES[name][2])])


@pytest.mark.filterwarnings("error::salmonformula.SalmonFormulaWarning")
@pytest.mark.parametrize("name", CURVES)
def test_under_priors_that_say_nothing_the_fit_is_least_squares(name):
    _, function, truth, *_ = CURVES[name]
    data, priors = table_of(name), [sf.prior("normal(0, 1e4)", part=p, lb=None if p == "t0" else 0) for p in truth]
    found = sf.fit(formula_of(name), data, priors=priors, **QUICK).summary().xs("(Intercept)", level="term")
    best, covariance = optimize.curve_fit(function, data["x"], data["y"], list(truth.values()))
    np.testing.assert_allclose((found["mean"] - best) / found["sd"], 0, atol=0.25)
    np.testing.assert_allclose(found["sd"], np.sqrt(covariance.diagonal()), rtol=0.15)


def test_a_selectivity_curve_is_the_logistic_regression_in_other_terms():
    rng = np.random.default_rng(2)
    length = rng.uniform(150, 650, 600)
    data = pd.DataFrame({"length": length, "kept": rng.binomial(1, expit(np.log(9) * (length - 380) / 45))})
    priors = [sf.prior("normal(0, 1000)", part=name, lb=0) for name in ("L50", "SR")]
    fit = sf.fit("kept ~ nl(2 * log(3) * (length - L50) / SR); L50 ~ 1; SR ~ 1", data, "bernoulli", priors, **QUICK)
    grid = np.meshgrid(np.linspace(350, 410, 41), np.linspace(15, 80, 41))
    chance = expit(np.log(9) * (length - grid[0][..., None]) / grid[1][..., None])
    mass = np.exp(stats.bernoulli.logpmf(data["kept"], chance.clip(1e-15, 1 - 1e-15)).sum(axis=-1))
    for (_, row), values in zip(fit.summary().iterrows(), grid, strict=True):
        assert abs(row["mean"] - np.average(values, weights=mass)) < 0.15 * row["sd"]


def test_a_second_solution_that_no_chain_visits_is_pointed_out():
    priors = [sf.prior("normal(0, 1000)", part=name) for name in CURVES["a pulse"][2]]
    with pytest.warns(sf.SalmonFormulaWarning, match=r"separate solutions.*wide = -9.*did not visit both"):
        sf.fit(formula_of("a pulse"), table_of("a pulse"), priors=priors, **QUICK)


def test_without_priors_the_refusal_says_where_the_parameters_lie():
    with pytest.raises(sf.SalmonFormulaError, match=r"Linf, K, t0 need a prior.*Linf near 8\d\d, K near 0\.2"):
        sf.Model(formula_of("von Bertalanffy"), table_of("von Bertalanffy"))


def feeding(scale=1.0):
    rng = np.random.default_rng(3)
    site, food, warm = rng.integers(8, size=200), rng.uniform(0, 12, 200), rng.random(200) < 0.4
    eaten = (10 + rng.normal(size=8)[site] + 3 * warm) * food / (2 + food) + rng.normal(size=200)
    columns = {"eaten": scale * eaten, "food": food, "warm": warm, "noise": rng.normal(size=200), "site": site}
    return pd.DataFrame(columns, index=np.arange(200)[::-1] * 3)


def holling(scale=1.0):
    priors = [sf.prior(f"normal({10 * scale}, {10 * scale})", "Intercept", "a"), sf.prior("normal(0, 2)", part="logh")]
    formula = "eaten ~ nl(a * food / (h + food)); a ~ warm + noise + (1 | site); h ~ nl(exp(logh)); logh ~ 1"
    return sf.Model(formula, feeding(scale), priors=priors)


@pytest.fixture(scope="module")
def fit():
    return holling().fit(**QUICK)


def test_default_priors_follow_the_units_of_their_parameter():
    small, large = ([p.prior.arguments[-1] for p in holling(scale).layout.parameters] for scale in (1, 1000))
    np.testing.assert_allclose(np.divide(large, small), [1000, 1000, 1000, 1000, 1, 1000], rtol=1e-3)


def test_predictions_of_the_response_and_of_each_parameter(fit):
    draws, new = fit.posterior(), pd.DataFrame({"food": [3.0, np.nan], "warm": True, "noise": 0.0}, index=["p", "q"])
    a, h = draws["a", "(Intercept)"] + draws["a", "warm"], np.exp(draws["logh", "(Intercept)"])
    for part, expected in {"a": a, "h": h, "eaten": a * 3 / (h + 3)}.items():
        assert fit.predict(new, part, groups=False).loc["p", "mean"] == pytest.approx(expected.mean())
    assert fit.predict(new, groups=False).loc["q"].isna().all()
    assert fit.predict(observation=True).index.equals(feeding().index)
    with pytest.raises(sf.SalmonFormulaError, match="no column 'food'"):
        fit.predict(new.drop(columns="food"), groups=False)


def test_the_shared_verbs(fit, tmp_path, monkeypatch):
    assert fit.check()["p_value"].between(0.01, 0.99).all()
    assert 8 < fit.loo().p < 15
    assert "noise" not in sf.simplify(fit).final.formula
    assert fit.model.simulate(fit, seed=1)["eaten"].corr(feeding()["eaten"]) > 0.6
    assert {axes.get_xlabel() for axes in fit.plot_effects().axes} >= {"food"}
    fit.save(tmp_path / "fit.nc")
    monkeypatch.setattr("salmonformula.kinds.nonlinear.start.solutions", None)
    loaded = sf.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.predict(), fit.predict())
    pd.testing.assert_frame_equal(loaded.model.priors, fit.model.priors)
    loaded.report(tmp_path / "fit.html")
    assert "a * food/(h + food)" in (tmp_path / "fit.html").read_text("utf-8")


def test_a_path_through_a_curve_has_its_average_slope():
    formula, data = "food ~ noise; eaten ~ nl(a * food / (2 + food)); a ~ 1", feeding()
    fit = unsampled(sf.Model(formula, data, {"food": "gamma"}, sf.prior("normal(10, 10)", part="a")))
    row = fit.paths().loc["food", "food -> eaten"]
    expected = fit.summary().loc[("a", "(Intercept)"), "mean"] * np.mean(2 / (2 + data["food"]) ** 2)
    assert (row["mean"], row["note"]) == (pytest.approx(expected, rel=1e-4), "average slope")


def test_a_prediction_where_the_curve_is_undefined_is_refused():
    fit = unsampled(sf.Model("eaten ~ nl(sqrt(a * food)); a ~ 1", feeding(), priors=sf.prior("normal(9, 9)", part="a")))
    with pytest.raises(sf.SalmonFormulaError, match="has no value in row 1"):
        fit.predict(pd.DataFrame({"food": [1, -1]}))
