"""The tables of a growth fit: the curve, lengths by age and year, and effects."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from salmonformula.errors import SalmonFormulaError, suggest
from salmonformula.models.growth.derived import (
    ALL_STAGES,
    covariates,
    growth_part,
    in_typical_conditions,
    mean_lengths,
    only_groups_of,
    response_to,
)
from salmonformula.models.growth.kind import Growth
from salmonformula.models.growth.steps import grouped
from salmonformula.models.growth.typical import is_label
from salmonformula.predictors.draws import Draws
from salmonformula.results.intervals import summarise

_MOST_AGES = 30


def chosen_columns(by: str | Sequence[str], choices: Sequence[str]) -> list[str]:
    chosen = list(dict.fromkeys([by] if isinstance(by, str) else by))
    for column in chosen:
        if column not in choices:
            raise SalmonFormulaError(f"by= cannot be '{column}' here. {suggest(str(column), choices)}")
    return chosen


def indexed_by(rows: pd.DataFrame) -> pd.Index:
    return rows.set_index(list(rows.columns)).index


def usual_ages(kind: Growth) -> np.ndarray:
    """The ages in the data, or round ones across their range when there are many."""
    ages = np.sort(kind.cells.frame[kind.call.age_column].astype(float).unique())
    if len(ages) > _MOST_AGES:
        step = 1.0 if 3 <= np.ptp(ages) <= _MOST_AGES else 10.0 ** np.floor(np.log10(np.ptp(ages) / 3))
        ages = np.round(step * np.arange(np.ceil(ages[0] / step), np.floor(ages[-1] / step) + 1), 9)
    return ages.astype(int) if (ages % 1 == 0).all() else ages


def curve_groups(kind: Growth, by: str | Sequence[str] | None) -> pd.DataFrame:
    """The groups with a curve of their own; by default, the levels of the factors in the formulas of Linf, K and t0."""
    frame, passing = kind.cells.frame, (kind.call.age_column, "stage")
    if by is None:
        read = [column for part in kind.curve.parts if part.name != "growth" for column in part.columns(groups=False)]
        by = [c for c in read if c not in passing and (is_label(kind.plan, frame[c]) or frame[c].nunique() == 2)]
    columns = chosen_columns(by, [c for c in kind.columns_for(kind.name, groups=True) if c not in passing])
    return frame[columns].dropna().drop_duplicates().sort_values(columns) if columns else pd.DataFrame(index=[0])


def curve(kind: Growth, draws: Draws, ages: Any, groups: pd.DataFrame, observation: bool, prob: float) -> pd.DataFrame:
    ages = usual_ages(kind) if ages is None else np.atleast_1d(ages)
    if ages.dtype.kind not in "iuf" or ages.ndim != 1 or not len(ages) or not np.isfinite(ages).all():
        raise SalmonFormulaError("ages= takes one or more numbers, such as [0, 1, 2].")
    rows = groups.merge(pd.DataFrame({kind.call.age_column: ages}), how="cross")
    draws, frame = only_groups_of(kind.plan, draws, list(groups)), in_typical_conditions(kind, rows)
    pieces = (frame.iloc[first : first + 500] for first in range(0, len(frame), 500))
    predict = kind.observe if observation else kind.expected
    return pd.concat([summarise(predict(kind.name, piece, draws), prob) for piece in pieces]).set_axis(indexed_by(rows))


def curve_parameters(kind: Growth, draws: Draws, groups: pd.DataFrame, prob: float) -> pd.DataFrame:
    frame = in_typical_conditions(kind, groups.assign(**{kind.call.age_column: usual_ages(kind)[-1]}))
    values = kind.curve.parameters(frame, only_groups_of(kind.plan, draws, list(groups)))
    rows = pd.DataFrame({"parameter": ["Linf", "K", "t0"]}).merge(groups, how="cross")
    return summarise(np.hstack([np.broadcast_to(v, (len(draws), len(frame))) for v in values]), prob, indexed_by(rows))


def lengths(kind: Growth, draws: Draws, by: str | Sequence[str] | None, prob: float) -> pd.DataFrame:
    cohorts = kind.cohorts
    if cohorts is None:
        raise SalmonFormulaError(
            f"Lengths by year need vonbertalanffy({kind.call.age}, time = year). For lengths by age, use curve()."
        )
    frame = kind.steps.frame
    columns = chosen_columns([cohorts.age, cohorts.time] if by is None else by, cohorts.keys)
    if not columns:
        raise SalmonFormulaError(f"by= needs a column. {suggest('', cohorts.keys)}")
    group, first = grouped(frame, columns)
    table = summarise(mean_lengths(kind, draws, group), prob, indexed_by(frame[columns].iloc[first]))
    of_fish = group[kind.step_of_cell][kind.cells.of_fish]
    table["fish"] = np.bincount(of_fish, minlength=len(first))
    table["observed"] = np.bincount(of_fish, kind.outcome.y, len(first)) / table["fish"].where(table["fish"] > 0)
    return table.sort_index()


def coefficients(kind: Growth, draws: Draws, prob: float) -> pd.DataFrame:
    positions = {
        (predictor.line.stage or ALL_STAGES, column.name): position
        for predictor in growth_part(kind).predictors
        for column, position in zip(predictor.columns, predictor.positions, strict=True)
    }
    values = draws.values[:, list(positions.values())]
    table = summarise(values, prob, indexed_by(pd.DataFrame(list(positions), columns=["stage", "term"])))
    change = summarise(100 * np.expm1(values), prob, table.index)
    return table.assign(percent=change["mean"], percent_lower=change["lower"], percent_upper=change["upper"])


def length_effects(kind: Growth, draws: Draws, prob: float) -> pd.DataFrame:
    keys, changes = [], []
    for (stage, column), cells in covariates(kind).items():
        seen = cells[column]
        levels = is_label(kind.plan, seen) or seen.nunique() == 2
        values = seen.drop_duplicates().sort_values().tolist() if levels else [seen.mean(), seen.mean() + seen.std()]
        for age, length in response_to(kind, draws, cells, column, values).items():
            keys += [(stage, column, age, values[0], value) for value in values[1:]]
            changes.append(length[:, 1:] - length[:, :1])
    names = ["stage", "covariate", kind.call.age_column]
    if not keys:
        raise SalmonFormulaError("growth has no covariate but ages and groups. See curve() and group_effects().")
    table = pd.DataFrame(keys, columns=[*names, "from", "to"]).join(summarise(np.hstack(changes), prob))
    return table.set_index(names)
