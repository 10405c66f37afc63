"""Look over the columns that a line reads for slips: a mistyped year or date, or an offset on the wrong scale."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from salmonformula.design.origins import name_rows
from salmonformula.formula import Rhs
from salmonformula.predictors.builder import Builder
from salmonformula.predictors.free_slopes import Observed
from salmonformula.predictors.offsets import check_offsets
from salmonformula.predictors.predictor import Predictor
from salmonformula.tables.times import FarTimes, are_calendar_years, far_times, lone_years

_PAUSE_IN_YEARS = 10  # nothing is followed through a gap in a regression, so a longer one is usual
_CORRECT_IT = "If it is mistyped, correct it."


def check_line(
    builder: Builder, link: str, predictor: Predictor, frame: pd.DataFrame, observed: Observed | None
) -> None:
    """`frame` and `observed` hold the line's own rows."""
    _check_times(builder, predictor.line.rhs, frame)
    check_offsets(builder, link, predictor, frame, observed)


def _check_times(builder: Builder, rhs: Rhs, frame: pd.DataFrame) -> None:
    """One far year would decide a trend by itself."""
    slopes = [name for group in rhs.groups for name in group.effects.names()]
    for name in dict.fromkeys([*replace(rhs, groups=(), offsets=()).names(), *slopes]):
        column = frame[name]
        if pd.api.types.infer_dtype(column) in ("datetime64", "datetime", "date"):
            dates = pd.to_datetime(column, utc=True).dt.tz_localize(None).to_numpy()
            tell_of_far_times(builder, frame, name, far_times(dates, 366 * _PAUSE_IN_YEARS))
        elif column.dtype.kind in "iuf" and are_calendar_years(years := column.to_numpy(float, na_value=np.nan)):
            tell_of_far_times(builder, frame, name, far_times(years, _PAUSE_IN_YEARS) or lone_years(years))


def tell_of_far_times(builder: Builder, frame: pd.DataFrame, column: str, far: FarTimes | None) -> None:
    """Once for each column, however many parts read it."""
    if far and not any(note.startswith(f"'{column}' is {far.value} in ") for note in builder.notes):
        first = np.arange(len(frame)) == far.first
        builder.tell(f"{far.describe(column, name_rows(frame, first, [column]))} {_CORRECT_IT}")


def far_times_told(builder: Builder) -> str:
    """To end an error that a mistyped time may have caused, such as a year with no covariates."""
    return "".join(f" But first: {note}" for note in builder.notes if note.endswith(_CORRECT_IT))
