"""cens(), trunc(), se(), weights(), precision() and rate() in whole models."""

import numpy as np
import pandas as pd
import pytest
from laws import Tweedie, negbinomial
from scipy import special, stats
from small_models import unsampled, with_draws
from support import assert_gradient_is_right, some_values

import salmonformula as sf
from salmonformula.families import family_named, symbolic
from salmonformula.predictors.draws import Draws


@pytest.fixture(scope="module")
def data(survey):
    rng = np.random.default_rng(3)
    table = survey.assign(w=rng.uniform(0.2, 3, len(survey)), p=survey["back"] / survey["tagged"])
    table["state"] = np.select([table["mass"] < 9, table["mass"] > 40], ["left", "right"], "none")
    table["seen"], table["amount"] = table["mass"].clip(9, 40), table["mass"] * table["present"]
    return table.sample(frac=1, random_state=1).set_axis([f"r{i}" for i in range(len(table))])


def linear(model, values, table):
    named = {term: value for (_, term), value in model.layout.shown(values[0]).items()}
    return named["(Intercept)"] + named["x"] * table["x"].to_numpy(), named


def uncompiled(model, values):
    """Each row's log likelihood, from the graph that would be compiled."""
    (response,) = model.kind.responses.values()
    eta, spread, extra, _, third = (item.evaluate(values)[0] for item in response.linear_predictors())
    columns = response.y, eta, spread, extra, response.trials, *[third] * bool(response.third), *response.known.values()
    return symbolic.evaluate(response.family.log_density_graph(), np.column_stack(np.broadcast_arrays(*columns)))


def gamma(eta, shape):
    return stats.gamma(shape, scale=np.exp(eta) / shape)


def censored(law, t):
    sides = [t["state"] == "left", t["state"] == "right"]
    return np.select(sides, [law.logcdf(t["seen"]), law.logsf(t["seen"])], law.logpdf(t["seen"]))


# From the linear predictor, the other parameters by name, and the table.
LIKELIHOODS = {
    ("y | se(w)", "gaussian"): lambda e, v, t: stats.norm.logpdf(t["y"], e, t["w"]),
    ("y | se(w, sigma = TRUE)", "student"): lambda e, v, t: stats.t.logpdf(
        t["y"], v["(nu)"], e, np.hypot(t["w"], v["(sigma)"])
    ),
    ("y | precision(1 / w)", "gaussian"): lambda e, v, t: stats.norm.logpdf(t["y"], e, v["(sigma)"] * t["w"] ** 0.5),
    ("mass | precision(w)", "gamma"): lambda e, v, t: gamma(e, v["(shape)"] * t["w"]).logpdf(t["mass"]),
    ("amount | precision(w)", "tweedie"): lambda e, v, t: [
        Tweedie(np.exp(eta), v["(phi)"] / w, v["(power)"]).logpdf(y)
        for eta, w, y in zip(e, t["w"], t["amount"], strict=True)
    ],
    ("count | weights(w)", "poisson"): lambda e, v, t: t["w"] * stats.poisson.logpmf(t["count"], np.exp(e)),
    ("count | weights(w, scale = TRUE)", "poisson"): lambda e, v, t: (
        t["w"] / t["w"].mean() * stats.poisson.logpmf(t["count"], np.exp(e))
    ),
    ("count | rate(w)", "negbinomial"): lambda e, v, t: negbinomial(np.exp(e) * t["w"], v["(shape)"] * t["w"]).logpmf(
        t["count"]
    ),
    ("cbind(back, tagged - back) | weights(w)", "binomial"): lambda e, v, t: (
        t["w"] * stats.binom.logpmf(t["back"], t["tagged"], special.expit(e))
    ),
    ("round(p, 2) | weights(tagged)", "beta_binomial"): lambda e, v, t: stats.betabinom.logpmf(
        t["back"], t["tagged"], v["(phi)"] * special.expit(e), v["(phi)"] * special.expit(-e)
    ),
    ("y | trunc(lb = 2 - w, ub = Inf)", "gaussian"): lambda e, v, t: (
        stats.norm.logpdf(t["y"], e, v["(sigma)"]) - stats.norm.logsf(2 - t["w"], e, v["(sigma)"])
    ),
    ("seen | cens(state)", "lognormal"): lambda e, v, t: censored(stats.lognorm(v["(sigma)"], scale=np.exp(e)), t),
}


@pytest.mark.parametrize(("left", "family"), LIKELIHOODS)
def test_likelihoods(data, left, family):
    table = data.head(15)
    model = sf.Model(f"{left} ~ x", table, family)
    values = unsampled(model).draws(1).values
    np.testing.assert_allclose(
        uncompiled(model, values), LIKELIHOODS[left, family](*linear(model, values, table), table)
    )


