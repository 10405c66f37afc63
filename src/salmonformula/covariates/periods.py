"""A stretch of days that comes once a year."""

from __future__ import annotations

from dataclasses import dataclass, replace

from salmonformula.covariates.events import CalendarDate, Event, Unknown, as_event
from salmonformula.covariates.records import Record
from salmonformula.tables.days_of_year import month_and_day


@dataclass(frozen=True, init=False)
class Period:
    """The days from `start` to `end` in each year, both included.

    A period of calendar dates belongs to the year in which it ends: "1 Dec" to "29 Feb" for 2016 starts in 2015.

    Parameters
    ----------
    start, end : str or Event
        A date such as "15 Sep", a whole month such as "Sep", or an event such as ``peak_emergence("temp") - 14``.
        An end of "29 Feb" is the last day of February in every year. Beside an event, a text date lies in the
        row's own year; `calendar_date` can put it in another.
    lag : int
        With 1, the row for 2016 takes the period of 2015, as fry need for the autumn in which they were spawned.

    Examples
    --------
    >>> from salmonformula import covariates as cv
    >>> cv.Period("Dec", "Feb")
    Period(start=calendar_date('1 Dec', lag=1), end=calendar_date('29 Feb'))
    >>> cv.Period("1 Nov", "31 Dec", lag=1)
    Period(start=calendar_date('1 Nov', lag=1), end=calendar_date('31 Dec', lag=1))
    """

    start: Event
    end: Event

    def __init__(self, start: str | Event, end: str | Event, *, lag: int = 0) -> None:
        first, last = as_event(start), as_event(end, closing=True)
        if isinstance(last, CalendarDate):
            last = replace(last, closing=True)
        if isinstance(start, str) and isinstance(end, str) and month_and_day(start) > month_and_day(end, closing=True):
            first = first._lagged(1)
        vars(self).update(start=first._lagged(lag), end=last._lagged(lag))

    def _days(self, record: Record, year: int, max_missing: float) -> tuple[int, int] | Unknown:
        start, end = self.start._day(record, year, max_missing), self.end._day(record, year, max_missing)
        if isinstance(start, Unknown):
            return start
        if isinstance(end, Unknown):
            return end
        return (start, end) if start <= end else Unknown.REVERSED
