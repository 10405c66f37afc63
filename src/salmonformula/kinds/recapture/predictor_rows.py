"""The rows on which survival and p are evaluated."""

from __future__ import annotations

import numpy as np
import pandas as pd

from salmonformula.errors import SalmonFormulaError
from salmonformula.kinds.recapture.days import DailyTable, Spans
from salmonformula.kinds.recapture.grid import Grid
from salmonformula.kinds.recapture.study import Study

YEAR = 365.25


def unit_of_time(study: Study) -> float:
    """What survival is counted over without ``daily()``: a year if times are dates, and otherwise 1."""
    return study.declared.per or (YEAR if study.calendar.dated else 1.0)


class Intervals:
    """Intervals from one cell to another, with their variables. Each lasts `powers` units of time."""

    def __init__(self, study: Study, frame: pd.DataFrame, leaves: np.ndarray, arrives: np.ndarray) -> None:
        self.frame, self.spans = frame, None
        self.lengths = study.calendar.time[arrives] - study.calendar.time[leaves]
        self.powers = np.ones(len(frame)) if study.is_daily else self.lengths / unit_of_time(study)
        if study.is_daily and study.daily:
            _refuse_overlong(study, study.daily, frame, leaves, arrives)
            self.spans = Spans(study.daily, frame, study.reads["daily"], leaves, arrives)
            self.spans.refuse_gaps(study.builder.missing(self.spans.days, ["survival"], daily=True))


def _refuse_overlong(
    study: Study, daily: DailyTable, frame: pd.DataFrame, leaves: np.ndarray, arrives: np.ndarray
) -> None:
    """Try the ends of intervals that have more days than ``daily=`` has rows, before all their days are laid out."""
    calendar = study.calendar
    rows = np.flatnonzero(calendar.time[arrives] - calendar.time[leaves] > len(daily.table))
    if not (rows.size and daily.columns):
        return
    frame, leaves, arrives = frame.iloc[rows], leaves[rows], arrives[rows]
    for cells, day in ((leaves, calendar.time[leaves] + 1), (arrives, calendar.time[arrives])):
        days = daily.frame(frame, study.reads["daily"], leaves % calendar.width, day)
        holes = study.builder.missing(days, ["survival"], daily=True)
        for name in (name for name in holes if holes[name].any()):
            row = int(holes[name].argmax())
            raise SalmonFormulaError(
                f"daily= has a gap: there is no {name} on {calendar.moment(day[row])}, and too few days for the "
                f"interval from {calendar.dated_name(leaves[row])} to {calendar.dated_name(arrives[row])}. Correct "
                f"the {calendar.time_column} of {calendar.name(cells[row])}, or add the days."
            )


def interval_columns(study: Study) -> list[str]:
    """What survival reads at the start of an interval."""
    by_day = [*study.daily.columns, study.daily.date] if study.daily else []
    return list(dict.fromkeys([*study.reads["survival"], *(c for c in study.reads["daily"] if c not in by_day)]))


class PredictorRows:
    """`intervals` has a row for each interval of a grid, and `attempts` one for each at whose end a fish is sought."""

    def __init__(self, grid: Grid) -> None:
        self.grid, study = grid, grid.study
        frame = grid.frame([*study.calendar.keys, *interval_columns(study)])
        for_p = [*study.calendar.keys, *study.reads["p"], *filter(None, [study.declared.coverage])]
        self.attempts = grid.frame(for_p, arriving=True)[grid.sought]
        by_day = [column for column in study.reads["daily"] if column not in frame]
        self._refuse_holes(study.builder.missing(frame, ["survival"]), grid.leaves)
        self._refuse_holes(study.builder.missing(frame, ["survival"], daily=True, ignore=by_day), grid.leaves)
        self._refuse_holes(study.builder.missing(self.attempts, ["p"]), grid.arrives)
        self.intervals = Intervals(study, frame, grid.leaves, grid.arrives)

    def _refuse_holes(self, holes: pd.DataFrame, cells: np.ndarray) -> None:
        study, calendar = self.grid.study, self.grid.study.calendar
        for name in (name for name in holes if holes[name].any()):
            row = holes[name].idxmax()
            cell = cells[row]
            if study.follows_fish(name):
                raise SalmonFormulaError(
                    f"'{name}' is not known for {study.who(self.grid.source[row])} on {calendar.name(cell)}, and no "
                    "earlier capture has it. Record it, or supply it in a covariates= table by tag and occasion."
                )
            table = "daily=" if study.daily and name in study.daily.columns else "occasions="
            unfished = "" if calendar.fished[cell] else " List an occasion that was not fished with cjs(fished = ...)."
            raise SalmonFormulaError(
                f"'{name}' has no value on {calendar.dated_name(cell)}, where a fish may be alive. "
                f"Give it one in {table}.{unfished}"
            )
