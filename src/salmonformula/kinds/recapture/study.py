"""The user's tables, checked and put together: who was caught when, and what is known of them."""

from __future__ import annotations

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from salmonformula.errors import SalmonFormulaError, counted, describe_row, listing
from salmonformula.kinds.recapture.days import DailyTable
from salmonformula.kinds.recapture.declaration import Declared
from salmonformula.kinds.recapture.histories import Histories
from salmonformula.kinds.recapture.keys import distinct_rows, match, shown, taken
from salmonformula.kinds.recapture.occasions import Calendar
from salmonformula.kinds.recapture.ordering import with_occasion
from salmonformula.kinds.recapture.variables import Variables
from salmonformula.predictors.model_builder import ModelBuilder, is_missing, require_columns
from salmonformula.tables import join_covariates, warn_similar_labels

PARTS = ("survival", "p")


class Study:
    """`captures` has a row for each capture, fish by fish in order of time; `fish` and `cell` number its rows.

    `supplied` is a ``covariates=`` table by fish and occasion, and `reads` what the formulas read: outside
    ``daily()`` by part, and inside it under "daily".
    """

    def __init__(self, builder: ModelBuilder, declared: Declared) -> None:
        self.builder, self.declared = builder, declared
        covariates, table = builder.table("covariates"), builder.spec.data
        if covariates is not None and set(declared.occasion_columns) <= set(covariates):
            covariates = with_occasion(covariates, declared).drop(columns=list(declared.occasion_columns))
        if covariates is not None and declared.occasion not in covariates:
            table, covariates = join_covariates(table, covariates), None
        self.histories = Histories(builder, declared, table) if declared.history else None
        captures = self._identified(self.histories.captures() if self.histories else table)
        occasions = self._occasions()
        self.calendar = Calendar(builder, declared, captures, occasions)
        self.is_daily = bool(builder.lines("survival", daily=True))
        days = builder.table("daily")
        self.daily = DailyTable(days, self.calendar) if self.is_daily or days is not None else None
        captures = self._one_per_occasion(captures)
        tables = {} if occasions is None else {"occasions=": occasions}
        self.supplied, self.supplied_keys = self._by_fish(covariates, captures)
        if self.supplied is not None:
            found = match(captures, self.supplied, self.supplied_keys, "covariates=")
            for name in self.supplied.columns.difference(self.supplied_keys):
                given = taken(self.supplied[name], found).set_axis(captures.index)
                captures[name] = captures[name].fillna(given) if name in captures else given
        elif covariates is not None:
            tables["covariates="] = covariates
        self.variables = Variables(builder, self.calendar, self.daily, captures, tables)
        everything = pd.DataFrame(columns=list(dict.fromkeys([*self.variables.names, *self._stage_column()])))
        self.reads = {part: list(builder.missing(everything, [part])) for part in PARTS}
        self.reads["daily"] = list(builder.missing(everything, ["survival"], daily=True))
        self.captures = self._from_first_known(captures)
        self.fish = distinct_rows(self.captures, [declared.tag])[0]
        self.cell = self.calendar.cell_of(self.captures)

    def _stage_column(self) -> list[str]:
        return ["stage"] if self.builder.program.stages else []

    @property
    def oldest(self) -> float:
        """The greatest age that has a stage."""
        stages = self.builder.program.stages
        return max(value for _, values in stages.levels for value in values) if stages else np.inf

    def follows_fish(self, name: str) -> bool:
        """Whether a variable describes the fish, and not the occasion or the stratum."""
        stages = self.builder.program.stages
        if name == "stage" and stages:
            name = stages.column
        return self.is_supplied(name) or self.variables.by_cell(name) is None

    def by_cell(self, name: str, cells: np.ndarray) -> pd.Series:
        """A variable that does not follow the fish, in some cells."""
        stages = self.builder.program.stages
        column = stages.column if stages and name == "stage" else name
        values = self.variables.by_cell(column)
        assert values is not None
        values = taken(values, cells)
        return self.builder.staged(values.to_frame(column))["stage"] if stages and name == "stage" else values

    def is_supplied(self, name: str) -> bool:
        return self.supplied is not None and name in self.supplied and name not in self.supplied_keys

    def who(self, capture: int) -> str:
        """Name the animal of a row of `captures`."""
        if self.histories:
            return f"the history in {describe_row(self.captures, capture)}"
        return f"tag {shown(self.captures[self.declared.tag].iloc[capture])}"

    def _identified(self, table: pd.DataFrame) -> pd.DataFrame:
        declared, builder = self.declared, self.builder
        require_columns(table, declared.occasion_columns)
        table = with_occasion(table, declared)
        require_columns(table, filter(None, [declared.tag, declared.occasion, declared.age, declared.until]))
        untagged = is_missing(table[declared.tag])
        if untagged.all():
            raise SalmonFormulaError(f"No row has a '{declared.tag}'. Name the column of tags first in recapture().")
        if untagged.any():
            builder.tell(f"Dropped {counted(int(untagged.sum()), 'untagged row')} of {len(table):,}.")
        table = table[~untagged]
        if declared.age and not is_numeric_dtype(table[declared.age]):
            raise SalmonFormulaError(f"'{declared.age}' must be a number of occasions, to advance by 1 at each.")
        warn_similar_labels(table, [declared.tag, *declared.by])
        return table[builder.complete_rows(builder.missing(table, [], [declared.occasion, *declared.by]))]

    def _occasions(self) -> pd.DataFrame | None:
        table, name = self.builder.table("occasions"), self.declared.occasion
        if self.histories:
            count = self.histories.marks.shape[1]
            if table is None or (name not in table and len(table) == count):
                table = (pd.DataFrame() if table is None else table).assign(**{name: np.arange(1, count + 1)})
            if name not in table or not set(table[name]) <= set(range(1, count + 1)) or table[name].nunique() < count:
                raise SalmonFormulaError(
                    f"The histories have {count} occasions. Give occasions= one row for each, in order, or number "
                    f"them from 1 to {count} in a column '{name}'."
                )
        if table is None:
            return None
        require_columns(table, self.declared.occasion_columns or [name], "occasions=")
        return with_occasion(table, self.declared)

    def _one_per_occasion(self, captures: pd.DataFrame) -> pd.DataFrame:
        fish = distinct_rows(captures, [self.declared.tag])[0]
        linear = fish * self.calendar.count + self.calendar.cell_of(captures) // self.calendar.width
        order = np.argsort(linear, kind="stable")
        captures, linear = captures.iloc[order], linear[order]
        again = pd.Index(linear).duplicated()
        if again.any():
            tags = listing(map(shown, captures[self.declared.tag][again].unique()), 3)
            self.builder.tell(
                f"Merged {counted(int(again.sum()), 'row')} of a fish caught again on the same occasion (tag {tags}), "
                "keeping the first value of each column."
            )
            captures = captures.fillna(captures.groupby(linear).bfill())
        return captures[~again]

    def _by_fish(self, table: pd.DataFrame | None, captures: pd.DataFrame) -> tuple[pd.DataFrame | None, list[str]]:
        """The covariates and their keys, if they differ between the fish of one occasion."""
        declared = self.declared
        identifying = captures.columns if self.histories else [declared.tag]
        keys = [] if table is None else [c for c in table if c in identifying or c in self.calendar.keys]
        if set(keys) <= set(self.calendar.keys):
            return None, []
        return table, keys if self.histories else [declared.tag, declared.occasion]

    def _from_first_known(self, captures: pd.DataFrame) -> pd.DataFrame:
        """A history starts at the first capture with all that the formulas need; later values would leak survival."""
        builder, declared, stages = self.builder, self.declared, self.builder.program.stages
        if stages:
            require_columns(pd.DataFrame(columns=self.variables.names), [stages.column])
            if not declared.age and "age" in stages.column.lower().split("_"):
                builder.tell(
                    f"An unseen fish keeps its last {stages.column} and stage. For it to age by 1 on each occasion, "
                    f"write cjs(age = {stages.column})."
                )
        read = list(dict.fromkeys(name for names in self.reads.values() for name in names))
        others = [name for name in read if not self.follows_fish(name)]
        if stages and stages.column not in captures:
            by_cell = self.variables.by_cell(stages.column)
            assert by_cell is not None
            frame = captures.assign(**{stages.column: taken(by_cell, self.calendar.cell_of(captures)).array})
        else:
            frame = captures
        frame, aged = builder.staged(frame).reset_index(drop=True), [declared.age] if declared.age else []
        holes = builder.missing(frame, PARTS, aged, ignore=others).astype(int)
        holes = holes.add(builder.missing(frame, PARTS, daily=True, ignore=others), fill_value=0) > 0
        fish = distinct_rows(captures, [declared.tag])[0]
        never_known = holes.groupby(fish).cummin().astype(bool)
        return captures[builder.complete_rows(never_known, " from the start of their histories")]
