"""Reading the shapes and the data that the distributions are given."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt
from pytensor.compile.mode import Mode
from pytensor.graph import Variable

from salmonformula.errors import SalmonFormulaError


def whole_numbers(observed: Any, what: str, most: float = np.inf) -> tuple[np.ndarray, np.ndarray]:
    """Observed counts with 0 for a missing one, and which were not missing. PyMC would try to impute those."""
    try:
        if isinstance(observed, pd.DataFrame | pd.Series):
            observed = observed.to_numpy(float, na_value=np.nan)
        values = np.ma.filled(np.ma.asarray(observed, float), np.nan)
    except (TypeError, ValueError):
        raise SalmonFormulaError(f"observed= must be a rectangular array of numbers: {what}.") from None
    given = ~np.isnan(values)
    for place in np.argwhere(given & ((values < 0) | (values > most) | np.isinf(values) | (values != values.round()))):
        raise SalmonFormulaError(f"observed= has {values[tuple(place)]:g} at {place.tolist()}, but it holds {what}.")
    return np.where(given, values, 0).astype(np.int64), given


def last_lengths(options: Mapping[str, Any], count: int) -> list[int | None]:
    """The last entries of the `shape` that PyMC has taken from shape=, dims= or observed=, or None for each."""
    shape = options.get("shape")
    if shape is None:
        return [None] * count
    lengths = [shape] if np.isscalar(shape) or getattr(shape, "ndim", 1) == 0 else list(shape)
    if len(lengths) < count:
        raise SalmonFormulaError(f"The data or the shape must have at least {count} dimensions, not {len(lengths)}.")
    return [int(n.eval(mode=Mode("py", "None")) if isinstance(n, Variable) else n) for n in lengths[-count:]]


def stretched(name: str, value: Any, lengths: Sequence[int], meaning: str) -> Any:
    """A parameter whose last axes have the given lengths, if they had those or 1."""
    value = pt.atleast_Nd(pt.as_tensor(value).astype("float64"), n=len(lengths))
    batch, own = value.ndim - len(lengths), value.type.shape[value.ndim - len(lengths) :]
    if any(has not in (None, 1, needs) for has, needs in zip(own, lengths, strict=True)):
        ends = ", ".join(map(str, lengths))
        raise SalmonFormulaError(
            f"{name} has the shape {value.type.shape}, but needs {meaning}: its shape must end in ({ends}), "
            "with 1 along any axis that shares a value."
        )
    checked = [1 if has == 1 else needs for has, needs in zip(own, lengths, strict=True)]
    value = pt.specify_shape(value, (*[None] * batch, *checked))
    return value if checked == list(lengths) else value + np.zeros(lengths)


def refuse_outside(name: str, value: Any, most: float = 1.0) -> None:
    """Numbers are checked at once. PyTensor variables are checked when the log probability is computed."""
    if not isinstance(value, Variable):
        values = np.asarray(value, float)
        for odd in values[~((values >= 0) & (values <= most))][:1]:
            need = "is a probability, from 0 to 1" if most == 1 else "must be 0 or more"
            raise SalmonFormulaError(f"{name} {need}, but it holds {odd:g}.")


def refuse_mismatch(unit: str, options: Mapping[str, Any], support: int, **batches: Sequence[int | None]) -> None:
    """Check that the parameters' leading axes, which count the fish or the cohorts, agree with the data's."""
    shape = options.get("shape")
    if isinstance(shape, tuple | list):
        batches["the data"] = [None if isinstance(n, Variable) else n for n in shape[: len(shape) - support]]
    known = {name: tuple(n or 1 for n in batch) for name, batch in batches.items()}
    try:
        np.broadcast_shapes(*known.values())
    except ValueError:
        sizes = ", ".join(f"{batch} in {name}" for name, batch in known.items() if batch)
        raise SalmonFormulaError(f"The numbers of {unit} differ: {sizes}. Give one for each, or one for all.") from None
