"""Survival by interval, by day, or over windows of days."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from salmonformula.errors import SalmonFormulaError
from salmonformula.kinds.recapture.keys import runs
from salmonformula.kinds.recapture.occasions import Calendar, as_times
from salmonformula.kinds.recapture.rates import Survival, shifted_hazard
from salmonformula.predictors.draws import Draws
from salmonformula.results.intervals import summarise
from salmonformula.results.recapture.profiles import Profiles
from salmonformula.tables.days_of_year import day_number, month_and_day

_CELLS_AT_ONCE = 4_000_000


@dataclass(frozen=True)
class Window:
    """Days from `start` to `end`, both included. With no year in them, there is one such window each year."""

    start: Any = None
    end: Any = None

    def days(self, calendar: Calendar) -> list[tuple[float, float]]:
        first, last = calendar.time.min() + 1, calendar.time.max()
        yearly = [_has_no_year(edge) for edge in (self.start, self.end)]
        if not any(yearly):
            found = [(_day(self.start, "start", calendar, first), _day(self.end, "end", calendar, last))]
            if found[0][0] > found[0][1]:
                raise SalmonFormulaError(f"The window ends ({self.end}) before it starts ({self.start}).")
            return found
        if not calendar.dated or not yearly[0] or not (yearly[1] or self.end is None):
            raise SalmonFormulaError('A yearly window needs dated occasions, and start="1 Jun", end="31 May".')
        opens = month_and_day(self.start)
        years = pd.DatetimeIndex(calendar.moments(np.array([first, last]))).year
        if self.end is None:
            return [(day_number(y, *opens), day_number(y + 1, *opens) - 1) for y in range(years[0] - 1, years[1] + 1)]
        closes = month_and_day(self.end, closing=True)
        return [
            (day_number(year, *opens), day_number(year + (closes < opens), *closes, closing=True))
            for year in range(years[0] - 1, years[1] + 1)
        ]


def _has_no_year(edge: Any) -> bool:
    return isinstance(edge, str) and bool(re.search("[A-Za-z]{3}", edge)) and not re.search(r"\d{4}", edge)


def _day(edge: Any, what: str, calendar: Calendar, default: float) -> float:
    if edge is None:
        return default
    times, dated = as_times(pd.Series([edge]), f"{what}=")
    if dated != calendar.dated or not np.isfinite(times[0]):
        raise SalmonFormulaError(f"{what}= must be {'a date' if calendar.dated else 'a number'}, not {edge!r}.")
    return times[0]


class Periods:
    """Survival for some kinds of fish. Terms outside ``daily()`` are spread over an interval's days in proportion to
    their hazards, so that the days of an interval multiply to exactly its survival.
    """

    def __init__(self, profiles: Profiles, draws: Draws, prob: float) -> None:
        self._profiles, self._values, self._prob, kind = profiles, draws.values, prob, profiles.kind
        self._calendar = calendar = kind.study.calendar
        self._profile, self._leaves, intervals = profiles.intervals()
        self._survival = Survival(kind.study, kind.parts, intervals, draws.groups)
        self._start, self._end = calendar.time[self._leaves], calendar.time[self._leaves + calendar.width]

    def by_interval(self, window: Window) -> pd.DataFrame:
        calendar, rows = self._calendar, np.arange(len(self._leaves))
        if window != Window():
            rows = rows[self._within(window, self._start + 1, self._end)]
        name, levels = calendar.declared.occasion, {}
        if calendar.time_column:
            levels = {"start": calendar.moments(self._start[rows]), "end": calendar.moments(self._end[rows])}
        index = self._profiles.labels(
            self._profile[rows], **{name: calendar.cells[name].iloc[self._leaves[rows]]}, **levels
        )
        tables = [summarise(np.exp(-self._hazards(own)[0]), self._prob) for own in self._batches(rows)]
        return pd.concat(tables).set_axis(index)

    def by_day(self, window: Window) -> pd.DataFrame:
        tables = []
        for rows in self._batches(np.flatnonzero(self._overlapping(window))):
            profile, day, hazard = self._days(rows)
            kept = self._within(window, day, day, refuse=False)
            index = self._profiles.labels(profile[kept], date=self._calendar.moments(day[kept]))
            tables.append(summarise(np.exp(-hazard[:, kept]), self._prob, index))
        return pd.concat(tables)

    def by_window(self, window: Window) -> pd.DataFrame:
        """Only windows that the study covers from end to end."""
        windows = np.array(window.days(self._calendar))
        if self._survival.spans and (windows % 1).any():
            raise SalmonFormulaError("start= and end= must be whole days.")
        totals = np.zeros((len(self._values), len(self._profiles.table), len(windows)))
        counts = np.zeros(totals.shape[1:], int)
        for rows in self._batches(np.flatnonzero(self._overlapping(window))):
            profile, day, hazard = self._days(rows)
            for number in np.unique(profile):
                inside = (
                    (profile == number)[:, None] & (day[:, None] >= windows[:, 0]) & (day[:, None] <= windows[:, 1])
                )
                totals[:, number] += hazard @ inside
                counts[number] += inside.sum(axis=0)
        profile, place = np.nonzero(counts == windows[:, 1] - windows[:, 0] + 1)
        if not len(profile):
            raise self._outside()
        start, end = (self._calendar.moments(edge) for edge in windows[place].T.astype(int))
        index = self._profiles.labels(profile, start=start, end=end)
        return summarise(np.exp(-totals[:, profile, place]), self._prob, index)

    def _batches(self, rows: np.ndarray) -> list[np.ndarray]:
        days = (self._end - self._start)[rows].sum() if self._calendar.dated or self._survival.spans else len(rows)
        return np.array_split(rows, min(len(rows), 1 + int(days * len(self._values)) // _CELLS_AT_ONCE))

    def _hazards(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """Minus log survival by draw, for some intervals and, with ``daily()``, for their days end to end."""
        survival, spans, values = self._survival, self._survival.spans, self._values
        split = survival.split
        eta = np.add(*(half.take(at[rows]).evaluate(values) for half, at in split.halves()))
        if not spans:
            return survival.powers[rows] * np.logaddexp(0.0, -eta), None
        lengths = (self._end - self._start)[rows].astype(int)
        owner, place = runs(lengths)
        daily = np.logaddexp(0.0, -survival.days.take(spans.first[spans.index[rows]][owner] + place).evaluate(values))
        plain = np.maximum(np.add.reduceat(daily, np.cumsum(lengths) - lengths, axis=1), 1e-300)
        whole = shifted_hazard(plain, eta)
        return whole, daily * (whole / plain)[:, owner]

    def _days(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each day of some intervals: its kind of fish, its number, and its hazard by draw."""
        lengths = (self._end - self._start)[rows].astype(int)
        (owner, place), (whole, daily) = runs(lengths), self._hazards(rows)
        hazard = (whole / lengths)[:, owner] if daily is None else daily
        return self._profile[rows][owner], self._start[rows][owner] + 1 + place, hazard

    def _overlapping(self, window: Window) -> np.ndarray:
        if not (self._calendar.dated or self._survival.spans):
            raise SalmonFormulaError("Survival by day or over a window needs dates. Write cjs(time = date).")
        return self._within(window, self._end, self._start + 1)

    def _within(self, window: Window, first: np.ndarray, last: np.ndarray, refuse: bool = True) -> np.ndarray:
        if not self._calendar.time_column:
            raise SalmonFormulaError("start= and end= need the times of the occasions. Write cjs(time = date).")
        inside = np.any([(first >= start) & (last <= end) for start, end in window.days(self._calendar)], axis=0)
        if refuse and not inside.any():
            raise self._outside()
        return inside

    def _outside(self) -> SalmonFormulaError:
        first, last = self._calendar.moment(self._start.min() + 1), self._calendar.moment(self._end.max())
        return SalmonFormulaError(f"The window does not fit the study, which gives survival from {first} to {last}.")
