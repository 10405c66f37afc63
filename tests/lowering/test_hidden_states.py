"""The graphs of the life cycle, growth and mark-recapture, against their kernels and their simulators."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from lowering.hidden_states import INTERPRETED, VARIANTS, AtValues, lengths, surveys

import salmonformula as sf
from salmonformula.predictors.draws import Draws

pytestmark = [
    pytest.mark.filterwarnings("ignore::salmonformula.SalmonFormulaWarning"),
    pytest.mark.usefixtures("interpreted"),
]
DIMS = ("cohort_dim", "age_dim", "pass_dim")
CHANGING = ["strata, ages and censoring", "growing fish"]  # in which a recapture changes a fish


@cache
def lowered(variant):
    return AtValues(VARIANTS[variant]())


def compiled(model, values):
    """The log likelihood of each unit of `loo`, and the gradient of their sum."""
    likelihood, units = model.likelihood, model.kind.unit_of_each()
    pointwise = model.kind.pointwise(likelihood, values)[0]
    by_input = likelihood.value_and_gradient(likelihood.inputs(values)[0])[1]
    gradient = by_input @ (likelihood.inputs(values + 1e-30j * np.eye(values.size)).imag.T * 1e30)
    return pointwise if units is None else pointwise[units], gradient


@pytest.mark.parametrize("variant", VARIANTS)
def test_each_unit_and_the_gradient_are_the_kernels(variant):
    at = lowered(variant)
    pointwise, gradient = at.function([at.pointwise()], gradient=True)(at.values[0])
    expected, slopes = compiled(at.model, at.values)
    assert np.isfinite(expected).all()
    np.testing.assert_allclose(pointwise, expected, rtol=1e-8, atol=1e-8)
    np.testing.assert_allclose(gradient, slopes, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("variant", ["growing cohorts", "days"])
def test_jax_gives_the_same(variant):
    pytest.importorskip("jax")
    at = lowered(variant)
    pointwise, gradient = at.function([at.pointwise()], mode="JAX", gradient=True)(at.values[0])
    expected, slopes = compiled(at.model, at.values)
    np.testing.assert_allclose(pointwise, expected, rtol=1e-8, atol=1e-8)
    np.testing.assert_allclose(gradient, slopes, rtol=1e-6, atol=1e-6)


def assert_alike(ours, theirs):
    """Two samples of some statistics, by draw and statistic, agree in their means and in their spreads."""
    ours, theirs = (np.reshape(x, (len(x), -1)).astype(float) for x in (ours, theirs))
    centre = np.vstack([ours, theirs]).mean(axis=0)
    for a, b in ((ours, theirs), (np.abs(ours - centre), np.abs(theirs - centre))):
        error = np.sqrt(np.vstack([a, b]).var(axis=0) * (1 / len(a) + 1 / len(b)))
        assert (np.abs(a.mean(axis=0) - b.mean(axis=0)) <= 4.5 * error + 1e-9).all()


@pytest.mark.parametrize("variant", ["eggs and gaps", "eggs with a lag", "a row per pass"])
def test_drawn_catches_follow_the_generations_as_simulated_ones_do(variant):
    at, rng = lowered(variant), np.random.default_rng(0)
    kind, draw, values = at.model.kind, at.function([at.observed]), np.repeat(at.values, 150, axis=0)
    grid, noise = kind.grid, kind.recruitment.noise
    # With more recruits to an egg than the data show, eggs estimated from the data would soon be too few.
    values[:, kind.recruitment.part.level_positions[0]] += 1.0
    values[:, noise.first_sd] = 0.2
    values[:, noise.positions[0]] = rng.normal(0, 0.2, (len(values), len(noise.levels)))
    cell, number = grid.cell[grid.catches.pass_survey], np.nonzero(grid.catches.fished)[1]
    cohort = (np.cumsum(grid.cohort_fished) - 1)[grid.lexis.cohort[cell]]
    drawn = np.array([draw(x)[0] for x in values])
    ours = drawn[:, cohort, grid.lexis.age[cell] - grid.lexis.ages[0], number]
    assert ours.sum() == drawn.sum()
    assert_alike(np.sqrt(ours), np.sqrt(kind.simulated_catches(Draws(values, rng))))


@pytest.mark.parametrize("variant", ["curves by sex", "growing cohorts"])
def test_drawn_lengths_are_like_simulated_ones(variant):
    at = lowered(variant)
    draw, draws = at.function([at.observed]), Draws(np.repeat(at.values, 100, axis=0), np.random.default_rng(0))
    assert_alike([draw(x)[0] for x in draws.values], at.model.kind.replicate(draws)["length"])


@pytest.mark.parametrize("variant", ["frequencies", "days", "coverage", *CHANGING])
def test_drawn_histories_are_like_simulated_ones(variant):
    at, rng = lowered(variant), np.random.default_rng(0)
    draw, data, count = (
        at.function([at.observed]),
        at.observed.tag.observations.data,
        20 if variant in CHANGING else 120,
    )
    drawn, first = np.array([draw(at.values[0])[0] for _ in range(count)]), data.argmax(axis=1)
    assert (drawn.argmax(axis=2) == first).all()
    simulated = np.repeat(np.eye(data.shape[1])[first][None], count, axis=0)
    for histories in simulated:
        histories[at.model.kind.simulation.recaptures(Draws(at.values, rng))] = 1
    assert_alike(drawn.sum(axis=1), simulated.sum(axis=1))
    assert_alike(drawn.sum(axis=2), simulated.sum(axis=2))


@pytest.mark.parametrize("variant", ["eggs and gaps", "growing cohorts", "days", "strata, ages and censoring"])
def test_the_tools_of_pymc_work_and_vague_priors_can_be_drawn_from(variant):
    at = lowered(variant)
    name, options = at.observed.name, {"compile_kwargs": {"mode": INTERPRETED}}
    with at.graph, np.errstate(all="ignore"):
        prior = pm.sample_prior_predictive(20, random_seed=1, **options)
        assert not np.isnan(prior["prior_predictive"][name]).any()
        trace = xr.DataTree.from_dict({"posterior": prior["prior"].to_dataset().isel(draw=[0, 1])})
        again = pm.sample_posterior_predictive(trace, progressbar=False, **options)["posterior_predictive"][name]
        scores = pm.compute_log_likelihood(trace, progressbar=False, **options)["log_likelihood"][name]
    assert again.dims[2:] == at.graph.named_vars_to_dims[name]
    assert scores.dims == again.dims[:3]
    np.testing.assert_allclose(scores.sum(scores.dims[2], skipna=False), trace["posterior"]["likelihood"])
    assert f"-> {name}" in pm.model_to_graphviz(at.graph).source


def named(at, name):
    """A quantity of the graph, under its labels."""
    dims = at.graph.named_vars_to_dims.get(name, ())
    value = at.function([at.graph[name]])(at.values[0])[0]
    return xr.DataArray(value, {dim: list(at.graph.coords[dim]) for dim in dims}, dims)


def predicted(at, part, **row):
    kind = at.model.kind
    return kind.expected(part, kind.prepare(part, pd.DataFrame([row])), Draws(at.values, np.random.default_rng(0)))[
        0, 0
    ]


def test_a_life_cycle_has_its_quantities_under_the_users_labels():
    at, data = lowered("eggs and gaps"), surveys().set_index(["site", "year", "age"])
    row = data.loc["B", 2008, 2]
    catches = xr.DataArray(at.observed.tag.observations.data, [list(at.graph.coords[d]) for d in DIMS], DIMS)
    np.testing.assert_array_equal(catches.loc["B, 2006", 2], row[["pass1", "pass2", "pass3"]].fillna(0))
    survival = predicted(at, "survival", age=2, low_flow=row["low_flow"])
    assert named(at, "survival").loc["B, 2008, 2"] == pytest.approx(survival)
    assert named(at, "p").loc["B, 2008, 2, 1"] == pytest.approx(predicted(at, "p", age=2, site="B", **{"pass": 1}))
    np.testing.assert_allclose(named(at, "eggs"), at.model.kind.stock(Draws(at.values, None))[0])
    assert "A, 2004" in named(at, "recruits")["recruits_dim"]


def test_growth_has_its_quantities_under_the_users_labels():
    at = lowered("curves by sex")
    fish = lengths().dropna(subset="length").iloc[5]
    assert named(at, "Linf").loc[fish.name] == pytest.approx(predicted(at, "Linf", sex=fish["sex"]))
    length = predicted(at, "length", **fish.drop("length").to_dict() | {"day": 0})
    assert named(at, "expected_length").loc[fish.name] == pytest.approx(length)
    assert "A, f, 2005, 1" in named(lowered("growing cohorts"), "expected_length")["cell_dim"]


def test_one_curve_predicts_new_fish():
    at = AtValues(VARIANTS["curves by sex"]())
    new = pd.DataFrame({"age": [0.5, 2.25, 7], "sex": ["m", "f", "m"], "site": "B", "day": 0}, ["x", "y", "z"])
    pm.set_data(**at.graph.prepare(new), model=at.graph)
    expected = [predicted(at, "length", **row) for row in new.to_dict("records")]
    np.testing.assert_allclose(named(at, "expected_length").loc[["x", "y", "z"]], expected)
    assert at.function([at.observed])(at.values[0])[0].shape == (3,)
    with pytest.raises(sf.SalmonFormulaError, match="'age' is missing in row y"):
        at.graph.prepare(new.assign(age=[1, None, 2]))
    with pytest.raises(sf.SalmonFormulaError, match="level"):
        at.graph.prepare(new.assign(site="Q"))


def test_mark_recapture_has_its_quantities_under_the_users_labels():
    at = lowered("coverage")
    assert named(at, "p").loc[2] == pytest.approx(predicted(at, "p", sample=2))
    assert named(at, "survival").dims == ("tag_dim", "survival_dim")
    assert named(lowered("histories"), "survival").dims == ()
    at = lowered("strata, ages and censoring")
    assert named(at, "p").loc["leaves", [3, 5]].values.tolist() == [0, 0]  # not fished, and gone
    assert named(at, "p").loc["grows", 4] == pytest.approx(predicted(at, "p", sample=4, river="Dee", length=0.7))


@pytest.mark.parametrize(
    ("variant", "column"), [("days", "size"), ("a row per pass", "trout"), ("growing cohorts", "temp")]
)
def test_a_predictor_is_one_container_for_every_part_that_reads_it(variant, column):
    at = AtValues(VARIANTS[variant]())
    pm.set_data({column: at.graph[column].get_value() / 2}, model=at.graph)
    spec = at.model.spec
    halved = sf.Model.from_spec(replace(spec, data=spec.data.assign(**{column: spec.data[column] / 2})))
    found = at.function([at.pointwise()])(at.values[0])[0]
    np.testing.assert_allclose(found, compiled(halved, at.values)[0], rtol=1e-8, atol=1e-8)


def test_an_intervention_on_p_reaches_the_draws_or_is_refused():
    for variant in ("days", "a row per pass"):
        at = lowered(variant)
        changed = pm.do(at.graph, {"p": np.zeros(named(at, "p").shape) + 1e-12})
        with np.errstate(all="ignore"):
            drawn = pm.draw(changed[at.observed.name], random_seed=1)
        # The cohorts of the first year are drawn at a size that suits their catches, whatever p is.
        assert drawn.sum() == len(drawn) if variant == "days" else not drawn[4:].any()
    at = lowered("growing fish")
    with pytest.raises(sf.SalmonFormulaError, match="cannot follow a change"):
        pm.draw(pm.do(at.graph, {"p": np.zeros(named(at, "p").shape)})["histories"])


def test_a_table_too_large_to_store_for_each_draw_keeps_its_name():
    captures = sf.datasets.recapture(occasions=30, new_fish=15).captures
    graph = sf.Model("recapture(tag, sample) ~ cjs(); p ~ size + (1 | sample)", captures).to_pymc()
    assert graph["p"] not in graph.deterministics
    assert graph["survival"] in graph.deterministics
    with graph:
        trace = xr.DataTree.from_dict({"posterior": pm.sample_prior_predictive(2)["prior"].to_dataset()})
        p = pm.sample_posterior_predictive(trace, var_names=["p"], progressbar=False)["posterior_predictive"]["p"]
        assert pm.compute_log_likelihood(trace, progressbar=False)["log_likelihood"]["histories"].shape[2] == 435
    assert p.dims == ("chain", "draw", "tag_dim", "p_dim")
    assert "p -> histories" in pm.model_to_graphviz(graph).source
    graph.deterministics.append(graph["p"])
    assert pm.draw(pm.do(graph, {"p": np.zeros(p.shape[2:])})["histories"]).sum() == 435
