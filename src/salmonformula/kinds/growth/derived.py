"""What follows from a growth model, by draw: lengths in typical conditions, by cell, and as a covariate varies."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from salmonformula.errors import SalmonFormulaError
from salmonformula.formula import names
from salmonformula.kinds.growth.kind import Growth
from salmonformula.kinds.growth.typical import NO_PAST, grouping_columns, typical
from salmonformula.predictors.draws import Draws
from salmonformula.predictors.model_builder import ModelBuilder
from salmonformula.predictors.part import Part
from salmonformula.tables.grouping import sum_within

ALL_STAGES = "all"
_CELLS_AT_ONCE = 2_000_000


def in_typical_conditions(kind: Growth, rows: pd.DataFrame) -> pd.DataFrame:
    """Rows with typical values of the columns that they lack, and with no real cohort's past."""
    rows, stages = rows.reset_index(drop=True), kind.builder.program.stages
    by_age = stages is not None and stages.column == kind.call.age_column
    by_cell = [] if kind.cohorts is None else kind.cohorts.conditions.columns
    for column in kind.columns_for(kind.name, groups=True):
        left_to_cohorts = column in by_cell and column not in grouping_columns(kind.builder)
        if column not in rows and not left_to_cohorts and not (column == "stage" and by_age):
            rows[column] = typical(kind.builder, kind.cells.frame[column])
    if kind.cohorts:
        return kind.prepare(kind.name, rows.assign(**{NO_PAST: True}))
    if by_age and "stage" in kind.columns_for(kind.name, groups=True):
        rows["stage"] = _nearest_stage(kind, rows[kind.call.age_column].to_numpy(float))
    return rows


def _nearest_stage(kind: Growth, ages: np.ndarray) -> Any:
    """A smooth curve passes through ages that are in no stage."""
    seen = kind.cells.frame.drop_duplicates(kind.call.age_column)
    return seen["stage"].array[np.abs(ages[:, None] - seen[kind.call.age_column].to_numpy(float)).argmin(axis=1)]


def only_groups_of(builder: ModelBuilder, draws: Draws, columns: Sequence[str]) -> Draws:
    """Draws in which the effects of any other grouping are zero."""
    values = draws.values.copy()
    for group in (group for part in builder.parts for predictor in part.predictors for group in predictor.groups):
        if not {column for node in group.design.term.grouping for column in names(node)} <= set(columns):
            values[:, group.effects.positions] = 0.0
    for smooth in (smooth for part in builder.parts for predictor in part.predictors for smooth in predictor.smooths):
        if smooth.design.factor is not None and not set(names(smooth.design.factor)) <= set(columns):
            values[:, smooth.penalised] = 0.0
    for series in (series for part in builder.parts for predictor in part.predictors for series in predictor.series):
        if series.effects and not {name for node in series.written.variables for name in names(node)} <= set(columns):
            values[:, [series.effects.first_sd, *series.effects.positions[0]]] = 0.0  # and so at any other time
    return replace(draws, values=values)


def mean_lengths(kind: Growth, draws: Draws, group: np.ndarray) -> np.ndarray:
    """Expected length by draw, averaged over the cohorts' cells in each group."""
    frame = kind.steps.frame
    # What only the fish have, such as the day of capture, is held at a typical value and with no group effect.
    lacking = [column for column in kind.columns_for(kind.name, groups=True) if column not in frame]
    draws = only_groups_of(kind.builder, draws, list(frame))
    frame = frame.assign(**{column: typical(kind.builder, kind.cells.frame[column]) for column in lacking})
    means = []
    for values in np.array_split(draws.values, 1 + len(draws) * len(frame) // _CELLS_AT_ONCE):
        some = replace(draws, values=values)
        length = kind.family.mean(*kind.arguments(kind.curve.lengths(kind.steps, some), frame, some))
        means.append(sum_within(length, group) / np.bincount(group))
    return np.vstack(means)


def growth_part(kind: Growth) -> Part:
    if kind.curve.growth is None:
        raise SalmonFormulaError(
            "This model has no covariate of growth. Add a line such as `growth ~ temp`; "
            "for the formulas of Linf, K and t0, see curve_parameters() and plot_effects()."
        )
    return kind.curve.growth


def covariates(kind: Growth) -> dict[tuple[str, str], pd.DataFrame]:
    """By stage and covariate of growth, the cells in which it acts."""
    part, found = growth_part(kind), {}
    declared = kind.builder.program.stages
    for stage in [name for name in declared.names if (part.frame["stage"] == name).any()] if declared else [None]:
        rows = part.frame if stage is None else part.frame[part.frame["stage"] == stage]
        for line in (predictor.line for predictor in part.predictors if predictor.line.stage in (None, stage)):
            for column in replace(line.rhs, groups=()).names():
                if column not in ("stage", kind.call.age_column):
                    found[stage or ALL_STAGES, column] = rows
    return found


def response_to(kind: Growth, draws: Draws, cells: pd.DataFrame, column: str, values: Any) -> dict[Any, np.ndarray]:
    """For each age among some cells, the expected length by draw and value of one covariate."""
    age, ages = kind.call.age_column, np.sort(cells[kind.call.age_column].unique())
    rows = pd.DataFrame({age: ages}).merge(pd.DataFrame({column: values}), how="cross")
    if "stage" in cells:
        rows["stage"] = cells["stage"].iloc[0]
    length = kind.expected(kind.name, in_typical_conditions(kind, rows), only_groups_of(kind.builder, draws, []))
    return dict(zip(ages.tolist(), np.split(length, len(ages), axis=1), strict=True))
