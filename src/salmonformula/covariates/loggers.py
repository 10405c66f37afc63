"""From sub-daily logger readings to one value a day."""

from __future__ import annotations

import numpy as np
import pandas as pd

from salmonformula.covariates.columns import (
    Names,
    Table,
    check_choice,
    check_number,
    groups,
    keyed,
    label,
    names,
    numbers,
    read,
    timestamps,
)
from salmonformula.errors import SalmonFormulaError, counted, listing, warn

REDUCTIONS = {"mean": "mean", "minimum": "min", "maximum": "max", "sum": "sum"}


def to_daily(
    readings: Table,
    columns: Names,
    *,
    by: Names = None,
    date: str = "date",
    how: str = "mean",
    max_gap_hours: float = 6,
    day_starts: float = 0,
) -> pd.DataFrame:
    """Reduce logger readings to one value per gauge and day.

    Parameters
    ----------
    readings : DataFrame or path
        Readings at any spacing and in any order. Those that share a time are averaged, with a warning if they differ.
    columns : str or list of str
        The columns to reduce.
    by : str or list of str, optional
        The columns that name the river or logger.
    date : str
        The column of dates with times. Days follow the local clock.
    how : {"mean", "minimum", "maximum", "sum"}
        What to take of each day's readings.
    max_gap_hours : float
        A day with a longer stretch unread is left missing, with a warning, since a mean of the afternoon alone is too
        warm. The hours before the first reading and after the last are one stretch. 24 accepts every day.
    day_starts : float
        The hour at which a day begins; 9 gives the British water day.

    Returns
    -------
    DataFrame
        The `by` columns, the date and `columns`, with a row for every day from a gauge's first to its last.

    Examples
    --------
    >>> import pandas as pd
    >>> from salmonformula import covariates as cv
    >>> logger = pd.DataFrame({"date": pd.date_range("2020-06-01", periods=48, freq="h"), "temp": range(48)})
    >>> cv.to_daily(logger, "temp")
            date  temp
    0 2020-06-01  11.5
    1 2020-06-02  35.5
    """
    check_choice("how=", how, REDUCTIONS)
    check_number("max_gap_hours=", max_gap_hours, 0, 24)
    check_number("day_starts=", day_starts, 0, 24)
    table, keys = read(readings, "readings", date), names(by)
    values = {name: numbers(table, name) for name in names(columns)}
    if not values:
        raise SalmonFormulaError("Name the columns to reduce, as in to_daily(readings, ['flow', 'temp']).")
    times = pd.DatetimeIndex(timestamps(table, date, keys)) - pd.Timedelta(hours=day_starts)
    pieces, thin, clashes = [], [], []
    for key, rows in groups(table, keys):
        days = pd.date_range(times[rows].min().normalize(), times[rows].max().normalize())
        piece = pd.DataFrame(key | {date: days})
        for name, column in values.items():
            by_time = pd.Series(column[rows], times[rows]).dropna().groupby(level=0)
            series = by_time.mean()
            clashes += [
                label(key, time + pd.Timedelta(hours=day_starts)) for time in series.index[by_time.nunique() > 1]
            ]
            sparse = _longest_gaps(series.index) > max_gap_hours + 1e-9
            thin += [label(key, day.date()) for day in sparse.index[sparse]]
            reduced = series.groupby(series.index.normalize()).agg(REDUCTIONS[how])
            piece[name] = reduced.mask(sparse).reindex(days).to_numpy()
        pieces.append(piece)
    clashes, thin = names(clashes), names(thin)
    if clashes:
        warn(
            f"Averaged readings that differ but share a time ({len(clashes):,} in all: {listing(clashes, 3)}). "
            "If they come from different loggers, name the column that tells them apart with by=."
        )
    if thin:
        warn(
            f"Left {counted(len(thin), 'day')} missing ({listing(thin, 3)}) for want of a reading in more than "
            f"{max_gap_hours:g} hours. Raise max_gap_hours= to keep such days; 24 keeps all."
        )
    return keyed(pd.concat(pieces, ignore_index=True), table, keys)


def _longest_gaps(times: pd.DatetimeIndex) -> pd.Series:
    """For each day of sorted times, the most hours between readings, taking the day as a circle."""
    days = times.normalize()
    hours = pd.Series((times - days) / pd.Timedelta(hours=1), days).groupby(level=0)
    return np.fmax(hours.diff().groupby(level=0).max(), 24 - hours.max() + hours.min())
