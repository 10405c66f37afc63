"""What the steps of reading hand each other: a grid of text cells, then columns of distinct values."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import numpy as np

MISSING = frozenset(["", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "NULL", "-", "–", "—"])
# Among labels these could be sodium or the River Nan; among numbers and dates they can only be gaps.
_GAPS = frozenset([word.casefold() for word in MISSING] + [".", "--", "n.a.", "n.a", "nat", "#nv", "−"])

_INVISIBLE = re.compile("[\0\x1a\u00ad\u200b\u200e\u200f\u2060\ufeff]")
_ODD_SPACE = re.compile("[\u00a0\u2007\u2009\u202f\u3000]")
_VALUE = re.compile(
    r"[-+−]?[.,]?\d[\d.,:/ '-]*([eE][-+]?\d+)?"
    r"|\d{4}-\d\d-\d\dT\d\S*|\d\d?[ -][A-Za-z]{3,9}[ -]\d{2,4}|[A-Za-z]{3,9} \d\d?, \d{4}"
)


class Stored(str):
    """The text of a cell that a workbook stores as a number, and whose point is therefore a decimal point."""


@dataclass
class Grid:
    """Rows of text as they stand in a file, each with the line on which it starts."""

    source: str
    rows: list[list[str]]
    lines: list[int]
    sep: str | None = None


@dataclass
class Column:
    """A column as its distinct values, so that each is looked at once however long the table is."""

    name: str
    values: list[str]
    codes: np.ndarray
    locate: Callable[[int], str]

    @classmethod
    def of(cls, name: str, cells: Sequence[str], locate: Callable[[int], str]) -> Column:
        """Gather the cells; `locate` names the place of the cell at a position, for messages."""
        import numpy as np

        code_of = {cell: code for code, cell in enumerate(dict.fromkeys(cells))}
        codes = np.fromiter(map(code_of.__getitem__, cells), dtype=np.intp, count=len(cells))
        return cls(name, [cell if isinstance(cell, Stored) else _bare(cell) for cell in code_of], codes, locate)

    def filled(self) -> list[str]:
        """The values that no column of numbers or dates would take for a gap."""
        return [value for value in self.values if not is_gap(value)]

    def spread(self, converted: Sequence[Any], dtype: Any) -> np.ndarray:
        """Turn a result per distinct value into a result per row."""
        import numpy as np

        return np.array(converted, dtype=dtype)[self.codes]

    def count(self, values: Any) -> int:
        """The number of rows that hold one of these values."""
        wanted = set(values)
        return int(self.spread([value in wanted for value in self.values], bool).sum())

    def cite(self, value: str) -> str:
        """A value, and the place where it first stands."""
        position = int((self.codes == self.values.index(value)).argmax())
        return f"'{value[:60]}' in {self.locate(position)}"


def _bare(cell: str) -> str:
    """A cell without spaces around it, or the ="007" that exports use to make a spreadsheet keep zeros."""
    cell = cell.strip()
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def clean(text: str) -> str:
    """Take out the differences that nobody can see: split accents, no-break spaces and zero-width marks."""
    if text.isascii():
        return text.replace("\0", "").replace("\x1a", "")
    return unicodedata.normalize("NFC", _ODD_SPACE.sub(" ", _INVISIBLE.sub("", text)))


def is_gap(cell: str) -> bool:
    """Whether a cell among numbers or dates stands for a missing value."""
    return cell.casefold() in _GAPS


def is_value(cell: str) -> bool:
    """Whether a cell looks like a number or a date. This is for judging layout; the parsers are stricter."""
    return len(cell) < 50 and _VALUE.fullmatch(cell) is not None


def name_words(name: str) -> list[str]:
    """The words of a column name such as ``PIT_tag`` or ``sampleDate``, in lower case."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


UNIT = (
    r"(?:[kcmµμn]?(?:m|g|l|L|s|S)\^?[23²³]?|ha|ft|in|lbs?|oz|h|hrs?|min|sec|days?|years?|yrs?|ppm|ppt|cumecs|NTU"
    r"|%|[°º] ?[CF]?|deg ?[CF])(?: ?/ ?\w{1,6})?"
)
