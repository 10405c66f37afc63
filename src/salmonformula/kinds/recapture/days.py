"""The ``daily=`` table, and the runs of its days that make up intervals."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from pandas.api.types import is_datetime64_any_dtype

from salmonformula.errors import SalmonFormulaError, counted, listing
from salmonformula.kinds.recapture.keys import distinct, distinct_rows, match, named, runs, taken
from salmonformula.kinds.recapture.occasions import Calendar, as_times

_MOST_DAYS = 5_000_000  # summed over distinct intervals


class DailyTable:
    """A series of days for each stratum, or one that all share. With no table, there are days but no columns."""

    def __init__(self, table: pd.DataFrame | None, calendar: Calendar) -> None:
        if calendar.time_column is None:
            raise SalmonFormulaError("daily() and daily= need the date of each occasion. Write cjs(time = date).")
        if (calendar.time % 1).any():
            raise SalmonFormulaError(f"With daily(), '{calendar.time_column}' must hold dates or whole day numbers.")
        self.calendar, self.first = calendar, int(calendar.time.min())
        self.length = int(calendar.time.max()) - self.first + 1
        self.table = pd.DataFrame() if table is None else table
        self.keys = [key for key in calendar.strata if key in self.table]
        self.series, firsts = distinct_rows(calendar.strata, self.keys)  # by stratum
        self._days, self._rows = pd.Index([]), np.full((len(firsts), 1), -1)
        self.date = calendar.time_column if table is None else _date_column(table, calendar.time_column)
        self.columns = [column for column in self.table if column not in (self.date, *self.keys)]
        if table is not None:
            days, dated = as_times(table[self.date], f"column '{self.date}' of daily=")
            if dated != calendar.dated:
                raise SalmonFormulaError(
                    f"Of '{self.date}' in daily= and '{calendar.time_column}' of the occasions, one holds dates and "
                    "the other numbers. Write both the same way."
                )
            inside = np.flatnonzero((days >= self.first) & (days < self.first + self.length))
            # Only the days that the table has, since a mistyped year can make the study millions of days long.
            self._days = pd.Index(np.unique(days[inside]))
            wanted = calendar.strata.iloc[np.repeat(firsts, len(self._days))][self.keys]
            wanted[self.date] = calendar.moments(np.tile(self._days, len(firsts)))
            have = table.iloc[inside][self.keys].assign(**{self.date: calendar.moments(days[inside])})
            found = match(wanted, have, [*self.keys, self.date], "daily=")
            self._rows = np.hstack([np.append(inside, -1)[found].reshape(len(firsts), -1), self._rows])

    def values(self, column: str, stratum: np.ndarray, day: np.ndarray) -> pd.Series:
        """A column on days of the study, missing where the table has no row."""
        return taken(self.table[column], self._rows[self.series[stratum], self._days.get_indexer(day)])

    def frame(self, rows: pd.DataFrame, columns: Sequence[str], stratum: np.ndarray, day: np.ndarray) -> pd.DataFrame:
        """Some rows with the date and the table's columns of one day each."""
        added = {column: self.values(column, stratum, day) for column in columns if column in self.columns}
        return rows.reset_index(drop=True).assign(**added, **{self.date: self.calendar.moments(day)})


class Spans:
    """The days after each interval's start, up to and with its end.

    Intervals alike in all that ``daily()`` reads share a span, and spans share days. Interval `i` is the rows
    ``first[index[i]]:stop[index[i]]`` of `days`.
    """

    def __init__(
        self, daily: DailyTable, frame: pd.DataFrame, columns: Sequence[str], leaves: np.ndarray, arrives: np.ndarray
    ) -> None:
        calendar, self._daily = daily.calendar, daily
        stratum, start, end = leaves % calendar.width, calendar.time[leaves], calendar.time[arrives]
        own = [column for column in columns if column not in (*daily.columns, daily.date)]
        profile, examples = distinct([daily.series[stratum], *(frame[column] for column in own)], len(frame))
        self.index, firsts = distinct([profile, start, end], len(frame))
        lengths = (end - start)[firsts].astype(int)
        if lengths.sum() > _MOST_DAYS:
            raise SalmonFormulaError(
                f"daily() would need {lengths.sum():,} days, a series for each value of {listing(own)}. "
                "Move what differs from fish to fish outside it, as in daily(temp) + length."
            )
        span, place = runs(lengths)
        opening = (profile * daily.length + start.astype(int) + 1 - daily.first)[firsts]
        used = np.unique(opening[span] + place)
        self.first = np.searchsorted(used, opening)
        self.stop = self.first + lengths
        rows = examples[used // daily.length]
        self.stratum, self.day = stratum[rows], used % daily.length + daily.first
        self.days = daily.frame(frame.iloc[rows][own], columns, self.stratum, self.day)

    def refuse_gaps(self, holes: pd.DataFrame) -> None:
        """`holes` marks the missing values of `days`."""
        for column in (column for column in holes if holes[column].any()):
            rows, calendar = np.flatnonzero(holes[column]), self._daily.calendar
            row = rows[self.day[rows].argmin()]
            where = f" for {named(calendar.strata, self._daily.keys, self.stratum[row])}" if self._daily.keys else ""
            start = np.flatnonzero(calendar.time[self.stratum[row] :: calendar.width] < self.day[row])[-1]
            cell = min(start, calendar.count - 2) * calendar.width + self.stratum[row]
            raise SalmonFormulaError(
                f"daily= has a gap: there is no {column}{where} on {calendar.moment(self.day[row])}, the first of "
                f"{counted(np.unique(self.day[rows]).size, 'such day')} between occasions. It falls between "
                f"{calendar.dated_name(cell)} and {calendar.dated_name(cell + calendar.width)}. If those are right, "
                "fill the gap (sf.covariates.interpolate_gaps and fill_from_gauge can), or leave out the occasions "
                "around it."
            )


def _date_column(table: pd.DataFrame, preferred: str) -> str:
    dated = [column for column in table if is_datetime64_any_dtype(table[column])]
    for column in (preferred, "date", *(dated if len(dated) == 1 else ())):
        if column in table:
            return column
    raise SalmonFormulaError(f"daily= needs a column of dates named '{preferred}'. It has {listing(table.columns)}.")
