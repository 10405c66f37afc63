"""The kinds of fish that survival is reported for: each stratum and level that occurs, or those asked for."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like, is_numeric_dtype

from salmonformula.errors import SalmonFormulaError, suggest, warn
from salmonformula.kinds.recapture.keys import distinct_rows, match, shown, taken
from salmonformula.kinds.recapture.kind import Recapture
from salmonformula.kinds.recapture.parts import factor_columns
from salmonformula.kinds.recapture.predictor_rows import Intervals, interval_columns
from salmonformula.predictors.draws import Groups
from salmonformula.tables.grouping import as_index

_AVERAGE = "(average)"  # a group that the data do not have, and whose effect is therefore zero


class Profiles:
    """`table` has a row for each kind of fish, with the columns that tell them apart, and `stratum` its stratum."""

    def __init__(self, kind: Recapture, values: Mapping[str, Any]) -> None:
        self.kind, study, by = kind, kind.study, list(kind.declared.by)
        parts = kind.parts_behind("survival")
        read, fixed = kind.columns_for("survival", groups=True), kind.columns_for("survival", groups=False)
        own = [name for name in interval_columns(study) if name in read and study.follows_fish(name)]
        for name in (name for name in values if name not in (*by, *own)):
            choices = suggest(name, [*by, *own]) if by or own else "Its survival is the same for all."
            raise SalmonFormulaError(f"Survival does not depend on a fish's '{name}' in this model. {choices}")
        self._averaged = [name for name in own if name not in (*fixed, *values)]
        own = [name for name in own if name not in self._averaged]
        self._rows = rows = kind.parts.interval.frame
        lines = [predictor.line for part in parts for predictor in part.predictors]
        levels = {*by, *factor_columns(rows, lines), *(name for name in own if set(rows[name].unique()) <= {0, 1})}
        keys = [name for name in (*by, *own) if name in levels]
        table = rows.iloc[distinct_rows(rows, keys)[1]][keys].sort_values(keys).reset_index(drop=True)
        for name in (name for name in keys if name in values):
            table = _chosen(table, name, values[name])
        table = table.dropna(subset=[name for name in keys if name in (*by, "stage")])
        for name in (name for name in own if name not in levels):
            if name in values:
                table = table.merge(_numbers(name, values[name]), how="cross")
            else:
                means = rows.groupby(keys, observed=True, dropna=False)[name].mean() if keys else rows[name].mean()
                table = table.join(means, on=keys) if keys else table.assign(**{name: means})
        self.table = table.reset_index(drop=True)
        self.stratum = match(self.table, study.calendar.strata, by, "by =") if by else np.zeros(len(table), int)

    def frame(self, profile: np.ndarray, cells: np.ndarray) -> pd.DataFrame:
        """Some kinds of fish, each at the start of an interval."""
        study, frame = self.kind.study, self.table.iloc[profile].reset_index(drop=True)
        for name in (name for name in interval_columns(study) if name not in frame):
            if name in self._averaged:
                frame[name] = 0.0 if name not in self._grouping() else _AVERAGE
            elif study.follows_fish(name):  # only the formula that this one was simplified from reads it
                frame[name] = self._rows[name].dropna().iloc[0]
            else:
                frame[name] = study.by_cell(name, cells).array
        return frame

    def _grouping(self) -> list[str]:
        parts = self.kind.parts_behind("survival")
        return factor_columns(self._rows, [predictor.line for part in parts for predictor in part.predictors])

    def intervals(self) -> tuple[np.ndarray, np.ndarray, Intervals]:
        """Every kind of fish in every interval that its stratum had fish in: the kind, the cell left, and the rows."""
        grid, width = self.kind.grid, self.kind.study.calendar.width
        cells = np.unique(grid.leaves[grid.leaves % width == grid.arrives % width])
        profile, place = np.nonzero(self.stratum[:, None] == cells % width)
        if not len(profile):
            raise SalmonFormulaError("No fish stayed there from one occasion to the next. Choose another.")
        leaves = cells[place]
        return profile, leaves, Intervals(self.kind.study, self.frame(profile, leaves), leaves, leaves + width)

    def labels(self, profile: np.ndarray, **more: Any) -> pd.Index:
        """An index of the kinds of fish, with further levels."""
        columns = {name: taken(self.table[name], profile).array for name in self.table}
        return as_index(pd.DataFrame(columns | {name: np.asarray(values) for name, values in more.items()}))


def chosen_profiles(
    kind: Recapture, at: Mapping[str, Any] | None, values: Mapping[str, Any], groups: Groups
) -> Profiles:
    """The fish that a user asked for, in `at` or as keywords."""
    if not isinstance(at, Mapping | None):
        raise SalmonFormulaError(f'at= takes a dict, such as {{"length": 100}}, not {at!r}.')
    for name in values.keys() & (at or {}):
        raise SalmonFormulaError(f"'{name}' is given both in at= and as {name}=. Keep one.")
    values = {**(at or {}), **values}
    profiles = Profiles(kind, values)
    for name in values.keys() - {*kind.declared.by, *kind.columns_for("survival", groups)}:
        warn(f"{name}= changes nothing here, since '{name}' is only in group effects that are set to zero.")
    return profiles


def _listed(value: Any) -> list[Any]:
    return list(value) if is_list_like(value) else [value]


def _chosen(table: pd.DataFrame, name: str, value: Any) -> pd.DataFrame:
    labels, wanted = table[name].map(shown), [shown(item) for item in _listed(value)]
    for label in (label for label in wanted or ["(nothing)"] if label not in set(labels)):
        raise SalmonFormulaError(f"No fish of this kind has {name} '{label}'. {suggest(label, labels.unique())}")
    return table[labels.isin(wanted).to_numpy()]


def _numbers(name: str, value: Any) -> pd.DataFrame:
    column = pd.Series(_listed(value), name=name)
    if column.empty or not is_numeric_dtype(column) or not np.isfinite(column).all():
        raise SalmonFormulaError(f"{name}= takes a number or a list of numbers, not {value!r}.")
    return column.drop_duplicates().to_frame()
