"""Latent AR(1) effects: against glmmTMB, at new times, and through the verbs."""

import numpy as np
import pandas as pd
import pytest
from hearing import said_of
from scipy import integrate, optimize, stats
from small_models import KINDS, unsampled, with_draws
from support import some_values

import salmonformula as sf
from salmonformula.results.integration import integrated_pointwise, unit_effect
from salmonformula.sampling.posterior import Posterior


@pytest.mark.filterwarnings("ignore:.*has an intercept")
@pytest.mark.parametrize(
    ("case", "term"),
    [
        ("ar1", "ar1(0 + factor(year) | site)"),
        ("ar1", "ar(year, site)"),
        ("intercept", "ar1(factor(year) | site)"),
        ("ou", "ou(0 + numFactor(year) | site)"),
        ("ou", "car1(year, site)"),
    ],
)
def test_at_glmmtmbs_estimates_the_effects_have_its_modes(table, answers, case, term):
    model, theirs = sf.Model(f"count ~ x + {term}", table, "poisson"), answers[case]
    theta = theirs["theta"][1]
    known = [*theirs["b"], theirs["sd"], np.exp(-theta) if case == "ou" else theta / np.hypot(1, theta)]
    posterior = Posterior.of(model.layout, model.likelihood)
    x = model.layout.unconstrain(np.r_[known, np.zeros(model.layout.size - 4)])

    def loss(effects):
        value, gradient = posterior(np.r_[x[:4], effects])
        return -value, -gradient[4:]

    values = np.r_[known, optimize.minimize(loss, x[4:], jac=True, method="L-BFGS-B", tol=1e-12).x]
    np.testing.assert_allclose(
        model.likelihood.linear_predictors[0].evaluate(values[None])[0], theirs["fitted"], atol=2e-3
    )


@pytest.fixture(scope="module")
def fit(table):
    return sf.fit("count ~ x + ar1(0 + factor(year) | site)", table, "poisson", seed=1, chains=2)


def test_the_posterior_is_glmmtmbs_answer(fit, answers):
    ours, theirs = fit.summary().loc["count"], answers["ar1"]
    assert list(ours.index) == ["(Intercept)", "x", "sd(ar1(year | site))", "cor(ar1(year | site))"]
    assert (abs(ours["mean"][:2] - theirs["b"]) < 0.2 * np.array(theirs["se"])).all()
    np.testing.assert_allclose(ours["sd"][:2], theirs["se"], rtol=0.2)
    assert fit.problems == []
    assert fit.settings.thin == 1


def test_effects_are_listed_left_out_plotted_and_saved(fit, table, tmp_path):
    row, draws = table.iloc[0], fit.posterior()["count"]
    assert len(fit.group_effects()) == len(table)
    assert ("count", "site:year", "ar1", f"{row['site']}:{row['year']}") in fit.group_effects().index
    assert fit.predict({"x": [0]}, groups=False)["mean"][0] == pytest.approx(np.exp(draws["(Intercept)"]).mean())
    assert fit.predict(groups="site:year").equals(fit.predict())
    assert len(fit.plot_series().axes) == 12
    fit.save(tmp_path / "fit.nc")
    ahead = {"x": [0, 0], "site": ["s01", "new"], "year": [2019, 2003]}
    assert sf.load(tmp_path / "fit.nc").predict(ahead, seed=1).equals(fit.predict(ahead, seed=1))


def test_groups_tells_a_site_from_its_series(table):
    fit = unsampled(sf.Model("count ~ ar(year, site) + (1 | site)", table, "poisson"))
    sites = fit.predict(table[["site"]], groups="site")["mean"]
    assert (sites.groupby(table["site"]).nunique() == 1).all()
    assert sites.nunique() == 12


@pytest.mark.parametrize(("term", "correlation", "new"), [("ar", -0.6, 0), ("car1", 0.7, 0.25)])
def test_new_times_are_drawn_given_the_fitted_ones(term, correlation, new):
    years, effects = np.array([3, 4, 5, 9, 10]), np.array([1.0, -0.5, 2.0, -1.0, 0.5])
    data = pd.DataFrame({"year": years, "site": "a", "y": [1, 0, 3, 4, 2]})
    model = sf.Model(f"y ~ 0 + {term}(year, site)", data, "poisson")
    draws = with_draws(
        model, np.tile([1.5, correlation if term == "ar" else -1 / np.log(correlation), *effects], (2, 10_000, 1))
    ).draws(seed=1)
    asked = np.array([12, 0, 8, 6, 2, 14]) + new
    rows = pd.DataFrame({"year": np.tile(asked, 2), "site": np.repeat(["a", "new"], 6)})
    ours = model.kind.part("y").linear(rows, draws)

    def between(first, second):
        return 1.5**2 * correlation ** np.abs(np.subtract.outer(first, second))

    weights, expected = between(asked, years) @ np.linalg.inv(between(years, years)), np.zeros((12, 12))
    expected[:6, :6], expected[6:, 6:] = between(asked, asked) - weights @ between(years, asked), between(asked, asked)
    np.testing.assert_allclose(ours.mean(axis=0), np.r_[weights @ effects, np.zeros(6)], atol=0.04)
    np.testing.assert_allclose(np.cov(ours.T), expected, atol=0.08)
    if term == "ar":
        np.testing.assert_allclose(model.kind.part("y").linear(rows.iloc[[5, 11]], draws), ours[:, [5, 11]])


