"""AR(1) residuals, against nlme and dense multivariate normals."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from small_models import KINDS, unsampled, with_draws
from support import assert_gradient_is_right, some_values

import salmonformula as sf
from salmonformula.predictors.draws import Draws


def log_likelihood(model, values):
    return model.likelihood.value_and_gradient(model.likelihood.inputs(np.reshape(values, (1, -1)))[0])[0]


def correlations(rows, correlation, time="year"):
    same = np.equal.outer(*[rows["site"].to_numpy()] * 2)
    return same * correlation ** np.abs(np.subtract.outer(*[rows[time].to_numpy()] * 2))


@pytest.mark.parametrize(
    ("case", "formula"),
    [
        ("gaps", "y ~ x + ar(year, site)"),
        ("negative", "swings ~ x + ar(time = year, gr = site, p = 1, cov = TRUE)"),
        ("in_order", "y ~ x + ar(gr = site)"),
        ("continuous", "y ~ x + car1(when, site)"),
        ("unequal", "y ~ x + ar(year, site); sigma ~ 0 + gear"),
    ],
)
def test_the_likelihood_is_nlmes(table, answers, case, formula):
    theirs = answers[case]
    sigmas = np.log(theirs["sigmas"]) if "sigmas" in theirs else [theirs["sigma"]]
    correlation = -1 / np.log(theirs["cor"]) if case == "continuous" else theirs["cor"]
    ours = log_likelihood(sf.Model(formula, table), [*theirs["b"], correlation, *sigmas])
    assert ours == pytest.approx(theirs["log_likelihood"], abs=1e-6)


def test_a_mixed_model_has_the_estimates_of_lme(table, answers):
    fit = sf.fit("y ~ x + ar(year, site) + (1 | site)", table, seed=1, chains=2)
    ours, theirs = fit.summary().loc["y"].loc[["(Intercept)", "x"]], answers["mixed"]
    assert (abs(ours["mean"] - theirs["b"]) < 0.2 * np.array(theirs["se"])).all()
    np.testing.assert_allclose(ours["sd"], theirs["se"], rtol=0.2)
    assert fit.problems == []


@pytest.mark.parametrize(
    ("formula", "family"),
    [
        ("mass ~ s(x, k = 4) + offset(when / 10) + car1(when, site) + (1 | site); sigma ~ x", "lognormal"),
        ("mass ~ beverton_holt(stock) + car1(when, site)", "lognormal"),
    ],
)
def test_each_row_is_scored_given_all_the_others(table, formula, family):
    data = table.assign(mass=np.exp(table["y"]).mask(table.index < 5), stock=np.exp(table["x"]))
    with pytest.warns(UserWarning, match="Dropped 5 rows"):
        model = sf.Model(formula, data, family)
    values, rows, response = some_values(model), data[5:], model.kind.responses["mass"]
    mean, sigma = (item[0] for item in response.arguments(response.frame, Draws(values, None))[:2])
    covariance = np.outer(sigma, sigma) * correlations(
        rows, np.exp(-1 / values[0, response.residuals.position]), "when"
    )

    def joint(kept):
        y = rows["y"].to_numpy()[kept]
        return stats.multivariate_normal(mean[kept], covariance[np.ix_(kept, kept)]).logpdf(y) - y.sum()

    everything = np.arange(len(rows))
    assert log_likelihood(model, values) == pytest.approx(joint(everything))
    expected = [joint(everything) - joint(np.delete(everything, row)) for row in range(20)]
    np.testing.assert_allclose(model.likelihood.pointwise(values)[0, :20], expected, rtol=1e-6)
    assert_gradient_is_right(model)


def test_close_times_are_not_tied_together_against_the_data():
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(3, 400)).T, columns=["x", "time", "y"])
    plain, ours = (sf.fit(formula, data, seed=1, chains=2) for formula in ("y ~ x", "y ~ x + car1(time)"))
    np.testing.assert_allclose(ours.summary().loc[plain.summary().index, "mean"], plain.summary()["mean"], atol=0.01)
    assert ours.problems == []


def test_an_effect_by_row_is_not_integrated_out_of_correlated_rows(table):
    with pytest.warns(UserWarning, match="a level for every row"):
        model = sf.Model("y ~ ar(year, site) + (1 | site:year)", table)
    assert unsampled(model)._loo.integrated is None


def test_replicates_have_the_correlation_and_predictions_the_marginal_spread(table):
    rows = table[table["site"] < "s03"]
    fit = with_draws(sf.Model("y ~ ar(year, site)", rows), np.tile([1.0, -0.7, 2.0], (2, 10_000, 1)))
    replicates = fit.model.kind.replicate(fit.draws(seed=1))["y"]
    np.testing.assert_allclose(np.cov(replicates.T), 4 * correlations(rows, -0.7), atol=0.15)
    new = fit.predict({"anything": [0]}, observation=True, seed=1)
    np.testing.assert_allclose(new[["mean", "sd"]], [[1, 2]], atol=0.05)
    assert "predict() does not carry them forward" in str(fit.model)


def test_simulated_residuals_are_correlated(table):
    truth = {("y", "(Intercept)"): 0, ("y", "cor(ar(year | site))"): 0.999, ("y", "(sigma)"): 1}
    fake = sf.Model("y ~ ar(year, site)", table).simulate(truth, seed=1).groupby("site")["y"]
    assert fake.std().max() < 0.2 < 0.5 < fake.mean().std()


def test_a_path_adds_the_likelihoods_of_its_responses(table):
    lines, family = ["y ~ x + ar(year, site)", "count ~ y", "swings ~ y + car1(when, site)"], {"count": "poisson"}
    whole = sf.Model("; ".join(lines), table, family)
    alone = [sf.Model(line, table, family.get(line.split()[0])) for line in lines]
    values = [some_values(model) for model in alone]
    assert log_likelihood(whole, np.hstack(values)) == pytest.approx(sum(map(log_likelihood, alone, values)))


def test_a_response_that_reads_a_latent_abundance_is_refused():
    path = KINDS["path"]()
    with pytest.raises(sf.SalmonFormulaError, match="summed out one survey at a time"):
        sf.Model(**path | {"formula": path["formula"].replace("noise", "ar(year, site)")})


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ ar(year, gear)", r"only one row at each time, but year is 20\d\d in gear '\w+' in both row"),
        ("y ~ ar(year, site) + car1(when, site)", "only one correlation"),
        ("y | weights(count + 1) ~ ar(year, site)", r"weights\(\) needs rows that are independent"),
        ("y ~ x; stage(year, early = 2001:2008, late = 2009:2016); y[late] ~ ar(year, site)", "all stages share"),
    ],
)
def test_refusals(table, formula, message):
    with pytest.raises(sf.SalmonFormulaError, match=message):
        sf.Model(formula, table)
