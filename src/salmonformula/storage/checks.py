"""Whether what a file holds is consistent. Its indices and sizes go on to compiled code, which checks none of them.

Each check raises ValueError, which `load` reports as damage.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from salmonformula.design.fixed import MAX_COLUMNS
from salmonformula.predictors.predictor import Predictor
from salmonformula.results.fitted import FittedModel

_LARGEST_SIZE = 10**8  # past any that a fit can have had


def check_record(record: Mapping[str, Any]) -> None:
    """Before anything is built from it."""
    for fit in record["fits"]:
        _require(_whole([fit["settings"].get("thin", 1)], 1, _LARGEST_SIZE), "thin is not a count")
        for key, state in fit["state"].items():
            if key == "kind":
                _require(_whole(state.get("widths", []), 0, _LARGEST_SIZE), "a survey's width is not a count")
            elif isinstance(state, Mapping) and "variables" in state:
                _check_design(key, state)
    if steps := record.get("simplification"):
        numbers = [*(step["fit"] for step in steps["rounds"]), *steps["candidates"].values()]
        _require(bool(numbers) and _whole(numbers, 0, len(record["fits"])), "a round has no fit")


def _check_design(key: str, state: Mapping[str, Any]) -> None:
    for name, variable in state["variables"].items():
        sound = _whole([variable.get("columns", 1)], 1, MAX_COLUMNS + 1) and _distinct(variable.get("levels", []))
        _require(sound, f"the columns of {name} in {key} are impossible")
    for name, group in state["groups"].items():
        levels, by_levels = group["levels"], group.get("by_levels", [""])
        level_by = group.get("level_by", [0] * len(levels))
        _require(_distinct(map(tuple, levels)) and _distinct(by_levels), f"{name} in {key} has a level twice")
        _require(
            len(level_by) == len(levels) and _whole(level_by, 0, len(by_levels)) and len({*level_by}) == len(by_levels),
            f"the groups of {name} in {key} do not match its by = levels",
        )
    for name, smooth in state["smooths"].items():
        _require(_shapes_agree(smooth), f"the parts of {name} in {key} differ in size")


def _shapes_agree(smooth: Mapping[str, Any]) -> bool:
    """NumPy would stretch an array of length one over the others without a word."""
    if "margins" in smooth:
        sizes = [len(margin["penalty"]) for margin in smooth["margins"]]
        return len(smooth["means"]) == math.prod(sizes) and all(map(_margin_is_sound, smooth["margins"]))
    if "weights" not in smooth:
        return _distinct(map(tuple, smooth["levels"]))
    knots, width = np.array(smooth["knots"]), np.shape(smooth["weights"])[1]
    return (
        len(smooth["means"]) == width
        and len(smooth["center"]) == knots.size // len(knots)
        and all(len(row) == width for curve in smooth["curves"] for row in curve["projection"])
    )


def _margin_is_sound(margin: Mapping[str, Any]) -> bool:
    penalty = np.array(margin["penalty"], float)
    if "levels" in margin:
        return _distinct(map(tuple, margin["levels"])) and len(margin["levels"]) == len(penalty)
    centred = "center" not in margin or len(margin["center"]) == len(margin["knots"][0])
    return (
        centred and np.shape(margin["weights"])[1] == len(penalty) and bool(((penalty >= 0) & (penalty < np.inf)).all())
    )


def check_fit(fit: FittedModel) -> None:
    """Once it is built: the designs against the data, and the draws against the model."""
    for part in fit.model.builder.parts:
        with np.errstate(all="ignore"):
            linear = part.linear_predictor(part.frame)
        arrays = [linear.offset, linear.dense, *(weights for _, weights in linear.gathers)]
        sound = linear.dense.shape == (len(part.frame), len(linear.columns)) and all(
            np.isfinite(a).all() for a in arrays
        )
        _require(sound, f"the stored transforms of {part.name} do not work on its data")
        for predictor in part.predictors:
            _check_groups(predictor, part.frame[predictor.rows(part.frame)])
    values, settings = fit.chains.values, fit.settings
    _require(values.shape[:2] == (settings.chains, settings.draws), "the draws are not as many as its settings say")
    _require(np.isfinite(values).all(), "some draws are not numbers")
    for parameter in fit.model.layout.parameters:
        own, (lower, upper) = values[..., parameter.position], parameter.bounds
        _require(lower <= own.min() and own.max() <= upper, f"{parameter.name} has impossible draws")


def _check_groups(predictor: Predictor, rows: pd.DataFrame) -> None:
    for design in predictor.design.groups:
        if design.by_levels:
            agrees = np.array_equal(design.level_by[design.index(rows)], design.by_index(rows))
            _require(agrees, f"the groups of {design.term} do not match the data")


def _whole(values: Iterable[Any], least: int, end: int) -> bool:
    return all(type(value) is int and least <= value < end for value in values)


def _distinct(values: Iterable[Any]) -> bool:
    listed = list(values)
    return len(set(listed)) == len(listed)


def _require(holds: object, otherwise: str) -> None:
    if not holds:
        raise ValueError(otherwise)
