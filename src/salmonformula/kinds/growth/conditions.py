"""The covariates of a cell, whether or not a fish was measured in it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from salmonformula.design import level_label
from salmonformula.errors import SalmonFormulaError, listing, quietly
from salmonformula.kinds.growth.call import GrowthCall
from salmonformula.kinds.growth.steps import grouped, look_up
from salmonformula.predictors.model_builder import ModelBuilder, is_missing
from salmonformula.predictors.predictor import Line, rows_of_stage
from salmonformula.tables import join_covariates

COHORT = "(cohort)"  # a column of ours, which numbers the cohorts by when they were of the youngest age


class Conditions:
    """`rows` are all the user's rows that can be placed in a cell, measured or not, and `keys` name a cell."""

    def __init__(
        self, builder: ModelBuilder, call: GrowthCall, rows: pd.DataFrame, keys: Sequence[str], lines: Sequence[Line]
    ) -> None:
        self._builder, self._call, self._keys, self._lines = builder, call, list(keys), lines
        stages, self._everywhere = builder.program.stages, [str(call.time)]
        self.staged_by_age = stages is not None and stages.column == call.age_column
        read = [column for line in lines for column in (*line.rhs.names(), *["stage"] * bool(line.stage))]
        self.columns = [column for column in dict.fromkeys(read) if column not in keys]
        self._table = builder.table("covariates")
        self._table_keys = self._find_table_keys()
        # The stage and the keys of the table come first, as the other columns are found through them.
        first = ["stage"] * (stages is not None) + self._table_keys
        self._wanted = [column for column in dict.fromkeys([*first, *self.columns]) if column not in keys]
        self._known = {column: self._by_cell(rows, column) for column in self._wanted}
        self._sharing = {column: self._shared_within(column) for column in self._wanted}
        # What a cohort keeps for life, such as its river.
        for_life = (list(call.by), [*call.by, COHORT])
        self.lasting = [column for column in self.columns if any(keys in for_life for keys in self._sharing[column])]

    def _find_table_keys(self) -> list[str]:
        """The columns by which a cell finds its row of covariates=, which may repeat covariates of the data."""
        table, builder = self._table, self._builder
        if table is None:
            return []
        shared = [c for c in table if c in builder.spec.data or (c == "stage" and builder.program.stages)]
        of_cell = [column for column in shared if column in (*self._keys, "stage")]
        unread = [column for column in shared if column in of_cell or column not in self.columns]
        return next((keys for keys in (of_cell, unread) if keys and not table.duplicated(keys).any()), shared)

    def _by_cell(self, rows: pd.DataFrame, column: str) -> pd.DataFrame:
        rows = rows[[*self._keys, *dict.fromkeys([COHORT, column, *["stage"] * ("stage" in self._wanted)])]]
        rows = rows[~is_missing(rows[column])]
        return rows.iloc[grouped(rows, self._keys)[1]].reset_index(drop=True)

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
        """Cells with the columns that they lack: from their own rows, else the table, else rows that share them.

        `across_sites` lends a site what all the others share in that year, which a fit never assumes.
        """
        cells, table, table_keys = cells.reset_index(drop=True), self._table, self._table_keys
        for column in (column for column in self._wanted if column not in cells):
            if column == "stage" and self.staged_by_age:
                cells = self._staged(cells)
                continue
            values = self._from_rows(cells, column, self._keys)
            if table is not None and column in table and column not in table_keys and values.hasnans:
                with quietly():
                    values = patched(values, join_covariates(cells[table_keys], table[[*table_keys, column]])[column])
            for keys in self._sharing[column]:
                if is_missing(values).any() and (across_sites or keys is not self._everywhere):
                    values = patched(values, self._from_rows(cells, column, keys))
            cells[column] = values
        return cells

    def _staged(self, cells: pd.DataFrame) -> pd.DataFrame:
        stages, age = self._builder.program.stages, self._call.age_column
        declared = {level_label(value) for _, values in stages.levels for value in values} if stages else set()
        stray = [label for label in map(level_label, sorted(cells[age].unique())) if label not in declared]
        if stray:
            raise SalmonFormulaError(
                f"A cohort grows to or through {age} {listing(stray)}, which is in no stage. Add it to {stages}."
            )
        return self._builder.staged(cells)

    def _from_rows(self, cells: pd.DataFrame, column: str, keys: Sequence[str]) -> pd.Series:
        known = self._known[column]
        return known[column].reindex(look_up(cells, known, keys)).set_axis(cells.index)

    def needed(self, cells: pd.DataFrame, column: str, grown: np.ndarray | bool = True) -> np.ndarray:
        """The cells whose formulas read a column. Those that are not `grown` have no use for `growth`."""
        needed = np.zeros(len(cells), bool)
        for line in self._lines:
            if column in line.rhs.names() or (column == "stage" and line.stage):
                rows = rows_of_stage(cells, None if column == "stage" else line.stage)
                needed |= rows & (grown if line.label.partition("[")[0] == "growth" else True)
        return needed


def patched(values: pd.Series, spare: pd.Series) -> pd.Series:
    """Values with their gaps filled from a series of the same length, whose type may differ."""
    gaps = is_missing(values)
    if not gaps.any():
        return values
    both = pd.concat([values[~gaps], spare[gaps]]) if not gaps.all() else spare
    return both.iloc[np.argsort(np.argsort(gaps, kind="stable"))].set_axis(values.index).infer_objects()
