"""The tables of a growth fit: the curve, lengths by age and year, and effects."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
import pandas as pd

from salmonformula.errors import SalmonFormulaError, suggest
from salmonformula.kinds.growth.derived import (
    ALL_STAGES,
    covariates,
    growth_part,
    in_typical_conditions,
    mean_lengths,
    only_groups_of,
    response_to,
)
from salmonformula.kinds.growth.kind import Growth
from salmonformula.kinds.growth.steps import grouped, look_up
from salmonformula.kinds.growth.typical import is_label
from salmonformula.predictors.draws import Draws
from salmonformula.results.fitted import FittedModel
from salmonformula.results.intervals import summarise
from salmonformula.tables.grouping import Columns, as_columns, as_index

_MOST_AGES = 30
MOST_FISH_SHOWN = 6000  # behind the curves
_DRAWS_TO_PLOT = 1000


@dataclass(frozen=True, eq=False)
class GroupCurve:
    """One group's curve by age, and the `age` and `length` of some of its fish, with their ages jittered."""

    labels: dict[str, Any]
    curve: pd.DataFrame
    fish: pd.DataFrame


@dataclass(frozen=True, eq=False)
class CovariateEffect:
    """For each age in a stage, expected length indexed by the value of one covariate."""

    stage: str
    column: str
    seen: pd.Series  # its distinct values, in order
    has_levels: bool
    by_age: dict[Any, pd.DataFrame]


def kind_of(fit: FittedModel) -> Growth:
    return cast(Growth, fit.model.kind)


def _chosen_columns(by: Columns, choices: Sequence[str]) -> list[str]:
    chosen = as_columns(by)
    for column in chosen:
        if column not in choices:
            raise SalmonFormulaError(f"by= cannot be '{column}' here. {suggest(str(column), choices)}")
    return chosen


def _usual_ages(kind: Growth) -> np.ndarray:
    """The ages in the data, or round ones across their range when there are many."""
    ages = np.sort(kind.cells.frame[kind.call.age_column].astype(float).unique())
    if len(ages) > _MOST_AGES:
        step = 1.0 if 3 <= np.ptp(ages) <= _MOST_AGES else 10.0 ** np.floor(np.log10(np.ptp(ages) / 3))
        ages = np.round(step * np.arange(np.ceil(ages[0] / step), np.floor(ages[-1] / step) + 1), 9)
    return ages.astype(int) if (ages % 1 == 0).all() else ages


def _curve_groups(kind: Growth, by: Columns) -> pd.DataFrame:
    """The groups with a curve of their own; by default, the levels of the factors in the formulas of Linf, K and t0."""
    frame, passing = kind.cells.frame, (kind.call.age_column, "stage")
    if by is None:
        read = [column for part in kind.curve.parts if part.name != "growth" for column in part.columns(groups=False)]
        by = [c for c in read if c not in passing and (is_label(kind.builder, frame[c]) or frame[c].nunique() == 2)]
    columns = _chosen_columns(by, [c for c in kind.columns_for(kind.name, groups=True) if c not in passing])
    return frame[columns].dropna().drop_duplicates().sort_values(columns) if columns else pd.DataFrame(index=[0])


def curve(fit: FittedModel, ages: Any, by: Columns, observation: bool, prob: float) -> pd.DataFrame:
    kind = kind_of(fit)
    return _curve(kind, fit.draws(), ages, _curve_groups(kind, by), observation, prob)


def _curve(kind: Growth, draws: Draws, ages: Any, groups: pd.DataFrame, observation: bool, prob: float) -> pd.DataFrame:
    ages = _usual_ages(kind) if ages is None else np.atleast_1d(ages)
    if ages.dtype.kind not in "iuf" or ages.ndim != 1 or not len(ages) or not np.isfinite(ages).all():
        raise SalmonFormulaError("ages= takes one or more numbers, such as [0, 1, 2].")
    rows = groups.merge(pd.DataFrame({kind.call.age_column: ages}), how="cross")
    draws, frame = only_groups_of(kind.builder, draws, list(groups)), in_typical_conditions(kind, rows)
    pieces = (frame.iloc[first : first + 500] for first in range(0, len(frame), 500))
    predict = kind.observe if observation else kind.expected
    return pd.concat([summarise(predict(kind.name, piece, draws), prob) for piece in pieces]).set_axis(as_index(rows))


def group_curves(fit: FittedModel, by: Columns, prob: float, most: int) -> list[GroupCurve]:
    """One for each of at most `most` groups. If the default groups are more, there is one curve for all."""
    kind, draws = kind_of(fit), fit.draws(_DRAWS_TO_PLOT)
    groups, age = _curve_groups(kind, by), kind.data[kind.call.age_column].to_numpy(float)
    if by is None and len(groups) > most:
        groups = _curve_groups(kind, [])
    _refuse_many(len(groups), most, "curve(by=)")
    ages, shown = np.linspace(age.min(), age.max(), 61), np.sort(draws.rng.permutation(len(age))[:MOST_FISH_SHOWN])
    jitter = 0.12 * np.diff(np.unique(age)).min() * draws.rng.uniform(-1, 1, len(shown))
    fish = pd.DataFrame({"age": age[shown] + jitter, "length": kind.outcome.y[shown]})
    group_of, found = look_up(kind.data.iloc[shown], groups, list(groups)), []
    for number in range(len(groups)):
        group = groups.iloc[[number]]
        table = _curve(kind, draws, ages, group, False, prob).set_axis(pd.Index(ages))
        found.append(GroupCurve({column: group[column].iloc[0] for column in group}, table, fish[group_of == number]))
    return found


