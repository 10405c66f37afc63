"""The typical value of a column, which stands in wherever a row or a cohort's past lacks its own."""

from __future__ import annotations

from typing import Any

import pandas as pd

from salmonformula.formula import Call, names, walk
from salmonformula.predictors.model_builder import ModelBuilder, is_missing

NO_PAST = "(no past)"  # a column of ours, true for rows that belong to no real cohort


def grouping_columns(builder: ModelBuilder) -> set[str]:
    predictors = [predictor for part in builder.parts for predictor in part.predictors]
    terms = [term for predictor in predictors for term in predictor.line.rhs.groups]
    terms += [term for predictor in predictors for curve in predictor.smooths for term in curve.group_terms().values()]
    terms += [series.written.as_group for predictor in predictors for series in predictor.series]
    return {column for term in terms for node in term.grouping for column in names(node)}


def is_label(builder: ModelBuilder, values: pd.Series) -> bool:
    """Whether the formulas take a column as categories and not as a measurement."""
    if not pd.api.types.is_numeric_dtype(values) or pd.api.types.is_bool_dtype(values):
        return True
    nodes = [node for formula in builder.program.formulas for item in formula.rhs.variables() for node in walk(item)]
    factors = [node for node in nodes if isinstance(node, Call) and node.func.endswith(("factor", "relevel"))]
    return values.name in {*grouping_columns(builder), *(column for node in factors for column in names(node))}


def typical(builder: ModelBuilder, values: pd.Series) -> Any:
    """The mean of a measurement, and the commonest of labels."""
    values = values[~is_missing(values)]
    return values.mode().iloc[0] if is_label(builder, values) else values.mean()
