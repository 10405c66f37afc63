"""The plain measures: statistics of a period, and the timing of an event."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from salmonformula.covariates.events import Event, as_event
from salmonformula.covariates.measures import Measure, Summary, Timing
from salmonformula.covariates.periods import Period
from salmonformula.errors import SalmonFormulaError


def mean(column: str, period: Period) -> Measure:
    """The mean of a daily column over a period, for `yearly` to compute.

    Examples
    --------
    >>> from salmonformula import covariates as cv
    >>> wanted = {"winter_flow": cv.mean("flow", cv.Period("1 Dec", "29 Feb"))}
    """
    return Summary("mean", column, period, np.mean)


def sd(column: str, period: Period) -> Measure:
    """The standard deviation of a daily column over a period, dividing by n - 1 as R does.

    Examples
    --------
    >>> from salmonformula import covariates as cv
    >>> wanted = {"flow_variation": cv.sd("flow", cv.Period("15 Sep", "31 Oct", lag=1))}
    """
    return Summary("sd", column, period, lambda values: values.std(ddof=1) if len(values) > 1 else np.nan)


def minimum(column: str, period: Period) -> Measure:
    """The lowest daily value in a period.

    Examples
    --------
    >>> from salmonformula import covariates as cv
    >>> wanted = {"lowest_flow": cv.minimum("flow", cv.Period("Jul", "Aug"))}
    """
    return Summary("minimum", column, period, np.min, needs_every_day=True)


def maximum(column: str, period: Period) -> Measure:
    """The highest daily value in a period.

    Examples
    --------
    >>> from salmonformula import covariates as cv
    >>> wanted = {"hottest_day": cv.maximum("temp", cv.Period("Jul", "Aug"))}
    """
    return Summary("maximum", column, period, np.max, needs_every_day=True)


def statistic(column: str, period: Period, function: Callable[[np.ndarray], float]) -> Measure:
    """Any function of the daily values in a period.

    Parameters
    ----------
    column : str
        The daily column.
    period : Period
        The days to use.
    function : callable
        Takes an array of the period's values in date order, without the missing days, and returns one number.

    Examples
    --------
    >>> import numpy as np
    >>> from salmonformula import covariates as cv
    >>> wanted = {"spring_rain": cv.statistic("rain", cv.Period("Mar", "May"), np.sum)}
    """
    if not callable(function):
        raise SalmonFormulaError(f"statistic() needs a function, such as numpy.median, not {function!r}.")
    return Summary("statistic", column, period, function, needs_every_day=True)


def date_of(event: Event) -> Measure:
    """The date of an event in each year. ``date_of(period.start)`` shows where a period begins.

    Examples
    --------
    >>> from salmonformula import covariates as cv
    >>> wanted = {"peak_emergence": cv.date_of(cv.peak_emergence("temp"))}
    """
    return Timing(as_event(event), as_date=True)


def day_of_year(event: Event) -> Measure:
    """The day of the year of an event, with 1 January as 1.

    The count does not wrap, so an event that slips back to 31 December is 0, and early stays smaller than late.

    Examples
    --------
    >>> from salmonformula import covariates as cv
    >>> wanted = {"emergence_day": cv.day_of_year(cv.peak_emergence("temp"))}
    """
    return Timing(as_event(event), as_date=False)
