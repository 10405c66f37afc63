"""Read a column of dates, settling whether the day or the month comes first."""

from __future__ import annotations

import datetime as dt
import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from salmonformula.errors import SalmonFormulaError, describe_row, warn
from salmonformula.tables.cells import Column, clean, name_words
from salmonformula.tables.spellings import Spelling, parse_date, parse_date_number

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

_DATE_WORDS = {"date", "dates", "datetime", "timestamp", "datum", "dato", "fecha"}
_OPTION = "read_table's dayfirst=True (--dayfirst) or dayfirst=False (--monthfirst)"


@dataclass
class Dates:
    """A column in which every value is a date, read in both orders."""

    column: Column
    spellings: dict[str, Spelling]
    what: str

    @classmethod
    def of(cls, column: Column) -> Dates | None:
        """Read a column of a file; None if any value is no date."""
        words = set(name_words(column.name))
        named = bool(words & _DATE_WORDS)
        spellings = {}
        for value in column.filled():
            spelling = parse_date(value) or (parse_date_number(value) if named else None)
            # Nested plots are numbered like 1.2.10, so only the column's name makes that a date.
            if not spelling or (not named and "day" not in words and re.fullmatch(r"\d\d?[.-]\d\d?[.-]\d\d", value)):
                return None
            spellings[value] = spelling
        return cls(column, spellings, f"column '{column.name}'") if spellings else None

    def only_with(self, dayfirst: bool) -> list[str]:
        """The values that are dates in this order and not in the other."""
        return [
            value for value, read in self.spellings.items() if not (read.month_first if dayfirst else read.day_first)
        ]

    def orders(self) -> set[bool]:
        """The orders that the column is seen to use, as values of `dayfirst`."""
        return {dayfirst for dayfirst in (True, False) if self.only_with(dayfirst)}

    def settle(self, dayfirst: bool | None, elsewhere: set[bool]) -> np.ndarray:
        """The date of each row, given the user's choice and the orders seen in the whole file."""
        order = self._order(dayfirst, elsewhere)
        moments = {value: read.day_first if order else read.month_first for value, read in self.spellings.items()}
        self._warn_of_doubts(moments)
        return self.column.spread([moments.get(value) for value in self.column.values], "datetime64[us]")

    def _order(self, dayfirst: bool | None, elsewhere: set[bool]) -> bool:
        own, cite, cannot = self.orders(), self.column.cite, f"Cannot read {self.what} as dates"
        if len(own) == 2:
            raise SalmonFormulaError(
                f"{cannot}: {cite(self.only_with(True)[0])} has the day first, and {cite(self.only_with(False)[0])} "
                "has the month first. Write them all one way, best like 2015-06-30."
            )
        if dayfirst is not None:
            if own - {dayfirst}:
                raise SalmonFormulaError(
                    f"{cannot}: {cite(self.only_with(not dayfirst)[0])} does not have the "
                    f"{'day' if dayfirst else 'month'} first. Correct it, or check the choice of {_OPTION}."
                )
            return dayfirst
        if len(seen := own or elsewhere) == 1:
            return next(iter(seen))
        for value, read in self.spellings.items():
            if read.day_first != read.month_first:
                raise SalmonFormulaError(
                    f"{cannot}: {cite(value)} could be {read.day_first:%d %B %Y} or {read.month_first:%d %B %Y}. "
                    f"Say which with {_OPTION}, or write the dates like 2015-06-30."
                )
        return True

    def _warn_of_doubts(self, moments: dict[str, Any]) -> None:
        def doubt(value: str, reason: str) -> None:
            warn(f"In {self.what}, {self.column.cite(value)} was read as {moments[value]:%d %B %Y}. {reason}")

        serial = next((value for value in moments if re.fullmatch(r"\d{5}([.,]\d+)?", value)), None)
        if serial:
            doubt(serial, "It was taken for a spreadsheet's day number; if that is wrong, save the cells as dates.")
        loose = [value for value, read in self.spellings.items() if not read.ordered]
        fixed = [value for value, read in self.spellings.items() if read.ordered]
        if loose and all(re.match(r"\d\d\D\d\d\D\d\d(?!\d)", v) and parse_date(f"20{v}") for v in loose):
            doubt(loose[0], "If the year comes first instead, write it with four digits.")
        # A spreadsheet set to the other order swaps the dates it can, and leaves the rest as text.
        if loose and fixed and all(moments[v].day > 12 for v in loose) and all(moments[v].day <= 12 for v in fixed):
            doubt(fixed[0], f"A spreadsheet may have swapped its day and month, since it left '{loose[0]}' as text.")


def as_dates(series: pd.Series, what: str, *, dayfirst: bool | None = None) -> pd.Series:
    """Convert a column of datetimes, date objects or text to datetime64.

    Parameters
    ----------
    series : Series
        Text may be in any spelling that `read_table` knows. Times with a zone keep their local clock time.
    what : str
        The column's description, for messages, such as ``"column 'date' of daily"``.
    dayfirst : bool, optional
        Whether 01/02/2015 is in February. Needed only if no value shows the order.

    Returns
    -------
    Series
        With the same index and name, and NaT where the value is missing.

    Examples
    --------
    >>> import pandas as pd
    >>> as_dates(pd.Series(["01/02/2015", "13/02/2015"]), "column 'date'").dt.month.tolist()
    [2, 2]
    """
    import pandas as pd

    if isinstance(series.dtype, pd.DatetimeTZDtype) or pd.api.types.is_datetime64_dtype(series.dtype):
        return series.dt.tz_localize(None).astype("datetime64[us]")
    cells = [_as_text(value) for value in series.astype(object).where(series.notna(), "").tolist()]
    column = Column.of(what, cells, lambda position: describe_row(series.to_frame(), position))
    spellings = {}
    for value in column.filled():
        # A bare count of days could start from any origin, so of numbers only 20150630 will do.
        spelling = parse_date(value) or (parse_date_number(value) if value.isdigit() and len(value) == 8 else None)
        if not spelling:
            raise SalmonFormulaError(
                f"Cannot read {what} as dates: {column.cite(value)} is not a date. Write it like 2015-06-30."
            )
        spellings[value] = spelling
    moments = Dates(column, spellings, what).settle(dayfirst, set())
    converted = pd.Series(moments, index=series.index, name=series.name)
    converted.attrs = series.attrs
    return converted


def _as_text(value: Any) -> str:
    if isinstance(value, dt.date):
        return value.isoformat()
    return str(int(value)) if isinstance(value, float) and value.is_integer() else clean(str(value))
