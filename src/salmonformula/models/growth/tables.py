"""The tables of a growth fit: the curve, lengths by age and year, and effects."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from salmonformula.errors import SalmonFormulaError, suggest
from salmonformula.models.growth.steps import grouped
from salmonformula.models.growth.typical import in_typical_conditions, is_label, only_groups_of, typical
from salmonformula.predictors.draws import Draws
from salmonformula.predictors.part import Part
from salmonformula.results.intervals import summarise

if TYPE_CHECKING:
    from salmonformula.models.growth.kind import Growth

ALL_STAGES = "all"
_MOST_AGES = 30


def chosen_columns(by: str | Sequence[str], choices: Sequence[str]) -> list[str]:
    chosen = list(dict.fromkeys(by if isinstance(by, Iterable) and not isinstance(by, str) else [by]))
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
    frame = kind.steps.frame.copy()
    columns = chosen_columns([cohorts.age, cohorts.time] if by is None else by, cohorts.keys)
    if not columns:
        raise SalmonFormulaError(f"by= needs a column. {suggest('', cohorts.keys)}")
    # What only the fish have, such as the day of capture, is held at a typical value and with no group effect.
    lacking = [column for column in kind.columns_for(kind.name, groups=True) if column not in frame]
    frame = frame.assign(**{column: typical(kind.plan, kind.cells.frame[column]) for column in lacking})
    draws = only_groups_of(kind.plan, draws, [column for column in frame if column not in lacking])
    group, first = grouped(frame, columns)
    order, counts = np.argsort(group, kind="stable"), np.bincount(group)
    means = []
    for values in np.array_split(draws.values, 1 + len(draws) * len(frame) // 2_000_000):
        some = replace(draws, values=values)
        length = kind.family.mean(*kind.arguments(kind.curve.lengths(kind.steps, some), frame, some))
        means.append(np.add.reduceat(length[:, order], np.cumsum(counts) - counts, axis=1) / counts)
    table = summarise(np.vstack(means), prob, indexed_by(frame[columns].iloc[first]))
    of_fish = group[kind.step_of_cell][kind.cells.of_fish]
    table["fish"] = np.bincount(of_fish, minlength=len(first))
    table["observed"] = np.bincount(of_fish, kind.outcome.y, len(first)) / table["fish"].where(table["fish"] > 0)
    return table.sort_index()


def growth_part(kind: Growth) -> Part:
    if kind.curve.growth is None:
        raise SalmonFormulaError(
            "This model has no covariate of growth. Add a line such as `growth ~ temp`; "
            "for the formulas of Linf, K and t0, see curve_parameters() and plot_effects()."
        )
    return kind.curve.growth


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


def covariates(kind: Growth) -> dict[tuple[str, str], pd.DataFrame]:
    """By stage and covariate of growth, the cells in which it acts."""
    part, found = growth_part(kind), {}
    declared = kind.plan.program.stages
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
    length = kind.expected(kind.name, in_typical_conditions(kind, rows), only_groups_of(kind.plan, draws, []))
    return dict(zip(ages.tolist(), np.split(length, len(ages), axis=1), strict=True))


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
