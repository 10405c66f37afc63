"""A model's PyMC graph at one point, beside the compiled model at the same point."""

import arviz as az
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.pytensorf import compile
from pytensor.compile.mode import Mode

from salmonformula.lowering.pymc_model import lower_to_pymc
from salmonformula.predictors.draws import Draws

INTERPRETED = Mode("py", "fast_compile")


class AtPoint:
    """`point` is in the coordinates that PyMC samples, near the mode. `values` is the same, as one of our draws."""

    def __init__(self, model, scatter=0.05):
        self.model, rng = model, np.random.default_rng(3)
        self.graph, self.variables = graph, variables = lower_to_pymc(model)
        start = pm.initial_point.make_initial_point_expression(
            free_rvs=graph.free_RVs,
            rvs_to_transforms=graph.rvs_to_transforms,
            initval_strategies={rv: variables.starts().get(rv.name) for rv in graph.free_RVs},
            jitter_rvs=set(),
            return_transformed=True,
        )
        start = pytensor.function([], start, mode=INTERPRETED)()
        self.point = [part + scatter * rng.standard_normal(part.shape) for part in start]
        self._named = self.function([graph[variable.name] for variable in variables.named])
        self.values = self.values_at(self.point)
        self.free = dict(zip([rv.name for rv in graph.free_RVs], self.evaluate(graph.free_RVs), strict=True))

    def function(self, outputs, graph=None, mode=INTERPRETED):
        graph = graph or self.graph
        function = pytensor.function(
            graph.value_vars, graph.replace_rvs_by_values(outputs), mode=mode, on_unused_input="ignore"
        )
        names = [variable.name for variable in self.graph.value_vars]
        return lambda point: function(*(point[names.index(variable.name)] for variable in graph.value_vars))

    def evaluate(self, outputs, graph=None, mode=INTERPRETED):
        return self.function(outputs, graph, mode)(self.point)

    def values_at(self, point):
        named = zip(self.variables.named, self._named(point), strict=True)
        return self.variables.read({variable.name: np.array([[value]]) for variable, value in named})[0]

    def draws(self, count=1, seed=0):
        return Draws(np.repeat(self.values, count, axis=0), np.random.default_rng(seed))

    def draw(self, count, graph=None):
        """Each observed variable by draw, with the parameters held at the point."""
        graph = graph or self.graph
        function = compile(
            graph.free_RVs, graph.observed_RVs, random_seed=1, mode=INTERPRETED, on_unused_input="ignore"
        )
        drawn = zip(*(function(*(self.free[rv.name] for rv in graph.free_RVs)) for _ in range(count)), strict=True)
        return {rv.name: np.array(each) for rv, each in zip(graph.observed_RVs, drawn, strict=True)}

    def by_unit(self):
        """The observed variables' log probabilities, added up by label, in the order of the units."""
        graph = self.graph
        each = self.evaluate(graph.logp(graph.observed_RVs, sum=False))
        if len(each) == 1:
            return each[0]
        totals = dict.fromkeys(graph.coords.get("row_dim") or graph.coords["survey_dim"], 0.0)
        for rv, logp in zip(graph.observed_RVs, each, strict=True):
            for label, value in zip(graph.coords[graph.named_vars_to_dims[rv.name][0]], logp, strict=True):
                totals[label] += value
        return np.array(list(totals.values()))

    def assert_same_likelihood(self):
        """In total, under the name `likelihood`, by unit, and in its slope along some directions."""
        graph, likelihood, kind = self.graph, self.model.likelihood, self.model.kind
        total = graph.datalogp
        slopes = pt.grad(total, graph.value_vars, disconnected_inputs="ignore")
        total, named, *slopes = self.evaluate([total, graph["likelihood"], *slopes])
        expected, gradient = likelihood.value_and_gradient(likelihood.inputs(self.values)[0])
        np.testing.assert_allclose([total, named], expected, rtol=1e-7)
        rng = np.random.default_rng(4)
        for _ in range(3):
            way = [rng.standard_normal(part.shape) for part in self.point]
            after, before = (
                likelihood.inputs(self.values_at([x + step * dx for x, dx in zip(self.point, way, strict=True)]))[0]
                for step in (1e-6, -1e-6)
            )
            found = sum((slope * dx).sum() for slope, dx in zip(slopes, way, strict=True))
            np.testing.assert_allclose(found, gradient @ (after - before) / 2e-6, rtol=1e-5, atol=1e-4)
        if graph.observed_RVs:
            pointwise, merged = kind.pointwise(likelihood, self.values)[0], kind.unit_of_each()
            np.testing.assert_allclose(self.by_unit(), pointwise if merged is None else pointwise[merged], atol=1e-5)

    def trace(self, draws=2):
        """The point, as a sampler would return it."""
        posterior = {name: np.broadcast_to(value, (1, draws, *value.shape)) for name, value in self.free.items()}
        dims = {name: list(dims) for name, dims in self.graph.named_vars_to_dims.items() if name in posterior}
        coords = {dim: list(labels) for dim, labels in self.graph.coords.items()}
        return az.from_dict({"posterior": posterior}, dims=dims, coords=coords)
