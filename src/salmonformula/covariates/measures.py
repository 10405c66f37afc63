"""Measures: what to compute for each year, from which column and over which days."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from salmonformula.covariates.events import DegreeDays, Event, Unknown
from salmonformula.covariates.periods import Period
from salmonformula.covariates.records import Record
from salmonformula.errors import SalmonFormulaError
from salmonformula.tables.days_of_year import day_number


class Value(NamedTuple):
    """A year's value, and whether a missing day could have added to it or been its extreme."""

    number: float
    partial: bool = False


class Measure(ABC):
    """One covariate for `yearly` to compute, made by `mean`, `days`, `pulses` and the like.

    Examples
    --------
    >>> from salmonformula import covariates as cv
    >>> isinstance(cv.mean("flow", cv.Period("Dec", "Feb")), cv.Measure)
    True
    """

    def _columns(self) -> list[str]:
        return [event.column for event in self._events() if isinstance(event, DegreeDays)]

    @abstractmethod
    def _events(self) -> list[Event]: ...

    @abstractmethod
    def _values(self, record: Record, years: list[int], max_missing: float) -> list[Value | Unknown]: ...


@dataclass(frozen=True)
class Summary(Measure):
    """A reduction of the days in a period. `score` may first turn a gauge's readings into what each day counts for."""

    name: str
    column: str
    period: Period
    reduce: Callable[[np.ndarray], float] = field(repr=False)
    needs_every_day: bool = field(default=False, repr=False)
    score: Callable[[Record], np.ndarray] | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.column, str) or not isinstance(self.period, Period):
            raise SalmonFormulaError(
                f"{self.name}() takes a column's name and then a Period, such as 'flow', Period('1 Apr', '31 Aug'). "
                "The table itself goes to yearly()."
            )

    def _columns(self) -> list[str]:
        return [self.column, *super()._columns()]

    def _events(self) -> list[Event]:
        return self.period.start._sources() + self.period.end._sources()

    def _values(self, record: Record, years: list[int], max_missing: float) -> list[Value | Unknown]:
        series = record.values[self.column]
        if self.score:
            series = np.where(np.isnan(series), np.nan, self.score(record))
        return [self._value(record, series, year, max_missing) for year in years]

    def _value(self, record: Record, series: np.ndarray, year: int, max_missing: float) -> Value | Unknown:
        span = self.period._days(record, year, max_missing)
        if isinstance(span, Unknown):
            return span
        values = record.between(series, *span)
        missing = np.isnan(values)
        if missing.all() or missing.mean() > max_missing:
            return Unknown.GAPS if record.covers(*span) else Unknown.OUTSIDE
        number = float(self.reduce(values[~missing]))
        return Unknown.UNDEFINED if np.isnan(number) else Value(number, self.needs_every_day and bool(missing.any()))


@dataclass(frozen=True)
class Timing(Measure):
    """When an event happens, as a date or as a day of the year."""

    event: Event
    as_date: bool

    def _events(self) -> list[Event]:
        return self.event._sources()

    def _values(self, record: Record, years: list[int], max_missing: float) -> list[Value | Unknown]:
        values: list[Value | Unknown] = []
        for year in years:
            day = self.event._day(record, year, max_missing)
            origin = 0 if self.as_date else day_number(year - self.event._lag, 1, 1) - 1
            values.append(day if isinstance(day, Unknown) else Value(day - origin))
        return values
