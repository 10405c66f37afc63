"""The Weibull family, which has no hand-tuned loop, wherever a response can stand."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats
from support import assert_gradient_is_right, assert_recovers, some_values

import salmonformula as sf
from salmonformula.cli import main
from salmonformula.families import FAMILIES

QUICK = {"chains": 2, "cores": 1, "draws": 500, "seed": 1}


def weibull(mean, shape):
    return stats.weibull_min(shape, scale=mean / special.gamma(1 + 1 / shape))


@pytest.fixture(scope="module")
def lives():
    rng = np.random.default_rng(2)
    x = rng.normal(20, 3, 200)
    data = pd.DataFrame({"x": x, "days": weibull(np.exp(2 + 0.1 * x), 1.7).rvs(random_state=rng)})
    return pd.concat([data.assign(noise=sign) for sign in (-1.0, 1.0)], ignore_index=True)  # so it has no effect at all


@pytest.fixture(scope="module")
def fit(lives):
    return sf.fit("days ~ x + noise", lives, "weibull", **QUICK)


def test_it_agrees_with_maximum_likelihood(fit, lives):
    def cost(p):
        mean = np.exp(p[0] + p[1] * lives["x"] + p[2] * lives["noise"])
        return -weibull(mean, p[3]).logpdf(lives["days"]).sum()

    best = optimize.minimize(cost, [2, 0.1, 0, 1.7], method="Nelder-Mead", options={"xatol": 1e-6}).x
    summary = fit.summary()
    assert fit.converged
    assert (np.abs(summary["mean"] - best) < 0.25 * summary["sd"]).all()


def test_the_verbs(fit, lives, tmp_path):
    level, slope, noise, _ = fit.summary()["mean"]
    expected = np.exp(level + slope * lives["x"] + noise * lives["noise"])
    np.testing.assert_allclose(fit.predict()["mean"], expected, rtol=0.02)
    band = fit.predict(observation=True, prob=0.8, seed=1)
    assert lives["days"].between(band["lower"], band["upper"]).mean() == pytest.approx(0.8, abs=0.05)
    assert fit.check(seed=1)["p_value"].between(0.01, 0.99).all()
    assert fit.loo().elpd > sf.fit("days ~ x + noise", lives, "lognormal", **QUICK).loo().elpd
    fit.save(tmp_path / "fit.nc")
    assert sf.load(tmp_path / "fit.nc").loo().elpd == fit.loo().elpd
    assert sf.simplify(fit, seed=1).final.model.formula == "days ~ x"


def test_simulated_shapes_are_recovered(lives):
    model = sf.Model("days ~ x; shape ~ noise", lives, "weibull")
    truth = {("days", "(Intercept)"): 1, ("days", "x"): 0.2, ("shape", "(Intercept)"): -0.3, ("shape", "noise"): 0.5}
    assert_recovers(sf.fit(model.formula, model.simulate(truth, seed=1), "weibull", cores=1, seed=1), truth)


def test_its_variance():
    eta, shape = np.array([[-3.0, 0.0, 8.0]]), np.array([[0.6], [9.0]])
    variance = FAMILIES["weibull"].variance(eta, shape, np.ones(1), np.ones(1))
    np.testing.assert_allclose(variance, weibull(np.exp(eta), shape).var(), rtol=1e-5)


@pytest.mark.parametrize("further", ["", "; shape ~ log(N + 1)"])
def test_it_can_read_the_latent_abundance(further):
    data = pd.DataFrame({"c1": [9, 4, 0, 14], "c2": [3, 2, 1, 6], "mass": [5.2, 8.1, 11.0, 3.3]})
    model = sf.Model(f"depletion(c1, c2) ~ 1; mass ~ log(N + 1){further}", data, {"mass": "weibull"})
    values = some_values(model)
    v, n = model.layout.shown(values[0]), np.arange(300)[:, None]

    def predicted(part):
        return np.exp(v[part, "(Intercept)"] + v[part, "log(N + 1)"] * np.log(n + 1))

    p, (first, second, mass) = special.expit(v["p", "(Intercept)"]), data.to_numpy().T
    joint = weibull(predicted("mass"), predicted("shape") if further else v["mass", "(shape)"]).pdf(mass)
    joint *= stats.poisson.pmf(n, np.exp(v["N", "(Intercept)"]))
    joint *= stats.binom.pmf(first, n, p) * stats.binom.pmf(second, np.maximum(n - first, 0), p)
    np.testing.assert_allclose(model.likelihood.pointwise(values)[0], np.log(joint.sum(axis=0)), rtol=1e-6)
    assert_gradient_is_right(model, rtol=1e-4)


def test_in_a_path_model_beside_a_hand_tuned_family(survey):
    both = sf.Model("count ~ x; mass ~ count", survey, {"count": "poisson", "mass": "weibull"})
    values = some_values(both, scatter=0.02)
    v = both.layout.shown(values[0])
    expected = stats.poisson.logpmf(survey["count"], np.exp(v["count", "(Intercept)"] + v["count", "x"] * survey["x"]))
    mean = np.exp(v["mass", "(Intercept)"] + v["mass", "count"] * survey["count"])
    expected += weibull(mean, v["mass", "(shape)"]).logpdf(survey["mass"])
    np.testing.assert_allclose(both.likelihood.pointwise(values)[0], expected)


def test_the_command_line(lives, tmp_path, capsys):
    lives.to_csv(tmp_path / "lives.csv", index=False)
    assert not main(["fit", "days ~ x", str(tmp_path / "lives.csv"), "--family", "weibull", "--seed", "1"])
    assert "(shape)" in capsys.readouterr().out
