"""Filling gaps in daily records."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from salmonformula.covariates.columns import Names, Table, check_number, keyed, label, names, read
from salmonformula.covariates.records import Record, as_date, records, runs
from salmonformula.covariates.regression import Filled, already_filled, fill_by_group, regress, review, with_values
from salmonformula.errors import SalmonFormulaError, counted, suggest, warn
from salmonformula.errors.arguments import flag
from salmonformula.tables import as_table


def fill_from_column(table: Table, column: str, using: str, *, by: Names = None, log: bool = False) -> Filled:
    """Fill a column's missing values by regression on another column, such as water from air temperature.

    Parameters
    ----------
    table : DataFrame or path
        Any table. Values that an earlier filling flagged are kept, and do not shape the line.
    column, using : str
        The column to fill, and the one to fill it from.
    by : str or list of str, optional
        Fit a line for each group.
    log : bool
        Fit the logs of both, as suits flows; estimates then stay positive.

    Returns
    -------
    Filled
        The new `table`, with the same rows and index, and a `report` of each fit.

    Examples
    --------
    >>> import pandas as pd
    >>> from salmonformula import covariates as cv
    >>> daily = pd.DataFrame({"air": [0, 10, 15, 20], "water": [4, 10, None, 16]})
    >>> cv.fill_from_column(daily, "water", "air").table["water"].round(1).tolist()
    [4.0, 10.0, 13.0, 16.0]
    """
    return fill_by_group(as_table(table, keep_index=True), column, using, names(by), flag("log", log))


def fill_from_gauge(
    daily: Table, column: str, neighbours: Mapping[Any, Any], *, by: str, date: str = "date", log: bool = False
) -> Filled:
    """Fill a gauge's missing days by regression on a neighbouring gauge in the same table.

    Parameters
    ----------
    daily : DataFrame or path
        One row per gauge and day.
    column : str
        The column to fill.
    neighbours : dict
        For each gauge to fill, the gauge to fill it from. Only the neighbour's measured days are used.
    by, date : str
        The columns that name the gauge and hold the date.
    log : bool
        Fit the logs of both gauges, as suits flows; estimates then stay positive.

    Returns
    -------
    Filled
        The new `table`, in order and with a row for every day from a gauge's first to its last, and a `report`.

    Examples
    --------
    >>> import salmonformula as sf
    >>> from salmonformula import covariates as cv
    >>> daily = sf.datasets.gauges().daily
    >>> table, report = cv.fill_from_gauge(daily, "flow", {"Usk": "Wye"}, by="catchment", log=True)
    >>> report[["catchment", "neighbour", "unfilled"]]
      catchment neighbour  unfilled
    0       Usk       Wye         0
    """
    keys, log = names(by), flag("log", log)
    if len(keys) != 1 or not isinstance(neighbours, Mapping) or not neighbours:
        raise SalmonFormulaError(
            "Name the one column of gauges with by=, and pair each gauge to fill with its neighbour: {'Usk': 'Wye'}."
        )
    table, gauges = _every_day(read(daily, "daily", date), column, keys, date)
    by_name = {record.key[keys[0]]: record for record in gauges}
    before, measured = table[column].to_numpy(float), ~already_filled(table, column)
    after, fits = before.copy(), []
    for gauge, neighbour in neighbours.items():
        for name in (gauge, neighbour):
            if name not in by_name:
                typed = [repr(known) for known in by_name if str(known) == str(name)]
                advice = f"Write it as {typed[0]}." if typed else suggest(str(name), by_name)
                raise SalmonFormulaError(f"Column '{keys[0]}' has no gauge {name!r}. {advice}")
        if gauge == neighbour:
            raise SalmonFormulaError(f"Gauge {gauge!r} cannot be filled from itself. Name another as its neighbour.")
        own, other = by_name[gauge], by_name[neighbour]
        source = other.between(np.where(measured, before, np.nan)[other.rows], own.first, own.last)
        after[own.rows], fit = regress(before[own.rows], source, measured[own.rows], log)
        fits.append((own.key, {"neighbour": neighbour} | fit))
    review(fits, column, "the neighbour", log)
    return Filled(with_values(table, column, before, after), keyed([key | fit for key, fit in fits], table, keys))


def interpolate_gaps(daily: Table, column: str, *, by: Names = None, date: str = "date", max_days: int = 3) -> Filled:
    """Fill short gaps with a straight line between the days on either side.

    A line cannot bring back a flood that came and went within the gap; `fill_from_gauge` can.

    Parameters
    ----------
    daily : DataFrame or path
        One row per gauge and day.
    column : str
        The column to fill.
    by, date : str
        The columns that name the gauge and hold the date.
    max_days : int
        A longer gap is left whole, with a warning, as is one at either end of the record.

    Returns
    -------
    Filled
        The new `table`, in order and with a row for every day from a gauge's first to its last, and a `report`.

    Examples
    --------
    >>> import pandas as pd
    >>> from salmonformula import covariates as cv
    >>> daily = pd.DataFrame({"date": ["2020-06-01", "2020-06-03"], "temp": [10, 14]})
    >>> cv.interpolate_gaps(daily, "temp").table
            date  temp  temp_filled
    0 2020-06-01  10.0        False
    1 2020-06-02  12.0         True
    2 2020-06-03  14.0        False
    """
    check_number("max_days=", max_days, 1)
    keys = names(by)
    table, gauges = _every_day(read(daily, "daily", date), column, keys, date)
    before = table[column].to_numpy(float)
    after, report = before.copy(), []
    for record in gauges:
        series = before[record.rows]
        missing = np.isnan(series)
        for start, stop in runs(missing):
            if start > 0 and stop < len(series) and stop - start <= max_days:
                series[start:stop] = np.linspace(series[start - 1], series[stop], stop - start + 2)[1:-1]
        after[record.rows] = series
        unfilled = int(np.isnan(series).sum())
        report.append(record.key | {"filled": int(missing.sum()) - unfilled, "unfilled": unfilled})
    if left := int(np.isnan(after).sum()):
        warn(
            f"'{column}' is still missing on {counted(left, 'day')}, in gaps longer than max_days={max_days} or at "
            "an end of the record. Use fill_from_gauge() or fill_from_column(), or raise max_days=."
        )
    return Filled(with_values(table, column, before, after), keyed(report, table, keys))


def _every_day(table: pd.DataFrame, column: str, by: list[str], date: str) -> tuple[pd.DataFrame, list[Record]]:
    """The table with exactly one row for each day of each gauge's record, and the records within it."""
    pieces, gauges, offset = [], [], 0
    for record in records(table, [column], by, date):
        places = np.arange(record.last - record.first + 1)
        piece = table.iloc[record.rows].drop(columns=[*by, date, column]).set_axis(record.places)
        if piece.index.has_duplicates:
            _refuse_clashes(piece, record)
            piece = piece.groupby(level=0).first()
        dates = (record.first + places).astype("datetime64[D]").astype("datetime64[us]")
        pieces.append(piece.reindex(places).assign(**record.key, **{date: dates, column: record.values[column]}))
        gauges.append(replace(record, rows=offset + places, places=places))
        offset += len(places)
    whole = keyed(pd.concat(pieces, ignore_index=True)[table.columns], table, by)
    # Rows have moved, so they no longer match the lines of a file.
    whole.attrs = {name: value for name, value in table.attrs.items() if name != "lines"}
    return whole, gauges


def _refuse_clashes(piece: pd.DataFrame, record: Record) -> None:
    distinct = piece.groupby(level=0).nunique()
    for name in distinct.columns[(distinct > 1).any()]:
        day = as_date(record.first + distinct[name].idxmax()).date()
        raise SalmonFormulaError(
            f"Duplicate date: '{name}' has different values for {label(record.key, day)}. Keep one row a day, "
            "or name the column that tells the gauges apart with by=."
        )
