from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import salmonformula as sf
from salmonformula.predictors.spike import SpikeSlab, candidates, mixing_problems

SIGMA = [sf.prior("constant(1)", "sigma")]


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(5)
    table = pd.DataFrame(rng.normal(size=(80, 3)), columns=["a", "b", "c"]).assign(f=rng.choice(["u", "v", "w"], 80))
    table["b"] = 30 * (table["b"] + 0.5 * table["a"])
    return table.assign(y=0.8 * table["a"] + 0.008 * table["b"] + 0.5 * (table["f"] == "w") + rng.normal(size=80))


@pytest.mark.parametrize("select", [SpikeSlab(), SpikeSlab(spike=0.05, slab=1.0, inclusion=0.2)])
def test_inclusion_equals_enumeration(data, select):
    priors = [*SIGMA, sf.prior("normal(0, 10)", "Intercept")]
    fit = sf.fit("y ~ a + b + c + f", data, priors=priors, select=select, seed=1, draws=50_000)
    design = fit.model.design().iloc[:, 1:]
    scores, terms = ((design - design.mean()) / design.std(ddof=0)).to_numpy(), [0, 1, 2, 3, 3]
    indicators, weights = np.array(list(product([0, 1], repeat=4))), []
    for on in indicators:
        sd = np.where(on[terms], select.slab, select.spike) * data["y"].std(ddof=0)
        evidence = stats.multivariate_normal(cov=np.eye(80) + 100 + (scores * sd**2) @ scores.T).logpdf(data["y"])
        weights.append(np.exp(evidence) * stats.bernoulli(select.inclusion).pmf(on).prod())
    exact = (weights @ indicators / np.sum(weights))[terms]
    summary = fit.summary().loc["y"]
    np.testing.assert_allclose(summary.loc[design.columns, "inclusion"], exact, atol=0.04)
    assert summary.loc["f[v]", "inclusion"] == summary.loc["f[w]", "inclusion"]
    assert np.isnan(summary.loc["(Intercept)", "inclusion"])
    assert summary.loc[["a", "c"], "included"].tolist() == [True, False]
    assert f"{summary.loc['a', 'inclusion']:.2f} *" in str(fit)


def test_chains_that_do_not_cross_are_reported(data):
    terms = candidates(sf.Model("y ~ a", data).builder)
    rng = np.random.default_rng(0)

    def problems(draws):
        values = np.zeros((4, 1000, 3))
        values[..., terms[0].positions[0]] = draws * terms[0].scales[0]
        return mixing_problems(terms, values, SpikeSlab())

    spike, slab = rng.normal(0, 0.01, (4, 1000)), rng.normal(0.6, 0.1, (4, 1000))
    assert "y a" in problems(np.where(np.arange(4)[:, None] < 2, spike, slab))[0]
    assert problems(spike)
    assert not problems(slab)
    assert not problems(np.where(rng.random((4, 1000)) < 0.5, spike, slab))


def test_a_spike_too_narrow_to_find_gives_a_warning(data):
    with pytest.warns(sf.SalmonFormulaWarning) as caught:
        sf.fit("y ~ a + c", data, select={"spike": 1e-9}, seed=1, draws=300)
    assert any("between spike and slab for y c" in str(warning.message) for warning in caught)


def test_terms_with_a_users_prior_are_not_selected(data):
    summary = sf.fit("y ~ a + c", data, priors=[sf.prior("normal(0, 1)", term="a")], select=True, seed=1).summary()
    assert summary["inclusion"].dropna().index.tolist() == [("y", "c")]
    for formula, select, words in [("y ~ 1", True, "no term"), ("y ~ a", {"spike": 1, "slab": 0.1}, "spike < slab")]:
        with pytest.raises(sf.SalmonFormulaError, match=words):
            sf.fit(formula, data, select=select)
