"""The occasions' labels, and their order in time."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd
from pandas.api.types import is_datetime64_any_dtype, is_numeric_dtype

from salmonformula.errors import SalmonFormulaError, describe_row, listing
from salmonformula.kinds.recapture.declaration import Declared
from salmonformula.kinds.recapture.keys import distinct_rows, shown
from salmonformula.predictors.model_builder import ModelBuilder, is_missing

_CALENDAR_YEARS = (1800, 2200)


def with_occasion(table: pd.DataFrame, declared: Declared) -> pd.DataFrame:
    """For an occasion such as ``c(year, month)``, add labels such as "2001:6" to a table that has those columns."""
    columns = list(declared.occasion_columns)
    if not columns or not set(columns) <= set(table):
        return table
    row, firsts = distinct_rows(table, columns)
    labels = np.array(
        [":".join(map(shown, values)) for values in table[columns].iloc[firsts].itertuples(False)], object
    )
    missing = np.any([is_missing(table[column]) for column in columns], axis=0)
    return table.assign(**{declared.occasion: np.where(missing, None, labels[row])})


def in_order(builder: ModelBuilder, listed: pd.DataFrame, declared: Declared, times: np.ndarray | None) -> pd.DataFrame:
    """The occasions' label and columns: by their own order if they have one, or else by time, or else as listed."""
    name = declared.occasion
    if (blank := is_missing(listed[name])).any():
        raise SalmonFormulaError(f"'{name}' is empty in {describe_row(listed, int(blank.argmax()))} of occasions=.")
    row, firsts = distinct_rows(listed, [name])
    table = listed.iloc[firsts][[name, *declared.occasion_columns]].reset_index(drop=True)
    if len(table) < 2:
        raise SalmonFormulaError(f"There is only one '{name}', and survival needs at least two occasions.")
    # Years come first also in c(month, year).
    keys = sorted(declared.occasion_columns or [name], key=lambda column: not _holds_years(table[column]))
    labels, is_listed = table[name], "occasions" in builder.spec.tables
    if all(_has_order(table[key]) for key in keys):
        table = table.sort_values(keys)
    elif times is not None:
        table = table.iloc[np.argsort(pd.Series(times).groupby(row).median().to_numpy(), kind="stable")]
        _mention_misplaced(builder, table[keys[0]])
    elif all(_has_order(table[key]) or isinstance(table[key].dtype, pd.CategoricalDtype) for key in keys):
        table = table.sort_values(keys)
    elif _are_numbered(labels) and not is_listed:
        table = table.iloc[sorted(table.index, key=lambda j: _numbers_in(table[keys].iloc[j].tolist()))]
    elif not is_listed:
        raise SalmonFormulaError(
            f"The order of '{name}' ({listing(labels, 4)}) is not known. Number the occasions, name their dates "
            "in cjs(time = ...), or list them in order in occasions=."
        )
    if times is None and not is_listed and not _has_order(labels):
        builder.notes.append(f"The occasions are taken in the order {listing(table[name], 6)}.")
    return table.reset_index(drop=True)


def _has_order(column: pd.Series) -> bool:
    return is_numeric_dtype(column) or is_datetime64_any_dtype(column) or getattr(column.dtype, "ordered", False)


def _are_numbered(labels: pd.Series) -> bool:
    return len({re.sub(r"\d+", "", str(label)) for label in labels}) == 1


def _holds_years(column: pd.Series) -> bool:
    return bool(pd.to_numeric(column.astype(object), errors="coerce").between(*_CALENDAR_YEARS).mean() > 0.5)


def _numbers_in(values: Iterable[object]) -> list[int]:
    return [int(digits) for value in values for digits in re.findall(r"\d+", shown(value))]


def _mention_misplaced(builder: ModelBuilder, labels: pd.Series) -> None:
    """Labels such as S1, S2 or "spring 2004" are put in order of time, so a wrong date would move one in silence."""
    numbers = [_numbers_in([label]) for label in labels]
    if any(len(own) != 1 for own in numbers):
        return
    values = np.array(numbers, float)[:, 0]
    falls = np.flatnonzero(np.diff(values) < 0)
    # Numbers that start again, as the weeks of a new year do, end below where they began.
    if len(falls) == 1 and (_holds_years(pd.Series(values)) or (_are_numbered(labels) and values[-1] > values[0])):
        before, after = map(shown, labels.iloc[falls[0] : falls[0] + 2])
        builder.tell(f"By their dates, {labels.name} {before} comes just before {after}. Check the dates of both.")
