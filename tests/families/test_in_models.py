"""Families with a series or a third parameter, and additions, under the verbs, in PyMC and beside a depletion."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from laws import Mixed, Tweedie
from scipy import special, stats
from small_models import unsampled
from support import assert_gradient_is_right, assert_recovers, some_values

import salmonformula as sf


@pytest.fixture(scope="module")
def data(survey):
    table = survey.assign(
        amount=survey["mass"] * survey["present"],
        state=np.where(survey["mass"] > 40, "right", "none"),
        seen=survey["mass"].clip(upper=40),
        p=survey["back"] / survey["tagged"],
        cover=survey["share"].round(1),
    )
    return table.sample(40, random_state=1).set_axis([f"r{i}" for i in range(40)])


MODELS = [
    ("amount ~ x; zi ~ z", "zero_inflated_tweedie"),
    ("count ~ x; phi ~ z", "hurdle_compois"),
    ("cover ~ x; coi ~ z", "zero_one_inflated_beta"),
    ("seen | cens(state) + trunc(lb = z / 10) + weights(z) ~ x", "gamma"),
    ("seen | cens(seen >= 40) + precision(z) ~ x", "lognormal"),
    ("y | se(z / 10) ~ x", "skew_normal"),
    ("p | weights(tagged) ~ x", "beta_binomial"),
]


@pytest.mark.parametrize(("formula", "family"), MODELS)
def test_the_verbs(data, formula, family, tmp_path):
    fit = unsampled(model := sf.Model(formula, data, family))
    assert family in str(model)
    for table in (fit.predict(), fit.predict(data.head(3), observation=True, seed=1), fit.r2(), fit.check(seed=1)):
        assert np.isfinite(table.to_numpy(float)).all()
    again = sf.Model(formula, model.simulate(fit, seed=1), family)
    assert not np.array_equal(*(next(iter(own.kind.observed().values())) for own in (model, again)))
    fit.save(tmp_path / "fit.nc")
    assert sf.load(tmp_path / "fit.nc").predict().equals(fit.predict())


def test_a_tweedie_with_extra_zeros_is_recovered_on_a_tiny_scale():
    rng, rows = np.random.default_rng(4), 300
    table = pd.DataFrame({"x": rng.normal(50, 2, rows), "z": rng.normal(size=rows)})
    mu, phi, power = np.exp(-24 + 0.25 * table["x"]), 4e-4, 1.4
    number = rng.poisson(mu ** (2 - power) / (phi * (2 - power)))
    y = rng.gamma(number * (2 - power) / (power - 1), phi * (power - 1) * mu ** (power - 1))
    table["y"] = y * (rng.random(rows) > special.expit(-1 + table["z"]))
    fit = sf.fit("y ~ x; zi ~ z", table, "zero_inflated_tweedie", chains=2, cores=1, draws=1500, seed=1)
    assert_recovers(fit, {("y", "x"): 0.25, ("y", "(power)"): power, ("zi", "(Intercept)"): -1, ("zi", "z"): 1})
    assert fit.converged and not fit.prior_problems
    assert fit.loo().unreliable == 0


def test_a_third_parameter_and_weights_beside_the_latent_abundance():
    table = pd.DataFrame({"c1": [9, 4, 0], "c2": [3, 2, 1], "mass": [5.2, 0, 11.0], "w": [0.5, 2, 1]})
    formula = "depletion(c1, c2) ~ 1; mass | weights(w) ~ log(N + 1)"
    model = sf.Model(formula, table, {"mass": "zero_inflated_tweedie"})
    values = some_values(model)
    v, n = model.layout.shown(values[0]), np.arange(80)[:, None]
    means = np.exp(v["mass", "(Intercept)"] + v["mass", "log(N + 1)"] * np.log(n[:, 0] + 1))
    laws = [Mixed(Tweedie(mu, v["mass", "(phi)"], v["mass", "(power)"]), {0: v["mass", "(zi)"]}) for mu in means]
    p, (first, second, mass, w) = special.expit(v["p", "(Intercept)"]), table.to_numpy().T
    joint = np.exp(w * [[law.logpdf(y) for y in mass] for law in laws])
    joint *= stats.poisson.pmf(n, np.exp(v["N", "(Intercept)"]))
    joint *= stats.binom.pmf(first, n, p) * stats.binom.pmf(second, np.maximum(n - first, 0), p)
    np.testing.assert_allclose(model.likelihood.pointwise(values)[0], np.log(joint.sum(axis=0)), rtol=1e-6)
    assert_gradient_is_right(model, rtol=1e-4)
    assert np.isfinite(unsampled(model).check(seed=1).to_numpy(float)).all()


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("mass | weights(z) ~ vonbertalanffy(age)", "fitted row by row"),
        ("y ~ x; sigma | weights(z) ~ 1", "sigma is a parameter"),
        ("depletion(tagged, back) ~ 1; y | se(1 / sqrt(N)) ~ x", "N is estimated"),
    ],
)
def test_an_addition_is_never_ignored(data, formula, words):
    with pytest.raises(sf.SalmonFormulaError, match=words):
        sf.Model(formula, data)


def test_the_pymc_graph_scores_and_draws(data):
    formula = "seen | cens(state) + trunc(lb = z / 10) + weights(z) ~ x; p | weights(tagged) ~ log(seen)"
    model = sf.Model(formula, data, {"seen": "gamma", "p": "binomial"})
    graph = model.to_pymc()
    fixed = pm.do(graph, dict(zip(graph.free_RVs, [3.0, 0.5, 2.0, 0.0, 0.0], strict=True)))
    law, cut = stats.gamma(2, scale=np.exp(3 + 0.5 * (data["x"] - data["x"].mean())) / 2), data["z"] / 10
    own = np.where(data["state"] == "right", law.logsf(data["seen"]), law.logpdf(data["seen"])) - law.logsf(cut)
    ours = fixed.compile_logp(fixed.observed_RVs, sum=False, mode="FAST_COMPILE")({})
    np.testing.assert_allclose(ours, [data["z"] * own, stats.binom.logpmf(data["back"], data["tagged"], 0.5)])
    seen, p = pm.draw(fixed.observed_RVs, 50, random_seed=1, mode="FAST_COMPILE")
    assert (seen > cut.to_numpy()).all()
    assert (seen / fixed["seen_mean"].eval(mode="FAST_COMPILE")).mean() == pytest.approx(1, abs=0.06)
    assert p.mean() == pytest.approx(0.5, abs=0.02)
