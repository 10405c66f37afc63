"""Matching and merging rows by their values."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_datetime64_any_dtype

from salmonformula.design import level_label
from salmonformula.errors import SalmonFormulaError
from salmonformula.tables import as_dates


def distinct(columns: Iterable[Any], rows: int) -> tuple[np.ndarray, np.ndarray]:
    """Each row's number among the distinct rows, in order of appearance, and the first row of each of those."""
    codes = np.zeros(rows, np.int64)
    for column in columns:
        own, values = pd.factorize(column, use_na_sentinel=False)
        codes = pd.factorize(codes * len(values) + own)[0]
    firsts = np.empty(codes.max(initial=-1) + 1, np.int64)
    firsts[codes[::-1]] = np.arange(rows)[::-1]
    return codes, firsts


def distinct_rows(frame: pd.DataFrame, columns: Iterable[str]) -> tuple[np.ndarray, np.ndarray]:
    return distinct((frame[column] for column in columns), len(frame))


def match(rows: pd.DataFrame, table: pd.DataFrame, keys: Sequence[str], name: str) -> np.ndarray:
    """Each row's position in a table that has one row for each combination of keys, or -1."""
    codes, _ = distinct((_shared_codes(table[key], rows[key], key) for key in keys), len(table) + len(rows))
    theirs, ours = codes[: len(table)], codes[len(table) :]
    repeated = pd.Index(theirs).duplicated()
    if repeated.any():
        raise SalmonFormulaError(
            f"{name} has more than one row for {named(table, keys, int(repeated.argmax()))}. Keep one, or name the "
            "column that tells them apart in cjs(by = ...)."
        )
    return np.where(ours < len(table), ours, -1)


def _shared_codes(left: pd.Series, right: pd.Series, key: str) -> np.ndarray:
    """Codes for two columns end to end, equal for 2015, 2015.0 and "2015"."""
    if is_datetime64_any_dtype(left) or is_datetime64_any_dtype(right):
        left, right = as_dates(left, f"column '{key}'"), as_dates(right, f"column '{key}'")
    known: dict[str, int] = {}
    sides = []
    for side in (left, right):
        codes, values = pd.factorize(side)
        sides.append(np.array([*(known.setdefault(level_label(value), len(known)) for value in values), -1])[codes])
    return np.concatenate(sides)


def taken(column: pd.Series, positions: np.ndarray) -> pd.Series:
    """The values at some positions, with a missing value for -1."""
    if column.dtype == bool and (positions < 0).any():
        column = column.astype("boolean")
    return pd.Series(column.array.take(positions, allow_fill=True), name=column.name)


def runs(lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For runs laid end to end, each entry's run and its place within it."""
    owner = np.repeat(np.arange(len(lengths)), lengths)
    return owner, np.arange(len(owner)) - (np.cumsum(lengths) - lengths)[owner]


def shown(value: Any) -> str:
    return f"{value:%Y-%m-%d}" if isinstance(value, pd.Timestamp) else level_label(value)


def named(frame: pd.DataFrame, columns: Iterable[str], position: int) -> str:
    """Write "sample 3, river Usk"."""
    return ", ".join(f"{column} {shown(frame[column].iloc[position])}" for column in columns)
