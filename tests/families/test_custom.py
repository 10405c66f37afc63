"""Families that a user defines."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import stats
from support import shared, some_values

import salmonformula as sf
from salmonformula.families import FAMILIES

QUICK = {"chains": 2, "cores": 1, "draws": 400, "seed": 1}
ONE = np.ones(1)


@pytest.fixture(autouse=True)
def forget_definitions():
    before = dict(FAMILIES)
    yield
    FAMILIES.clear()
    FAMILIES.update(before)


def gumbel(stretch=1.0, **options):
    return sf.custom_family("gumbel", lambda mu, sigma: pm.Gumbel.dist(mu, stretch * sigma), **options)


@pytest.fixture(scope="module")
def floods():
    rng = np.random.default_rng(4)
    rain = rng.uniform(500, 900, 300)
    return pd.DataFrame({"rain": rain, "peak": rng.gumbel(40 + 0.5 * rain, 30)})


def test_a_fit_by_object_or_by_name(floods):
    fit = sf.fit("peak ~ rain", floods, gumbel(), **QUICK)
    assert fit.summary().equals(sf.fit("peak ~ rain", floods, "gumbel", **QUICK).summary())
    assert (np.abs(fit.summary()["mean"] - [40, 0.5, 30]) < 3 * fit.summary()["sd"]).all()
    means = fit.summary()["mean"].to_numpy()
    np.testing.assert_allclose(fit.predict()["mean"], means @ [1, 0, np.euler_gamma] + means[1] * floods["rain"])
    band = fit.predict(observation=True, prob=0.8, seed=1)
    assert band.equals(fit.predict(observation=True, prob=0.8, seed=1))
    assert floods["peak"].between(band["lower"], band["upper"]).mean() == pytest.approx(0.8, abs=0.06)
    assert sf.compare({"ours": fit, "normal": sf.fit("peak ~ rain", floods, **QUICK)}).index[0] == "ours"


def test_a_changed_definition_is_compiled_anew(floods):
    for stretch in (1.0, 2.0):
        model = sf.Model("peak ~ rain", floods, gumbel(stretch))
        values = some_values(model)
        level, slope, sigma = values[0]
        expected = stats.gumbel_r(level + slope * floods["rain"], stretch * sigma).logpdf(floods["peak"])
        np.testing.assert_allclose(model.likelihood.pointwise(values)[0], expected)


def test_the_key_is_the_same_in_another_session_and_python_code_has_none():
    script = "import pymc as pm, salmonformula as sf\n"
    script += "print(sf.custom_family('gumbel', lambda mu, sigma: pm.Gumbel.dist(mu, 1.0 * sigma)).cache_key)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == gumbel().cache_key
    assert gumbel(1 + 1e-12).cache_key != gumbel().cache_key

    weight = pytensor.wrap_py([pt.dscalar], [pt.dscalar])(lambda x: x)
    assert (
        sf.custom_family("opaque", lambda mu: pm.Normal.dist(mu, weight(pt.as_tensor(np.float64(2))))).cache_key is None
    )


def test_a_saved_fit_needs_the_same_definition_again(floods, tmp_path):
    gumbel()
    fit, path = sf.fit("peak ~ rain", floods, "gumbel", **QUICK), tmp_path / "fit.nc"
    fit.save(path)
    assert b"cloudpickle" not in path.read_bytes()
    del FAMILIES["gumbel"]
    with pytest.raises(sf.SalmonFormulaError, match=r'Define it again with sf.custom_family\("gumbel"'):
        sf.load(path)
    for options, words in [
        ({"stretch": 1.001}, "its density differs"),
        ({"link": "log"}, "now has support real, link log"),
        ({"parameters": {"sigma": "log"}}, "now has .*lognormal"),
        ({"mean": lambda mu, sigma: mu}, "its mean differs"),
    ]:
        gumbel(**options)
        with pytest.raises(sf.SalmonFormulaError, match=words):
            sf.load(path)
    sf.custom_family("gumbel", lambda mu, sigma: pm.Gumbel.dist(beta=sigma, mu=mu + 0))
    assert sf.load(path).predict().equals(fit.predict())


def test_the_mean_is_integrated_where_pymc_has_no_formula():
    family = sf.custom_family("seen", lambda mu: pm.Truncated.dist(pm.Poisson.dist(mu), lower=1), "count")
    rate = np.array([[0.2, 3.0, 150.0]])
    np.testing.assert_allclose(family.mean(np.log(rate), ONE, ONE, ONE), rate / -np.expm1(-rate), rtol=1e-8)
    assert family.draw(np.random.default_rng(1), np.zeros((50, 2)), ONE, ONE, ONE).min() == 1


def test_a_family_without_a_mean_asks_for_one():
    family = sf.custom_family("cauchy", lambda mu, sigma: pm.Cauchy.dist(mu, sigma))
    with pytest.raises(sf.SalmonFormulaError, match="has no mean. Give custom_family"):
        family.mean(ONE, ONE, ONE, ONE)


def test_trials_and_a_parameter_with_a_formula(survey):
    def betabinomial(mu, rho, trials):
        return pm.BetaBinomial.dist(n=trials, alpha=mu * (1 / rho - 1), beta=(1 - mu) * (1 / rho - 1))

    sf.custom_family("clumped", betabinomial, "trials", parameters={"rho": ("logit", "beta(1, 3)")})
    assert "beta(1, 3)" in str(sf.Model("back | trials(tagged) ~ x", survey, "clumped"))
    model = sf.Model("back | trials(tagged) ~ x; rho ~ noise", survey, "clumped('probit')")
    values = some_values(model)
    a, b, c, d = values[0]
    mu, size = stats.norm.cdf(a + b * survey["x"]), np.exp(-c - d * survey["noise"])
    expected = stats.betabinom(survey["tagged"], mu * size, (1 - mu) * size).logpmf(survey["back"])
    np.testing.assert_allclose(model.likelihood.pointwise(values)[0], expected)
    with pytest.raises(sf.SalmonFormulaError, match="clumped family takes a number of trials"):
        sf.Model("back ~ x", survey, "clumped")


def test_lives_censored_at_the_end_of_a_study_agree_with_r():
    def until_day_80(mu, shape):
        return pm.Censored.dist(FAMILIES["weibull"].distribution(mu, shape), lower=None, upper=80)

    family = sf.custom_family("censored_weibull", until_day_80, "positive")
    slope = sf.fit("y ~ x", pd.read_csv(shared("reference/calls/weibull.csv")), family, **QUICK).summary().loc["y", "x"]
    assert slope["mean"] == pytest.approx(0.4195, abs=0.3 * 0.027061)
    assert slope["sd"] == pytest.approx(0.027061, rel=0.15)


def test_a_pickled_family_keeps_its_definition():
    family = gumbel(2.0)
    assert repr(pickle.loads(pickle.dumps(family))) == repr(family) != repr(gumbel())


@pytest.mark.parametrize(
    ("name", "distribution", "options", "words"),
    [
        ("gamma", lambda mu: pm.Normal.dist(mu), {}, "built-in"),
        ("My family", lambda mu: pm.Normal.dist(mu), {}, "lower-case"),
        ("mine", "Normal", {}, "are functions"),
        ("mine", lambda m: pm.Normal.dist(m), {}, "first argument must be mu"),
        ("mine", lambda mu: pm.Normal(mu), {}, r"made by .dist\(\)"),
        ("mine", lambda mu: mu, {}, r"made by .dist\(\)"),
        ("mine", lambda mu: pm.Normal.dist(mu, shape=3), {}, "single numbers"),
        ("mine", lambda mu: pm.Normal.dist(mu, pm.HalfNormal.dist()), {}, "random or shared"),
        ("mine", lambda mu: pm.Poisson.dist(mu), {}, "is discrete, but"),
        ("mine", lambda mu: pm.Poisson.dist(mu), {"support": "counts"}, "Did you mean 'count'"),
        ("mine", lambda mu: pm.Poisson.dist(mu), {"support": "count", "link": "logit"}, "cannot have the logit"),
        ("mine", lambda mu, trials: pm.Binomial.dist(trials, mu), {"support": "count"}, "`trials` if"),
        ("mine", lambda mu, tau: pm.Normal.dist(mu, tau=tau), {}, "Give tau a link"),
        ("mine", lambda mu, sd: pm.Normal.dist(mu, sd), {}, "means something else"),
        ("mine", lambda mu, sigma: pm.Normal.dist(mu, sigma), {"parameters": {"sigm": "log"}}, "mean 'sigma'"),
        ("mine", lambda mu, sigma, nu, phi: pm.Normal.dist(mu), {}, "at most two"),
        ("mine", lambda mu, sigma: pm.Normal.dist(mu, sigma), {"mean": lambda mu: mu}, "same arguments"),
    ],
)
def test_slips_in_a_definition(name, distribution, options, words):
    with pytest.raises(sf.SalmonFormulaError, match=words):
        sf.custom_family(name, distribution, **options)
    assert "mine" not in FAMILIES
