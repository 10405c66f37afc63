"""The default priors ignore how a model is coded, and leave steep curves and weak likelihoods alone."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import special, stats
from small_models import KINDS
from support import assert_gradient_is_right, shared, some_values

import salmonformula as sf
from salmonformula.priors.distributions import parse_distribution
from salmonformula.sampling.pilot import pilot
from salmonformula.sampling.posterior import Posterior

QUICK = {"chains": 2, "seed": 1}


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(3)
    f, g = rng.choice(list("abcd"), 200, p=[0.06, 0.54, 0.25, 0.15]), rng.choice(["dry", "wet"], 200)
    x = rng.gamma(3, 2, 200) + 3 * (f == "c")
    return pd.DataFrame({"f": f, "g": g, "x": x, "z": rng.normal(size=200), "y": rng.poisson(3, 200)}).assign(
        back=pd.Categorical(f, list("dbca")), year=x + 2000, wet=1 * (g == "wet"), coded=np.where(g == "wet", 1, 5)
    )


def log_priors(model, part, predictors):
    """The log prior, less its first value, of the coefficients that give each of some linear predictors."""
    posterior, found = Posterior.of(model.layout, model.likelihood), []
    own = model.kind.part(part).predictors[0].positions
    for eta in predictors:
        values = posterior.expand(model.layout.start())[0]
        values[own] = np.linalg.lstsq(model.design(part).to_numpy(), eta)[0]
        np.testing.assert_allclose(model.design(part).to_numpy() @ values[own], eta, atol=1e-5)
        found.append(posterior(model.layout.unconstrain(values))[0] - model.likelihood.pointwise(values[None]).sum())
    return np.array(found[1:]) - found[0]


@pytest.mark.parametrize("part", ["y", "zi", "shape"])
@pytest.mark.parametrize(
    "codings",
    [
        ("f", "0 + f", "back", "0 + back"),
        ("f + g + x", "0 + g + back + year", "f + wet + I(x * 1000)", "coded + x + f"),
        ("f * g", "0 + f:g", "g / back", "f * wet", "I(wet > 0) / f"),
        ("f * x", "0 + f + f:x", "back / year", "f * scale(x)"),
        ("f:x", "x + back:x"),
        ("poly(x, 2)", "x + I(x^2)", "poly(x, 2, raw = TRUE)", "year + I(year^2)"),
        ("x * z", "year * I(z + 10)"),
    ],
    ids=lambda codings: codings[0],
)
def test_every_coding_has_the_same_prior(table, part, codings):
    formulas = [f"y ~ {rhs}" if part == "y" else f"y ~ 1; {part} ~ {rhs}" for rhs in codings]
    models = [sf.Model(formula, table, "zero_inflated_negbinomial") for formula in formulas]
    basis = np.linalg.qr(models[0].design(part).to_numpy())[0]
    predictors = np.random.default_rng(1).normal(0, 8, (4, basis.shape[1])) @ basis.T
    first, *others = (log_priors(model, part, predictors) for model in models)
    assert np.abs(first).max() > 0.02
    for other in others:
        np.testing.assert_allclose(other, first, atol=1e-4)


def test_a_factor_has_the_prior_that_the_manual_states(table):
    model = sf.Model("y ~ f", table, "poisson")
    means = np.random.default_rng(2).normal(1, 2, (4, 4))
    predictors = means[:, pd.Categorical(table["f"]).codes]
    contrasts = np.linalg.svd(np.ones((1, 4)))[2][1:]
    expected = stats.multivariate_t(np.zeros(3), 2.5**2 * np.eye(3), df=9).logpdf(means @ contrasts.T)
    expected += stats.t(3, np.log(table["y"] + 0.5).mean(), 2.5).logpdf(predictors.mean(axis=1))
    np.testing.assert_allclose(log_priors(model, "y", predictors), expected[1:] - expected[0], atol=1e-8)
    assert model.priors.loc[("y", "f[c]"), "prior"] == "student_t(9, 0, 2.5) on the standardized effect of f"


@pytest.mark.parametrize(
    ("formula", "priors"),
    [
        ("y ~ 0 + f * x + g; zi ~ 0 + f", None),
        ("y ~ f * x", [sf.prior("normal(0, 1)", term="f[c]"), sf.prior("constant(0.1)", term="x")]),
        ("y ~ x + (x + g | f)", None),
    ],
)
def test_gradients(table, formula, priors):
    assert_gradient_is_right(sf.Model(formula, table, "zero_inflated_poisson", priors))


@pytest.mark.parametrize(
    ("text", "peer"),
    [
        ("normal(0.2, 0.7)", stats.norm(0.2, 0.7)),
        ("student_t(4, 0.2, 0.7)", stats.t(4, 0.2, 0.7)),
        ("cauchy(0.2, 0.7)", stats.cauchy(0.2, 0.7)),
        ("logistic(0.2, 0.7)", stats.logistic(0.2, 0.7)),
        ("double_exponential(0.2, 0.7)", stats.laplace(0.2, 0.7)),
        ("exponential(3)", stats.expon(scale=1 / 3)),
        ("gamma(2, 3)", stats.gamma(2, scale=1 / 3)),
        ("inv_gamma(3, 2)", stats.invgamma(3, scale=2)),
        ("lognormal(0.2, 0.7)", stats.lognorm(0.7, scale=np.exp(0.2))),
        ("beta(2, 3)", stats.beta(2, 3)),
        ("uniform(-1, 4)", stats.uniform(-1, 5)),
    ],
)
def test_log_densities_and_their_rescaling(text, peer):
    prior, x = parse_distribution(text), np.array([0.05, 0.3, 0.9])
    assert np.ptp(prior.log_density(x) - peer.logpdf(x)) < 1e-12
    if prior.name != "beta":
        assert np.ptp(prior.scaled(7).log_density(7 * x) - peer.logpdf(x)) < 1e-12


@pytest.mark.parametrize(
    ("draw", "a", "b"),
    [(lambda rng: rng.uniform(100, 700, 300), -18, 0.06), (lambda rng: rng.lognormal(2.5, 1.5, 300), -2, 0.2)],
    ids=["ogive", "skewed"],
)
@pytest.mark.parametrize("hurdle", [False, True])
def test_steep_curves_agree_with_maximum_likelihood(draw, a, b, hurdle):
    rng = np.random.default_rng(0)
    x = draw(rng)
    y = rng.binomial(1, special.expit(a + b * x))
    peer = sm.Logit(y, sm.add_constant(x)).fit(disp=False)
    if hurdle:
        counts = (1 - y) * (1 + rng.poisson(2, 300))
        fit = sf.fit("y ~ 1; hu ~ x", {"x": x, "y": counts}, "hurdle_poisson", **QUICK)
    else:
        fit = sf.fit("y ~ x", {"x": x, "y": y}, "bernoulli", **QUICK)
    slope = fit.summary().loc[("hu" if hurdle else "y", "x")]
    assert abs(slope["mean"] - peer.params[1]) < 0.5 * peer.bse[1]
    assert not fit.problems


def test_a_factor_does_not_explain_zero_inflation_away():
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"f": np.tile(list("abcdefgh"), 80), "x": rng.normal(size=640)})
    data["y"] = rng.negative_binomial(1.5, 1.5 / (1.5 + np.exp(0.7 + 0.3 * data["x"]))) * (rng.random(640) > 0.25)
    fit = sf.fit("y ~ x + f; zi ~ f", data, "zero_inflated_negbinomial", **QUICK)
    shape = fit.summary().loc[("y", "(shape)")]
    assert shape["lower"] < 1.5 < shape["upper"]
    assert fit.predict(part="zi")["mean"].mean() == pytest.approx(0.25, abs=0.07)


def test_salamanders_agree_with_glmmtmb():
    data = pd.read_csv(shared("real/glmmtmb/salamanders.csv"))
    fit = sf.fit("count ~ spp + mined + (1 | site); zi ~ spp + mined", data, "zero_inflated_negbinomial", **QUICK)
    answers = {  # estimates and standard errors
        "count": (
            [1.41, -0.7, -0.42, -0.98, -0.1, -0.59, -1.55, -1.43],
            [0.19, 0.22, 0.22, 0.33, 0.22, 0.23, 0.62, 0.37],
        ),
        "zi": ([-2.55, -1.65, -0.05, 1.94, 0.33, 0.89, 2.05, 2.56], [0.81, 2.06, 0.77, 0.81, 0.7, 0.75, 1.24, 0.6]),
    }
    for part, (estimates, errors) in answers.items():
        assert (np.abs(fit.summary().loc[part, "mean"].iloc[:8] - estimates) < np.array(errors)).all()


def test_young_cohorts_keep_to_the_growth_curve():
    rows = [
        (f"c{c}", y - c) for c in range(8) for y in range(3, 8) if y >= c for _ in range(int(60 * 0.6 ** (y - c)) + 1)
    ]
    data = pd.DataFrame(rows, columns=["cohort", "age"])
    data["length"] = np.random.default_rng(1).normal(230 * -np.expm1(-0.4 * (data["age"] + 0.9)), 15)
    with pytest.warns(sf.SalmonFormulaWarning, match=r"do not pin down .*cohort\[c7\]"):
        fit = sf.fit("length ~ vonbertalanffy(age); Linf ~ cohort; K ~ cohort", data, **QUICK)
    curves = fit.curve_parameters()["mean"]
    assert fit.converged
    np.testing.assert_allclose(curves["Linf"], 230, rtol=0.2)
    np.testing.assert_allclose(curves["K"], 0.4, rtol=0.35)


@pytest.mark.parametrize("unit", [1, 0.001])
@pytest.mark.parametrize(("curve", "term"), [(lambda x: -0.15 * x**2, "poly(temp, 2)"), (lambda x: 0.3 * x, "temp")])
def test_terms_that_the_simplifier_makes_take_a_prior_per_sd(unit, curve, term):
    rng = np.random.default_rng(1)
    x = rng.normal(size=1000)
    data = pd.DataFrame({"temp": unit * x, "count": rng.negative_binomial(3, 3 / (3 + np.exp(2 + curve(x))))})
    model = sf.Model("count ~ s(temp, k = 6)", data, "negbinomial", sf.prior("normal(0, 1)"))
    final = sf.simplify(model.fit(**QUICK)).final
    at = final.predict({"temp": [0, 2 * unit]})["mean"]
    assert final.formula == f"count ~ {term}"
    assert np.log(at[1] / at[0]) == pytest.approx(curve(2), abs=0.15)


@pytest.fixture(scope="module")
def trends():
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"site": np.tile(range(25), 20), "year": np.repeat(range(1995, 2015), 25)}).sample(
        400, random_state=1
    )
    level, trend = 2 + rng.normal(0, 0.6, 25), rng.normal(-0.03, 0.04, 25)
    return data.assign(y=rng.normal(level[data["site"]] + trend[data["site"]] * (data["year"] - 2004), 0.4))


def test_group_slopes_on_calendar_years_mean_what_they_mean_in_r(trends):
    fit = sf.fit("y ~ year + (year | site)", trends, **QUICK)
    peer = sm.MixedLM.from_formula("y ~ t", trends.assign(t=trends["year"] - 2004), groups="site", re_formula="t").fit()
    to_zero = np.array([[1, -2004], [0, 1]])
    covariance, summary = to_zero @ peer.cov_re.to_numpy() @ to_zero.T, fit.summary().loc["y"]
    expected = [*to_zero @ peer.fe_params.to_numpy(), *np.sqrt(np.diag(covariance))]
    rows = summary.loc[["(Intercept)", "year", "sd(1 | site)", "sd(year | site)"]]
    assert not fit.problems
    assert (np.abs(rows["mean"] - expected) < 0.5 * rows["sd"]).all()
    assert summary.loc["cor(1, year | site)", "mean"] == pytest.approx(-1, abs=1e-4)
    np.testing.assert_allclose(fit.predict()["mean"], peer.fittedvalues, atol=0.06)
    new = fit.predict({"site": [99], "year": [2004]})["sd"].iloc[0]
    assert new == pytest.approx(np.sqrt(peer.cov_re.iloc[0, 0]), rel=0.2)


def test_moving_the_origin_of_group_slopes_and_back(table):
    model = sf.Model("y ~ (year + z + g | f)", table, "poisson")
    sampled = some_values(model, scatter=0.4)
    reported = sampled.copy()
    model.layout.report(reported)
    np.testing.assert_allclose(model.layout.as_sampled(reported), sampled, atol=1e-6)


@pytest.mark.parametrize(
    ("term", "priors"), [("(year || site)", None), ("(year | site)", sf.prior("exponential(1)", "sd"))]
)
def test_a_term_that_cannot_be_centred_warns(trends, term, priors):
    with pytest.warns(sf.SalmonFormulaWarning, match="far outside the data"):
        model = sf.Model(f"y ~ year + {term}", trends, priors=priors)
    assert not any(effects.slope_means for effects in model.layout.effects)


@pytest.mark.filterwarnings("ignore::salmonformula.SalmonFormulaWarning")
@pytest.mark.parametrize(
    ("kind", "grouping"),
    [("depletion", "site"), ("path", "site"), ("life_cycle", "site"), ("growth", "site"), ("recapture", "sample")],
)
def test_every_kind_reads_centred_group_slopes_as_it_reports_them(kind, grouping):
    inputs = KINDS[kind]()
    inputs["formula"] = inputs["formula"].replace("noise", f"noise + (I(noise + 3) | {grouping})")
    model = sf.Model(**inputs)
    (effects,) = (effects for effects in model.layout.effects if effects.slope_means)
    posterior, gaps = Posterior.of(model.layout, model.likelihood).changed(with_effect_priors=False), []
    for seed in range(3):
        x = model.layout.start()
        x[effects.positions] = np.random.default_rng(seed).normal(0, 0.05, effects.positions.shape)
        values = posterior.expand(x)[0][None]
        model.layout.report(values)
        gaps.append(posterior(x)[0] - model.likelihood.value_and_gradient(model.likelihood.inputs(values)[0])[0])
    assert np.ptp(gaps) < 1e-6


def test_the_pilot_does_not_shrink_a_rare_levels_sigma_to_nothing():
    data = sf.datasets.pathway(sites=8, years=5)
    noise = np.random.default_rng(0).normal(size=len(data)).round(3)
    level = np.array(list("abacab"))[pd.factorize(data["site"])[0] % 6]  # c has four rows
    data = data.assign(noise=noise, x=np.exp(np.sin(9 * noise)), f=level)
    model = sf.Model("length ~ f * x + s(depth, k = 4) + (1 + noise | year); sigma ~ f + x", data)
    reparameterised, z = pilot(Posterior.of(model.layout, model.likelihood))
    assert abs(model.layout.shown(reparameterised.expand(z)[0])["sigma", "f[c]"]) < 3
