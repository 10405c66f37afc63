"""The two likelihoods against statsmodels and SciPy, and the posterior against exact answers."""

import numpy as np
import pandas as pd
import pytest
from kinds.categories.diets import diets
from scipy import stats
from statsmodels.discrete.discrete_model import MNLogit
from statsmodels.miscmodels.ordinal_model import OrderedModel
from support import assert_gradient_is_right, some_values

import salmonformula as sf
from salmonformula.predictors.draws import Draws

DATA = diets()
ERRORS = {"logit": stats.logistic, "probit": stats.norm, "cloglog": stats.gumbel_l, "cauchit": stats.cauchy}


def pointwise(model, values):
    return model.kind.pointwise(model.likelihood, values)[0]


@pytest.mark.parametrize("link", ERRORS)
def test_the_ordinal_likelihood_is_statsmodels(link):
    model = sf.Model("state ~ length + noise", DATA, f"cumulative(link = '{link}')")
    values = some_values(model, scatter=0.5)
    thresholds, slopes = values[0, :3], values[0, 3:]
    theirs = OrderedModel(DATA["state"], DATA[["length", "noise"]], distr=ERRORS[link])
    expected = theirs.loglikeobs(np.concatenate([slopes, thresholds[:1], np.log(np.diff(thresholds))]))
    np.testing.assert_allclose(pointwise(model, values), expected, rtol=1e-8, atol=1e-12)
    chances = model.kind.expected("state", model.kind.data, Draws(values, np.random.default_rng(0)))[0]
    np.testing.assert_allclose(np.log(chances[np.arange(len(DATA)), DATA["grade"] - 1]), expected, atol=1e-8)
    assert_gradient_is_right(sf.Model("state | weights(n) ~ length + (1 | site)", DATA, f"cumulative(link = '{link}')"))


@pytest.mark.parametrize(("link", "far"), [("logit", 300), ("probit", 25), ("cloglog", 5), ("cauchit", 1e6)])
def test_both_tails_keep_their_precision(link, far):
    data = pd.DataFrame({"y": [1, 2, 3] * 2, "x": np.repeat([-far, far], 3)})
    found = pointwise(sf.Model("y ~ x", data, f"cumulative({link})"), np.array([[-0.5, 0.5, 1.0]]))
    errors, edges = ERRORS[link], np.array([-np.inf, -0.5, 0.5, np.inf])
    with np.errstate(over="ignore"):
        expected = np.log([*-np.diff(errors.sf(edges + far)), *np.diff(errors.cdf(edges - far))])
    np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-12)


def test_the_categorical_likelihood_is_statsmodels():
    model = sf.Model("prey ~ length + noise", DATA, "categorical")
    values = some_values(model, scatter=1.0)
    theirs = MNLogit(DATA["prey"].astype(object), DATA[["length", "noise"]].assign(one=1.0).iloc[:, [2, 0, 1]])
    np.testing.assert_allclose(pointwise(model, values), theirs.loglikeobs(values[0]).sum(axis=1), rtol=1e-9)
    assert_gradient_is_right(sf.Model("prey | weights(n) ~ s(length, k = 4) + (1 | p | site)", DATA, "categorical"))


@pytest.mark.parametrize(("response", "family"), [("state", "cumulative"), ("prey", "categorical")])
def test_a_weight_is_that_many_rows(response, family):
    weighted = sf.Model(f"{response} | weights(n) ~ length", DATA, family)
    repeated = sf.Model(f"{response} ~ length", DATA.iloc[np.repeat(np.arange(len(DATA)), DATA["n"])], family)
    values = some_values(weighted)
    assert pointwise(weighted, values).sum() == pytest.approx(pointwise(repeated, values).sum())


def test_two_categories_are_the_bernoulli_family():
    data = DATA.assign(y=DATA["grade"] > 2)
    expected = pointwise(sf.Model("y ~ noise", data, "bernoulli"), np.array([[0.3, -0.7]]))
    for family, sign in [("categorical", 1), ("cumulative", -1)]:
        np.testing.assert_allclose(
            pointwise(sf.Model("y ~ noise", data, family), np.array([[sign * 0.3, -0.7]])), expected
        )


@pytest.mark.filterwarnings("ignore:The data pull against")
def test_with_empty_categories_the_posterior_is_the_exact_dirichlet():
    """Logistic priors on ordered thresholds are a flat Dirichlet on the chances, so this tries the Jacobian too."""
    counts = np.array([0, 9, 1, 0, 5])
    data = pd.DataFrame({"y": pd.Categorical.from_codes(np.repeat(range(5), counts), list("abcde"), ordered=True)})
    with pytest.warns(sf.SalmonFormulaWarning, match="No row of y is a, d"):
        model = sf.Model("y ~ 1", data, "cumulative", sf.prior("logistic(0, 1)", "Intercept"))
    fit = model.fit(seed=1, chains=2, draws=3000, cores=1)
    exact, found = stats.dirichlet(counts + 1), fit.predict(data.head(1))
    np.testing.assert_allclose(found["mean"], exact.mean(), atol=0.006)
    np.testing.assert_allclose(found["sd"], np.sqrt(exact.var()), rtol=0.1)


def test_an_ordinal_fit_agrees_with_maximum_likelihood_whatever_the_origin():
    data = diets(900)
    theirs = OrderedModel(data["state"], data[["length"]] - 250, distr="logit").fit(method="newton", disp=False)
    for shift in (0, 1e5):
        fit = sf.fit("state ~ length", data.assign(length=data["length"] + shift), "cumulative", seed=1, chains=2)
        draws = fit.posterior()["state"]
        first = draws["(Intercept)[1]"] - (250 + shift) * draws["length"]
        for ours, name in [(draws["length"], "length"), (first, "poor/fair")]:
            assert abs(ours.mean() - theirs.params[name]) < 0.2 * theirs.bse[name]
            assert ours.std() == pytest.approx(theirs.bse[name], rel=0.1)
        assert not fit.problems
