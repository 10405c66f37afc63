"""Cells that no model can use, sought in every column that a program reads before any kind reads it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from salmonformula.design.variables import IF_MISSING, OVERFLOWS
from salmonformula.errors import SalmonFormulaError, counted, describe_row, warn
from salmonformula.formula import Program, names

_NO_MEASUREMENT = 1e30  # rasters and netCDF files mark their gaps with numbers such as -3.4e38 and 9.97e36


def screen_tables(program: Program, tables: Mapping[str, pd.DataFrame]) -> None:
    """`tables` are the user's, by keyword."""
    responses = {name for formula in program.formulas for name in names(formula.lhs)}
    read = responses | set(_predictors(program))
    keys = [name for name in tables.get("covariates", ()) if name in tables["data"]]
    for keyword, table in tables.items():
        of = "" if keyword == "data" else f" of {keyword}="
        for name in table:
            if name in read or name in keys:
                refuse_collections(table[name], of)
            if name in read:
                _check_size(table[name], of, name in responses)


def _predictors(program: Program) -> Iterable[str]:
    for rhs in (formula.rhs for formula in program.formulas):
        yield from rhs.names()
        yield from rhs.daily.names() if rhs.daily else ()
        yield from (name for call in rhs.specials for name in names(call))
    if program.stages:
        yield program.stages.column


def refuse_collections(column: pd.Series, of: str = "") -> None:
    """Lists, dicts and arrays, such as JSON and grouped aggregates leave in cells."""
    if column.dtype.kind != "O" or isinstance(column.dtype, pd.StringDtype | pd.CategoricalDtype):
        return
    cells = column.tolist()
    try:
        set(cells)
    except TypeError:
        several = np.array([not pd.api.types.is_hashable(cell) for cell in cells])
        raise SalmonFormulaError(
            f"Column '{column.name}' holds a whole {type(cells[several.argmax()]).__name__} in "
            f"{_rows(column, several, of)}, where one value is needed. Give each value a row of its own, as "
            "DataFrame.explode does, or a column of its own."
        ) from None


def _check_size(column: pd.Series, of: str, is_response: bool) -> None:
    """A predictor may yet be logged or cut into classes, so it is its design that refuses one."""
    if pd.api.types.infer_dtype(column.dropna()) not in ("floating", "integer", "mixed-integer-float"):
        return
    x = column.to_numpy(float, na_value=np.nan)
    size = np.abs(np.where(np.isfinite(x), x, 0.0))
    refused = is_response and size.max(initial=0) >= OVERFLOWS
    huge = size >= (OVERFLOWS if refused else _NO_MEASUREMENT)
    if huge.any():
        found = f"Column '{column.name}' is {x[huge.argmax()]:g} in {_rows(column, huge, of)}"
        if refused:
            raise SalmonFormulaError(f"{found}, which is too large to compute with. {IF_MISSING}")
        warn(f"{found}, which is too large for a measurement. {IF_MISSING}")


def _rows(column: pd.Series, which: np.ndarray, of: str) -> str:
    others = f" and {counted(int(which.sum()) - 1, 'other row')}" if which.sum() > 1 else ""
    return describe_row(column.to_frame(), int(which.argmax())) + of + others
