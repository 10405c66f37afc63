"""A fit or a simplification as plain values and a tree of arrays, and back."""

from __future__ import annotations

import platform
from collections.abc import Callable, Mapping
from dataclasses import asdict
from importlib.metadata import version
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from salmonformula import __version__
from salmonformula.families.records import as_names
from salmonformula.kinds.bound import BoundModel
from salmonformula.kinds.kind import Kind
from salmonformula.predictors.specification import Specification
from salmonformula.predictors.spike import SpikeSlab
from salmonformula.priors.chosen import Prior
from salmonformula.results.fitted import FittedModel
from salmonformula.results.rounds import Options, Round, Rounds
from salmonformula.sampling.chains import UsersGraph
from salmonformula.sampling.settings import Settings
from salmonformula.storage.draws import read_draws

_PACKAGES = ("nutpie", "numba", "numpy", "scipy", "pandas", "arviz", "pymc", "bambi")


class Makers(NamedTuple):
    """The classes that a user holds, which lie above this package."""

    model: Callable[[Specification], BoundModel]
    fit_class: Callable[[Kind], type[FittedModel]]
    simplification: type[Rounds]


def package_versions() -> dict[str, str]:
    ours = {"salmonformula": __version__, "python": platform.python_version()}
    return ours | {package: version(package) for package in _PACKAGES}


def fit_record(fit: FittedModel) -> dict[str, Any]:
    spec = fit.model.spec
    return {
        "formula": spec.formula,
        "family": as_names(spec.family),
        "priors": [asdict(prior) for prior in spec.priors],
        "priors_in_force": [[part, term, row["prior"]] for (part, term), row in fit.model.priors.iterrows()],
        "standardize": spec.standardize,
        "reduced_from": spec.reduced_from,
        "state": spec.state,
        "edition": spec.edition,
        "settings": asdict(fit.settings),
        "select": fit.select and asdict(fit.select),
        "graph": fit.chains.graph and asdict(fit.chains.graph),
        "versions": fit.versions or package_versions(),
    }


def restore_fit(
    record: Mapping[str, Any], tables: Mapping[str, pd.DataFrame], tree: xr.DataTree, makers: Makers
) -> FittedModel:
    further = {keyword: table for keyword, table in tables.items() if keyword != "data"}
    priors = tuple(Prior(**prior) for prior in record["priors"])
    model = makers.model(
        Specification(
            record["formula"], tables["data"], record["family"], priors, record["standardize"], further,
            record["reduced_from"], record["state"], record.get("edition", 1),  # format 1 knew only the first
        )
    )  # fmt: skip
    select = record["select"] and SpikeSlab(**record["select"])
    chains = read_draws(model.layout, tree, UsersGraph(**record["graph"]) if record.get("graph") else None)
    fit = makers.fit_class(model.kind)(model, chains, Settings(**record["settings"]), select)
    fit.versions = record["versions"]
    return fit


def simplification_record(steps: Rounds, fits: list[FittedModel]) -> dict[str, Any]:
    """Rounds and candidates refer to fits by their place in `fits`."""
    return {
        "rounds": [
            {"label": step.label, "fit": fits.index(step.fit), "changes": step.changes} for step in steps.rounds
        ],
        "options": asdict(steps.options),
        "formula": steps.formula,
        "seed": steps.seed,
        "candidates": {name: fits.index(fit) for name, fit in steps.candidates.items()},
        "comparison": None if steps.comparison is None else steps.comparison.to_dict("index"),
        "stopped": steps.stopped,
    }


def restore_simplification(record: Mapping[str, Any], fits: list[FittedModel], makers: Makers) -> Rounds:
    comparison = record["comparison"] and pd.DataFrame.from_dict(record["comparison"], "index").rename_axis("model")
    return makers.simplification(
        [Round(step["label"], fits[step["fit"]], step["changes"]) for step in record["rounds"]],
        Options.from_json(record["options"]),
        record["formula"],
        record["seed"],
        {name: fits[number] for name, number in record["candidates"].items()},
        comparison,
        record["stopped"],
    )
