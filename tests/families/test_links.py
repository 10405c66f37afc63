"""Links other than a family's usual one."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytensor
import pytensor.tensor as pt
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from pytensor.compile.mode import Mode
from scipy import special, stats
from support import assert_gradient_is_right, shared, some_values

import salmonformula as sf
from salmonformula.families import family_named
from salmonformula.families.links import LINKS

THEIRS = sm.families.links
QUICK = {"chains": 2, "cores": 1, "draws": 500, "seed": 1}


@pytest.mark.parametrize("name", LINKS)
def test_a_link_and_its_two_inverses_agree(name):
    link, mean, eta = LINKS[name], np.array([1e-6, 0.02, 0.5, 0.9, 0.9999]), pt.dvector()
    np.testing.assert_allclose(link.inverse(link.apply(mean)), mean, rtol=1e-9)
    symbolic = pytensor.function([eta], link.symbolic_inverse(eta), mode=Mode("py", None))
    np.testing.assert_allclose(symbolic(link.apply(mean)), mean, rtol=1e-9)
    assert (link, f"{link}") == (name, name)


@pytest.mark.parametrize(
    ("text", "name", "link"),
    [
        ("bernoulli(link = 'cloglog')", "bernoulli", "cloglog"),
        ("binomial('probit')", "binomial", "probit"),
        ("binomial(cauchit)", "binomial", "cauchit"),
        ('Gamma(link="inverse")', "gamma", "inverse"),
        ("Gamma", "gamma", "log"),
        ("lognormal(link = 'log')", "lognormal", "log"),
        ("hurdle_negativebinomial(sqrt)", "hurdle_negbinomial", "sqrt"),
    ],
)
def test_spellings(text, name, link):
    family = family_named(text)
    assert (family.name, family.link) == (name, link)
    assert family_named(str(family)).link == link


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("gaussian(link = 'probit')", "gaussian family cannot have the probit link. Choose from: identity, log"),
        ("bernoulli('inverse')", "cannot have the inverse link"),
        ("lognormal('identity')", "Choose from: log."),
        ("poisson('lgo')", "cannot have the lgo link"),
        ("gamma(link = 'log', link_shape = 'identity')", "only its mean's link"),
    ],
)
def test_senseless_pairs_are_refused_by_name(text, words):
    with pytest.raises(sf.SalmonFormulaError, match=words):
        family_named(text)


def cloglog_terms(eta):
    hazard = np.exp(eta)
    with np.errstate(all="ignore"):
        one = np.where(eta < -40, eta, np.log(-np.expm1(-hazard)))
        return (-hazard, -hazard), (one, np.where(eta < -40, 1, hazard / np.expm1(hazard)))


def probit_terms(eta):
    def side(x):
        return special.log_ndtr(x), np.sqrt(2 / np.pi) / special.erfcx(-x / np.sqrt(2))

    return (side(-eta)[0], -side(-eta)[1]), side(eta)


@pytest.mark.parametrize(("link", "terms"), [("cloglog", cloglog_terms), ("probit", probit_terms)])
@pytest.mark.parametrize("name", ["bernoulli", "binomial"])
def test_both_tails_are_accurate(name, link, terms):
    eta = np.array([-900, -60, -40.1, -39.9, -25.1, -24.9, -9, -1, 0, 1, 3.7, 9, 24.9, 25.1, 60, 300])
    density = family_named(f"{name}({link})").density()
    for y, expected in enumerate(terms(eta)):
        np.testing.assert_allclose(density(y, eta, 0, 0, 1)[:2], expected, rtol=1e-9, atol=1e-14)


@pytest.mark.parametrize(
    ("left", "family", "theirs"),
    [
        ("present", "bernoulli('probit')", sm.families.Binomial(THEIRS.Probit())),
        ("back | trials(tagged)", "binomial('cloglog')", sm.families.Binomial(THEIRS.CLogLog())),
        ("y", "gaussian('log')", sm.families.Gaussian(THEIRS.Log())),
        ("events", "poisson('identity')", sm.families.Poisson(THEIRS.Identity())),
    ],
)
@pytest.mark.filterwarnings("ignore:.*does not respect the domain")
def test_a_fit_agrees_with_statsmodels(left, family, theirs):
    rng, rows = np.random.default_rng(3), 500
    data = pd.DataFrame({"x": rng.uniform(40, 60, rows), "tagged": rng.integers(0, 12, rows)})
    eta = 0.1 * (data["x"] - 52)
    data["present"], data["back"] = rng.binomial(1, special.ndtr(eta)), rng.binomial(data["tagged"], special.ndtr(eta))
    data["y"], data["events"] = rng.normal(3000 * np.exp(eta), 900), rng.poisson(300 + 200 * eta)
    assert (data["y"] < 0).any()
    fit = sf.fit(f"{left} ~ x", data, family, **QUICK)
    used = data[data["tagged"] > 0] if "|" in left else data
    glm = smf.glm(f"{left.replace('| trials(tagged)', '+ I(tagged - back)')} ~ x", used, family=theirs).fit()
    ours = fit.summary().iloc[:2]
    assert fit.converged
    assert (np.abs(ours["mean"].to_numpy() - glm.params) < 0.25 * glm.bse).all()
    np.testing.assert_allclose(ours["sd"], glm.bse, rtol=0.15)
    expected = glm.predict(data) * (data["tagged"] if "|" in left else 1)
    np.testing.assert_allclose(fit.predict()["mean"], expected, rtol=0.05)
    assert f"{family_named(family).link}(mu)".replace("identity(mu)", "with mu") in str(fit.model)


@pytest.mark.parametrize(
    ("case", "formula", "family", "estimate", "error"),
    [
        ("cloglog", "y ~ x + offset(log(days)) + (1 | site)", "bernoulli(link = 'cloglog')", 0.60647, 0.061745),
        ("gamma_inverse", "y ~ x + gear", "Gamma(link = 'inverse')", 0.12075, 0.011754),
        ("gaussian_log", "y ~ x + offset(log(area))", "gaussian(link = 'log')", 0.19847, 0.0022911),
    ],
)
@pytest.mark.filterwarnings("error::salmonformula.SalmonFormulaWarning")
def test_a_fit_agrees_with_r(case, formula, family, estimate, error):
    data = pd.read_csv(shared(f"reference/calls/{case}.csv"))
    fit = sf.fit(formula, data, family, cores=1, seed=1)
    slope = fit.summary().loc["y", "x"]
    assert abs(slope["mean"] - estimate) < 0.3 * error
    assert slope["sd"] == pytest.approx(error, rel=0.15)
    if "peer_mean" in data:
        assert (np.abs(fit.predict()["mean"] - data["peer_mean"]) < 0.5 * data["peer_se"]).all()


@pytest.mark.parametrize("family", ["gaussian('log')", "gamma('inverse')", "poisson('sqrt')"])
def test_default_priors_follow_the_responses_units(survey, family):
    def scales(factor):
        data = survey.assign(big=np.round(1e4 * factor * survey["mass"]))
        return np.array([p.prior.arguments[-1] for p in sf.Model("big ~ x", data, family).layout.parameters])

    ratios = {"gaussian('log')": [1, 1, 100], "gamma('inverse')": [0.01, 0.01, 1], "poisson('sqrt')": [10, 10]}
    np.testing.assert_allclose(scales(100) / scales(1), ratios[family], rtol=1e-3)


def test_every_link_to_a_chance_has_the_priors_of_an_observed_chance(survey):
    slopes = {
        sf.Model("present ~ x", survey, f"bernoulli({link})").priors.loc[("present", "x"), "prior"]
        for link in ("logit", "probit", "cloglog", "cauchit")
    }
    assert len(slopes) == 1


def test_an_impossible_mean_has_no_density_and_is_never_predicted(survey):
    model = sf.Model("count ~ x", survey, "poisson('identity')")
    truth = {("count", "(Intercept)"): 1.0, ("count", "x"): 5.0}
    assert model.likelihood.value_and_gradient(model.likelihood.inputs(np.array([[1.0, 5.0]]))[0])[0] == -np.inf
    with pytest.warns(sf.SalmonFormulaWarning, match="identity link gives the poisson family an impossible mean"):
        simulated = model.simulate(truth, seed=1)
    assert not simulated["count"][survey["x"] < -0.2].any()


def test_a_log_link_needs_some_response_above_zero(survey):
    with pytest.raises(sf.SalmonFormulaError, match="response never is"):
        sf.Model("I(-mass) ~ x", survey, "gaussian('log')")


def test_successes_out_of_the_latent_abundance():
    data = pd.DataFrame({"c1": [9, 4, 0, 14], "c2": [3, 2, 1, 6], "ripe": [5, 8, 0, 9], "x": [0.1, 1, -1, 0.4]})
    formula = "depletion(c1, c2) ~ 1; ripe | trials(N) ~ x + log(N + 1)"
    model = sf.Model(formula, data, {"ripe": "binomial('probit')"})
    values = some_values(model)
    v, n = model.layout.shown(values[0]), np.arange(300)[:, None]
    p, (first, second, ripe, x) = special.expit(v["p", "(Intercept)"]), data.to_numpy().T
    eta = v["ripe", "(Intercept)"] + v["ripe", "x"] * x + v["ripe", "log(N + 1)"] * np.log(n + 1)
    joint = stats.poisson.pmf(n, np.exp(v["N", "(Intercept)"])) * stats.binom.pmf(ripe, n, special.ndtr(eta))
    joint *= stats.binom.pmf(first, n, p) * stats.binom.pmf(second, np.maximum(n - first, 0), p)
    np.testing.assert_allclose(model.likelihood.pointwise(values)[0], np.log(joint.sum(axis=0)), rtol=1e-6)
    assert_gradient_is_right(model, rtol=1e-4)


def test_a_later_session_imports_neither_pymc_nor_pytensor_and_has_the_same_draws():
    script = """
import sys, salmonformula as sf
data = sf.datasets.recruitment().assign(seen=lambda t: t["count"] > 0)
fit = sf.fit("seen ~ floods", data, "bernoulli('cloglog')", chains=1, draws=50, seed=1)
fit.predict(observation=True), fit.check(), fit.r2()
print(fit.chains.values.sum().hex(), "pymc" in sys.modules, "pytensor" in sys.modules)
"""
    first, later = (subprocess.check_output([sys.executable, "-W", "ignore", "-c", script]).split() for _ in range(2))
    assert later == [first[0], b"False", b"False"]
