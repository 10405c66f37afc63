"""Levels to compare readings with: plain numbers, a number per gauge, and flow percentiles."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from salmonformula.covariates.columns import Names, Table, check_number, keyed, label, names, read, year_list
from salmonformula.covariates.records import Record, records
from salmonformula.errors import SalmonFormulaError, listing


@dataclass(frozen=True, init=False)
class Q:
    """The flow that a gauge exceeds on a given percentage of days, so that Q90 is low and Q10 is high.

    Multiply it for a multiple: ``3 * Q(50)``. Wherever one is taken, the texts "Q90" and "3*Q50" serve as well.

    Parameters
    ----------
    percent : float
        From 0 to 100.
    years : iterable of int, optional
        The calendar years to take it from; by default the gauge's whole record.

    Examples
    --------
    >>> from salmonformula import covariates as cv
    >>> print(3 * cv.Q(50, years=range(2003, 2020)))
    3*Q50
    """

    percent: float
    years: tuple[int, ...] | None
    times: float

    def __init__(self, percent: float, *, years: Iterable[int] | None = None, times: float = 1) -> None:
        check_number("The percentage of a Q", percent, 0, 100)
        check_number("The multiple of a Q", times, 0)
        vars(self).update(percent=percent, years=None if years is None else tuple(year_list(years)), times=times)

    def __mul__(self, times: float) -> Q:
        check_number("The multiple of a Q", times, 0)
        return replace(self, times=self.times * times)

    __rmul__ = __mul__

    def __str__(self) -> str:
        return f"{'' if self.times == 1 else f'{self.times:g}*'}Q{self.percent:g}"


type Threshold = float | str | Q | Mapping[Any, float]
type Level = float | Q | dict[Any, float]


def as_level(threshold: Threshold, option: str) -> Level:
    """Check a threshold, and read it if it is text."""
    if isinstance(threshold, Q):
        return threshold
    if isinstance(threshold, str):
        found = re.fullmatch(r"(?:(\d*\.?\d+)[*x×]?)?q(\d*\.?\d+)", threshold.replace(" ", "").lower())
        if not found:
            raise SalmonFormulaError(f"Cannot read {option}={threshold!r}. Give a number, or write 'Q90' or '3*Q50'.")
        return Q(float(found[2]), times=float(found[1] or 1))
    if isinstance(threshold, Mapping | pd.Series):
        for gauge, value in threshold.items():
            check_number(f"{option}= for {gauge}", value)
        return dict(threshold.items())
    check_number(f"{option}=", threshold)
    return threshold


def level_at(level: Level, record: Record, column: str) -> float:
    """A level's value at one gauge; NaN for a percentile of a gauge with no readings at all."""
    if isinstance(level, dict):
        key = tuple(record.key.values())
        gauge = key[0] if len(key) == 1 else key
        if gauge not in level:
            raise SalmonFormulaError(
                f"There is no threshold for {label(record.key)}, only for {listing(level)}. "
                "Give one for each value of the by= column."
            )
        return level[gauge]
    if not isinstance(level, Q):
        return level
    values = record.values[column]
    if np.isnan(values).all():
        return np.nan
    if level.years is not None:
        dates = np.arange(record.first, record.last + 1).astype("datetime64[D]")
        values = values[np.isin(pd.DatetimeIndex(dates).year, level.years)]
        if np.isnan(values).all():
            raise SalmonFormulaError(
                f"{level} is to come from {listing(level.years)}, when {label(record.key)} has no '{column}'. "
                "Choose years within its record."
            )
    return level.times * float(np.nanquantile(values, 1 - level.percent / 100))


def excess(values: np.ndarray, level: float) -> np.ndarray:
    """Values less a level, and exactly 0 where they differ by rounding alone, as 0.3 and 3 * 0.1 do."""
    return np.where(np.isclose(values, level, rtol=1e-9, atol=0), 0.0, values - level)


def flow_percentiles(
    daily: Table,
    column: str,
    percents: Iterable[float] | float = (10, 50, 90),
    *,
    by: Names = None,
    date: str = "date",
    years: Iterable[int] | None = None,
) -> pd.DataFrame:
    """The flows that `Q` stands for at each gauge.

    Parameters
    ----------
    daily : DataFrame or path
        One row per gauge and day.
    column : str
        The flow column.
    percents : float or list of float
        The percentages of days on which the flows are exceeded.
    by, date : str
        The columns that name the gauge and hold the date.
    years : iterable of int, optional
        The calendar years to use; by default all.

    Returns
    -------
    DataFrame
        One row per gauge, with columns such as Q10, Q50 and Q90.

    Examples
    --------
    >>> import pandas as pd
    >>> from salmonformula import covariates as cv
    >>> daily = pd.DataFrame({"date": pd.date_range("2020-01-01", periods=101), "flow": range(101)})
    >>> cv.flow_percentiles(daily, "flow")
        Q10   Q50   Q90
    0  90.0  50.0  10.0
    """
    table, keys = read(daily, "daily", date), names(by)
    span = None if years is None else year_list(years)
    levels = [Q(percent, years=span) for percent in (percents if isinstance(percents, Iterable) else [percents])]
    rows = [
        record.key | {str(level): level_at(level, record, column) for level in levels}
        for record in records(table, [column], keys, date)
    ]
    return keyed(rows, table, keys)