def test_simulated_effects_have_the_covariance(table):
    model = sf.Model("count ~ 0 + ar(year, site)", table[table["site"] < "s03"], "poisson")
    (effects,) = model.layout.effects
    drawn = effects.draw(np.random.default_rng(0), np.tile([2.0, -0.6], (20_000, 1)), effects.level_variant)[:, 0]
    sites, years = np.array([level.split(":") for level in effects.levels]).T
    expected = 4 * np.equal.outer(sites, sites) * (-0.6) ** np.abs(np.subtract.outer(*[years.astype(int)] * 2))
    np.testing.assert_allclose(np.cov(drawn.T), expected, atol=0.15)


def test_loo_integrates_a_rows_own_effect_given_its_neighbours():
    data = pd.DataFrame({"year": [1, 2, 4, 5], "y": [3, 9, 0, 5]})
    model = sf.Model("y ~ ar(year)", data, "poisson")
    values = np.array([1.0, 0.8, 0.6, 0.1, 0.9, -0.8, 0.4]) * np.random.default_rng(0).normal(1, 0.2, (20, 7)).clip(
        0, 1.4
    )
    ours = integrated_pointwise(model, values, unit_effect(model.layout, model.likelihood))[0]
    level, sd, correlation, *effects = values[0]
    prior = stats.multivariate_normal(cov=sd**2 * correlation ** np.abs(np.subtract.outer(*[data["year"].values] * 2)))
    grid = np.linspace(-6, 6, 2001)
    for row, y in enumerate(data["y"]):
        weights = prior.pdf(np.where(np.arange(4) == row, grid[:, None], effects))
        chance = integrate.trapezoid(weights * stats.poisson.pmf(y, np.exp(level + grid))) / integrate.trapezoid(
            weights
        )
        assert ours[row] == pytest.approx(np.log(chance), abs=1e-4)


def test_priors_reach_the_sd_and_the_correlation(table):
    priors = [sf.prior("normal(0.5, 0.1)", "ar", lb=0), sf.prior("exponential(2)", "sd", group="site")]
    shown = sf.Model("count ~ ar(year, site)", table, "poisson", priors).priors.loc["count"]
    assert shown.loc["cor(ar(year | site))", "prior"].startswith("normal(0.5, 0.1)")
    assert shown.loc["sd(ar(year | site))", "prior"] == "exponential(2)"


def test_one_outcome_to_an_effect_asks_for_a_prior(table):
    data, formula = table.assign(seen=table["y"] > 2), "seen ~ ar(year, site)"
    assert 'term="sd(ar(year | site))"' in said_of(formula, data, "bernoulli")
    assert not said_of(formula, data, "bernoulli", [sf.prior("normal(0, 1)", term="sd(ar(year | site))")])
    assert not said_of("seen ~ ar(year)", data, "bernoulli")


def test_simplify_keeps_the_series(table):
    data = table.assign(noise=np.random.default_rng(0).normal(size=len(table)))
    fit = sf.fit("count ~ x + noise + ar(year, site)", data, "poisson", seed=1, chains=2, draws=500)
    assert sf.simplify(fit).final.formula == "count ~ x + ar(year, site)"


@pytest.mark.parametrize(
    ("kind", "old", "new", "part"),
    [
        ("regression", "zi ~ 1", "zi ~ ar()", "zi"),
        ("depletion", "p ~ depth", "p ~ ar(year)", "p"),
        ("path", "sediment", "ar(year, site)", "N"),
        ("life_cycle", "trout + noise", "ar(year)", "survival"),
        ("growth", "temp + noise", "temp + ar(year, site)", "growth"),
        ("recapture", "+ noise", "+ ar(sample)", "survival"),
    ],
)
def test_a_series_can_be_in_any_part_of_any_kind(kind, old, new, part):
    arguments = KINDS[kind]()
    model = sf.Model(**arguments | {"formula": arguments["formula"].replace(old, new)})
    (effects,) = (term.effects for p in model.kind.part(part).predictors for term in p.series)
    values = some_values(model)
    gradient = Posterior.of(model.layout, model.likelihood).changed(with_effect_priors=False)
    assert gradient(model.layout.unconstrain(values[0]))[1][effects.positions[0]].all()
    fit = unsampled(model, 20)
    assert not fit.predict(part=part).equals(fit.predict(part=part, groups=False))
    assert len(model.simulate(fit, seed=1))
    if kind == "growth":
        assert fit.plot_curve().axes
