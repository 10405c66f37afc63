"""Adding the factor that ``stage()`` declares."""

from __future__ import annotations

import pandas as pd

from salmonformula.design.evaluator import Evaluator
from salmonformula.design.values import label
from salmonformula.errors import SalmonFormulaError, listing
from salmonformula.formula import Name, Stages


def add_stage(frame: pd.DataFrame, stages: Stages) -> pd.DataFrame:
    """A copy of the table with the Categorical column ``stage``, missing where the staged column is."""
    if "stage" in frame.columns and stages.column != "stage":
        raise SalmonFormulaError(
            f"The data already have a column 'stage', which stage({stages.column}, ...) would replace. "
            "Rename that column."
        )
    owners: dict[str, int] = {}
    for position, (name, values) in enumerate(stages.levels):
        for level in map(label, values):
            if owners.setdefault(level, position) != position:
                raise SalmonFormulaError(
                    f"{stages.column} {level} is in both '{stages.names[owners[level]]}' and '{name}'. "
                    "Keep it in one stage."
                )
    evaluator = Evaluator(frame)
    column = evaluator.categories(Name(stages.column))
    codes = column.per_row((owners.get(level, -1) for level in column.levels), -1)
    if (stray := (codes < 0) & (column.data >= 0)).any():
        unassigned = listing(level for level in column.used_levels() if level not in owners)
        where = evaluator.rows(stray, Name(stages.column))
        raise SalmonFormulaError(
            f"Column '{stages.column}' has values in no stage ({unassigned}), in {where}. "
            f"Add them to {stages}, or drop those rows."
        )
    return frame.assign(stage=pd.Categorical.from_codes(codes, list(stages.names)))
