"""Reading and checking the columns and options that the covariate functions share."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from salmonformula.errors import SalmonFormulaError, counted, describe_row, listing, suggest, warn
from salmonformula.tables import as_dates, as_table
from salmonformula.tables.times import far_times

type Table = pd.DataFrame | str | os.PathLike[str]
type Names = str | Sequence[str] | None
type Key = dict[str, Any]

MISSING_CODES = [-99, -99.9, -999, -999.9, -9999, -99999]
# Readings on a few days, years from all of a gauge's others, are suspect however long its record is.
_LONGEST_SILENCE, _MOST_STRAY_DAYS = 5 * 366, 31
_LONGEST_RECORD = 250  # years; every day of a record gets a row


def read(source: Table, what: str, date: str | None = None) -> pd.DataFrame:
    """A copy of a table. Dates in its index become the `date` column, if it has none."""
    if (
        date
        and isinstance(source, pd.DataFrame)
        and isinstance(source.index, pd.DatetimeIndex)
        and date not in source.columns
    ):
        source = source.rename_axis(date).reset_index()
    return as_table(source, what)


def names(value: Names) -> list[str]:
    """One name, several or none, as a list without repeats."""
    if value is None:
        return []
    return list(dict.fromkeys(value)) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def column_of(table: pd.DataFrame, name: str, option: str | None = None) -> pd.Series:
    """A column, or an error that offers the nearest name."""
    if not isinstance(name, str):
        raise SalmonFormulaError(f"Give a column by its name in quotes, not as a {type(name).__name__}.")
    if name not in table.columns:
        use = f" for {option}=" if option else ""
        raise SalmonFormulaError(f"The table has no column '{name}'{use}. {suggest(name, table.columns)}")
    return table[name]


def numbers(table: pd.DataFrame, name: str) -> np.ndarray:
    """A fresh array of a column's floats, with NaN where a value is missing."""
    column = column_of(table, name)
    if column.dtype.kind in "mM":
        raise SalmonFormulaError(f"Column '{name}' holds dates or times. Name a column of numbers.")
    values = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan, copy=True)
    bad = np.flatnonzero(~np.isfinite(values) & column.notna().to_numpy())
    if bad.size:
        raise SalmonFormulaError(
            f"Column '{name}' must hold finite numbers, but {describe_row(table, bad[0])} has '{column.iloc[bad[0]]}'. "
            "Correct it, or leave it empty if it is missing."
        )
    coded = values[np.isin(values, MISSING_CODES)]
    if coded.size:
        warn(
            f"Column '{name}' has {coded[0]:g} in {counted(coded.size, 'row')}, which is used as a real value. "
            f"If it stands for a missing one, first use table.replace({coded[0]:g}, float('nan'))."
        )
    return values


def clock_times(table: pd.DataFrame, name: str, option: str = "date") -> np.ndarray:
    """A column's dates and times as the local clock shows them, with NaT where missing."""
    times = as_dates(column_of(table, name, option), f"column '{name}'")
    return times.dt.tz_localize(None).to_numpy("datetime64[us]")


def timestamps(table: pd.DataFrame, date: str, by: list[str]) -> np.ndarray:
    """The date and time of every row, once each gauge's have been looked over for a mistyped year."""
    _refuse_missing(table, date, "date")
    times = clock_times(table, date)
    for key, rows in groups(table, by):
        own = times[rows]
        if far := far_times(own, longest=_LONGEST_SILENCE, most=_MOST_STRAY_DAYS) or far_times(own):
            place = describe_row(table, rows[far.first]) + f" ({label(key)})" * bool(key)
            if np.ptp(own.astype("datetime64[Y]").astype(int)) > _LONGEST_RECORD:
                raise SalmonFormulaError(f"{far.describe(date, place)} Correct its year, or drop the row.")
            warn(f"{far.describe(date, place)} If its year is mistyped, correct it.")
    return times


def groups(table: pd.DataFrame, by: list[str]) -> list[tuple[Key, np.ndarray]]:
    """Each group's values of the `by` columns and its row positions, in sorted order."""
    if not by:
        return [({}, np.arange(len(table)))]
    for name in by:
        _refuse_missing(table, name, "by")
    keys = table[by].reset_index(drop=True)
    grouped = keys.groupby(by, observed=True)
    return [(dict(zip(by, key, strict=True)), rows.index.to_numpy()) for key, rows in grouped]


def keyed(rows: list[dict[str, Any]] | pd.DataFrame, source: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """A table whose key columns have the types they had in `source`, so that the two join."""
    return pd.DataFrame(rows).astype({name: source[name].dtype for name in by})


def label(key: Key, *more: object) -> str:
    """Name a group in a message: "Usk 2004"."""
    return " ".join(str(part) for part in (*key.values(), *more)) or "the table"


def check_number(name: str, value: Any, low: float = -np.inf, high: float = np.inf) -> None:
    """Refuse an option that is not a finite number from `low` to `high`."""
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else np.nan
    if not (np.isfinite(number) and low <= number <= high):
        span = f" from {low:g} to {high:g}" if np.isfinite(high) else f", {low:g} or more" if np.isfinite(low) else ""
        raise SalmonFormulaError(f"{name} must be a number{span}, not {value!r}.")


def check_whole(name: str, value: Any) -> None:
    """Refuse an option that is not a whole number."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise SalmonFormulaError(f"{name} must be a whole number, not {value!r}.")


def check_choice(name: str, value: str, choices: Iterable[str]) -> None:
    """Refuse an option that is not among the choices."""
    if value not in list(choices):
        raise SalmonFormulaError(f"{name} cannot be {value!r}. Choose from: {listing(choices)}.")


def year_list(years: Iterable[int] | int) -> list[int]:
    """The distinct years of a `years=` option, in order."""
    given = list(years) if isinstance(years, Iterable) else [years]
    if not given or not all(isinstance(year, Real) and 1 < year < 9999 and year % 1 == 0 for year in given):
        raise SalmonFormulaError("years= must list whole years, such as range(2001, 2018) or survey['year'].")
    return sorted({int(year) for year in given})


def _refuse_missing(table: pd.DataFrame, name: str, option: str) -> None:
    empty = np.flatnonzero(column_of(table, name, option).isna())
    if empty.size:
        raise SalmonFormulaError(
            f"Column '{name}' is empty in {counted(empty.size, 'row')}, first in {describe_row(table, empty[0])}. "
            "Fill it in, or drop those rows."
        )
