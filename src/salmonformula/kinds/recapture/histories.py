"""MARK-style capture histories, such as 0110.1, to one row per capture and back."""

from __future__ import annotations

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from salmonformula.errors import SalmonFormulaError, counted, describe_row
from salmonformula.kinds.recapture.declaration import OCCASION, ROW, Declared
from salmonformula.predictors.model_builder import ModelBuilder, require_columns

_EXACT_DIGITS = 15  # of a number with a decimal point


class Histories:
    """`marks` has a character by row and occasion. A negative frequency means not released after the last capture."""

    def __init__(self, builder: ModelBuilder, declared: Declared, table: pd.DataFrame) -> None:
        assert declared.history
        self.column, self.freq = declared.history, declared.freq
        needed = [self.column, *([self.freq] if self.freq else [])]
        require_columns(table, needed)
        if OCCASION in table:
            raise SalmonFormulaError(
                f"With histories, '{OCCASION}' means the place in '{self.column}', but the data have a column of that "
                f"name. Rename it, or for one row per capture write recapture({self.column}, {OCCASION})."
            )
        table = table[builder.complete_rows(builder.missing(table, [], needed))]
        marks, counts = _marks(builder, table, self.column), _counts(table, self.freq)
        used = (marks == "1").any(axis=1) & (counts != 0)
        if not used.any():
            raise SalmonFormulaError(f"No history in '{self.column}' has a capture. Check the column.")
        if unseen := int((~used & (counts != 0)).sum()):
            builder.tell(f"Dropped {counted(unseen, 'row')} with no capture in '{self.column}'.")
        self.table, self.marks, self.counts = table[used], marks[used], counts[used]

    def captures(self) -> pd.DataFrame:
        rows, places = np.nonzero(self.marks == "1")
        return self.table.iloc[rows].assign(**{ROW: rows, OCCASION: places + 1})

    def written(self, rows: np.ndarray, marks: np.ndarray) -> pd.DataFrame:
        """A table like the user's, from the row that each animal came from and its new marks."""
        table = self.table.iloc[rows].assign(**{self.column: ["".join(own) for own in marks]})
        if not self.freq:
            return table
        groups = table.groupby([rows, table[self.column].to_numpy()], sort=False)[self.column]
        return table.assign(**{self.freq: groups.transform("size").to_numpy()})[groups.cumcount().to_numpy() == 0]


def _marks(builder: ModelBuilder, table: pd.DataFrame, column: str) -> np.ndarray:
    values = table[column]
    numbers = is_numeric_dtype(values)
    if numbers and values.dtype.kind == "f" and values.max() >= 10.0**_EXACT_DIGITS:
        raise SalmonFormulaError(f"The histories in '{column}' were read as numbers and rounded. Use sf.read_table.")
    text = [str(int(value)) if numbers and value % 1 == 0 else "".join(str(value).split()) for value in values]
    for position, history in enumerate(text):
        if set(history) - set("01."):
            raise SalmonFormulaError(
                f"'{history}' in {describe_row(table, position)} of '{column}' is not a capture history, which has "
                f"only 1 (caught), 0 (not caught) and . (not sought). For one row per capture write "
                f"recapture({column}, sample); mark an animal that was not released with a negative freq."
            )
    widths = np.array([len(history) for history in text])
    width = int(widths.max() if numbers else np.bincount(widths).argmax())
    if (odd := widths != width).any():
        if not numbers:
            raise SalmonFormulaError(
                f"The history '{text[odd.argmax()]}' in {describe_row(table, int(odd.argmax()))} has "
                f"{counted(int(widths[odd.argmax()]), 'occasion')}, but most have {width}. Give all the same length; "
                "a spreadsheet may have removed leading zeros."
            )
        builder.tell(f"'{column}' was read as numbers, so leading zeros were put back, to give {width} occasions.")
    return np.array([list(history.zfill(width)) for history in text])


def _counts(table: pd.DataFrame, column: str | None) -> np.ndarray:
    if column is None:
        return np.ones(len(table), int)
    counts = pd.to_numeric(table[column], errors="coerce").to_numpy(float, na_value=np.nan)
    if (odd := ~np.isfinite(counts) | (counts != np.round(counts))).any():
        raise SalmonFormulaError(
            f"'{column}' is {table[column].iloc[odd.argmax()]} in {describe_row(table, int(odd.argmax()))}, but a "
            "frequency must be a whole number. Correct it."
        )
    return counts.astype(int)