def test_compiled_in_a_path_model_whose_responses_have_different_rows(data):
    table = data.assign(w=data["w"].where(data["age"] > 0))
    formula = "seen | cens(state) + trunc(lb = 1) + weights(w) ~ x; back / tagged | weights(tagged) ~ z"
    model = sf.Model(formula, table, {"seen": "gamma", "back/tagged": "binomial"})
    values = some_values(model)
    a, b, shape, c, d = values[0]
    law = gamma(a + b * table["x"], shape)
    own = np.where(table["state"] == "left", np.log(law.cdf(9) - law.cdf(1)), censored(law, table))
    expected = np.nan_to_num(table["w"] * (own - law.logsf(1)))
    expected += stats.binom.logpmf(table["back"], table["tagged"], special.expit(c + d * table["z"]))
    np.testing.assert_allclose(model.likelihood.pointwise(values)[0], expected)
    assert_gradient_is_right(model)


@pytest.mark.parametrize(
    "coded", [{"none": 0, "right": 1}, {"none": False, "right": True}, {"none": "n", "right": "R"}]
)
@pytest.mark.parametrize("dtype", [None, "category"])
def test_codings_are_read_and_written(data, coded, dtype):
    table = data[data["state"] != "left"]
    table = table.assign(c=table["state"].map(coded).astype(dtype) if dtype else table["state"].map(coded))
    model = sf.Model("seen | cens(c) ~ x", table, "weibull")
    np.testing.assert_array_equal(model.kind.responses["seen"].known["cens"], table["state"] == "right")
    new = model.simulate(unsampled(model), seed=1)
    assert set(new["c"]) == set(coded.values())
    assert ((new["c"] == coded["right"]) == (new["seen"] == 40)).all()
    assert new["seen"].max() == 40


@pytest.mark.parametrize("marks", ["1 - died", "seen >= 40"])
def test_censoring_by_an_expression(data, marks):
    model = sf.Model(f"seen | cens({marks}) ~ x", data.assign(died=1 * (data["seen"] < 40)), "weibull")
    new = model.simulate(unsampled(model), seed=1)
    assert 0 < (new["seen"] == 40).sum() < len(new)
    np.testing.assert_array_equal(
        sf.Model(model.formula, new, "weibull").kind.responses["seen"].known["cens"], new["seen"] == 40
    )


def study(design, rng, rows=4000):
    life = rng.exponential(10, rows)
    if design == "staggered":
        end = rng.uniform(0, 25, rows)
        return pd.DataFrame({"y": np.minimum(life, end), "c": 1 * (life > end), "y2": np.nan})
    if design == "two detection limits":
        limit = rng.choice([2.0, 6.0], rows)
        return pd.DataFrame({"y": np.maximum(life, limit), "c": -1 * (life < limit), "y2": np.nan})
    if design == "one visit":
        day = rng.uniform(1, 25, rows)
        return pd.DataFrame({"y": day, "c": np.where(life > day, 1, -1), "y2": np.nan})
    days = np.array([0, 1, 3, 7, 20, np.inf])
    visit = np.searchsorted(days, life)
    return pd.DataFrame(
        {"y": days[visit - 1], "c": np.where(life > 20, 1, 2), "y2": np.where(life > 20, np.nan, days[visit])}
    )


@pytest.mark.parametrize("design", ["staggered", "two detection limits", "one visit", "shared visits"])
def test_replicates_are_recorded_as_the_study_would_have(design):
    rng = np.random.default_rng(1)
    model, again = sf.Model("y | cens(c, y2) ~ 1", study(design, rng), "exponential"), study(design, rng)
    new = model.simulate({("y", "(Intercept)"): np.log(10)}, seed=1)
    assert stats.ks_2samp(new["y"], again["y"], method="asymp").pvalue > 0.01
    np.testing.assert_allclose(*(t["c"].value_counts(normalize=True).sort_index() for t in (new, again)), atol=0.03)
    draws = Draws(np.full((1, 1), np.log(10)), rng)
    assert stats.ks_2samp(model.kind.responses["y"].replicate(draws).ravel(), again["y"], method="asymp").pvalue > 0.01
    assert stats.kstest(model.kind.completed(draws)["y"][0], stats.expon(scale=10).cdf).pvalue > 0.01


def test_predictions(data):
    def fit(left, family, *values):
        return with_draws(sf.Model(f"{left} ~ 1", data, family), np.tile(values, (2, 2000, 1)).astype(float))

    new, unrelated = pd.DataFrame({"w": [0.5, 9.0]}), pd.DataFrame({"x": [0.0]})
    cut = fit("y | trunc(lb = w)", "gaussian", 8, 2).predict(new)["mean"]
    np.testing.assert_allclose(cut, stats.truncnorm.mean((new["w"] - 8) / 2, np.inf, 8, 2))
    np.testing.assert_allclose(fit("count | rate(w)", "poisson", 1).predict(new)["mean"], np.e * new["w"])
    np.testing.assert_allclose(
        fit("seen | cens(state) + weights(w)", "gamma", 5, 2).predict(unrelated)["mean"], np.exp(5)
    )
    np.testing.assert_allclose(fit("p | weights(tagged)", "binomial", 0).predict(new)["mean"], 0.5)
    known = fit("y | se(w)", "gaussian", 8)
    np.testing.assert_allclose(known.predict(unrelated)["mean"], 8)
    np.testing.assert_allclose(known.predict(new, observation=True, seed=1)["sd"], new["w"], rtol=0.05)
    with pytest.raises(sf.SalmonFormulaError, match=r"no column 'w', which a new observation needs for se\(\)"):
        known.predict(unrelated, observation=True)


