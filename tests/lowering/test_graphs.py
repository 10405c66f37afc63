"""Every kind's graph is the compiled model, and works with PyMC's own tools."""

from functools import cache

import arviz as az
import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from graph_checks import AtPoint
from scipy import stats
from small_models import KINDS

import salmonformula as sf

pytestmark = pytest.mark.usefixtures("interpreted")
every_kind = pytest.mark.parametrize("kind", KINDS)


@cache
def at(kind):
    return AtPoint(sf.Model(**KINDS[kind]()))


@every_kind
def test_the_likelihood_is_the_compiled_one(kind):
    at(kind).assert_same_likelihood()


@every_kind
def test_pymcs_tools_work_as_they_are(kind):
    graph = at(kind).graph
    observed = [rv.name for rv in graph.observed_RVs]
    assert not graph.potentials
    prior = pm.sample_prior_predictive(30, model=graph, random_seed=1)
    trace = at(kind).trace(30)
    drawn = pm.sample_posterior_predictive(trace, model=graph, random_seed=1, progressbar=False)
    pm.compute_log_likelihood(trace, model=graph, progressbar=False)
    for name in observed:
        shape = prior["observed_data"][name].shape
        assert prior["prior_predictive"][name].shape[2:] == drawn["posterior_predictive"][name].shape[2:] == shape
        assert trace["log_likelihood"][name].dims[2:] == graph.named_vars_to_dims[name][:1]
    total = sum(float(trace["log_likelihood"][name][0, 0].sum()) for name in observed)
    assert total == pytest.approx(at(kind).evaluate([graph["likelihood"]])[0], rel=1e-5)
    assert all(f"{name} [label" in pm.model_to_graphviz(graph).source for name in observed)
    assert all(name in graph.str_repr() for name in observed)


@pytest.mark.parametrize("kind", ["regression", "stock_recruit", "depletion", "path"])
def test_draws_are_those_of_simulate(kind):
    point, count = at(kind), 150
    drawn, draws = point.draw(count), point.draws()
    tables = [point.model.kind.simulate(draws) for _ in range(count)]
    passes = getattr(point.model.kind, "catches", None)
    simulated = {
        name: np.array([table[passes.count_columns if name == "catches" else name].to_numpy(float) for table in tables])
        for name in drawn
    }
    residuals = []
    for name in drawn:
        both = np.nan_to_num(np.stack([drawn[name], simulated[name]]))
        ranks = stats.rankdata(both.reshape(2 * count, -1), axis=0).reshape(2, count, -1) / (2 * count)
        # Within a cell the ranks of two like samples are alike, in level and in spread.
        for summary in (ranks.mean(axis=2), np.abs(ranks - 0.5).mean(axis=2)):
            assert stats.ttest_ind(*summary).pvalue > 1e-3
        by_row = both.reshape(2, count, both.shape[2], -1).sum(axis=-1)
        residuals.append(stats.zscore(by_row, axis=1))
    for j, first in enumerate(residuals):
        for second in residuals[:j]:
            assert stats.ttest_ind(*np.nanmean(first * second, axis=2)).pvalue > 1e-3


@pytest.mark.parametrize("kind", ["regression", "depletion", "path"])
def test_jax_gives_the_same_density_and_gradient(kind):
    jax = pytest.importorskip("jax")
    from pymc.sampling.jax import get_jaxified_logp

    point, graph = at(kind), at(kind).graph
    value, slopes = jax.jit(jax.value_and_grad(get_jaxified_logp(graph, negative_logp=True)))(point.point)
    expected = point.evaluate([graph.logp(), *pt.grad(graph.logp(), graph.value_vars)])
    for found, wanted in zip([value, *slopes], expected, strict=True):
        np.testing.assert_allclose(found, wanted, rtol=1e-7, atol=1e-7)


def test_arviz_gives_our_loo(survey):
    fit = sf.fit("length ~ flow", survey, draws=200, chains=2, seed=1, progress=False)
    graph = fit.model.to_pymc()
    values = fit.draws(400).values
    posterior = {
        "length_Intercept_centred": values[:, 0] + values[:, 1] * survey["flow"].mean(),
        "length_flow": values[:, 1],
        "length_sigma": values[:, 2],
    }
    trace = az.from_dict({"posterior": {name: each.reshape(2, -1) for name, each in posterior.items()}})
    pm.compute_log_likelihood(trace, model=graph, progressbar=False)
    assert az.loo(trace).elpd == pytest.approx(fit.loo().elpd, abs=0.02)
