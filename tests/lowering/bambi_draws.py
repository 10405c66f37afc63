"""Chosen values as the draws of a Bambi model, without sampling."""

import numpy as np
import pytensor
import xarray as xr
from pytensor.compile.mode import Mode
from small_models import with_draws
from support import some_values


def both(model):
    """A fit of ours, the Bambi model, and the same draws for it."""
    values = np.vstack([some_values(model, seed) for seed in range(4)])
    lowered = model.to_bambi()
    return with_draws(model, values[None]), lowered, as_posterior(lowered, values)


def as_posterior(lowered, values):
    """In the form that Bambi's fit() returns. A term's draws come from the model's graph, given the coefficients'."""
    lowered.build()
    graph, named = lowered.backend.model, lowered.variables.named
    draws = {variable.name: values[:, variable.positions] for variable in named}
    terms = [term for parameter in lowered.conditional_parameters.values() for term in parameter.terms.values()]
    others = [name for term in terms if term.kind != "offset" and (name := term.alias or term.name) not in draws]
    inputs = [graph[name] for name in draws]
    function = pytensor.function(
        inputs, [graph[name] for name in others], mode=Mode("py", None), on_unused_input="ignore"
    )
    found = [function(*(np.asarray(value) for value in draw)) for draw in zip(*draws.values(), strict=True)]
    draws |= dict(zip(others, map(np.array, zip(*found, strict=True)), strict=True))
    dims = {name: graph.named_vars_to_dims.get(name, ()) for name in draws}
    coords = {dim: list(graph.coords[dim]) for own in dims.values() for dim in own}
    posterior = xr.Dataset(
        {name: (("chain", "draw", *dims[name]), value[None]) for name, value in draws.items()},
        {"chain": [0], "draw": range(len(values)), **coords},
    )
    posterior = posterior.transpose("chain", "draw", ..., *(dim for dim in coords if dim.endswith("__factor_dim")))
    observed = xr.Dataset({lowered.response_term.alias: ("__obs__", np.zeros(2))}, {"__obs__": [0, 1]})
    return xr.DataTree.from_dict({"posterior": posterior, "observed_data": observed})
