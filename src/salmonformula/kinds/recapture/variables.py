"""Which table each variable comes from, and so whether it belongs to an occasion or travels with a fish."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from salmonformula.errors import SalmonFormulaError, describe_row
from salmonformula.kinds.recapture.days import DailyTable
from salmonformula.kinds.recapture.declaration import OCCASION
from salmonformula.kinds.recapture.keys import shown, taken
from salmonformula.kinds.recapture.occasions import Calendar
from salmonformula.predictors.model_builder import ModelBuilder


class Variables:
    """`tables` are further tables by occasion, under the names that messages give them."""

    def __init__(
        self,
        builder: ModelBuilder,
        calendar: Calendar,
        daily: DailyTable | None,
        captures: pd.DataFrame,
        tables: dict[str, pd.DataFrame],
    ) -> None:
        self._builder, self._calendar, self._daily, self._captures, self._tables = (
            builder,
            calendar,
            daily,
            captures,
            tables,
        )
        self._cell = calendar.cell_of(captures)
        self._found: dict[str, pd.Series | None] = {key: calendar.cells[key] for key in calendar.keys}
        for name in calendar.declared.occasion_columns:
            self._found[name] = taken(calendar.occasion_columns[name], np.arange(len(calendar.cells)) // calendar.width)
        if calendar.time_column and calendar.time_column not in self._found:
            self._found[calendar.time_column] = pd.Series(calendar.moments(calendar.time))
        if calendar.declared.coverage:
            self._found[calendar.declared.coverage] = pd.Series(calendar.coverage)
        listed = [column for table in (captures, *tables.values()) for column in table]
        listed += [*daily.columns, daily.date] if daily else []
        if OCCASION not in listed:
            self._found[OCCASION] = calendar.cells[calendar.declared.occasion]
        if daily and daily.date not in captures:
            self._found.setdefault(daily.date, pd.Series(calendar.moments(calendar.time)))
        self.names = list(dict.fromkeys([*listed, *self._found]))

    def by_cell(self, name: str) -> pd.Series | None:
        """A variable's value in each cell, or None if it describes a fish."""
        if name not in self._found:
            sources = list(self._sources(name))
            for other in sources[1:]:
                self._refuse_conflict(name, sources[0], other, np.arange(len(self._calendar.cells)))
            if sources and name in self._captures:
                self._refuse_conflict(name, ("the captures", self._captures[name]), sources[0], self._cell)
            self._found[name] = sources[0][1] if sources else self._inferred(name)
            if not sources and self._found[name] is not None:
                self._builder.notes.append(
                    f"'{name}' is the same for all fish caught together, so unseen fish share it."
                )
            for _, values in sources[1:]:
                self._found[name] = self._found[name].fillna(values)  # type: ignore[union-attr]
        return self._found[name]

    def for_new_capture(self, name: str) -> pd.Series | None:
        """Like `by_cell`, but unchecked, for the columns of a simulated capture that no formula may read."""
        calendar = self._calendar
        if name in self._found:
            return self._found[name]
        if name == "date" and calendar.dated and not is_numeric_dtype(self._captures[name]):
            return pd.Series(calendar.moments(calendar.time))
        return next((values for _, values in self._sources(name)), self._inferred(name))

    def _sources(self, name: str) -> Iterator[tuple[str, pd.Series]]:
        calendar = self._calendar
        for what, table in self._tables.items():
            if name in table:
                values = taken(table[name], calendar.rows_in(table, what))
                # A river that was not fished still has its occasion's season or year.
                shared = _constant_within(values, np.arange(len(values)) // calendar.width)
                yield what, values if shared is None else values.where(calendar.fished, shared)
        if self._daily and name in self._daily.columns:
            yield "daily=", self._daily.values(name, np.arange(len(calendar.cells)) % calendar.width, calendar.time)

    def _refuse_conflict(
        self, name: str, one: tuple[str, pd.Series], other: tuple[str, pd.Series], cells: np.ndarray
    ) -> None:
        ours, theirs = one[1].reset_index(drop=True), taken(other[1], cells)
        known = np.flatnonzero(ours.notna() & theirs.notna() & self._calendar.fished[cells])
        a, b = ours.iloc[known], theirs.iloc[known]
        numbers = is_numeric_dtype(a) and is_numeric_dtype(b)
        same = (
            np.isclose(a.to_numpy(float), b.to_numpy(float), rtol=1e-6, atol=0)
            if numbers
            else np.array([shown(x) == shown(y) for x, y in zip(a, b, strict=True)], bool)
        )
        if not same.all():
            row = int(known[same.argmin()])
            where = f", {describe_row(self._captures, row)}," if one[0] == "the captures" else ""
            raise SalmonFormulaError(
                f"'{name}' is in two tables with different values: on {self._calendar.name(cells[row])} it is "
                f"{shown(ours[row])} in {one[0]}{where} and {shown(theirs[row])} in {other[0]}. Rename or drop one."
            )

    def _inferred(self, name: str) -> pd.Series | None:
        """A column of the captures that changes for a fish, yet is the same for all fish caught together."""
        calendar, declared = self._calendar, self._calendar.declared
        if name not in self._captures or name in (declared.tag, declared.age):
            return None
        values = self._captures[name].reset_index(drop=True)
        changes = _constant_within(values, pd.factorize(self._captures[declared.tag])[0]) is None
        if not changes or not pd.Index(self._cell[values.notna()]).has_duplicates:
            return None
        cells = np.arange(len(calendar.cells))
        for group in (cells // calendar.width, cells % calendar.width, cells):
            if _constant_within(values, group[self._cell]) is not None:
                return values.groupby(group[self._cell]).first().reindex(group).reset_index(drop=True)
        return None


def _constant_within(values: pd.Series, groups: np.ndarray) -> pd.Series | None:
    """Each row's group's one value, unless some group has several."""
    grouped = values.groupby(groups)
    return grouped.transform("first") if (grouped.nunique() <= 1).all() else None