def test_a_simulated_proportion_is_written_as_it_was_given(data):
    truth = {("back/tagged", "(Intercept)"): -1.0}
    new = sf.Model("back / tagged | weights(tagged) ~ 1", data, "binomial").simulate(truth, seed=1)
    same = sf.Model("p | weights(tagged) ~ 1", data, "binomial").simulate({("p", "(Intercept)"): -1.0}, seed=1)
    np.testing.assert_allclose(new["back"] / new["tagged"], same["p"])
    assert new["back"].sum() / new["tagged"].sum() == pytest.approx(special.expit(-1), abs=0.03)


def test_the_prior_of_sigma_follows_the_size_of_the_precisions(data):
    def scale(factor):
        return sf.Model(f"y | precision({factor} * w) ~ x", data).layout.parameters[-1].prior.arguments[-1]

    assert scale(10_000) == pytest.approx(100 * scale(1))


@pytest.mark.parametrize(
    ("formula", "family", "words"),
    [
        ("y | cens(river) ~ x", None, "'river' is '(Dee|Usk|Wye)' in row r0, but cens"),
        ("y | cens(2 * present) ~ x", None, "Give its upper end"),
        ("y | cens(2 * present, y - 1) ~ x", None, "must end above its start"),
        ("y | cens(present, missing) ~ x", None, "no column 'missing'"),
        ("I(0 * back + tagged) | trials(tagged) + cens(present) ~ x", "binomial", "where no value can lie"),
        ("present | cens(state) ~ x", "bernoulli", "no sense for a response of 0 or 1"),
        ("y | trunc(lb = 9) ~ x", None, "beyond the limits"),
        ("y | trunc(lb = 30, ub = 2) ~ x", None, "no range"),
        ("y | trunc() ~ x", None, "needs a limit"),
        ("y | se(w) + se(w) ~ x", None, "takes one se"),
        ("y | se(x) ~ 1", None, "needs values above 0"),
        ("y | se(w) ~ x; sigma ~ x", None, "sigma = TRUE"),
        ("y | se(w) + precision(w) ~ x", None, "Keep one"),
        ("mass | se(w) ~ x", "gamma", "stands for their sigma"),
        ("count | precision(w) ~ x", "negbinomial", "no such factor"),
        ("mass | rate(w) ~ x", "gamma", r"offset\(log\(exposure\)\)"),
        ("y | weights(x) ~ 1", None, "from 0 up"),
        ("y | weights(0 * w) ~ 1", None, "0 in every row"),
        ("present | weights(w) ~ x", "binomial", "use bernoulli"),
        ("share | weights(tagged) ~ x", "binomial", "no whole number of successes"),
        ("back | weights(tagged) ~ x", "binomial", "a proportion from 0 to 1"),
        ("y | thres(4) ~ x", None, r"thres\(\) is not supported"),
        ("amount ~ x; power ~ x", "tweedie", "takes no formula"),
        ("count ~ x", "truncated_poisson", "from 1 up"),
        ("present ~ x", "hurdle_gamma", "too few values other than 0"),
    ],
)
def test_refusals(data, formula, family, words):
    with pytest.raises(sf.SalmonFormulaError, match=words):
        sf.Model(formula, data, family)


def test_a_users_family_can_be_censored_and_weighted(data):
    import pymc as pm

    from salmonformula.families import FAMILIES

    family = sf.custom_family("logistic", lambda mu, sigma: pm.Logistic.dist(mu, sigma))
    del FAMILIES["logistic"]
    table = data.head(20)
    model = sf.Model("seen | cens(state) + weights(w) ~ x", table, family)
    values = unsampled(model).draws(1).values
    eta, named = linear(model, values, table)
    np.testing.assert_allclose(
        uncompiled(model, values), table["w"] * censored(stats.logistic(eta, named["(sigma)"]), table)
    )
    completed = model.kind.completed(Draws(values, np.random.default_rng(1)))["seen"][0]
    np.testing.assert_array_equal(
        np.sign(completed - table["seen"]), table["state"].map({"left": -1, "none": 0, "right": 1})
    )
    assert sf.Model(model.formula, table, family_named("gaussian")).kind.responses["seen"].family.cache_key != (
        model.kind.responses["seen"].family.cache_key
    )
    with pytest.raises(sf.SalmonFormulaError, match="pm.Truncated"):
        sf.Model("y | trunc(lb = 0) ~ x", table, family)
