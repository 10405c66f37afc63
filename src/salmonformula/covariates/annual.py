"""Computing measures for every gauge and year."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from salmonformula.covariates.columns import Names, Table, check_number, keyed, label, names, read, year_list
from salmonformula.covariates.events import CalendarDate, DegreeDays, Event, Unknown
from salmonformula.covariates.measures import Measure, Summary, Timing, Value
from salmonformula.covariates.records import Record, as_date, records
from salmonformula.errors import SalmonFormulaError, counted, listing, warn

type Row = dict[str, Value | Unknown]


def yearly(
    daily: Table,
    measures: Mapping[str, Measure],
    *,
    by: Names = None,
    date: str = "date",
    years: Iterable[int] | None = None,
    max_missing: float = 0.1,
) -> pd.DataFrame:
    """Compute covariates for each gauge and year from a daily table.

    Parameters
    ----------
    daily : DataFrame or path
        One row per gauge and day, in any order. A day with no row is missing. See `to_daily` for logger readings.
    measures : dict
        The name of each new column, and its measure: `mean`, `sd`, `minimum`, `maximum`, `days`, `pulses`,
        `statistic`, `date_of` or `day_of_year`. `life_stage_covariates` gives a ready-made set.
    by : str or list of str, optional
        The columns that name the river or gauge.
    date : str
        The column of dates.
    years : iterable of int, optional
        The years wanted. By default, those of each gauge's record, less any at its ends for which every period runs
        beyond it, plus any further year for which lags make every measure known.
    max_missing : float
        The share of a period's days that may be missing. Above it the value is missing, with a warning. Below it
        the remaining days are used, with a warning for counts, extremes and `statistic`.

    Returns
    -------
    DataFrame
        The `by` columns, year, and a column for each measure. Pass it to a model as ``covariates=``.

    Examples
    --------
    >>> import pandas as pd
    >>> from salmonformula import covariates as cv
    >>> daily = pd.DataFrame({"date": pd.date_range("2018-07-01", "2020-06-30"), "temp": 4})
    >>> winter = cv.Period("1 Dec", "29 Feb")
    >>> cv.yearly(daily, {"winter_temp": cv.mean("temp", winter), "cold_days": cv.days("temp", winter, below=5)})
       year  winter_temp  cold_days
    0  2019          4.0       90.0
    1  2020          4.0       91.0
    """
    keys = names(by)
    _check_measures(measures, keys)
    check_number("max_missing=, a share of days,", max_missing, 0, 1)
    table = read(daily, "daily", date)
    wanted = None if years is None else year_list(years)
    gauges = records(table, names([name for measure in measures.values() for name in measure._columns()]), keys, date)
    events = list(dict.fromkeys(event for measure in measures.values() for event in measure._events()))
    _check_cohorts(events, gauges[0], max_missing)
    # How far lags and shifts can carry a row from the days it uses; a period and its event may each have one.
    reach = 2 + 2 * max(abs(event._lag) + abs(event._shift) // 365 for event in events)

    rows: list[dict[str, Any]] = []
    doubts: dict[Unknown | None, list[tuple[str, str]]] = defaultdict(list)
    for record in gauges:
        tried = wanted or list(range(record.years().start - reach, record.years().stop + reach))
        columns = {name: measure._values(record, tried, max_missing) for name, measure in measures.items()}
        found = {year: {name: column[i] for name, column in columns.items()} for i, year in enumerate(tried)}
        for year in wanted or _usable_years(found, record, measures):
            rows.append(record.key | {"year": year})
            for name, value in found[year].items():
                rows[-1][name] = np.nan if isinstance(value, Unknown) else value.number
                if isinstance(value, Unknown) or value.partial:
                    doubts[value if isinstance(value, Unknown) else None].append((name, label(record.key, year)))
    _report(doubts, max_missing)
    result = keyed(rows, table, keys)
    _report_negative_pulses(result, measures)
    for name, measure in measures.items():
        if isinstance(measure, Timing) and measure.as_date:
            result[name] = pd.to_datetime(result[name], unit="D")
    return result.astype({name: float for name in measures if result[name].dtype.kind != "M"})


def _check_measures(measures: Mapping[str, Measure], keys: list[str]) -> None:
    example = "{'winter_flow': mean('flow', Period('1 Dec', '29 Feb'))}"
    if not isinstance(measures, Mapping) or not measures:
        raise SalmonFormulaError(f"Give the covariates as a dict of names and measures, such as {example}.")
    if "year" in keys:
        raise SalmonFormulaError("Leave 'year' out of by=: the years come from the dates, and periods may span two.")
    for name, measure in measures.items():
        if name in (*keys, "year"):
            raise SalmonFormulaError(f"'{name}' is a key column of the result. Give the covariate another name.")
        if isinstance(measure, Event):
            raise SalmonFormulaError(f"'{name}' is an event. Wrap it in date_of() or day_of_year().")
        if not isinstance(measure, Measure):
            raise SalmonFormulaError(f"'{name}' is a {type(measure).__name__}, not a measure. Write, say, {example}.")


def _check_cohorts(events: list[Event], record: Record, max_missing: float) -> None:
    """Warn of a lag that puts a degree-day event in the wrong cohort, which no later step could notice."""
    counts = {DegreeDays(e.column, e.start, e.total, e.base) for e in events if isinstance(e, DegreeDays)}
    for event in counts:
        if not isinstance(event.start, CalendarDate):
            continue
        days = {year: event._day(record, year, max_missing) for year in record.years()}
        offsets = {as_date(day).year - year for year, day in days.items() if not isinstance(day, Unknown)}
        if offsets and 0 not in offsets:
            offset = min(offsets, key=abs)
            warn(
                f"{event!r} falls {counted(abs(offset), 'year')} {'after' if offset > 0 else 'before'} the year of its "
                f"row. To put it in that year, use lag={event.start._lag + offset}. To lag a period on purpose, "
                "give lag= to the Period."
            )


def _usable_years(found: dict[int, Row], record: Record, measures: Mapping[str, Measure]) -> list[int]:
    # A calendar date is known in any year, so it says nothing of where the record ends.
    telling = [
        name
        for name, measure in measures.items()
        if not (isinstance(measure, Timing) and isinstance(measure.event, CalendarDate))
    ]
    own = record.years()

    def usable(year: int) -> bool:
        values = [found[year][name] for name in telling]
        if year in own:
            return not values or any(value is not Unknown.OUTSIDE for value in values)
        return bool(values) and all(isinstance(value, Value) for value in values)

    kept = [year for year in found if usable(year)] or own
    return list(range(kept[0], kept[-1] + 1))


def _report(doubts: dict[Unknown | None, list[tuple[str, str]]], max_missing: float) -> None:
    """One warning for each kind of trouble, however many values share it."""
    for reason, cells in doubts.items():
        measures, places = (listing(dict.fromkeys(part), most=5) for part in zip(*cells, strict=True))
        where = f"{counted(len(cells), 'value')} ({measures}; in {places})"
        if reason is None:
            warn(
                f"Up to {100 * max_missing:g}% of days are missing behind {where}, so a count may be too low or an "
                "extreme missed. Fill the gaps (see fill_from_gauge and interpolate_gaps), or set max_missing=0 to "
                "leave such values missing."
            )
        else:
            warn(f"Left {where} missing, because {reason.value}.")


def _report_negative_pulses(result: pd.DataFrame, measures: Mapping[str, Measure]) -> None:
    counts = [name for name, measure in measures.items() if isinstance(measure, Summary) and measure.name == "pulses"]
    negative = (result[counts] < 0).sum()
    if negative.any():
        warn(
            f"Found {counted(negative.sum(), 'negative count')} of pulses ({listing(negative.index[negative > 0])}), "
            "because one long pulse can pass the upper limit several times and each is subtracted. That follows "
            "Gregory et al. (2020); rule='peak' counts each pulse once, by its highest day."
        )
