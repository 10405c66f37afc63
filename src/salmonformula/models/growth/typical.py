"""Typical conditions, in which the curve and the effects of covariates are shown."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from salmonformula.formula import Call, names, walk
from salmonformula.predictors.draws import Draws
from salmonformula.predictors.plan import Plan, is_missing

if TYPE_CHECKING:
    from salmonformula.models.growth.kind import Growth

NO_PAST = "(no past)"  # a column of ours, true for rows that belong to no real cohort


def grouping_columns(plan: Plan) -> set[str]:
    terms = [term for part in plan.parts for predictor in part.predictors for term in predictor.line.rhs.groups]
    return {column for term in terms for node in term.grouping for column in names(node)}


def is_label(plan: Plan, values: pd.Series) -> bool:
    """Whether the formulas take a column as categories and not as a measurement."""
    if not pd.api.types.is_numeric_dtype(values) or pd.api.types.is_bool_dtype(values):
        return True
    nodes = [node for formula in plan.program.formulas for item in formula.rhs.variables() for node in walk(item)]
    factors = [node for node in nodes if isinstance(node, Call) and node.func.endswith(("factor", "relevel"))]
    return values.name in {*grouping_columns(plan), *(column for node in factors for column in names(node))}


def typical(plan: Plan, values: pd.Series) -> Any:
    """The mean of a measurement, and the commonest of labels."""
    values = values[~is_missing(values)]
    return values.mode().iloc[0] if is_label(plan, values) else values.mean()


def in_typical_conditions(kind: Growth, rows: pd.DataFrame) -> pd.DataFrame:
    """Rows with typical values of the columns that they lack, and with no real cohort's past."""
    rows, stages = rows.reset_index(drop=True), kind.plan.program.stages
    by_age = stages is not None and stages.column == kind.call.age_column
    by_cell = [] if kind.cohorts is None else kind.cohorts.conditions.columns
    for column in kind.columns_for(kind.name, groups=True):
        left_to_cohorts = column in by_cell and column not in grouping_columns(kind.plan)
        if column not in rows and not left_to_cohorts and not (column == "stage" and by_age):
            rows[column] = typical(kind.plan, kind.cells.frame[column])
    if kind.cohorts:
        return kind.prepare(kind.name, rows.assign(**{NO_PAST: True}))
    if by_age and "stage" in kind.columns_for(kind.name, groups=True):
        rows["stage"] = _nearest_stage(kind, rows[kind.call.age_column].to_numpy(float))
    return rows


def _nearest_stage(kind: Growth, ages: np.ndarray) -> Any:
    """A smooth curve passes through ages that are in no stage."""
    seen = kind.cells.frame.drop_duplicates(kind.call.age_column)
    return seen["stage"].array[np.abs(ages[:, None] - seen[kind.call.age_column].to_numpy(float)).argmin(axis=1)]


def only_groups_of(plan: Plan, draws: Draws, columns: Sequence[str]) -> Draws:
    """Draws in which the effects of any other grouping are zero."""
    values = draws.values.copy()
    for group in (group for part in plan.parts for predictor in part.predictors for group in predictor.groups):
        if not {column for node in group.design.term.grouping for column in names(node)} <= set(columns):
            values[:, group.effects.positions] = 0.0
    return replace(draws, values=values)
