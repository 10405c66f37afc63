"""Dates from text."""

from __future__ import annotations

from typing import TYPE_CHECKING

from salmonformula.errors import SalmonFormulaError

if TYPE_CHECKING:
    import pandas as pd


def as_dates(series: pd.Series, what: str) -> pd.Series:
    """A column of datetimes, date objects or ISO text as datetime64."""
    import pandas as pd

    try:
        return pd.to_datetime(series, format="ISO8601")
    except ValueError as error:
        raise SalmonFormulaError(f"{what} must hold dates, written like 2015-06-30.") from error
