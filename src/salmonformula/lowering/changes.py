"""What a user has changed in a model's PyMC graph: found by names, and by its densities at a few of the draws."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import xarray as xr
from pymc.model.transform.conditioning import remove_value_transforms
from pytensor.compile.mode import Mode
from pytensor.graph import ancestors

from salmonformula.errors import SalmonFormulaError, listing
from salmonformula.kinds.bound import BoundModel
from salmonformula.lowering.variables import Variables
from salmonformula.sampling.chains import UsersGraph

_POINTS = 4


def compare(
    model: BoundModel,
    own: pm.Model,
    variables: Variables,
    graph: pm.Model,
    posterior: xr.Dataset,
    values: np.ndarray,
    sampler: str,
) -> UsersGraph:
    """`own` and `variables` are the formula's; `values` are the draws of `graph`, by position."""
    places = np.unravel_index(np.linspace(0, values[..., 0].size - 1, _POINTS).astype(int), values.shape[:2])
    points = {variable.name: posterior[variable.name].to_numpy()[places] for variable in graph.free_RVs}
    free, observed, named = _names(own.free_RVs), _names(own.observed_RVs), [item.name for item in variables.named]
    replaced = [name for name in free if name not in points]
    terms = [*observed, *_names(own.potentials)]
    densities, theirs = _evaluate(graph, points, [*free, *terms], named)
    if not all(_close(theirs[item.name], values[places][:, item.positions], 1e-4) for item in variables.named):
        raise SalmonFormulaError("These draws are not from this graph. Give the graph that was sampled.")
    same_likelihood = all(name in densities and name not in points for name in terms)
    own_densities = None
    if not replaced:
        own_densities, ours = _evaluate(own, points, [*free, *terms], named)
        moved = [name for name in named if not _close(theirs[name], ours[name])]
        replaced = [name for name in free if not _close(densities[name], own_densities[name])] + moved
        own_densities = None if moved else own_densities
    if same_likelihood and own_densities:
        same_likelihood = all(_close(densities[name], own_densities[name]) for name in terms)
    elif same_likelihood:  # the formula's graph cannot be brought to these values, but its kernel can
        same_likelihood = _is_likelihood_of(model, values[places], sum(densities[name] for name in terms))

    potentials = [potential for potential in graph.potentials if potential.name not in own.named_vars]
    strangers = [str(name) for name in posterior.data_vars if name not in graph.named_vars and name[-2:] != "__"]  # type: ignore[index]
    found = {
        "adds the variable": [name for name in points if name not in own.named_vars] + strangers,
        "adds the data": [name for name in _names(graph.observed_RVs) if name not in own.named_vars],
        "adds the potential": _names(potentials),
        "redefines": replaced,
        "has other data or another likelihood for": [] if same_likelihood else terms,
    }
    effects = [variables.holding(effects.first).name for effects in model.layout.effects if not effects.smooth]
    touched = {*replaced, *_names(ancestors(potentials))}
    same_effect_priors = not any(touched & {name, f"{name}_raw"} for name in effects)
    changes = [f"{verb} {listing(names)}" for verb, names in found.items() if names]
    return UsersGraph(sampler, changes, same_likelihood, same_effect_priors)


def _names(variables: Any) -> list[str]:
    return [variable.name for variable in variables]


def _close(first: Any, second: Any, share: float = 1e-9) -> bool:
    return np.shape(first) == np.shape(second) and np.allclose(first, second, rtol=share, atol=1e-8)


def _evaluate(
    graph: pm.Model, points: dict[str, np.ndarray], terms: Collection[str], named: Collection[str]
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """By point: the log density of those of the `terms` that the graph has, and the values of the `named`."""
    plain = remove_value_transforms(graph)
    present = [term for term in (*plain.basic_RVs, *plain.potentials) if term.name in terms]
    densities = [density.sum() for density in plain.logp(present, sum=False)] if present else []  # type: ignore[union-attr]
    outputs = [*densities, *plain.replace_rvs_by_values([plain[name] for name in named])]
    # Interpreted, since compiling would take far longer than a few evaluations.
    function = pytensor.function(plain.value_vars, outputs, mode=Mode("py", "None"), on_unused_input="ignore")
    inputs = [points[variable.name].astype(variable.dtype) for variable in plain.free_RVs]
    columns = [np.array(column) for column in zip(*map(function, *inputs), strict=True)]
    return dict(zip(_names(present), columns, strict=False)), dict(zip(named, columns[len(present) :], strict=True))


def _is_likelihood_of(model: BoundModel, values: np.ndarray, totals: Any) -> bool:
    """Up to a constant, and to the error of a kernel that sums over a window."""
    likelihood = model.likelihood
    gaps = totals - np.array([likelihood.value_and_gradient(eta)[0] for eta in likelihood.inputs(values)])
    return bool(np.ptp(gaps) <= 1e-2 + 1e-9 * np.abs(totals).max())
