"""select= and the automatic repeat, on the other back ends."""

import numpy as np
import pytensor
import pytest
from pytensor.compile.mode import Mode

import salmonformula as sf
from salmonformula.lowering.sampler import lower
from salmonformula.predictors.spike import candidates
from salmonformula.sampling.posterior import Posterior, mixtures_of


@pytest.mark.parametrize("backend", ["pymc", "bambi"])
@pytest.mark.parametrize("terms", ["x + poly(z, 2) + (1 | site)", "x * river", "0 + river + z", "z:river + x"])
def test_the_potential_is_the_compiled_change_of_priors(backend, terms):
    rng = np.random.default_rng(0)
    data = {name: rng.normal(3, 1, 40) for name in "xyz"}
    data |= {"river": rng.choice(["a", "b", "c"], 40, p=[0.6, 0.3, 0.1]), "site": rng.integers(5, size=40)}
    model, select = sf.Model(f"y ~ {terms}", data), sf.SpikeSlab(0.1, 0.7, 0.3)
    graph, variables = lower(model, backend, select)
    outputs = graph.replace_rvs_by_values([graph["spike_and_slab"], *(graph[v.name] for v in variables.named)])
    function = pytensor.function(graph.value_vars, outputs, mode=Mode("py", None), on_unused_input="ignore")
    plain = Posterior.of(model.layout, model.likelihood)
    mixed, gaps = plain.with_mixtures(mixtures_of(candidates(model.builder), select)), []
    shapes = [shape.eval(mode="FAST_COMPILE") for shape in (variable.shape for variable in graph.free_RVs)]
    for _ in range(4):
        potential, *named = function(*(rng.normal(0, 0.3, shape) for shape in shapes))
        values = variables.read({v.name: value[None, None] for v, value in zip(variables.named, named, strict=True)})
        x = model.layout.unconstrain(model.layout.as_sampled(values[0, 0]))
        gaps.append(potential - (mixed(x)[0] - plain(x)[0]))
    assert np.ptp(gaps) < 1e-7


def test_a_fit_selects_and_is_repeated_when_it_mixes_slowly():
    rng = np.random.default_rng(0)
    data = {"x": rng.normal(size=60), "noise": rng.normal(size=60)}
    model = sf.Model("y ~ x + noise", data | {"y": data["x"] + rng.normal(size=60)})
    options = {"select": True, "seed": 1, "chains": 2, "target_accept": 0.3}
    ours, theirs = model.fit(**options), model.fit(backend="pymc", **options)
    assert theirs.settings.warmup > 300
    assert theirs.converged
    np.testing.assert_allclose(theirs.summary()["inclusion"], ours.summary()["inclusion"], atol=0.05)
