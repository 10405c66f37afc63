"""What an expression evaluates to, and how a column of the data becomes such a value."""

from __future__ import annotations

import datetime
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

type Kind = Literal["number", "logical", "date", "text", "factor", "basis"]

LOGICAL_LEVELS = ("FALSE", "TRUE")
_NUMBERS = ("integer", "floating", "mixed-integer-float", "decimal", "empty")
_PUNCTUATION = "\t\n _-,;:!?.'\"()[]{}@*/\\&#%`^+<=>|~$"


@dataclass(frozen=True)
class Value:
    """A value per row.

    Numbers, logicals (0 and 1) and dates (days since 1970) are floats, with NaN for missing. Text and factors are
    positions in `levels`, with -1 for missing. A basis is a matrix.
    """

    kind: Kind
    data: np.ndarray
    levels: tuple[str, ...] = ()

    @property
    def categorical(self) -> bool:
        return self.kind in ("text", "factor")

    def unusable(self) -> np.ndarray:
        """Which rows are missing or infinite."""
        if self.categorical:
            return self.data < 0
        bad = ~np.isfinite(self.data)
        return bad.any(axis=1) if self.kind == "basis" else bad

    def per_row(self, per_level: Any, missing: float) -> np.ndarray:
        """Spread one item per level over the rows."""
        return np.array([*per_level, missing])[self.data]

    def codes(self, levels: Sequence[str]) -> np.ndarray:
        """Each row's position among other levels, or -1."""
        positions = {level: position for position, level in enumerate(levels)}
        return self.per_row((positions.get(level, -1) for level in self.levels), -1)

    def used_levels(self) -> list[str]:
        return [self.levels[code] for code in np.unique(self.data) if code >= 0]


def label(value: Any) -> str:
    """A value as the name of a level, so that 2015, 2015.0 and "2015" are one level."""
    if isinstance(value, bool | np.bool_):
        return LOGICAL_LEVELS[int(value)]
    if isinstance(value, float | np.floating):
        if float(value).is_integer():
            return str(int(value))
        return str(value) if isinstance(value, np.float32) else f"{value:.15g}"
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return str(value.date())
    return str(value)


def collation_key(text: str) -> tuple[Any, ...]:
    """Sort as R does in an English locale: punctuation, digits, letters; accents and then case only break ties."""
    decomposed = unicodedata.normalize("NFKD", text)
    plain = [character for character in decomposed.casefold() if not unicodedata.combining(character)]
    ranks = [_PUNCTUATION.index(c) if c in _PUNCTUATION else len(_PUNCTUATION) + ord(c) for c in plain]
    return ranks, decomposed.casefold(), text.swapcase()


def labelled(kind: Kind, codes: np.ndarray, labels: Sequence[str], sort: bool = False) -> Value:
    """Text or a factor from codes into labels, of which some may repeat."""
    levels = sorted(set(labels), key=collation_key) if sort else list(dict.fromkeys(labels))
    return Value(kind, Value(kind, codes, tuple(labels)).codes(levels), tuple(levels))


def read_column(column: pd.Series) -> Value:
    kind = _kind(column)
    if kind in ("number", "logical"):
        if column.dtype.kind == "m":
            return Value(kind, _floats(column.astype("timedelta64[us]") / pd.Timedelta(days=1)))
        return Value(kind, _floats(column))
    if kind == "date":
        stamps = pd.to_datetime(column.astype(object) if isinstance(column.dtype, pd.ArrowDtype) else column, utc=True)
        return Value(kind, _floats((stamps - pd.Timestamp(0, tz="UTC").as_unit("s")) / pd.Timedelta(days=1)))
    return read_levels(column)


def read_levels(column: pd.Series) -> Value:
    """A column as categories. It skips floats, which would merge long tag numbers."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return labelled("factor", column.cat.codes.to_numpy(np.int64), [label(v) for v in column.cat.categories])
    is_text = _kind(column) == "text"
    try:
        codes, distinct = pd.factorize(column, sort=not is_text)
    except TypeError:  # cells such as lists cannot be hashed
        codes, distinct = pd.factorize(column.map(str, na_action="ignore"))
    return labelled("text" if is_text else "factor", codes, [label(v) for v in distinct.array], sort=is_text)


def parse_numbers(levels: Sequence[str]) -> np.ndarray:
    """The number that each piece of text spells, or NaN."""
    return _floats(pd.to_numeric(pd.Series(levels, dtype=object).str.strip(), errors="coerce"))


def _floats(column: pd.Series) -> np.ndarray:
    if column.dtype == object:
        column = column.where(column.notna(), np.nan)
    return column.to_numpy(dtype=np.float64, na_value=np.nan)


def _kind(column: pd.Series) -> Kind:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return "factor"
    code = column.dtype.kind
    inferred = pd.api.types.infer_dtype(column.dropna()) if code == "O" and column.dtype != "str" else None
    if code == "b" or inferred == "boolean":
        return "logical"
    if code in "iufm" or inferred in _NUMBERS:
        return "number"
    return "date" if code == "M" or inferred in ("date", "datetime", "datetime64") else "text"
