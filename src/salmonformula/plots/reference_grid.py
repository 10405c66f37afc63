"""One predicted quantity as the effect plots see it: its columns, their ranges and their typical values."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from salmonformula.design import level_label, numeric
from salmonformula.design.values import collation_key
from salmonformula.families import family_named
from salmonformula.families.support import BINARY
from salmonformula.formula import Call, names
from salmonformula.kinds.kind import Kind
from salmonformula.predictors.draws import Draws, Groups
from salmonformula.predictors.predictor import rows_of_stage

QUANTILES = (0.1, 0.5, 0.9)
_FEW_VALUES = 12


class ReferenceGrid:
    """`stage` keeps to one stage's rows, as in ``part="survival[mature]"``."""

    def __init__(self, kind: Kind, name: str, stage: str | None = None) -> None:
        self.kind, self.name, self.stage = kind, name, stage
        self.frame, self.parts = kind.rows_for(name), kind.parts_behind(name)
        everyone = [predictor for part in self.parts for predictor in part.predictors]
        self.predictors = [p for p in everyone if stage is None or p.line.stage in (None, stage)]
        self.needed = self.needed_with(False)
        # Nullable and narrow integers cannot hold the steps between their values.
        odd = [column for column, dtype in self.frame.dtypes.items() if dtype.kind in "iu" and dtype != np.int64]
        self.frame = self.frame.astype(dict.fromkeys(odd, float))
        program = kind.builder.program
        self.formulas = [f for part, f in zip(kind.builder.part_names, program.formulas, strict=True) if part == name]
        self.trials = next((formula.trials for formula in self.formulas if formula.trials is not None), None)
        self.trial_columns = () if self.trials is None else names(self.trials)
        self.staged_column = program.stages.column if program.stages and "stage" in self.needed else None
        self.by_stage = any(predictor.line.stage for predictor in everyone)
        self._level_counts = {
            column: len(levels)
            for part in kind.builder.parts
            for predictor in part.predictors
            for node in predictor.line.rhs.variables()
            if (levels := predictor.design.variable_levels(node))
            for column in names(node)
        }
        self._level_counts |= {
            column: len(self.frame)
            for predictor in everyone
            for smooth in predictor.smooths
            for node in smooth.design.factors
            for column in names(node)
        }
        own = [p for part in self.parts if part.name == name and part.link == "log" for p in part.predictors]
        self._exposures = [
            offset.args[0]
            for predictor in own
            for offset in predictor.line.rhs.offsets
            if isinstance(offset, Call) and offset.func == "log" and len(offset.children) == 1 and offset.args
            if not predictor.line.stage
        ]

    def needed_with(self, groups: Any) -> list[str]:
        """The columns that a prediction reads, given its `Groups`."""
        return [column for column in self.kind.columns_for(self.name, groups=groups) if column in self.frame]

    @cached_property
    def categories(self) -> dict[str, ReferenceGrid]:
        """For a response of categories, the chance of each."""
        return {label: ReferenceGrid(self.kind, name) for label, name in self.kind.categories(self.name).items()}

    def values(self, column: str, stage: str | None = None) -> pd.Series:
        """What was observed, in one stage if it has any."""
        own = self.frame[column][rows_of_stage(self.frame, stage)].dropna()
        return own if len(own) else self.frame[column].dropna()

    def is_discrete(self, column: str) -> bool:
        values = self.values(column)
        if values.dtype.kind not in "iufMm" or values.nunique() <= 2:
            return True
        return column in self._level_counts and values.nunique() <= max(self._level_counts[column], _FEW_VALUES)

    def levels(self, column: str, stage: str | None = None) -> list[Any]:
        values = self.values(column, stage)
        if isinstance(values.dtype, pd.CategoricalDtype):
            return list(values.cat.remove_unused_categories().cat.categories)
        is_text = types.is_string_dtype(values.dtype)
        return sorted(values.unique(), key=(lambda value: collation_key(level_label(value))) if is_text else None)

    def allowed(self, column: str, wanted: Any) -> pd.Series:
        """The nearest values that the model can take: an age, say, may have to be one that was seen."""
        wanted, seen = pd.Series(wanted), self.values(column)
        if column in self._level_counts or column == self.staged_column:
            known = seen.drop_duplicates()
            return known.iloc[[(known - value).abs().argmin() for value in wanted]].reset_index(drop=True)
        counted = column in self.trial_columns or column in self.kind.builder.natural
        return wanted.round() if counted and seen.dtype.kind in "iuf" and (seen % 1 == 0).all() else wanted

    def span(self, column: str, values: pd.Series, count: int) -> pd.Series:
        """Even steps over the range of some values."""
        low, high = values.min(), values.max()
        steps = [low, *(low + (high - low) * share for share in np.linspace(0, 1, count)[1:-1]), high]
        return self.allowed(column, steps).drop_duplicates()

    def slices(self, column: str, stage: str | None) -> list[Any]:
        """Its levels, or a low, a middling and a high value."""
        if self.is_discrete(column):
            return self.levels(column, stage)
        return list(self.allowed(column, self.values(column, stage).quantile(QUANTILES)).drop_duplicates())

    def typical(self, column: str, stage: str | None) -> Any:
        """The mean, or the commonest level."""
        per_stage = any(p.line.stage and column in p.line.rhs.names() for p in self.predictors)
        values = self.values(column, stage if per_stage or column == self.staged_column else None)
        if self.is_discrete(column):
            return values.mode().iloc[0]
        if column == self.staged_column:
            return values.sort_values().iloc[(len(values) - 1) // 2]
        mean = self.allowed(column, [values.mean()]).iloc[0]
        return max(mean, 1) if column in self.trial_columns else mean

    def expected(self, varied: Mapping[str, Any], stage: str | None, draws: Draws) -> np.ndarray:
        """By draw and row, in the units of `label`, with the columns that are not varied at typical values."""
        grid = pd.DataFrame({column: list(values) for column, values in varied.items()})
        stage = stage or self.stage
        stages = grid["stage"] if self.staged_column and "stage" in grid else pd.Series(stage, grid.index, object)
        result = np.empty((len(draws), len(grid)))
        for name, rows in grid.groupby(stages, dropna=False):
            frame = self._completed(rows, None if pd.isna(name) else name, draws.groups)
            with np.errstate(divide="ignore", invalid="ignore"):
                result[:, rows.index] = self.kind.expected(self.name, frame, draws) / self._divisor(frame)
        return result

    def _completed(self, rows: pd.DataFrame, stage: str | None, groups: Groups) -> pd.DataFrame:
        """The rows as a user would give them to `predict`: with no site or year that the formula does not read."""
        held = {}
        if self.staged_column:
            stage = held["stage"] = stage or self.typical("stage", None)
        for column in (*self.needed_with(groups), self.staged_column):
            if column and column not in held and column in self.frame:
                held[column] = self.typical(column, stage)
        rows = rows.assign(**{column: value for column, value in held.items() if column not in rows})
        factors = self.frame.select_dtypes("category").dtypes
        return self.kind.prepare(self.name, rows.astype({c: dtype for c, dtype in factors.items() if c in rows}))

    def _divisor(self, frame: pd.DataFrame) -> np.ndarray:
        nodes = [*self._exposures, *([] if self.trials is None else [self.trials])]
        return np.prod([np.ones(len(frame)), *(numeric(node, frame) for node in nodes)], axis=0)

    @property
    def label(self) -> str:
        """What `expected` gives, for an axis."""
        family = self.kind.builder.families.get(self.name)
        if own := self.kind.predicted_label(self.name):
            return own
        if self.trials is not None:
            return f"{self.name}, as a proportion of {self.trials}"
        if self._exposures:
            return f"{self.name} per unit {' × '.join(map(str, self._exposures))}"
        if family and family_named(family).support is BINARY:
            return f"Probability of {self.name}"
        is_chance = family is None and any(part.name == self.name and part.link == "logit" for part in self.parts)
        return self.name + " (probability)" * is_chance
