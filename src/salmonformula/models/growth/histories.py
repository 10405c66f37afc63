"""New rows in a model of cohorts: each grows for one step, under its own covariates, from its cohort's past."""

from __future__ import annotations

import numpy as np
import pandas as pd

from salmonformula.design import numeric
from salmonformula.errors import listing, warn
from salmonformula.models.growth.cohorts import Cohorts
from salmonformula.models.growth.conditions import COHORT, patched, typical
from salmonformula.models.growth.steps import Steps, look_up, one_step, steps_to
from salmonformula.predictors.plan import Plan, is_missing, require_columns

_NOWHERE = -1_000_000  # the cohort of a row with no site or no time: one that no data and no covariates know of


class Histories:
    def __init__(self, plan: Plan, cohorts: Cohorts) -> None:
        self._plan, self._cohorts, self._conditions = plan, cohorts, cohorts.conditions
        frame = cohorts.steps.frame
        self._starts = frame[cohorts.steps.start >= 0]
        self._labels = [*cohorts.call.by, *cohorts.traits]
        lines = [predictor.line for part in plan.parts for predictor in part.predictors]
        grouping = {name for line in lines for group in line.rhs.groups for name in group.group_label.split(":")}
        self._grouping = grouping  # a group's label is never guessed for a row
        self._typical = {column: self._typical_by_age(column, lines) for column in self._conditions.columns}

    def _typical_by_age(self, column: str, lines: list) -> pd.Series:
        """A column's typical value at each step from the youngest age."""
        cohorts = self._cohorts
        known = cohorts.steps.frame[~is_missing(cohorts.steps.frame[column])]
        values, step = known[column], steps_to(known[cohorts.age].to_numpy(float), cohorts.youngest)
        as_label = any(f"factor({column}" in str(node) for line in lines for node in line.rhs.variables())
        if as_label or column in self._grouping:
            values = values.astype(object)
        elif pd.api.types.is_integer_dtype(values):
            values = values.astype(float)
        ages = range(int(cohorts.steps.frame[cohorts.age].max() - cohorts.youngest + 1.5))
        return pd.Series([typical(values[step == n] if (step == n).any() else values) for n in ages])

    def _or_typical(self, cells: pd.DataFrame, column: str) -> pd.Series:
        usual = self._typical[column]
        step = steps_to(cells[self._cohorts.age].to_numpy(float), self._cohorts.youngest)
        return patched(cells[column], usual.iloc[np.minimum(step, len(usual) - 1)].set_axis(cells.index))

    def _placed(self, rows: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
        """The rows on the grid of cells, and which of them name a site and a time."""
        cohorts = self._cohorts
        named = np.ones(len(rows), bool)
        for column in (*cohorts.call.by, cohorts.time):
            named &= ~is_missing(rows[column]) if column in rows else False
        absent = {column: None for column in self._labels if column not in rows}
        time = rows[cohorts.time].astype(object).where(named, 0).infer_objects() if named.any() else 0
        placed = cohorts.placed(rows.assign(**absent, **{cohorts.time: time}).reset_index(drop=True))
        placed[COHORT] = np.where(named, placed[COHORT], _NOWHERE)
        return cohorts.at(placed, steps_to(placed[cohorts.age].to_numpy(float), cohorts.youngest)), named

    def _first(self, placed: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """Each row's starting length, or -1, and the step at which that stands."""
        cohorts = self._cohorts
        start = look_up(placed, self._starts, [*self._labels, COHORT])
        first = np.append(steps_to(self._starts[cohorts.age].to_numpy(float), cohorts.youngest), 0)[start]
        return start, first

    def complete(self, rows: pd.DataFrame, quiet: bool = False) -> pd.DataFrame:
        """Rows with the covariates they lack: those of their cell, or else typical ones."""
        cohorts, conditions = self._cohorts, self._conditions
        require_columns(rows, [cohorts.age], "newdata")
        aged = ~is_missing(rows[cohorts.age])
        placed, named = self._placed(rows[aged])
        if conditions.staged_by_age:
            placed = placed.drop(columns="stage", errors="ignore")
        cells, guessed = conditions.filled(placed), []
        grown = ~(
            self._first(placed)[1]
            == np.where(
                placed[cohorts.age] > cohorts.youngest,
                steps_to(placed[cohorts.age].to_numpy(float), cohorts.youngest),
                -1,
            )
        )
        strange = any(column not in self._plan.data for column in rows)
        rows = rows.copy()
        for column in dict.fromkeys([*conditions.columns, *["stage"] * ("stage" in cells)]):
            values = cells[column]
            if column in conditions.columns and (column in rows or column not in self._grouping):
                gaps = is_missing(values) & conditions.needed(cells, column, grown)
                values = self._or_typical(cells, column)
                if column in rows:  # a gap that the user left gives a missing result, as in any model
                    values = values.mask(gaps)
                elif (gaps & (named | strange)).any():
                    guessed.append(column)
            elif is_missing(values).any() and column not in rows:
                continue
            rows[column] = values.set_axis(np.flatnonzero(aged)).reindex(range(len(rows))).set_axis(rows.index)
        if guessed and not quiet:
            warn(f"newdata has no {listing(guessed)}, so typical values are used where the fit knows of none.")
        return rows

    def steps(self, rows: pd.DataFrame) -> Steps:
        """The past of complete rows, followed by one step for each row."""
        cohorts = self._cohorts
        placed, named = self._placed(rows)
        age, arrival = numeric(cohorts.call.age, rows), placed[cohorts.age].to_numpy(float)
        last = steps_to(arrival, cohorts.youngest)
        start, first = self._first(placed)
        # Before the age of its starting length, a cohort's length is not known, and it is grown from birth.
        start[arrival - age + first > last + 1e-6] = -1
        first[start < 0] = 0
        lasting = [*self._labels, *(column for column in self._conditions.lasting if column in rows)]
        placed["(start)"] = start
        placed["(time)"] = rows[cohorts.time].to_numpy() if cohorts.time in rows else cohorts.origin
        placed["(time)"] = placed["(time)"].where(~named, cohorts.origin)
        past, own = cohorts.follow(placed, [*lasting, "(start)", "(time)"], first, last)
        frame = past.frame.assign(**{column: self._or_typical(past.frame, column) for column in self._typical})
        if self._conditions.staged_by_age:
            placed["stage"] = frame["stage"].iloc[own].array
        for column in (column for column in self._typical if column in placed):
            placed[column] = self._or_typical(placed, column)
        both = pd.concat([frame, placed[[column for column in frame if column in placed]]], ignore_index=True)
        nowhere = (both[COHORT] == _NOWHERE).to_numpy()
        if nowhere.any():  # with no history to follow, a formula that reads the time has the row's own throughout
            both[cohorts.time] = both[cohorts.time].where(~nowhere, both["(time)"])
        span, t0_weight = np.where(
            last > 0, one_step(arrival, 1.0 + age - arrival, cohorts.call.increment), [age, np.ones(len(age))]
        )
        starts = np.where(past.start >= 0, past.frame["(start)"], -1)
        return Steps(
            both,
            np.append(past.parent, past.parent[own]),
            np.append(starts, starts[own]),
            np.append(past.span, span),
            np.append(past.t0_weight, t0_weight),
        )
