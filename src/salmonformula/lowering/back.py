"""Back from PyMC: the draws of a graph that a user has sampled, and perhaps changed, in the order of the layout."""

from __future__ import annotations

from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from salmonformula.errors import SalmonFormulaError, listing
from salmonformula.kinds.bound import BoundModel
from salmonformula.lowering.changes import compare
from salmonformula.lowering.names import Variable
from salmonformula.lowering.pymc_model import lower_to_pymc
from salmonformula.sampling.chains import Chains
from salmonformula.sampling.nuts import STATISTICS

_SAMPLE = ("chain", "draw")
_MOST_SHOWN = 20  # values of an added variable; a longer one is left out of `summary()`, as group effects are


def read_back(model: BoundModel, idata: Any, graph: Any) -> Chains:
    idata, graph = (graph, idata) if isinstance(idata, pm.Model) else (idata, graph)
    posterior = _posterior(idata, graph)
    own, variables = lower_to_pymc(model)
    values = variables.read({item.name: _draws(item, posterior, graph) for item in variables.named})
    _check(model, values)
    sampler = str(posterior.attrs.get("inference_library") or "PyMC")
    found = compare(model, own, variables, graph, posterior, values, sampler)
    added = [item.name for item in (*graph.free_RVs, *graph.deterministics) if item.name not in own.named_vars]
    rows = {label: draws for name in added if name in posterior for label, draws in _rows(posterior[name]).items()}
    return Chains(values, _statistics(idata, values.shape[:2]), found, rows)


def _posterior(idata: Any, graph: Any) -> xr.Dataset:
    if not isinstance(graph, pm.Model):
        raise SalmonFormulaError(
            "from_pymc() takes the draws and the graph that they are from, as in model.from_pymc(idata, graph), "
            f"not a {type(graph).__name__}."
        )
    if not (isinstance(idata, xr.DataTree) and "posterior" in idata.children):
        raise SalmonFormulaError("from_pymc() needs draws with a posterior group, such as pm.sample() returns.")
    posterior = idata["posterior"].to_dataset()
    if not set(_SAMPLE) <= set(posterior.dims):
        raise SalmonFormulaError("The posterior needs the dimensions chain and draw. Give it as the sampler left it.")
    if lacking := [variable.name for variable in graph.free_RVs if variable.name not in posterior]:
        raise SalmonFormulaError(
            f"The draws lack {listing(lacking)}. Give the graph that was sampled, and sample without var_names=."
        )
    return posterior.transpose(*_SAMPLE, ...)


def _draws(variable: Variable, posterior: xr.Dataset, graph: pm.Model) -> np.ndarray:
    name, runs = variable.name, tuple(posterior.sizes[dim] for dim in _SAMPLE)
    if name not in graph.named_vars:
        raise SalmonFormulaError(
            f"The graph has no variable {name}, so it is not this model's. Begin with this model's to_pymc(), and "
            "keep its variables."
        )
    if name in posterior:
        draws = posterior[name].to_numpy()
    elif graph[name] in graph.deterministics:
        computed = pm.compute_deterministics(posterior, var_names=[name], model=graph, progressbar=False)
        draws = computed[name].to_numpy()
    else:  # `pm.do` or `pm.observe` has made it a constant
        value = graph.rvs_to_values.get(graph[name], graph[name]).eval(mode="FAST_COMPILE")
        draws = np.broadcast_to(value, (*runs, *np.shape(value)))
    if draws.shape[2:] != variable.positions.shape:
        raise SalmonFormulaError(
            f"{name} has the shape {draws.shape[2:]} in the draws, and {variable.positions.shape} in this model. "
            "Call from_pymc() on the model whose to_pymc() gave the graph."
        )
    return draws


def _check(model: BoundModel, values: np.ndarray) -> None:
    if not np.isfinite(values).all():
        raise SalmonFormulaError("Some of the draws are not numbers. Was the sampling cut short? Run it again.")
    for parameter in model.layout.parameters:
        draws, (lower, upper) = values[..., parameter.position], parameter.bounds
        if draws.min() < lower or draws.max() > upper:
            raise SalmonFormulaError(
                f"{parameter.name} of {parameter.part} must lie between {lower:g} and {upper:g}, but some of its "
                "draws do not. Give it a prior that keeps it there."
            )


def _rows(draws: xr.DataArray) -> dict[str, np.ndarray]:
    """Each of a short variable's values, labelled as ``name[level]``."""
    dims = draws.dims[2:]
    if np.prod(draws.shape[2:]) > _MOST_SHOWN:
        return {}
    rows = {}
    for place in np.ndindex(draws.shape[2:]):
        labels = ", ".join(str(draws[dim].to_numpy()[i]) for dim, i in zip(dims, place, strict=True))
        rows[f"{draws.name}[{labels}]" if dims else str(draws.name)] = draws.to_numpy()[:, :, *place].astype(float)
    return rows


def _statistics(idata: xr.DataTree, runs: tuple[int, ...]) -> dict[str, np.ndarray]:
    """Those that the sampler kept, under nutpie's names or ArviZ's. A sampler without gradients has no divergences."""
    kept = idata["sample_stats"].to_dataset() if "sample_stats" in idata.children else xr.Dataset()
    found = {"diverging": np.zeros(runs, bool)}
    for nutpies, arvizs in STATISTICS.items():
        for name in (name for name in (nutpies, arvizs) if name in kept and kept[name].shape == runs):
            found[arvizs] = kept[name].to_numpy()
    return found
