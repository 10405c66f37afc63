"""When and where the animals were sought. A cell is one occasion in one stratum, such as a river."""

from __future__ import annotations

import numpy as np
import pandas as pd
from pandas.api.types import is_datetime64_any_dtype, is_numeric_dtype

from salmonformula.errors import SalmonFormulaError, counted, describe_row, listing
from salmonformula.kinds.recapture.coverage import coverage_by_cell
from salmonformula.kinds.recapture.declaration import Declared
from salmonformula.kinds.recapture.keys import distinct_rows, match, named, shown, taken
from salmonformula.kinds.recapture.ordering import in_order
from salmonformula.predictors.model_builder import ModelBuilder, require_columns
from salmonformula.tables import as_dates
from salmonformula.tables.times import far_times

_EPOCH = np.datetime64("1970-01-01", "us")
_DAY = np.timedelta64(1, "D")


def as_times(column: pd.Series, what: str) -> tuple[np.ndarray, bool]:
    """Numbers as they are, or dates as whole days since 1970, and whether they were dates."""
    if is_numeric_dtype(column):
        return column.to_numpy(float, na_value=np.nan), False
    return np.floor((as_dates(column, what).to_numpy() - _EPOCH) / _DAY), True


class Calendar:
    """Cells are numbered occasion by occasion. `cells` names each; `time`, `fished` and `coverage` are by cell."""

    def __init__(
        self, builder: ModelBuilder, declared: Declared, captures: pd.DataFrame, table: pd.DataFrame | None
    ) -> None:
        self.declared, self.table, name = declared, table, declared.occasion
        listed = captures if table is None else table
        self.time_column = declared.time or (name if is_datetime64_any_dtype(listed[name]) else None)
        timed = listed if self.time_column in listed else captures
        require_columns(timed, [self.time_column] if self.time_column else [], "the captures or in occasions=")
        times, self.dated = (
            as_times(timed[self.time_column], f"column '{self.time_column}'") if self.time_column else (None, False)
        )
        self.occasion_columns = in_order(builder, listed, declared, times if timed is listed else None)
        self.occasions = self.occasion_columns[[name]]
        self.strata = captures.iloc[distinct_rows(captures, declared.by)[1]][list(declared.by)]
        self.strata = self.strata.sort_values(list(declared.by)).reset_index(drop=True)
        self.count, self.width = len(self.occasions), len(self.strata)
        self.cells = self.occasions.merge(self.strata, how="cross") if declared.by else self.occasions
        self.keys = list(self.cells.columns)
        self.rows = None if table is None else self.rows_in(table, "occasions=")
        given = self._coverage(captures)
        self.fished = self._fished(builder, captures, given == 0)
        self.coverage = np.where(self.fished, np.nan_to_num(given, nan=1.0), 0.0)
        self._mention_coverage(builder, np.flatnonzero(self.fished & np.isnan(given)))
        self.time = np.repeat(np.arange(self.count, dtype=float), self.width)
        if times is not None:
            from_table = timed is table and self.rows is not None
            self.time = self._completed(
                taken(pd.Series(times), self.rows).to_numpy()  # type: ignore[arg-type]
                if from_table
                else pd.Series(times).groupby(self.cell_of(captures)).median().reindex(self.cells.index).to_numpy()
            )
        self.has_far_time = self._mention_far_time(builder, captures)
        if times is None and not self.has_far_time:
            self._mention_uneven_steps(builder)

    def rows_in(self, table: pd.DataFrame, what: str) -> np.ndarray:
        """Each cell's row in a table by occasion, and perhaps by stratum, or -1."""
        return match(self.cells, table, [key for key in self.keys if key in table], what)

    def cell_of(self, frame: pd.DataFrame) -> np.ndarray:
        return match(frame, self.cells, self.keys, "occasions=")

    def moments(self, times: np.ndarray) -> np.ndarray:
        """Times as the user writes them."""
        return _EPOCH + times.astype(np.int64) * _DAY if self.dated else times

    def moment(self, time: float) -> str:
        return shown(pd.Series(self.moments(np.array([time]))).iloc[0])

    def name(self, cell: int | np.integer) -> str:
        return named(self.cells, self.keys, int(cell))

    def dated_name(self, cell: int | np.integer) -> str:
        """Write "sample 3 (2004-06-01)"."""
        is_own_time = self.time_column in (None, self.declared.occasion)
        return self.name(cell) + ("" if is_own_time else f" ({self.moment(self.time[cell])})")

    def _mention_far_time(self, builder: ModelBuilder, captures: pd.DataFrame) -> bool:
        """Warn of an occasion far from the rest: by its time, or else by a number such as its year."""
        numbers = self.occasion_columns.select_dtypes("number")
        columns = {name: np.repeat(numbers[name].to_numpy(float), self.width) for name in numbers}
        cells = np.flatnonzero(self.fished)
        for name, times in ({self.time_column: self.moments(self.time)} if self.time_column else columns).items():
            if far := far_times(times[cells]):
                cell = cells[far.first]
                if self.table is not None and self.rows is not None and name in self.table:
                    source = f"{describe_row(self.table, self.rows[cell])} of occasions="
                else:
                    source = f"{describe_row(captures, int((self.cell_of(captures) == cell).argmax()))} of the captures"
                where = source if name in self.occasion_columns else f"{self.name(cell)} ({source})"
                effect = "All that time counts as survived" if self.time_column else "It counts as one more occasion"
                builder.tell(f"{far.describe(name, where)} {effect}, so correct it if it is mistyped.")
                return True
        return False

    def _mention_uneven_steps(self, builder: ModelBuilder) -> None:
        for name, column in self.occasion_columns.select_dtypes("number").items():
            values = np.unique(column.to_numpy(float))
            steps = np.diff(values)
            # A month that recurs each year is no measure of time.
            if column.is_monotonic_increasing and np.unique(steps).size > 1:
                before, after = map(shown, values[steps.argmax() :][:2])
                fix = "" if self.declared.occasion_columns else f"write cjs(time = {name}), or "
                builder.tell(
                    f"The values of '{name}' are not evenly spaced (from {before} to {after}), but every interval is "
                    f"taken to be as long as the others. If they differ, {fix}name their dates in cjs(time = ...)."
                )

    def _listing(self, cells: np.ndarray) -> str:
        return listing((f"({self.name(cell)})" for cell in cells), 3)

    def _coverage(self, captures: pd.DataFrame) -> np.ndarray:
        """As the tables give it, with NaN where they do not."""
        name, cell = self.declared.coverage, self.cell_of(captures)
        if name is None:
            return np.ones(len(self.cells))
        rows = np.full(len(self.cells), -1) if self.rows is None else self.rows
        given = coverage_by_cell(name, captures, cell, self.table, rows)
        if (impossible := (cell >= 0) & (given[cell] == 0)).any():
            row = int(impossible.argmax())
            raise SalmonFormulaError(
                f"There is a capture in {describe_row(captures, row)} on {self.name(cell[row])}, where '{name}' is 0, "
                "which means not fished. Correct the capture or the coverage."
            )
        return given

    def _mention_coverage(self, builder: ModelBuilder, missing: np.ndarray) -> None:
        if missing.size:
            say = builder.tell if missing.size == self.fished.sum() else builder.notes.append
            say(
                f"'{self.declared.coverage}' is missing on {counted(missing.size, 'occasion')}, where the coverage is "
                f"taken to be 1: {self._listing(missing)}."
            )

    def _fished(self, builder: ModelBuilder, captures: pd.DataFrame, uncovered: np.ndarray) -> np.ndarray:
        cell, declared, table = self.cell_of(captures), self.declared, self.table
        caught = np.bincount(cell[cell >= 0], minlength=len(self.cells)) > 0
        fished = (caught if self.rows is None else self.rows >= 0) & ~uncovered
        if declared.fished:
            require_columns(pd.DataFrame() if table is None else table, [declared.fished], "occasions=")
            assert table is not None and self.rows is not None
            effort = table[declared.fished]
            if not is_numeric_dtype(effort) or effort.isna().any():
                raise SalmonFormulaError(f"'{declared.fished}' must be a number, True or False in all of occasions=.")
            fished &= effort.to_numpy(float)[self.rows] > 0
        if (stray := (cell < 0) | ~fished[cell]).any():
            row = int(stray.argmax())
            who = describe_row(captures, row) if declared.history else f"Tag {shown(captures[declared.tag].iloc[row])}"
            raise SalmonFormulaError(
                f"{who[0].upper()}{who[1:]} was caught on {named(captures, self.keys, row)}, an occasion that "
                "occasions= does not list as fished. Add it there, or correct the capture."
            )
        if table is not None and any(column not in table for column in declared.by):
            if (empty := np.flatnonzero(fished & ~caught)).size and not declared.history:
                builder.tell(
                    f"Nothing was caught on {self._listing(empty)}. These count as fished; "
                    f"if they were not, give occasions= a row for each fished {' and '.join(self.keys)}."
                )
        elif (skipped := np.flatnonzero(~fished)).size:
            why = "had no capture, so count as" if table is None else "were"
            builder.notes.append(
                f"p is 0 on {counted(skipped.size, 'occasion')} that {why} not fished: {self._listing(skipped)}."
            )
        return fished

    def _completed(self, times: np.ndarray) -> np.ndarray:
        """Check the order, and give a stratum that was not fished the middle time of the others."""
        by_occasion = pd.DataFrame(times.reshape(self.count, self.width))
        middle = by_occasion.median(axis=1).to_numpy()
        if (lacking := ~np.isfinite(middle)).any():
            raise SalmonFormulaError(
                f"{named(self.occasions, self.occasions, int(lacking.argmax()))} has no {self.time_column}. "
                "Give it one in occasions=."
            )
        filled = np.where(by_occasion.isna(), middle[:, None], by_occasion).ravel()
        filled = np.floor(filled) if self.dated else filled
        earlier = np.arange(len(filled) - self.width)
        self.refuse_disorder(filled, earlier, earlier + self.width)
        return filled

    def refuse_disorder(self, time: np.ndarray, earlier: np.ndarray, later: np.ndarray) -> None:
        if (wrong := time[later] <= time[earlier]).any():
            a, b = earlier[wrong.argmax()], later[wrong.argmax()]
            raise SalmonFormulaError(
                f"The dates are out of order: {self.name(b)} is at {self.moment(time[b])}, which is not after "
                f"{self.name(a)} at {self.moment(time[a])}. Correct '{self.time_column}'."
            )
