"""Predictions for the data's rows or for new ones."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from salmonformula.errors import SalmonFormulaError, suggest
from salmonformula.models.kind import Kind
from salmonformula.predictors.draws import Draws
from salmonformula.predictors.plan import is_missing
from salmonformula.predictors.predictor import rows_of_stage
from salmonformula.results.intervals import COLUMNS, summarise
from salmonformula.tables import as_table

_CELLS_AT_ONCE = 4_000_000


def chosen_part(kind: Kind, part: str | None) -> tuple[str, str | None]:
    """The quantity that a `part=` argument names, and its stage if it has the form ``survival[mature]``."""
    choices = kind.predictable()
    if part is None or part in choices:
        return part or choices[0], None
    lines = {p.line.label: (owner.name, p.line.stage) for owner in kind.plan.parts for p in owner.predictors}
    if part not in lines or lines[part][0] not in choices:
        raise SalmonFormulaError(
            f"This model has no part '{part}'. {suggest(str(part), dict.fromkeys([*choices, *lines]))}"
        )
    return lines[part]


def predict(kind: Kind, draws: Draws, newdata: Any, part: str | None, observation: bool, prob: float) -> pd.DataFrame:
    name, stage = chosen_part(kind, part)
    if newdata is None:
        frame = kind.rows_for(name)
        frame = frame[rows_of_stage(frame, stage)]
        index = frame.index
    else:
        frame = as_table(newdata, "newdata")
        index = newdata.index if isinstance(newdata, pd.DataFrame) else frame.index
        stages = kind.plan.program.stages
        if stage and stages and stages.column not in frame:
            frame = frame.assign(stage=stage)
        frame = kind.prepare(name, frame)
    rows = np.flatnonzero(_known_rows(kind, name, frame, draws.groups))
    result = np.full((len(frame), len(COLUMNS)), np.nan)
    step = max(1, _CELLS_AT_ONCE // len(draws))
    for chunk in (rows[first : first + step] for first in range(0, len(rows), step)):
        values = (kind.observe if observation else kind.expected)(name, frame.iloc[chunk], draws)
        result[chunk] = summarise(values, prob).to_numpy()
    return pd.DataFrame(result, index, COLUMNS)


def _known_rows(kind: Kind, name: str, frame: pd.DataFrame, groups: bool) -> np.ndarray:
    """The rows that have every value their prediction needs. A stage's line asks only of that stage's rows."""
    needed, known = kind.columns_for(name, groups), np.ones(len(frame), bool)
    lines = [predictor.line for part in kind.plan.parts if part.name == name for predictor in part.predictors]
    for column in sorted(needed, key=lambda column: column != "stage"):
        stages = [line.stage for line in lines if column in line.rhs.names()] or [None]
        asked = np.any([rows_of_stage(frame, stage) for stage in stages], axis=0)
        if column in frame:
            known &= ~(asked & is_missing(frame[column]))
        elif asked.any():
            only_a_group = column not in kind.columns_for(name, groups=False)
            fix = "Add it, or predict for an average group with groups=False." if only_a_group else "Add it."
            raise SalmonFormulaError(f"newdata has no column '{column}', which {name} needs. {fix}")
    return known
