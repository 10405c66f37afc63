"""Predictions for the data's rows or for new ones."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from salmonformula.design import numeric
from salmonformula.errors import SalmonFormulaError, describe_row, suggest, warn
from salmonformula.errors.arguments import check_name, check_share
from salmonformula.formula import Call, Formula, names
from salmonformula.kinds.kind import Kind
from salmonformula.predictors.draws import Draws
from salmonformula.predictors.model_builder import is_missing
from salmonformula.predictors.predictor import rows_of_stage
from salmonformula.results.intervals import COLUMNS, summarise
from salmonformula.tables.frames import as_table, with_unique_index

_CELLS_AT_ONCE = 4_000_000


def chosen_part(kind: Kind, part: str | None) -> tuple[str, str | None]:
    """The quantity that a `part=` argument names, and its stage if it has the form ``survival[mature]``."""
    check_name("part", part)
    choices = kind.predictable()
    if part is None or part in choices:
        return part or choices[0], None
    lines = {p.line.label: (owner.name, p.line.stage) for owner in kind.builder.parts for p in owner.predictors}
    if part not in lines or lines[part][0] not in choices:
        raise SalmonFormulaError(
            f"This model has no part '{part}'. {suggest(str(part), dict.fromkeys([*choices, *lines]))}"
        )
    return lines[part]


def predict(kind: Kind, draws: Draws, newdata: Any, part: str | None, observation: bool, prob: float) -> pd.DataFrame:
    """Without `newdata` the table has the index of `Kind.rows_for`. Categories add a level to it."""
    check_share("prob", prob)
    name, stage = chosen_part(kind, part)
    if draws.groups is not True:
        _warn_of_random_smooths(kind, name)
    if newdata is None:
        frame = kind.rows_for(name)
        frame = frame[rows_of_stage(frame, stage)]
        index = frame.index
    else:
        frame = as_table(newdata, "newdata", keep_index=True)
        index, frame = frame.index, _with_one_trial(kind, name, with_unique_index(frame))
        stages = kind.builder.program.stages
        if stage and stages and stages.column not in frame:
            frame = frame.assign(stage=stage)
        frame = kind.prepare(name, frame)
        if stage and "stage" in frame and (other := ~rows_of_stage(frame, stage) & ~is_missing(frame["stage"])).any():
            warn(
                f"part='{part}' is for one stage, but {describe_row(frame, int(other.argmax()))} of newdata is in "
                f"'{frame['stage'][other].iloc[0]}'. Each row is predicted in its own stage, as by part='{name}'."
            )
    rows = np.flatnonzero(_known_rows(kind, name, frame, draws.groups))
    categories = list(kind.categories(name))
    result = np.full((len(frame), len(categories) or 1, len(COLUMNS)), np.nan)
    columns = max(
        (len(owner.linear_predictor(owner.frame.iloc[:1]).columns) for owner in kind.builder.parts), default=0
    )
    step = max(1, _CELLS_AT_ONCE // max(len(draws) * result.shape[1], columns))
    for chunk in (rows[first : first + step] for first in range(0, len(rows), step)):
        values = (kind.observe if observation else kind.expected)(name, frame.iloc[chunk], draws)
        result[chunk] = summarise(values.reshape(len(values), -1), prob).to_numpy().reshape(result[chunk].shape)
    return pd.DataFrame(result.reshape(-1, len(COLUMNS)), by_category(index, categories), COLUMNS)


def by_category(index: pd.Index, categories: list[str]) -> pd.Index:
    """Each label once for each category, if there are any."""
    if not categories:
        return index
    rows, codes = index.repeat(len(categories)), np.tile(np.arange(len(categories)), len(index))
    own = pd.CategoricalIndex(pd.Categorical.from_codes(codes, pd.Index(categories), ordered=True), name="category")
    return pd.MultiIndex.from_arrays([*map(rows.get_level_values, range(rows.nlevels)), own])


def _warn_of_random_smooths(kind: Kind, name: str) -> None:
    lines = [predictor.line for part in kind.parts_behind(name) for predictor in part.predictors]
    for smooth in [smooth for line in lines for smooth in line.rhs.smooths if smooth.bs == "re"][:1]:
        warn(
            f"groups= does not act on {smooth}, whose effects stay in the prediction. For an average group, give "
            f"newdata a level that the data did not have, or write the term as (1 | {smooth.variables[0]})."
        )


def _binomial_formula(kind: Kind, name: str) -> Formula | None:
    named = zip(kind.builder.part_names, kind.builder.program.formulas, strict=True)
    return next((formula for part, formula in named if part == name and formula.trials is not None), None)


def _with_one_trial(kind: Kind, name: str, frame: pd.DataFrame) -> pd.DataFrame:
    """New rows without the columns of ``cbind(alive, dead)`` ask for the probability, as they do in R."""
    formula = _binomial_formula(kind, name)
    if formula is None or formula.trials is None or not (isinstance(formula.lhs, Call) and formula.lhs.func == "cbind"):
        return frame
    successes, columns = names(formula.response), names(formula.trials)
    if any(column in frame for column in columns) or set(columns) & set(kind.part(name).columns()):
        return frame
    filled = frame.assign(**{column: int(column not in successes) for column in columns})
    return filled if (numeric(formula.trials, filled, allow_missing=True) == 1).all() else frame


def _known_rows(kind: Kind, name: str, frame: pd.DataFrame, groups: Any) -> np.ndarray:
    """The rows that have every value their prediction needs. A stage's line asks only of that stage's rows."""
    needed, known = kind.columns_for(name, groups), np.ones(len(frame), bool)
    lines = [predictor.line for part in kind.builder.parts if part.name == name for predictor in part.predictors]
    for column in sorted(needed, key=lambda column: column != "stage"):
        stages = [line.stage for line in lines if column in line.rhs.names()] or [None]
        asked = np.any([rows_of_stage(frame, stage) for stage in stages], axis=0)
        if column in frame:
            known &= ~(asked & is_missing(frame[column]))
        elif asked.any():
            only_a_group = column not in kind.columns_for(name, groups=False)
            fix = "Add it, or predict for an average group with groups=False." if only_a_group else "Add it."
            if (formula := _binomial_formula(kind, name)) and formula.trials and column in names(formula.trials):
                fix = f"Add it for the expected count; for the probability, make the trials, {formula.trials}, equal 1."
            raise SalmonFormulaError(f"newdata has no column '{column}', which {name} needs. {fix}")
    return known
