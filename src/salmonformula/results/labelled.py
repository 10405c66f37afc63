"""Draws under the user's names, as ArviZ reads them, and back."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from salmonformula.predictors.layout import Layout
from salmonformula.sampling.chains import Chains

if TYPE_CHECKING:
    import xarray as xr

ADDED_VARIABLE = "added in PyMC"


@dataclass(frozen=True, eq=False)
class Variable:
    name: str
    dimension: str
    labels: list[str]
    positions: np.ndarray


def netcdf_name(name: str) -> str:
    """A slash would mean a group in a netCDF file, so a division sign stands for it."""
    return name.replace("/", "÷")


def variables(layout: Layout) -> list[Variable]:
    """A variable for each part, labelled by term, and one for each group effect or smooth, labelled by level."""
    by_name: dict[str, list] = {}
    for parameter in layout.parameters:
        by_name.setdefault(parameter.part if parameter.shown else f"{parameter.part}: other", []).append(parameter)
    found = [
        (name, "term", [p.name for p in parameters], np.array([p.position for p in parameters]))
        for name, parameters in by_name.items()
    ]
    for effects in layout.effects:
        for column, positions in zip(effects.columns, effects.positions, strict=True):
            name = f"{effects.part}: {effects.label}" + (f", {column}" if effects.width > 1 else "")
            found.append((name, "level", list(effects.levels), positions))
    safe = [netcdf_name(f"{name}_" if name in ("chain", "draw") else name) for name, *_ in found]
    return [Variable(name, f"{name} {item[1]}", item[2], item[3]) for name, item in zip(safe, found, strict=True)]


def to_datatree(layout: Layout, chains: Chains, observed: dict[str, np.ndarray]) -> xr.DataTree:
    import xarray as xr

    sample = ("chain", "draw")
    counts = {name: np.arange(size) for name, size in zip(sample, chains.values.shape, strict=False)}
    named = variables(layout)
    posterior = xr.Dataset(
        {v.name: ((*sample, v.dimension), chains.values[..., v.positions]) for v in named},
        counts | {v.dimension: np.array(v.labels, dtype=object) for v in named},
        {"inference_library": chains.graph.sampler if chains.graph else "nutpie", "sample_dims": list(sample)},
    )
    if chains.added:
        posterior[ADDED_VARIABLE] = (*sample, f"{ADDED_VARIABLE} term"), np.stack(list(chains.added.values()), axis=-1)
        posterior.coords[f"{ADDED_VARIABLE} term"] = np.array(list(chains.added), dtype=object)
    statistics = xr.Dataset({name: (sample, values) for name, values in chains.statistics.items()}, counts)
    data = xr.Dataset({netcdf_name(name): (f"{netcdf_name(name)} row", y) for name, y in observed.items()})
    return xr.DataTree.from_dict({"posterior": posterior, "sample_stats": statistics, "observed_data": data})
