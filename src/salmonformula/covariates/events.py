"""Events: dates that come once a year, and that open or close a period."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import Any, Self

import numpy as np

from salmonformula.covariates.columns import (
    check_whole,
)
from salmonformula.covariates.records import Record
from salmonformula.errors import SalmonFormulaError
from salmonformula.tables.days_of_year import MONTHS, day_number, month_and_day


class Unknown(Enum):
    """Why a year has no value, worded for a warning."""

    OUTSIDE = "the dates run beyond the record. Extend the record, or choose the years with years="
    GAPS = "too many days are missing. Fill the gaps (see fill_from_gauge and interpolate_gaps), or raise max_missing="
    NO_DATE = "the table of observed dates has none for that year. Add it, or choose the years with years="
    UNREACHED = "the degree days are not reached within a year. Check the total, and that temperatures are in °C"
    REVERSED = "the period ends before it starts. If it starts the year before, open it with calendar_date(..., lag=1)"
    UNDEFINED = "the statistic has no value for those days. Lengthen the period"


@dataclass(frozen=True, kw_only=True)
class Event(ABC):
    """A date in each year, made by `calendar_date`, `degree_days`, `peak_emergence` or `observed_dates`.

    Add or subtract a number of days to move it.

    Examples
    --------
    >>> from salmonformula import covariates as cv
    >>> peak = cv.peak_emergence("temp")
    >>> emergence = cv.Period(peak - 14, peak + 28)
    """

    _lag: int = 0
    _shift: int = 0

    def __add__(self, days: int) -> Self:
        check_whole("The days added to an event", days)
        return replace(self, _shift=self._shift + days)

    def __sub__(self, days: int) -> Self:
        check_whole("The days taken from an event", days)
        return self + -days

    def _lagged(self, years: int) -> Self:
        check_whole("lag=", years)
        return replace(self, _lag=self._lag + years)

    def _day(self, record: Record, year: int, max_missing: float) -> int | Unknown:
        day = self._find(record, year - self._lag, max_missing)
        return day if isinstance(day, Unknown) else day + self._shift

    def _sources(self) -> list[Event]:
        """This event and those it is counted from."""
        return [self]

    @abstractmethod
    def _find(self, record: Record, year: int, max_missing: float) -> int | Unknown: ...


@dataclass(frozen=True, repr=False)
class CalendarDate(Event):
    """The same day every year."""

    month: int
    day: int
    closing: bool = False

    def _find(self, record: Record, year: int, max_missing: float) -> int:
        return day_number(year, self.month, self.day, closing=self.closing)

    def __repr__(self) -> str:
        return _written(self, f"calendar_date('{self.day} {MONTHS[self.month - 1][:3]}'")


@dataclass(frozen=True, repr=False)
class DegreeDays(Event):
    """The day on which enough warmth has built up since another event."""

    column: str
    start: Event
    total: float
    base: float

    def _sources(self) -> list[Event]:
        return [self, *self.start._sources()]

    def _find(self, record: Record, year: int, max_missing: float) -> int | Unknown:
        start = self.start._day(record, year, max_missing)
        if isinstance(start, Unknown):
            return start
        if not record.covers(start + 1, start + 1):
            return Unknown.OUTSIDE
        series = record.values[self.column]
        known = np.flatnonzero(~np.isnan(series))
        places = np.arange(start + 1, min(start + 366, record.last) + 1) - record.first
        if not known.size:
            return Unknown.GAPS
        # Skipping a missing day would count it as freezing, and make the event late.
        warmth = np.maximum(np.interp(places, known, series[known]) - self.base, 0).cumsum()
        taken = int(np.searchsorted(warmth, self.total * (1 - 1e-12))) + 1
        if taken > len(places) and len(places) < 366:
            return Unknown.OUTSIDE
        if np.isnan(series[places[:taken]]).mean() > max_missing:
            return Unknown.GAPS
        return start + taken if taken <= len(places) else Unknown.UNREACHED

    def __repr__(self) -> str:
        base = f", base={self.base:g}" if self.base else ""
        return _written(self, f"degree_days({self.column!r}, {self.start!r}, {self.total:g}{base}")


@dataclass(frozen=True, repr=False)
class ObservedDates(Event):
    """Dates looked up by gauge and year."""

    column: str
    by: tuple[str, ...]
    days: dict[tuple[Any, ...], int] = field(hash=False)

    def _find(self, record: Record, year: int, max_missing: float) -> int | Unknown:
        for name in self.by:
            if name not in record.key:
                raise SalmonFormulaError(f"The dates in '{self.column}' differ by {name}, so add '{name}' to by=.")
        return self.days.get((*(record.key[name] for name in self.by), year), Unknown.NO_DATE)

    def __repr__(self) -> str:
        return _written(self, f"observed_dates(..., {self.column!r}")


def _written(event: Event, call: str) -> str:
    shift = f" {'+' if event._shift > 0 else '-'} {abs(event._shift)}" if event._shift else ""
    return f"{call}{f', lag={event._lag}' if event._lag else ''}){shift}"


def as_event(when: str | Event, *, closing: bool = False) -> Event:
    """An event as it is, or the calendar date that a text names."""
    return when if isinstance(when, Event) else CalendarDate(*month_and_day(when, closing=closing), closing)
