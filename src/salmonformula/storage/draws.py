"""A fit's draws as netCDF groups, and back."""

from __future__ import annotations

import numpy as np
import xarray as xr

from salmonformula.errors import listing
from salmonformula.predictors.layout import Layout
from salmonformula.results.fitted import FittedModel
from salmonformula.results.labelled import ADDED_VARIABLE, to_datatree, variables
from salmonformula.sampling.chains import Chains, UsersGraph
from salmonformula.storage.blobs import storable_text

_SAMPLE = ("chain", "draw")


def draw_groups(fit: FittedModel) -> dict[str, xr.Dataset]:
    # Not `fit.idata`, which the user may have changed.
    tree = to_datatree(fit.model.layout, fit.chains, fit.model.kind.observed())
    return {name: _with_storable_text(child.to_dataset()) for name, child in tree.children.items()}


def _with_storable_text(group: xr.Dataset) -> xr.Dataset:
    labels = {
        name: np.array([storable_text(label) for label in item.to_numpy()], dtype=object)
        for name, item in group.coords.items()
        if item.dtype.kind in "OUT"
    }
    names = {name: storable_text(str(name)) for name in [*group.variables, *group.dims]}
    return group.assign_coords(labels).rename({old: new for old, new in names.items() if old != new})


def read_draws(layout: Layout, tree: xr.DataTree, graph: UsersGraph | None = None) -> Chains:
    """The draws in the order of `layout`. They must be those of exactly its parameters."""
    posterior = tree["posterior"].to_dataset()
    shape = tuple(posterior.sizes[name] for name in _SAMPLE)
    values = np.full((*shape, layout.size), np.nan)
    for variable in variables(layout):
        name, dimension = storable_text(variable.name), storable_text(variable.dimension)
        stored = posterior[name].transpose(*_SAMPLE, dimension)
        order = _order(name, stored[dimension].to_numpy().tolist(), [storable_text(s) for s in variable.labels])
        values[..., variable.positions] = stored.to_numpy()[..., order]
    statistics = {str(name): item.to_numpy() for name, item in tree["sample_stats"].to_dataset().items()}
    if "diverging" not in statistics or any(item.shape != shape for item in statistics.values()):
        raise ValueError("the sampler's statistics do not match the draws")
    added = {}
    if graph and ADDED_VARIABLE in posterior:
        stored = posterior[ADDED_VARIABLE].transpose(f"{ADDED_VARIABLE} term", *_SAMPLE)
        added = dict(zip(stored[stored.dims[0]].to_numpy().tolist(), stored.to_numpy(), strict=True))
    return Chains(values, statistics, graph, added)


def _order(name: str, stored: list[str], wanted: list[str]) -> list[int]:
    """Where each wanted label is among the stored ones."""
    places = {label: place for place, label in enumerate(stored)}
    # Early files have one label for the groups ("p:q", "r") and ("p", "q:r") of a:b, in the model's order.
    if len(places) < len(stored) and [s.replace('"', "") for s in stored] == [s.replace('"', "") for s in wanted]:
        return list(range(len(stored)))
    if sorted(stored) != sorted(wanted):
        raise ValueError(f"the model and the draws of {name} differ in {listing(sorted({*stored} ^ {*wanted}))}")
    return [places[label] for label in wanted]
