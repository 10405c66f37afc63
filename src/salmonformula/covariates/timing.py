"""The ways to say when an event happens: by the calendar, by warmth, or from a table of dates."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from salmonformula.covariates.columns import (
    Names,
    Table,
    check_number,
    clock_times,
    column_of,
    groups,
    label,
    names,
    numbers,
    read,
)
from salmonformula.covariates.events import DegreeDays, Event, ObservedDates, as_event
from salmonformula.covariates.records import as_day
from salmonformula.errors import SalmonFormulaError, describe_row, warn


def calendar_date(date: str, *, lag: int = 0) -> Event:
    """The same day every year. Plain text serves too, unless the day needs a lag or a shift of its own.

    Parameters
    ----------
    date : str
        Such as "1 Dec".
    lag : int
        With 1, the row for 2016 takes the date in 2015.

    Examples
    --------
    >>> from salmonformula import covariates as cv
    >>> incubation = cv.Period(cv.calendar_date("1 Dec", lag=1), cv.peak_emergence("temp"))
    """
    return as_event(date)._lagged(lag)


def degree_days(column: str, start: str | Event, total: float, *, base: float = 0, lag: int = 0) -> Event:
    """The first day on which the degrees summed since `start` reach `total`.

    The sum begins on the day after `start`, so 500 degree days at 5 °C end 100 days later. Days colder than `base`
    add nothing. Missing days are interpolated, up to the share that `yearly` allows.

    Parameters
    ----------
    column : str
        Daily mean temperature.
    start : str or Event
        Such as "1 Apr".
    total : float
        The degree days needed.
    base : float
        Only degrees above this count.
    lag : int
        With 1, the row for 2016 starts counting in 2015, as it should for autumn spawners.

    Examples
    --------
    >>> import pandas as pd
    >>> from salmonformula import covariates as cv
    >>> daily = pd.DataFrame({"date": pd.date_range("2020-01-01", "2020-12-31"), "temp": 10})
    >>> cv.yearly(daily, {"hatch": cv.date_of(cv.degree_days("temp", "1 Apr", 180))})
       year      hatch
    0  2020 2020-04-19
    """
    check_number("The total of degree days", total, 1)
    check_number("base=", base)
    return DegreeDays(column, as_event(start)._lagged(lag), total, base)


def observed_dates(table: Table, column: str, *, by: Names = None, year: str = "year", lag: int = 0) -> Event:
    """An event whose date in each year is in a table, such as the day of ice break-up or of the survey.

    Parameters
    ----------
    table : DataFrame or path
        One date per year, or per gauge and year.
    column : str
        The column of dates. A date may lie outside the year of its row.
    by : str or list of str, optional
        The columns that name the gauge. Without it, all gauges share the dates.
    year : str
        The column that says which year a date belongs to.
    lag : int
        With 1, the row for 2016 takes the date listed for 2015.

    Examples
    --------
    >>> import pandas as pd
    >>> from salmonformula import covariates as cv
    >>> surveys = pd.DataFrame({"year": [2020, 2021], "date": ["2020-09-14", "2021-08-30"]})
    >>> survey_day = cv.observed_dates(surveys, "date")
    >>> month_before = cv.Period(survey_day - 30, survey_day - 1)
    """
    frame, keys = read(table, "dates"), names(by)
    column_of(frame, year, "year")
    times, years = clock_times(frame, column, "column"), numbers(frame, year)
    days: dict[tuple[Any, ...], int] = {}
    for key, rows in groups(frame, keys):
        for row in rows[~np.isnat(times[rows])]:
            if not years[row].is_integer():
                raise SalmonFormulaError(f"Give {describe_row(frame, row)} a whole year in column '{year}'.")
            day = int(as_day(times[row]))
            if days.setdefault((*key.values(), int(years[row])), day) != day:
                raise SalmonFormulaError(
                    f"Column '{column}' has more than one date for {label(key, int(years[row]))}. "
                    "Keep one a year, or name the column that tells them apart with by=."
                )
    _warn_of_other_years(frame, column, times, years)
    return ObservedDates(column, tuple(keys), days)._lagged(lag)


def _warn_of_other_years(frame: pd.DataFrame, column: str, times: np.ndarray, years: np.ndarray) -> None:
    """Every date may lag its row's year alike, and a winter's event may fall on either side of New Year."""
    lags = pd.Series(pd.DatetimeIndex(times).year - years)
    for row in np.flatnonzero((lags - lags.median()).abs() > 1)[:1]:
        warn(
            f"'{column}' is {times[row].astype('datetime64[D]')} in {describe_row(frame, row)}, whose year is "
            f"{years[row]:g}. If one of them is mistyped, correct it."
        )
