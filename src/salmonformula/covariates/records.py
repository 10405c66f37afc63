"""One gauge's readings on an unbroken run of days. A day is its number since 1 January 1970."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from salmonformula.covariates.columns import Key, groups, label, numbers, timestamps
from salmonformula.errors import SalmonFormulaError, describe_row


def as_day(times: np.ndarray) -> np.ndarray:
    """The day numbers of datetime64 values."""
    return times.astype("datetime64[D]").astype(np.int64)


def as_date(day: float) -> pd.Timestamp:
    """The date of a day number."""
    return pd.Timestamp(np.datetime64(int(day), "D"))


def runs(flags: np.ndarray) -> list[tuple[int, int]]:
    """The start and stop, as in a slice, of each run of True."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return list(zip(edges[::2], edges[1::2], strict=True))


@dataclass(frozen=True)
class Record:
    """The columns of one gauge from day `first` to day `last`, with NaN on days that have no value."""

    key: Key
    first: int
    last: int
    values: dict[str, np.ndarray]
    rows: np.ndarray
    """Positions of the gauge's rows in the table."""
    places: np.ndarray
    """For each of those rows, its day counted from `first`."""

    def between(self, series: np.ndarray, start: int, end: int) -> np.ndarray:
        """A series from one day to another, both included, with NaN beyond the record."""
        places = np.arange(start, end + 1) - self.first
        inside = (places >= 0) & (places < len(series))
        return np.where(inside, series[np.where(inside, places, 0)], np.nan)

    def covers(self, start: int, end: int) -> bool:
        """Whether both days lie within the record."""
        return self.first <= start and end <= self.last

    def years(self) -> range:
        """The calendar years that the record touches."""
        return range(as_date(self.first).year, as_date(self.last).year + 1)


def records(table: pd.DataFrame, columns: list[str], by: list[str], date: str) -> list[Record]:
    """Split a daily table by gauge. Rows may come in any order, and may repeat a day if their values agree."""
    times = timestamps(table, date, by)
    days = as_day(times)
    values = {name: numbers(table, name) for name in columns}
    found = []
    for key, rows in groups(table, by):
        first, last = int(days[rows].min()), int(days[rows].max())
        places = days[rows] - first
        spread = {name: np.full(last - first + 1, np.nan) for name in columns}
        for name, series in spread.items():
            known = ~np.isnan(values[name][rows])
            series[places[known]] = values[name][rows[known]]
            clashes = np.flatnonzero(known & (series[places] != values[name][rows]))
            if clashes.size:
                same_day = rows[places == places[clashes[0]]]
                raise _repeated_day(table, same_day, times[same_day], name, key)
        found.append(Record(key, first, last, spread, rows, places))
    return found


def _repeated_day(
    table: pd.DataFrame, rows: np.ndarray, times: np.ndarray, column: str, key: Key
) -> SalmonFormulaError:
    place = f"{times[0].astype('datetime64[D]')}{f' at {label(key)}' if key else ''}"
    if len(np.unique(times)) > 1:
        return SalmonFormulaError(
            f"'{column}' has {len(rows)} readings on {place}, so the table is sub-daily. "
            "Make one value a day with sf.covariates.to_daily() first."
        )
    day = table.iloc[rows]
    labels = [name for name in day.columns if day[name].dtype.kind in "Oiu" and name != column and day[name].is_unique]
    example = f", perhaps by={[*key, labels[0]] if key else labels[0]!r}" if labels else ""
    return SalmonFormulaError(
        f"Duplicate date: '{column}' has different values on {place}, in {describe_row(table, rows[0])} and "
        f"{describe_row(table, rows[-1])}. If the rows are of different gauges, name the column that tells them apart "
        f"with by={example}. Otherwise keep one row a day."
    )
