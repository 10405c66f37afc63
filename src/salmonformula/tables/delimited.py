"""Split text into a grid of cells, finding the separator."""

from __future__ import annotations

import csv
import io
import itertools
import re
from typing import Any

from salmonformula.errors import SalmonFormulaError
from salmonformula.tables.cells import Grid, clean, is_value
from salmonformula.tables.files import check_size

_SEPARATORS = "\t;|,"
_NAMED = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " ", "whitespace": " ", "\\s+": " "}
_NO_SEPARATOR = "\x1f"
_OPTION = 'sep=";" (--sep ";")'


def split(text: str, name: str, sep: str | None) -> Grid:
    """The cells of a CSV or similar file."""
    text = clean(text).replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    check_size(name, rows=text.count("\n"))
    if hint := re.match(r'"?sep=(.)"?[,;\t]*(?=\n)', text, re.IGNORECASE):
        text, sep = text[hint.end() :], sep or hint[1]
    sep = _NAMED.get(sep, sep) if sep else _find_separator(text, name)
    if len(sep) != 1 or sep in '"\r\n':
        raise SalmonFormulaError(f'The separator must be one character or "tab", as in {_OPTION}, not {sep!r}.')
    check_size(name, cells=text.count(sep))

    lines = io.StringIO(text).readlines()
    if sep == " ":
        lines = [line.strip() + "\n" for line in lines]
    grid = Grid(name, [], [], sep)
    reader, start = _reader(lines, sep), 0
    try:
        for row in reader:
            if reader.line_num > start + 1:
                _check_quotes(lines[start : reader.line_num], len(row), sep)
            if "".join(row).strip():
                grid.rows.append(row)
                grid.lines.append(start + 1)
            start = reader.line_num
    except csv.Error as error:
        raise SalmonFormulaError(
            f'Line {start + 1} of {name} has a cell that does not end, as when a quote (") is opened and not closed. '
            "Close the quote or remove it."
        ) from error
    if _has_unheaded_row_names(grid, lines):
        grid.rows[0].insert(0, "")
    return grid


def _reader(lines: Any, sep: str, strict: bool = False) -> Any:
    return csv.reader(lines, delimiter=sep, skipinitialspace=True, strict=strict)


def _check_quotes(lines: list[str], width: int, sep: str) -> None:
    """Tell a note with line breaks from a stray quote or ditto mark, which would swallow whole rows."""
    list(_reader([re.sub(r'" +', '"', line) for line in lines], sep, strict=True))
    pieces = [line.split(sep) for line in lines]
    rows = [cells for cells in pieces if len(cells) >= width and any(is_value(cell.strip()) for cell in cells)]
    if len(rows) == len(lines) or (width > 2 and len(rows) > 1 and all(len(cells) == width for cells in rows)):
        raise csv.Error


def _has_unheaded_row_names(grid: Grid, lines: list[str]) -> bool:
    """R's write.table gives its row names no cell in the header."""
    if len(grid.rows) < 2 or len(grid.rows[1]) != len(grid.rows[0]) + 1:
        return False
    header, *body = grid.rows
    if any(len(row) != len(header) + 1 for row in body) or not any(row[-1].strip() for row in body):
        return False
    if len(header) == 1 and not any(is_value(cell) for cell in body[0]):
        return False  # A title above the header.
    names = [row[0] for row in body]
    quoted = all(lines[line - 1].startswith('"') for line in grid.lines)
    # Where commas separate, a bare decimal comma gives the extra cell just as well.
    counted = names == [str(number + 1) for number in range(len(names))]
    return len(set(names)) == len(names) and (quoted and counted if grid.sep == "," else quoted or counted)


def _sample(start: str, sep: str) -> list[list[str]]:
    try:
        rows = (row for row in _reader(io.StringIO(start), sep) if "".join(row).strip())
        return list(itertools.islice(rows, 200))
    except csv.Error:
        return []


def _leftovers(rows: list[list[str]]) -> int:
    """Count the cells that still hold a separator, other than the comma of a number."""
    cells = (cell.strip() for row in rows for cell in row)
    return sum(any(sep in cell for sep in _SEPARATORS) and not is_value(cell) for cell in cells)


def _find_separator(text: str, name: str) -> str:
    start = text[:120_000]
    start = start[: start.rfind("\n") + 1] or start if len(text) > len(start) else start
    spaced = _sample(re.sub(r"(?m) +$", "", start) if " \n" in start else start, " ")
    widths = {len(row) for row in spaced[1:]}
    regular = len(widths) == 1 and len(spaced[0]) > 1 and widths <= {len(spaced[0]), len(spaced[0]) + 1}
    if regular and not _leftovers(spaced) and ('"' in start or any(map(is_value, spaced[-1]))):
        return " "

    scores = {}
    for sep in _SEPARATORS:
        rows = _sample(start, sep)
        cut = [row for row in rows if len(row) > 1]
        if not cut or (len(cut) < len(rows) / 3 and len(rows[0]) == 1):
            continue
        if sep == "," and len(rows[0]) == 1 and all(re.fullmatch(r"[-\d.]+,\d+", ",".join(row)) for row in cut):
            continue  # One column, with decimal commas.
        scores[sep] = (_leftovers(rows), -len(cut))
    best = [sep for sep, score in scores.items() if score == min(scores.values())]
    if len(best) > 1:
        raise SalmonFormulaError(
            f"The columns of {name} could be separated by {' or by '.join(map(repr, best))}. "
            f"Say which, as in {_OPTION}."
        )
    return best[0] if best else _NO_SEPARATOR
