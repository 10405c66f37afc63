"""What a table's columns hold, so that a misreading can be seen at a glance."""

from __future__ import annotations

from collections.abc import Iterable
from unicodedata import category

import numpy as np
import pandas as pd
from pandas.api import types

from salmonformula.design import level_label
from salmonformula.errors import counted, listing
from salmonformula.formula import Name, walk
from salmonformula.kinds.bound import BoundModel
from salmonformula.predictors.model_builder import is_missing

HEADER = ["column", "type", "missing", "values"]


def described(frame: pd.DataFrame, columns: Iterable[str]) -> list[list[str]]:
    """A row under `HEADER` for each of the columns."""
    rows = []
    for name in columns:
        missing = is_missing(frame[name])
        sort, values = _contents(frame[name][~missing])
        rows.append([name, sort, f"{missing.sum():,}", values])
    return rows


def cell_text(value: object, width: int = 24) -> str:
    text = "NA" if types.is_scalar(value) and pd.isna(value) else " ".join(level_label(value).split())
    text = "".join(repr(char)[1:-1] if category(char) == "Cc" else char for char in text)  # such as colour codes
    return text if len(text) <= width else f"{text[: width - 3]}..."


def _contents(values: pd.Series) -> tuple[str, str]:
    if values.empty:
        return "empty", ""
    if values.dtype.kind in "Mm":
        sort = "date" if values.dtype.kind == "M" else "duration"
        return sort, f"{level_label(values.min())} to {level_label(values.max())}"
    if values.dtype.kind in "iuf":
        sort = "whole number" if (values % 1 == 0).all() else "number"
        numbers = values.to_numpy(float)
        if not np.isfinite(numbers).all():
            return "number", f"{numbers.min():.7g} to {numbers.max():.7g}"
        decimals = 2 - int(np.floor(np.log10(numbers.std() or abs(numbers[0]) or 1.0)))
        return sort, f"{numbers.min():z.7g} to {numbers.max():z.7g}, mean {round(numbers.mean(), decimals):z.7g}"
    if isinstance(values.dtype, pd.CategoricalDtype):
        sort, levels = "factor", list(values.cat.remove_unused_categories().cat.categories)
    else:
        sort, levels = "logical" if types.is_bool_dtype(values) else "text", sorted(values.astype(str).unique())
    return sort, f"{counted(len(levels), 'value')}: {listing(map(cell_text, levels), most=4)}"


def columns_named(model: BoundModel, frame: pd.DataFrame) -> list[str]:
    """The columns of a table that the model's formulas mention."""
    program = model.builder.program
    named = {program.stages.column} if program.stages else set()
    for formula in program.formulas:
        rhs = formula.rhs
        named.update(rhs.names(), rhs.daily.names() if rhs.daily else ())
        named.update(node.name for top in (formula.lhs, *rhs.specials) for node in walk(top) if isinstance(node, Name))
    return [column for column in frame if column in named]
