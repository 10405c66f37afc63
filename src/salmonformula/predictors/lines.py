"""The lines of a part, each bound to the rows of its stage."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from salmonformula.errors import SalmonFormulaError
from salmonformula.formula import Rhs
from salmonformula.predictors.builder import Builder
from salmonformula.predictors.predictor import Line, Predictor, rows_of_stage


def predictors_of(
    builder: Builder, name: str, frame: pd.DataFrame, lines: Sequence[Line], intercept: bool
) -> list[Predictor]:
    """One for each line, with an intercept for the rows whose stage has no line of its own."""
    staged = [line.stage for line in lines if line.stage]
    uncovered = not staged or not frame["stage"].isin(staged).all()
    if uncovered and all(line.stage for line in lines):
        lines = [Line(name, Rhs()), *lines]
    predictors = []
    for line in lines:
        own = frame[rows_of_stage(frame, line.stage)]
        if not len(own):
            raise SalmonFormulaError(
                f"No row of {name} is in the stage '{line.stage}', so {line.label} has nothing to fit. Remove the line."
            )
        keeps_intercept = intercept and (line.stage is not None or uncovered)
        predictors.append(
            Predictor(line, builder.design(line, own), len(own), keeps_intercept, [] if line.stage else staged)
        )
        builder.relate_groups(predictors[-1])
    return predictors
