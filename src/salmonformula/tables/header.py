"""Find the row that names the columns, below any title."""

from __future__ import annotations

import itertools
import re
from dataclasses import dataclass

from salmonformula.errors import SalmonFormulaError
from salmonformula.tables.cells import UNIT, Grid, is_gap, is_value

_SAMPLE = 200
# Units, bare or in brackets; a date's layout; a dash for none; and the field widths of USGS gauge files.
_UNITS = re.compile(rf"{UNIT}|\(\D.*\)|\[.+\]|[dmyDMY/.-]{{8,10}}|-|\d+[sdn]")
_OPTION = "header={0} (--header {0})"


@dataclass
class Shape:
    """What a typical row of data looks like: the columns it fills, and those with numbers or dates."""

    usual: set[int]
    typed: set[int]

    @classmethod
    def of(cls, grid: Grid) -> Shape:
        """Judge by the later of the first rows, which are past any title."""
        rows = [filled(row) for row in grid.rows[:_SAMPLE]]
        wide = [row for row in rows if len(row) > 1]
        body = wide if len(wide) > 1 else rows
        body = body[len(body) // 2 :]
        shape = cls(set(), set())
        for column in {column for row in body for column in row}:
            cells = [row[column] for row in body if column in row]
            if len(cells) >= len(body) / 2:
                shape.usual.add(column)
            values = sum(map(is_value, cells))
            if values and values >= sum(not is_gap(cell) for cell in cells) / 2:
                shape.typed.add(column)
        return shape

    def words(self, row: dict[int, str]) -> list[str]:
        """The words that a row has where numbers or dates belong."""
        return [cell for column, cell in row.items() if column in self.typed and not (is_value(cell) or is_gap(cell))]

    def is_units(self, row: dict[int, str]) -> bool:
        """Whether a row holds nothing but the units of its columns."""
        units = all(_UNITS.fullmatch(cell) for cell in row.values())
        return units and len(self.usual) > 1 and bool(self.typed & row.keys())


def filled(row: list[str]) -> dict[int, str]:
    """The cells of a row that hold something, by position."""
    return {column: cell.strip() for column, cell in enumerate(row) if cell.strip()}


def find_header(grid: Grid, shape: Shape, line: int | None) -> int:
    """The position of the header among the grid's rows; `line` is the user's word on it."""
    if line is not None:
        if line not in grid.lines:
            raise SalmonFormulaError(
                f"Line {line} of {grid.source} is empty or past the end. Give the line of the column names, "
                f"counting from 1, as in {_OPTION.format(grid.lines[0])}."
            )
        return grid.lines.index(line)

    rows = {position: filled(row) for position, row in enumerate(grid.rows[:_SAMPLE])}
    cover = {position: len(shape.usual & row.keys()) for position, row in rows.items()}
    # Row names have no heading, so a header may lack the first column's.
    wide = [at for at in rows if cover[at] > len(shape.usual) / 2 or (cover[at] and shape.usual - {0} <= set(rows[at]))]
    wide = wide or [0]
    worded = list(itertools.takewhile(lambda at: shape.words(rows[at]), wide))
    if not worded:
        first = next((at for at in wide if not _is_comment(rows[at])), wide[0])
        if shape.typed and not _names_a_series(rows[first], [rows[at] for at in wide if at > first]):
            raise SalmonFormulaError(
                f"{grid.source} has no row of column names: line {grid.lines[first]} holds data. Add the names "
                f"above it, or say which line has them, as in {_OPTION.format(grid.lines[first])}."
            )
        return first

    def merit(at: int) -> tuple[int, ...]:
        row = rows[at]
        return (not shape.is_units(row), not any(map(is_value, row.values())), cover[at], not _is_comment(row))

    best = max(worded, key=merit)
    rivals = [at for at in worded if at > best and merit(at) == merit(best)]
    rivals = [at for at in rivals if len(set(shape.words(rows[at]))) == len(shape.typed) > 1]
    if not rivals:
        return best
    last = rivals[-1]
    if grid.lines[last] > grid.lines[last - 1] + 1:
        return last  # An empty line sets the table off from the notes above it.
    raise SalmonFormulaError(
        f"Lines {grid.lines[best]} and {grid.lines[last]} of {grid.source} both look like column names. "
        f"Keep one of them, or pass {_OPTION.format(grid.lines[last])} to start at the second."
    )


def _is_comment(row: dict[int, str]) -> bool:
    return len(row.get(0, "")) > 1 and row[0].startswith("#") and not row[0][1].isdigit()


def _names_a_series(row: dict[int, str], below: list[dict[int, str]]) -> bool:
    """Whether a row is the header of a wide table, such as ``site, 2015, 2016`` or ``tag, 1, 2, 3``."""
    words = {column: cell for column, cell in row.items() if not is_value(cell)}
    names = [cell for cell in row.values() if is_value(cell)]
    if any(other.get(column) == cell for other in below for column, cell in words.items()):
        return False
    if not all(name.isdecimal() for name in names):
        return len(names) > 1 and all(re.search(r"\d[-/.]\w+[-/.]\d", name) for name in names)
    numbers = [int(name) for name in names]
    steps = {later - earlier for earlier, later in itertools.pairwise(numbers)}
    years = all(1800 < number < 2200 for number in numbers) and min(steps, default=0) > 0
    return not names or years or (bool(words) and steps == {1} and numbers[0] <= 1)
