"""Read numbers written with decimal points or decimal commas."""

from __future__ import annotations

import re
from dataclasses import dataclass

from salmonformula.errors import SalmonFormulaError, warn
from salmonformula.tables.cells import Column, Stored

_TO_ASCII = str.maketrans("０１２３４５６７８９．，－−–’", "0123456789.,---'")
_SYNTAX = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?P<group>[{other} '])\d{{3}}(?:(?P=group)\d{{3}})*)(?:[{mark}]\d*)?"
        rf"|[{mark}]\d+)(?:[eE][+-]?\d+)?|[+-]?(?:[iI]nf|Infinity)",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_OPTION = 'decimal="." (--decimal .) or decimal="," (--decimal ,)'


def _plain(value: str, mark: str) -> str | None:
    """A number as Python writes it, if `value` is one where `mark` is the decimal mark."""
    if isinstance(value, Stored) or (value.isascii() and value.isdigit()):
        return value
    value = value if value.isascii() else value.translate(_TO_ASCII)
    match = _SYNTAX[mark].fullmatch(value)
    if not match:
        return None
    return (value.replace(match["group"], "") if match["group"] else value).replace(mark, ".")


@dataclass
class Numerals:
    """The values of a column that are numbers, under each decimal mark."""

    column: Column
    readings: dict[str, dict[str, str]]

    @classmethod
    def of(cls, column: Column) -> Numerals | None:
        """Read a column both ways; None unless at least half its rows are numbers."""
        values = column.filled()
        readings = {mark: {value: plain for value in values if (plain := _plain(value, mark))} for mark in ".,"}
        numbers = readings["."].keys() | readings[","].keys()
        return cls(column, readings) if 2 * column.count(numbers) >= column.count(values) else None

    def only_with(self, mark: str) -> list[str]:
        """The values that are numbers under this mark and not under the other."""
        other = self.readings["," if mark == "." else "."]
        return [value for value in self.readings[mark] if value not in other]

    def marks(self) -> set[str]:
        """The decimal marks that the column is seen to use."""
        return {mark for mark in ".," if self.only_with(mark)}

    def settle(self, decimal: str | None, elsewhere: set[str], sep: str | None) -> dict[str, str]:
        """Each number in Python's spelling, given the user's choice and the marks seen in the whole file."""
        column, own = self.column, self.marks()
        if decimal:
            if own and decimal not in own:
                raise SalmonFormulaError(
                    f"Column '{column.name}' has {column.cite(self.only_with(*own)[0])}, which is not a number with "
                    f'decimal="{decimal}". Leave that option (--decimal) out, or keep the column as text with '
                    f'text=["{column.name}"] (--text {column.name}).'
                )
            if len(own) == 1 or not own:
                return self.readings[decimal]
        if len(own) == 2:
            main = decimal or max(".,", key=lambda mark: column.count(self.only_with(mark)))
            warn(
                f"Column '{column.name}' mixes decimal marks: {column.cite(self.only_with('.')[0])} and "
                f"{column.cite(self.only_with(',')[0])}. Both were read as numbers; check that they are."
            )
            return self.readings["."] | self.readings[","] | self.readings[main]
        if own == {","} and "." in elsewhere:
            warn(
                f"Column '{column.name}' was read with decimal commas ({column.cite(self.only_with(',')[0])}), though "
                f'others have points. If it holds lists or codes, pass text=["{column.name}"] (--text {column.name}).'
            )
        return self.readings[own.pop() if own else self._unseen_mark(elsewhere, sep)]

    def _unseen_mark(self, elsewhere: set[str], sep: str | None) -> str:
        """The mark for a column whose values, like 1,234 or 1.234, are all numbers either way."""
        doubtful = [value for value, plain in self.readings["."].items() if plain != self.readings[","][value]]
        if not doubtful:
            return "."
        value = next((value for value in doubtful if "," in value), doubtful[0])
        # Points part thousands only in the countries whose spreadsheets do not separate by commas.
        if "," not in value and (sep == "," or elsewhere == {"."} or (sep != ";" and not elsewhere)):
            return "."
        found = f"Column '{self.column.name}' has {self.column.cite(value)}"
        if len(elsewhere) != 1:
            raise SalmonFormulaError(
                f"{found}, which could be {self.readings['.'][value]} or {self.readings[','][value]}. "
                f"Say which mark is the decimal one, with {_OPTION}."
            )
        (mark,) = elsewhere
        if mark not in value:
            warn(
                f"{found}, which was read as {self.readings[mark][value]} because other columns have '{mark}' as "
                f"their decimal mark. Settle it with {_OPTION}."
            )
        return mark
