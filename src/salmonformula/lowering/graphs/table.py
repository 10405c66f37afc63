"""A table whose columns are tensors, beside the fitted rows from which its designs were learnt."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, Self

import numpy as np
import pandas as pd
import pytensor.tensor as pt
from pytensor.raise_op import CheckAndRaise

from salmonformula.design.evaluator import Evaluator
from salmonformula.design.values import read_column, read_levels
from salmonformula.errors import SalmonFormulaError, describe_row, listing
from salmonformula.formula import Name


class Coding:
    """How a column is held in `pm.Data`: numbers as they are, dates as days since 1970, text as places in `levels`."""

    def __init__(self, column: pd.Series) -> None:
        value = read_column(column)
        if value.kind == "number" and column.dtype.kind in "iuO" and (np.abs(value.data) > 2**53).any():
            value = read_levels(column)  # long tag numbers, which floats would merge
        self.name, self.kind, self._dtype = str(column.name), value.kind, column.dtype
        self.levels = value.used_levels() if value.categorical else None
        if self.levels is not None:
            codes, first = np.unique(value.codes(self.levels), return_index=True)
            self._examples = column.iloc[first[codes >= 0]].array

    def encode(self, column: pd.Series) -> np.ndarray:
        """`pm.Data` holds no missing value, so the first known one stands in. No response reads those rows."""
        if self.levels is None:
            table = column.to_frame(self.name)
            values = read_column(column).data if self.kind == "date" else Evaluator(table).numbers(Name(self.name))
            known = ~np.isnan(values)
        else:
            value = read_levels(column)
            values = value.codes(self.levels)
            known = values >= 0
        return np.where(known, values, values[known][0] if known.any() else 0)

    def refuse_new_levels(self, frame: pd.DataFrame) -> None:
        if self.levels is not None:
            value = read_levels(frame[self.name])
            for row in np.flatnonzero((value.codes(self.levels) < 0) & (value.data >= 0))[:1]:
                raise SalmonFormulaError(
                    f"{self.name} is '{value.levels[value.data[row]]}' in {describe_row(frame, row)}, a level that "
                    f"the graph lacks. Use one of: {listing(self.levels, most=20)}; fit.predict() can draw a new group."
                )

    def decode(self, values: np.ndarray) -> Any:
        if self.levels is not None:
            if ((values < 0) | (values >= len(self.levels))).any():
                raise SalmonFormulaError(f"{self.name} takes the place of a level, from 0 to {len(self.levels) - 1}.")
            return self._examples[values.astype(int)]
        if self.kind == "date":
            return pd.to_datetime(values, unit="D", utc=True).round("ms").tz_convert(getattr(self._dtype, "tz", None))
        return values.astype(bool if self.kind == "logical" else "float32" if self._dtype == "float32" else float)


class Table:
    """Each column is made when it is first read. Rows lie along the last axis.

    Attributes
    ----------
    frame
        The fitted rows.
    origin
        For each row of the tensors, the row of `frame` whose values it has until the data are changed.
    """

    def __init__(
        self, frame: pd.DataFrame, read: Callable[[str], Any], coding: Callable[[str], Coding], zeros: Callable[[], Any]
    ) -> None:
        self.frame, self.origin = frame, np.arange(len(frame))
        self.column, self.coding, self.zeros = cache(read), coding, cache(zeros)
        self.given: dict[str, Any] = {}  # whole expressions, by their text, that are not worked out from columns

    def fitted(self, name: str) -> np.ndarray:
        """A column of `frame`, as the tensors code it."""
        return self.coding(name).encode(self.frame[name])

    def full(self, tensor: Any) -> Any:
        """With an entry for each row."""
        return tensor if tensor.ndim else tensor + self.zeros()

    def assign(self, name: str, tensor: Any) -> Self:
        """The same rows, in which a column is some other tensor."""
        table = copy.copy(self)
        table.column = cache(lambda other: tensor if other == name else self.column(other))
        return table

    def take(self, places: Any, frame: pd.DataFrame) -> Self:
        """Some of the rows, of which `frame` has the fitted values."""
        table = copy.copy(self)
        table.frame, table.origin = frame, np.arange(len(frame))
        table.column = cache(lambda name: self.column(name)[..., places])
        table.zeros = cache(lambda: pt.zeros_like(places, dtype="float64"))
        table.given = {text: tensor[..., places] for text, tensor in self.given.items()}
        return table

    def where(self, mask: Any, fitted: np.ndarray) -> Self:
        """Rows outside the mask, whose values may be unusable, repeat a fitted row that is inside it."""
        table = copy.copy(self)
        table.frame, table.origin = self.frame[fitted], np.where(fitted, np.cumsum(fitted) - 1, 0)[self.origin]
        table.column = cache(lambda name: pt.switch(mask, self.column(name), table.fitted(name)[0]))
        return table

    def look_up(self, columns: Sequence[str], values: np.ndarray) -> Any:
        """What depends only on some discrete columns, from its value in each fitted row."""
        place, fitted = None, np.zeros(len(self.frame), int)
        for name in columns:
            own, codes = _place(self.column(name), self.fitted(name), name)
            width = codes.max() + 1
            if place is None:
                place, fitted = own, codes
            else:
                place, fitted = _place(place * width + own, fitted * width + codes, ":".join(columns))
        by_place = values[np.unique(fitted, return_index=True)[1]]
        return place if np.array_equal(by_place, np.arange(len(by_place))) else pt.as_tensor(by_place)[place]


def _place(tensor: Any, fitted: np.ndarray, name: str) -> tuple[Any, np.ndarray]:
    """Where each value, and each fitted one, stands among the distinct fitted values."""
    distinct, codes = np.unique(fitted, return_inverse=True)
    check = CheckAndRaise(ValueError, f"{name} has a level that the model was not fitted to.")
    if distinct.dtype.kind == "i" and np.array_equal(distinct, np.arange(len(distinct))):
        return check(tensor, pt.all((tensor >= 0) & (tensor < len(distinct)))), codes
    known = pt.as_tensor(distinct)
    place = pt.minimum(pt.searchsorted(known, tensor), len(distinct) - 1)
    return check(place, pt.all(pt.eq(known[place], tensor))), codes
