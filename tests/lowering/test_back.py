"""A graph that the user changed and sampled becomes a fit, whose verbs are right or refuse."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from small_models import KINDS

import salmonformula as sf

pytestmark = pytest.mark.filterwarnings("ignore::salmonformula.SalmonFormulaWarning")
KNOWN = {"flow": [0.5], "site": ["S1"]}
NEW = {"flow": [0.5], "site": ["elsewhere"]}


@pytest.fixture(scope="module")
def model():
    rng = np.random.default_rng(0)
    site, flow = rng.integers(6, size=50), rng.normal(3, 1, 50)
    y = 2 + 0.5 * flow + rng.normal(0, 1, 6)[site] + rng.normal(0, 0.5, 50)
    return sf.Model("y ~ flow + (1 | site)", {"y": y, "flow": flow, "site": [f"S{n}" for n in site]})


def scattered(graph, draws=60):
    """Stand-in draws about the graph's start, with none of its deterministic variables."""
    rng = np.random.default_rng(0)
    start = pm.initial_point.make_initial_point_expression(
        free_rvs=graph.free_RVs, rvs_to_transforms=graph.rvs_to_transforms, initval_strategies={}
    )
    found = {}
    for variable, value in zip(graph.free_RVs, start, strict=True):
        value = value.eval(mode="FAST_COMPILE")
        dims = graph.named_vars_to_dims.get(variable.name) or [f"{variable.name}_{i}" for i in range(value.ndim)]
        noise = rng.normal(0, 0.01, (2, draws, *value.shape)) * (not variable.name.endswith("_cholesky"))
        found[variable.name] = (("chain", "draw", *dims), np.where(value == 0, noise, value * (1 + noise)))
    return xr.DataTree.from_dict({"posterior": xr.Dataset(found, {"chain": [0, 1], "draw": range(draws)})})


def back(model, graph):
    return model.from_pymc(scattered(graph), graph)


def test_a_second_data_set_gives_the_exact_posterior(tmp_path):
    """With sigma known, the slope's posterior is the precision-weighted mean of the two sources."""
    rng = np.random.default_rng(1)
    x = rng.normal(5, 1, 30)
    y, centred = 1 + 0.8 * x + rng.normal(size=30), x - x.mean()
    priors = [sf.prior("constant(1)", "sigma"), sf.prior("normal(0, 100)", "b")]
    model = sf.Model("y ~ x", {"x": x, "y": y}, priors=priors)
    with model.to_pymc() as graph:
        bias = pm.Normal("bias", 0, 0.1)
        pm.Normal("experiment", graph["y_x"] + bias, 0.1, observed=0.2)
        idata = pm.sample(2000, tune=500, chains=2, cores=1, random_seed=1, progressbar=False)
    fit = model.from_pymc(idata, graph)
    precision = centred @ centred + 1 / 0.02
    slope = fit.summary().loc["y", "x"]
    assert slope["mean"] == pytest.approx((centred @ y + 0.2 / 0.02) / precision, abs=0.012)
    assert slope["sd"] == pytest.approx(precision**-0.5, rel=0.08)
    assert np.diff(fit.predict({"x": [0, 1]})["mean"]).item() == pytest.approx(slope["mean"])
    assert fit.summary().loc[("added", "bias"), "mean"] == pytest.approx(idata.posterior["bias"].mean().item())
    assert fit.converged
    assert "adds the variable bias; adds the data experiment" in str(fit)
    assert "seed" not in str(fit)

    fit.report(tmp_path / "fit.html")
    assert "adds the data experiment" in (tmp_path / "fit.html").read_text()
    fit.save(tmp_path / "fit.nc")
    loaded = sf.load(tmp_path / "fit.nc")
    assert str(loaded) == str(fit)
    for verb in (loaded.loo, loaded.edf, lambda: sf.simplify(loaded), lambda: sf.recover(loaded, loaded)):
        with pytest.raises(sf.SalmonFormulaError, match="could be wrong.*adds the data experiment"):
            verb()


@pytest.mark.parametrize("kind", KINDS)
def test_an_unchanged_graph_is_known_for_that(kind):
    model = sf.Model(**KINDS[kind]())
    model.kind.revise = lambda *_: None  # the stand-in draws are far from the posterior
    fit = back(model, model.to_pymc())
    assert not fit.graph_changes
    assert np.isfinite(fit.predict()["mean"]).all()


def test_an_unchanged_graph_has_every_verb(model):
    assert np.isfinite(back(model, model.to_pymc()).loo().elpd)


def test_a_potential_on_the_effects_stops_only_new_groups(model):
    with model.to_pymc() as graph:
        pm.Potential("sum_to_zero", -100 * graph["y_1_site"].sum() ** 2)
    fit = back(model, graph)
    assert len(fit.predict(KNOWN)) == len(fit.predict(NEW, groups=False)) == 1
    with pytest.raises(sf.SalmonFormulaError, match="new group.*adds the potential sum_to_zero"):
        fit.predict(NEW)


def test_a_potential_on_a_slope_leaves_new_groups_alone(model):
    with model.to_pymc() as graph:
        pm.Potential("expert", pm.logp(pm.Normal.dist(0.4, 0.1), graph["y_flow"]))
    assert len(back(model, graph).predict(NEW)) == 1


def test_a_fixed_parameter(model):
    fit = back(model, pm.do(model.to_pymc(), {"y_flow": 0.25}))
    assert fit.graph_changes == ["redefines y_flow"]
    assert np.diff(fit.predict({"flow": [0, 1]}, groups=False)["mean"]).item() == pytest.approx(0.25)
    assert np.isnan(fit.summary().loc[("y", "flow"), "rhat"])


def test_other_priors_are_noticed(model):
    other = sf.Model(model.formula, model.data, priors=sf.prior("normal(0, 0.1)", term="flow"))
    assert back(model, other.to_pymc()).graph_changes == ["redefines y_flow"]


def test_with_other_data_only_the_parameters_are_given(model):
    graph = sf.Model(model.formula, model.data.assign(flow=model.data["flow"].to_numpy()[::-1])).to_pymc()
    fit = back(model, graph)
    assert "another likelihood for y" in str(fit)
    assert isinstance(fit.group_effects(), pd.DataFrame)
    assert fit.plot_coefficients().axes
    assert fit.plot_trace().axes
    for verb in (fit.predict, fit.check, fit.r2, fit.plot_effects, fit.loo):
        with pytest.raises(sf.SalmonFormulaError, match="could be wrong"):
            verb()


def test_mistakes(model):
    graph = model.to_pymc()
    idata, other = scattered(graph), sf.Model("y ~ 1", model.data).to_pymc()
    foreign = idata.copy()
    foreign["posterior"]["y_Intercept"] = foreign["posterior"]["y_flow"]
    for arguments, message in [
        ((idata, None), "the draws and the graph"),
        ((xr.DataTree.from_dict({"prior": idata["posterior"].to_dataset()}), graph), "posterior group"),
        ((scattered(other), graph), "The draws lack"),
        ((scattered(other), other), "has no variable y_flow"),
        ((foreign, graph), "not from this graph"),
    ]:
        with pytest.raises(sf.SalmonFormulaError, match=message):
            model.from_pymc(*arguments)
