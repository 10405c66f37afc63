"""Cut the table out of a grid: its names, and its rows without units, totals and footnotes."""

from __future__ import annotations

import itertools
import math
import re
from collections import Counter
from collections.abc import Sequence

from salmonformula.errors import SalmonFormulaError, counted, listing, warn
from salmonformula.tables.cells import Grid, is_gap, is_value
from salmonformula.tables.files import check_size
from salmonformula.tables.header import Shape, filled, find_header

_TOTAL = re.compile(r"((grand|sub)[ -]?)?total(s|t|e)?:?|sum(me|ma)?:?|gesamt:?", re.IGNORECASE)
_SUMMARY = re.compile(rf"{_TOTAL.pattern}|(mean|average|median|std?\.? ?dev):?", re.IGNORECASE)
_NOTE = re.compile(r"#\D|```|\*|(notes?|source)\b", re.IGNORECASE)
_ROW_NAMES = ("", "Unnamed: 0", "...1")  # As R, pandas and readr leave them.


def cut_table(grid: Grid, header: int | None) -> tuple[dict[str, Sequence[str]], list[int]]:
    """The cells of each named column, and the line of each row."""
    if not grid.rows:
        raise SalmonFormulaError(f"{grid.source} is empty. Check that it was saved or copied in full.")
    shape = Shape.of(grid)
    top = find_header(grid, shape, header)
    names = [" ".join(cell.split()) for cell in grid.rows[top]]
    body = Grid(grid.source, grid.rows[top + 1 :], grid.lines[top + 1 :], grid.sep)
    _drop_asides(body, shape, grid.rows[top])
    if not body.rows:
        raise SalmonFormulaError(
            f"{grid.source} has no rows of data below its column names ({listing(filter(None, names))[:200]}). "
            "Check that it was saved in full."
        )
    if grid.sep:
        _check_widths(body, names)
    check_size(grid.source, cells=len(body.rows) * max(len(names), *map(len, body.rows)))
    cells = itertools.zip_longest(*body.rows, fillvalue="")
    blank = ("",) * len(body.rows)
    columns = [(name or "", column or blank) for name, column in itertools.zip_longest(names, cells)]
    return _named(columns, grid.source), body.lines


def _drop_asides(body: Grid, shape: Shape, header: list[str]) -> None:
    """Leave out the rows that are not data, and say so."""
    asides: dict[int, str] = {}
    if body.rows and shape.is_units(filled(body.rows[0])):
        asides[0] = "units"
    for at in range(len(body.rows) - 1, 0, -1):
        if not (kind := _footer(body, at, shape)):
            break
        asides[at] = kind
    first = min(shape.usual, default=0)
    subtotals = []
    for at, row in enumerate(body.rows):
        lead = row[first] if first < len(row) else ""
        if row == header and shape.typed:
            asides[at] = "the column names again"
        elif lead.startswith("# ") and len(shape.usual) > 1 and not any(map(is_value, row)):
            asides[at] = "a note"
        elif at not in asides and "total" in lead.lower() and _TOTAL.fullmatch(lead.split()[-1]):
            subtotals.append(body.lines[at])
    if subtotals:
        warn(
            f"{body.source} has rows labelled as totals (line {listing(subtotals)}), which were read as data. "
            "Delete them if they add up other rows."
        )
    if asides:
        reasons = listing(f"line {body.lines[at]} ({kind})" for at, kind in sorted(asides.items()))
        warn(f"Left out {counted(len(asides), 'row')} of {body.source} as not data: {reasons}.")
        body.rows = [row for at, row in enumerate(body.rows) if at not in asides]
        body.lines = [line for at, line in enumerate(body.lines) if at not in asides]


def _footer(body: Grid, at: int, shape: Shape) -> str | None:
    """What a row at the foot of the table is, if it is not data."""
    row = filled(body.rows[at])
    column, lead = next(iter(row.items()))

    def above(column: int) -> list[str]:
        return [other[column].strip() for other in body.rows[:at] if column < len(other)]

    if _SUMMARY.fullmatch(lead) and lead not in above(column):
        return "totals"
    if len(shape.usual) > 1 and not any(is_value(cell) or is_gap(cell) for cell in row.values()):
        set_off = body.lines[at] > body.lines[at - 1] + 1
        if _NOTE.match(lead) or (len(row) == 1 and (set_off or column in shape.typed or lead.count(" ") > 3)):
            return "a note"
    # In a short table, one number can be the sum of those above it by chance.
    if at > (2 if len(row) > 1 else 4) and shape.usual - row.keys() and all(map(is_value, row.values())):
        sums = [_is_sum(cell, above(column)) for column, cell in row.items()]
        return "totals" if all(sums) else None
    return None


def _is_sum(total: str, cells: list[str]) -> bool:
    try:
        parts = [float(cell.replace(",", ".")) for cell in cells if not is_gap(cell)]
        return sum(map(bool, parts)) > 1 and math.isclose(sum(parts), float(total.replace(",", ".")), rel_tol=1e-6)
    except ValueError:
        return False


def _check_widths(body: Grid, names: list[str]) -> None:
    """A cell too many or too few shifts the rest of its row into the wrong columns."""
    named = max((column + 1 for column, name in enumerate(names) if name), default=0)
    widths = Counter(map(len, body.rows))
    usual = widths.most_common(1)[0][0]
    short = []
    for row, line in zip(body.rows, body.lines, strict=True):
        if len(row) < named:
            short.append(line)
        # Where every row ends in a spare separator, it is the count that gives a split cell away.
        elif len(row) > len(names) and ("".join(row[len(names) :]).strip() or len(row) == usual + 1):
            raise SalmonFormulaError(
                f"Line {line} of {body.source} has {len(row)} cells, but the header has {len(names)}. Put quotes "
                f"around any value that holds {body.sep!r}, name the extra column, or give the right separator, "
                'as in sep=";" (--sep ";").'
            )
    if short:
        warn(
            f"{body.source} has {counted(len(short), 'row')} with fewer cells than the header (line {listing(short)}). "
            "The last columns were taken as missing there; check that no cell was skipped and the file is whole."
        )


def _named(columns: list[tuple[str, Sequence[str]]], source: str) -> dict[str, Sequence[str]]:
    """Drop empty unnamed columns and row numbers, and name the other unnamed ones."""
    table: dict[str, Sequence[str]] = {}
    used = [(at, name, cells) for at, (name, cells) in enumerate(columns) if name or "".join(cells).strip()]
    for at, name, cells in used:
        if at == used[0][0] and name in _ROW_NAMES and len(used) > 1:
            if len(set(cells)) == len(cells) and all(cell.strip().isdecimal() for cell in cells):
                continue
            name = "rowname"
        name = name or f"column{at + 1}"
        if name in table:
            raise SalmonFormulaError(f"{source} has more than one column named '{name}'. Rename or delete one.")
        table[name] = cells
    return table
