"""New rows in a model of cohorts: each grows for one step, under its own covariates, from its cohort's past."""

from __future__ import annotations

import numpy as np
import pandas as pd

from salmonformula.design import numeric
from salmonformula.errors import listing, warn
from salmonformula.kinds.growth.cohorts import Cohorts
from salmonformula.kinds.growth.conditions import COHORT, patched
from salmonformula.kinds.growth.steps import TOLERANCE, Steps, look_up, one_step
from salmonformula.kinds.growth.typical import NO_PAST, grouping_columns, typical
from salmonformula.predictors.model_builder import ModelBuilder, is_missing, require_columns

_NOWHERE = -1_000_000  # the cohort of a row with no site or no time: one that no data and no covariates know of
_START, _TIME = "(start)", "(time)"


class Histories:
    def __init__(self, builder: ModelBuilder, cohorts: Cohorts) -> None:
        self._builder, self._cohorts, self._conditions = builder, cohorts, cohorts.conditions
        self._starts = cohorts.steps.frame[cohorts.steps.start >= 0]
        self._labels = [*cohorts.call.by, *cohorts.traits]
        self._typical = {column: self._typical_by_step(column) for column in self._conditions.columns}

    def _typical_by_step(self, column: str) -> pd.Series:
        frame = self._cohorts.steps.frame
        values, step, known = frame[column], self._cohorts.step_of(frame), ~is_missing(frame[column])
        chosen = [known & (step == n) for n in range(step.max() + 1)]
        return pd.Series([typical(self._builder, values[rows if rows.any() else known]) for rows in chosen])

    def _or_typical(self, cells: pd.DataFrame, column: str) -> pd.Series:
        usual = self._typical[column]
        step = np.minimum(self._cohorts.step_of(cells), len(usual) - 1)
        return patched(cells[column], usual.iloc[step].set_axis(cells.index))

    def _placed(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The rows on the grid of cells, with the starting length (or -1) from which each one grows."""
        cohorts, named = self._cohorts, ~np.broadcast_to(rows.get(NO_PAST, False), len(rows))
        for column in (*cohorts.call.by, cohorts.time):
            named &= ~is_missing(rows[column]) if column in rows else False
        given = rows[cohorts.time].astype(object) if cohorts.time in rows else pd.Series(np.nan, rows.index)
        time = given.where(~is_missing(given), cohorts.origin).infer_objects()
        absent = {column: None for column in self._labels if column not in rows}
        placed = cohorts.placed(rows.assign(**absent, **{cohorts.time: time}).reset_index(drop=True))
        placed = cohorts.at(placed.assign(**{COHORT: placed[COHORT].where(named, _NOWHERE)}), cohorts.step_of(placed))
        start = look_up(placed, self._starts, [*self._labels, COHORT])
        # A cohort's length before the age of its starting length is not known, so then it is grown from birth.
        start_age = np.append(self._starts[cohorts.age].to_numpy(float), 0.0)[start]
        start[numeric(cohorts.call.age, rows) < start_age - TOLERANCE] = -1
        return placed.assign(**{_START: start, _TIME: np.where(named, cohorts.origin, time)})

    def _first(self, placed: pd.DataFrame) -> np.ndarray:
        return np.append(self._cohorts.step_of(self._starts), 0)[placed[_START].to_numpy()]

    def complete(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Rows with the covariates they lack: those of their cell, or else typical ones."""
        cohorts, conditions = self._cohorts, self._conditions
        require_columns(rows, [cohorts.age], "newdata")
        aged = ~is_missing(rows[cohorts.age])
        placed = self._placed(rows[aged])
        if conditions.staged_by_age:
            placed = placed.drop(columns="stage", errors="ignore")
        cells, guessed, rows = conditions.filled(placed, across_sites=True), [], rows.copy()
        grown = (placed[_START].to_numpy() < 0) | (self._first(placed) < cohorts.step_of(placed))
        # With no site or no year, typical values are what was asked for, unless a column looks misspelt.
        strange = any(column not in (*self._builder.data, NO_PAST) for column in rows)
        doubtful = (placed[COHORT] != _NOWHERE).to_numpy() | strange
        for column in dict.fromkeys([*conditions.columns, *["stage"] * ("stage" in cells)]):
            values = cells[column]
            gaps = is_missing(values) & conditions.needed(cells, column, grown)
            if column not in rows and gaps.any() and column in grouping_columns(self._builder):
                continue  # a group's label is never guessed
            if column in self._typical:
                # A gap that the user left gives a missing result, as in any model.
                values = self._or_typical(cells, column).mask(gaps & (column in rows))
            if column not in rows and (gaps & doubtful).any():
                guessed.append(column)
            rows[column] = values.set_axis(np.flatnonzero(aged)).reindex(range(len(rows))).set_axis(rows.index)
        if guessed:
            warn(f"newdata has no {listing(guessed)}, so typical values are used where the fit knows of none.")
        return rows

    def steps(self, rows: pd.DataFrame) -> Steps:
        """The past of complete rows, followed by one step for each row."""
        cohorts, conditions, placed = self._cohorts, self._conditions, self._placed(rows)
        lasting = [*self._labels, *(column for column in conditions.lasting if column in rows), _START, _TIME]
        last = cohorts.step_of(placed)
        past, own = cohorts.follow(placed, lasting, self._first(placed), last, across_sites=True)
        frame = past.frame.assign(**{column: self._or_typical(past.frame, column) for column in self._typical})
        present = frame.iloc[own].reset_index(drop=True)
        for column in self._typical:
            if column in placed and not (column == "stage" and conditions.staged_by_age):
                present[column] = patched(placed[column], present[column])
        both = pd.concat([frame, present], ignore_index=True)
        # With no past to follow, a formula that reads the time has the row's own throughout.
        both[cohorts.time] = np.where(both[COHORT] == _NOWHERE, both[_TIME], both[cohorts.time])
        age, arrival = numeric(cohorts.call.age, rows), cohorts.youngest + last
        last_step = one_step(arrival, 1.0 + age - arrival, cohorts.call.increment)
        span, t0_weight = np.where(last > 0, last_step, [age, np.ones(len(age))])
        starts = np.where(past.start >= 0, past.frame[_START], -1)
        return Steps(
            both,
            np.append(past.parent, past.parent[own]),
            np.append(starts, starts[own]),
            np.append(past.span, span),
            np.append(past.t0_weight, t0_weight),
        )
