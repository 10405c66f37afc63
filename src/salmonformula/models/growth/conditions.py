"""The covariates of a cell, whether or not a fish was measured in it."""

from __future__ import annotations

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from salmonformula.errors import SalmonFormulaWarning
from salmonformula.models.growth.call import GrowthCall
from salmonformula.models.growth.steps import grouped, look_up
from salmonformula.predictors.plan import Plan, is_missing
from salmonformula.predictors.predictor import Line, rows_of_stage
from salmonformula.tables import join_covariates

COHORT = "(cohort)"  # a column of ours: the time at which the cohort was of the youngest age


class Conditions:
    """`rows` are all the user's rows that can be placed in a cell, measured or not, and `keys` name a cell."""

    def __init__(
        self, plan: Plan, call: GrowthCall, rows: pd.DataFrame, keys: Sequence[str], lines: Sequence[Line]
    ) -> None:
        self._plan, self._call, self._keys, self._lines = plan, call, list(keys), lines
        stages, self._everywhere = plan.program.stages, [str(call.time)]
        self.staged_by_age = stages is not None and stages.column == call.age_column
        read = [column for line in lines for column in (*line.rhs.names(), *["stage"] * bool(line.stage))]
        self.columns = [column for column in dict.fromkeys(read) if column not in keys]
        self._table = plan.table("covariates")
        joined_on = [] if self._table is None else [column for column in self._table if column in plan.recipe.data]
        self._joined_on = joined_on + ["stage"] * (
            stages is not None and "stage" in plan.recipe.tables.get("covariates", ())
        )
        # The stage and the keys of the covariates come first, as the other columns are found through them.
        first = ["stage"] * (stages is not None) + self._joined_on
        self._wanted = [column for column in dict.fromkeys([*first, *self.columns]) if column not in keys]
        self._known = {column: self._by_cell(rows, column) for column in self._wanted}
        self._sharing = {column: self._shared_within(column) for column in self._wanted}
        # What a cohort keeps for life, such as its river.
        for_life = (list(call.by), [*call.by, COHORT])
        self.lasting = [column for column in self.columns if any(keys in for_life for keys in self._sharing[column])]

    def _by_cell(self, rows: pd.DataFrame, column: str) -> pd.DataFrame:
        rows = rows[[*self._keys, *dict.fromkeys([COHORT, column, *["stage"] * ("stage" in self._wanted)])]]
        rows = rows[~is_missing(rows[column])]
        return rows.iloc[grouped(rows, self._keys)[1]]

    def _shared_within(self, column: str) -> list[list[str]]:
        """The sets of keys within which the data show the column not to vary."""
        known, by, time, age = self._known[column], list(self._call.by), str(self._call.time), self._call.age_column
        options = [[*by, time, age], by, [age], [*by, time], [*by, COHORT]]
        options += [[*by, time, "stage"]] * ("stage" in self._wanted and column != "stage")
        options += [self._everywhere] * bool(by)
        places, found = len(grouped(known, options[0])[1]), []
        for keys in options:
            groups = len(grouped(known, keys)[1])
            # Groups of one cell each cannot vary, and so show nothing.
            if groups == len(grouped(known, [*keys, column])[1]) and (groups < places or keys is options[0]):
                found.append(keys)
        return found

    def filled(self, cells: pd.DataFrame, across_sites: bool = False) -> pd.DataFrame:
        """Cells with what is known of their covariates, in the columns that they lack.

        `across_sites` lends a site what all the others share in that year, which a fit never assumes.
        """
        cells = cells.reset_index(drop=True)
        for column in (column for column in self._wanted if column not in cells):
            if column == "stage" and self.staged_by_age:
                cells = self._plan.staged(cells)
                continue
            known = self._known[column]
            found = look_up(cells, known, self._keys)
            for keys in self._sharing[column]:
                if (found < 0).any() and (across_sites or keys is not self._everywhere):
                    found = np.where(found < 0, look_up(cells, known, keys), found)
            values = known[column].reset_index(drop=True).reindex(found).reset_index(drop=True)
            cells[column] = self._with_table(cells, values)
        return cells

    def _with_table(self, cells: pd.DataFrame, values: pd.Series) -> pd.Series:
        """A column in which covariates= overrules what was borrowed from other rows."""
        if self._table is None or values.name not in self._table or values.name in self._joined_on:
            return values
        keys = list(dict.fromkeys(self._joined_on))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SalmonFormulaWarning)
            return patched(join_covariates(cells[keys], self._table[[*keys, values.name]])[values.name], values)

    def needed(self, cells: pd.DataFrame, column: str, grown: np.ndarray | bool = True) -> np.ndarray:
        """The cells whose formulas read a column. Those that are not `grown` have no use for `growth`."""
        needed = np.zeros(len(cells), bool)
        for line in self._lines:
            if column in line.rhs.names() or (column == "stage" and line.stage):
                rows = rows_of_stage(cells, None if column == "stage" else line.stage)
                needed |= rows & (grown if line.label.partition("[")[0] == "growth" else True)
        return needed


def patched(values: pd.Series, spare: pd.Series) -> pd.Series:
    """Values with their gaps filled from a series of the same length."""
    gaps = is_missing(values)
    if not gaps.any():
        return values
    both = pd.concat([values[~gaps], spare[gaps]]) if not gaps.all() else spare
    return both.iloc[np.argsort(np.argsort(gaps, kind="stable"))].set_axis(values.index).infer_objects()