def _refuse_many(count: int, most: int, table: str) -> None:
    if count > most:
        raise SalmonFormulaError(f"That would be {count:,} panels, and {most} is the most. Use {table}.")


def curve_parameters(fit: FittedModel, by: Columns, prob: float) -> pd.DataFrame:
    kind, draws = kind_of(fit), fit.draws()
    groups = _curve_groups(kind, by)
    frame = in_typical_conditions(kind, groups.assign(**{kind.call.age_column: _usual_ages(kind)[-1]}))
    values = kind.curve.parameters(frame, only_groups_of(kind.builder, draws, list(groups)))
    rows = pd.DataFrame({"parameter": ["Linf", "K", "t0"]}).merge(groups, how="cross")
    return summarise(np.hstack([np.broadcast_to(v, (len(draws), len(frame))) for v in values]), prob, as_index(rows))


def lengths(fit: FittedModel, by: Columns, prob: float) -> pd.DataFrame:
    kind = kind_of(fit)
    cohorts = kind.cohorts
    if cohorts is None:
        raise SalmonFormulaError(
            f"Lengths by year need vonbertalanffy({kind.call.age}, time = year). For lengths by age, use curve()."
        )
    frame = kind.steps.frame
    columns = _chosen_columns([cohorts.age, cohorts.time] if by is None else by, cohorts.keys)
    if not columns:
        raise SalmonFormulaError(f"by= needs a column. {suggest('', cohorts.keys)}")
    group, first = grouped(frame, columns)
    table = summarise(mean_lengths(kind, fit.draws(), group), prob, as_index(frame[columns].iloc[first]))
    of_fish = group[kind.step_of_cell][kind.cells.of_fish]
    table["fish"] = np.bincount(of_fish, minlength=len(first))
    table["observed"] = np.bincount(of_fish, kind.outcome.y, len(first)) / table["fish"].where(table["fish"] > 0)
    return table.sort_index()


def coefficients(fit: FittedModel, prob: float) -> pd.DataFrame:
    positions = {
        (predictor.line.stage or ALL_STAGES, column.name): position
        for predictor in growth_part(kind_of(fit)).predictors
        for column, position in zip(predictor.columns, predictor.positions, strict=True)
    }
    values = fit.draws().values[:, list(positions.values())]
    table = summarise(values, prob, as_index(pd.DataFrame(list(positions), columns=["stage", "term"])))
    change = summarise(100 * np.expm1(values), prob, table.index)
    return table.assign(percent=change["mean"], percent_lower=change["lower"], percent_upper=change["upper"])


def length_effects(fit: FittedModel, prob: float) -> pd.DataFrame:
    kind, draws = kind_of(fit), fit.draws()
    keys, changes = [], []
    for (stage, column), cells in covariates(kind).items():
        seen = cells[column]
        levels = is_label(kind.builder, seen) or seen.nunique() == 2
        values = seen.drop_duplicates().sort_values().tolist() if levels else [seen.mean(), seen.mean() + seen.std()]
        for age, length in response_to(kind, draws, cells, column, values).items():
            keys += [(stage, column, age, values[0], value) for value in values[1:]]
            changes.append(length[:, 1:] - length[:, :1])
    names = ["stage", "covariate", kind.call.age_column]
    if not keys:
        raise SalmonFormulaError("growth has no covariate but ages and groups. See curve() and group_effects().")
    table = pd.DataFrame(keys, columns=[*names, "from", "to"]).join(summarise(np.hstack(changes), prob))
    return table.set_index(names)


def covariate_effects(fit: FittedModel, prob: float, most: int) -> list[CovariateEffect]:
    """One for each covariate of each stage, of which there may be `most`."""
    kind, draws = kind_of(fit), fit.draws(_DRAWS_TO_PLOT)
    found, effects = covariates(kind), []
    if not found:
        raise SalmonFormulaError("growth has no covariate but ages and groups. See plot_curve().")
    _refuse_many(len(found), most, "length_effects()")
    for (stage, column), cells in found.items():
        seen = cells[column].drop_duplicates().sort_values()
        levels = is_label(kind.builder, seen) or len(seen) == 2
        values = seen.tolist() if levels else np.linspace(seen.iloc[0], seen.iloc[-1], 25)
        by_age = response_to(kind, draws, cells, column, values)
        tables = {age: summarise(length, prob, pd.Index(values)) for age, length in by_age.items()}
        effects.append(CovariateEffect(stage, column, seen, levels, tables))
    return effects
