"""What a model keeps of a user's own family: no code, but enough numbers to know the definition when it is given again.

Numbers, unlike a hash of the code, outlast a new version of PyMC and a rewording that changes nothing.
"""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from salmonformula.errors import SalmonFormulaError
from salmonformula.families import symbolic
from salmonformula.families.catalogue import CATEGORIES, FAMILIES, built_in, family_named
from salmonformula.families.custom import CustomFamily
from salmonformula.families.family import Family, Shortcuts
from salmonformula.families.links import LINKS

Given = str | Family | Mapping[str, str | Family] | None  # what `family=` takes
_POINTS = 60


class DefinitionNeededError(SalmonFormulaError):
    """A model was made with a user's family, which is now undefined or defined otherwise."""


def with_definitions(given: Given) -> Given:
    """A user's family in place of its name, which another process would not know, and which may be given to another."""
    if isinstance(given, Mapping):
        return {response: with_definitions(own) for response, own in given.items()}  # type: ignore[misc]
    if given is None or (isinstance(given, str) and given.lower().partition("(")[0].strip() in CATEGORIES):
        return given
    return family if isinstance(family := family_named(given), CustomFamily) else given


def as_names(given: Given) -> str | dict[str, Any] | None:
    if isinstance(given, Mapping):
        return {response: as_names(own) for response, own in given.items()}
    return given if given is None else str(given)


def require_defined(record: Mapping[str, Any] | None) -> None:
    if record and not isinstance(FAMILIES.get(record["name"]), CustomFamily):
        raise DefinitionNeededError(
            f"This model has the family '{record['name']}', a user's own, and a saved fit holds no code. Define it "
            f'again with sf.custom_family("{record["name"]}", ...), and then load the fit. '
            f"It had {record['declared']}."
        )


def require_built_in(family: Family) -> None:
    """For a model that was built before, and has no record of a user's family."""
    if isinstance(family, CustomFamily) and built_in(family.name):
        raise DefinitionNeededError(
            f"This model has the built-in family '{family.name}', but sf.custom_family() has since taken that name. "
            "Give your own family another name."
        )


def record_of(
    family: Family, y: np.ndarray, trials: np.ndarray, eta: np.ndarray, scatter: float
) -> dict[str, Any] | None:
    """As plain JSON, the log density at points across the data and far around the starting values."""
    if not isinstance(family, CustomFamily):
        return None
    rng = np.random.default_rng(0)
    rows = np.argsort(y)[np.linspace(0, len(y) - 1, _POINTS).astype(int)]
    further = [
        LINKS[item.link].apply(np.array(item.for_spread(scatter).start)) + rng.normal(0, 1.5, _POINTS)
        if item
        else np.zeros(_POINTS)
        for item in (family.spread, family.extra)
    ]
    moved = eta[rng.permutation(rows)] * rng.lognormal(0, 0.3, _POINTS)
    moved += 0.0 if family.link.has_units else rng.normal(size=_POINTS)
    points = np.column_stack([y[rows], moved, *further, trials[rows]])
    return {
        "name": family.name,
        "declared": family.declaration,
        "points": points.tolist(),
        "log_density": symbolic.evaluate(family.log_density_graph(), points).tolist(),
        "mean": _means(family, points).tolist() if family.shortcuts.mean else None,
    }


def require_same(family: Family, record: Mapping[str, Any]) -> None:
    points = np.array(record["points"], float)
    if isinstance(family, CustomFamily) and family.declaration != record["declared"]:
        difference = f"it had {record['declared']}, and now has {family.declaration}"
    elif not _close(symbolic.evaluate(family.log_density_graph(), points), record["log_density"], 1e-8):
        difference = "its density differs"
    elif not _same_mean(family, points, record):
        difference = "its mean differs"
    else:
        return
    raise DefinitionNeededError(
        f"The family '{family.name}' is not defined as it was when this model was made: {difference}. Give "
        "sf.custom_family() the earlier definition, or fit the model again with this one."
    )


def _same_mean(family: Family, points: np.ndarray, record: Mapping[str, Any]) -> bool:
    if record["mean"] is not None and family.shortcuts.mean:
        return _close(_means(family, points), record["mean"], 1e-8)
    if record["mean"] is None and not family.shortcuts.mean:
        return True
    # One of the two took its mean from the distribution, which must then agree with the other's, if it has one.
    given = _means(family, points) if record["mean"] is None else np.array(record["mean"])
    likeliest = np.argsort(-np.array(record["log_density"]))[:10]
    with suppress(SalmonFormulaError):
        return _close(_means(replace(family, shortcuts=Shortcuts()), points[likeliest]), given[likeliest], 1e-3)
    return True


def _means(family: Family, points: np.ndarray) -> np.ndarray:
    _, eta, *further, trials = points.T[:, None]
    spread, extra = (
        LINKS[item.link].inverse(values) if item else values
        for item, values in zip((family.spread, family.extra), further, strict=True)
    )
    with np.errstate(all="ignore"):
        return family.mean(eta, spread, extra, trials)[0]


def _close(now: np.ndarray, then: Any, tolerance: float) -> bool:
    return np.allclose(now, then, rtol=tolerance, atol=1e-9, equal_nan=True)
