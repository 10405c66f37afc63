"""Read one sheet of an .xlsx workbook as a grid of cells."""

from __future__ import annotations

import bisect
import datetime as dt
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from salmonformula.errors import SalmonFormulaError, listing, suggest
from salmonformula.tables.cells import Grid, Stored, clean
from salmonformula.tables.files import check_size, damaged

_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+)(\d+):([A-Z]+)(\d+)"')
_UNCALCULATED = re.compile(rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')


def read_sheet(content: bytes, name: str, sheet: str | int | None) -> Grid:
    """The cells of the sheet that is named, or else of the only one with a table."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            check_size(name, size=sum(member.file_size for member in archive.infolist()))
        # openpyxl warns of styles and extensions that it skips, none of which bear on the values.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
            chosen = _choose(book.worksheets, name, sheet)
            grid = Grid(name if len(book.worksheets) == 1 else f"{name}, sheet '{chosen.title}'", [], [])
            for line, row in _rows(chosen, name):
                grid.rows.append(row)
                grid.lines.append(line)
            with chosen._get_source() as source:  # A streamed sheet tells of merges and formulas no other way.
                markup = source.read()
    except SalmonFormulaError:
        raise
    except Exception as error:  # A broken workbook can fail anywhere in zip, XML or openpyxl, with any type.
        raise damaged(name, error) from error
    if b"</f>" in markup and (formula := _UNCALCULATED.search(markup)):
        raise SalmonFormulaError(
            f"Cell {formula[1].decode()} of {grid.source} has a formula that was never calculated. "
            "Open the workbook in a spreadsheet and save it again."
        )
    _fill_merged(grid, markup)
    return grid


def _choose(sheets: list[Any], name: str, wanted: str | int | None) -> Any:
    titles = [sheet.title for sheet in sheets]
    if wanted is not None:
        # A number is a name too: R counts sheets from 1 and pandas from 0, so a position would be a guess.
        for sheet in sheets:
            if sheet.title.strip().casefold() == str(wanted).strip().casefold():
                return sheet
        raise SalmonFormulaError(f"{name} has no sheet named '{wanted}'. {suggest(str(wanted), titles)}")
    if len(sheets) == 1:
        return sheets[0]
    starts = {
        sheet: [row for _, row in itertools.islice(_rows(sheet, name), 50)]
        for sheet in sheets
        if sheet.sheet_state == "visible"
    }
    tables = [sheet for sheet, rows in starts.items() if sum(sum(map(bool, row)) > 1 for row in rows) > 1]
    tables = tables or [sheet for sheet, rows in starts.items() if rows] or sheets[:1]
    if len(tables) > 1:
        raise SalmonFormulaError(
            f"{name} has several sheets with a table: {listing((repr(sheet.title) for sheet in tables), most=20)}. "
            f'Name one, as in sheet="{tables[0].title}" (--sheet "{tables[0].title}").'
        )
    return tables[0]


def _rows(sheet: Any, name: str) -> Iterator[tuple[int, list[str]]]:
    sheet.reset_dimensions()  # Some programs state a wrong extent, which would cut the table short.
    cells = 0
    for line, row in enumerate(sheet.iter_rows(), 1):
        cells += len(row)
        check_size(name, rows=line, cells=cells)
        texts = [_text(cell) for cell in row]
        while texts and not texts[-1]:
            texts.pop()
        if texts:
            yield line, texts


def _text(cell: Any) -> str:
    """A cell as text, so that workbooks and CSV files go through the same steps."""
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        if value % 1 or abs(value) >= 1e15:  # A spreadsheet keeps 15 digits, so a longer tag is already rounded.
            return Stored(f"{value:.15e}" if abs(value) >= 1e15 else value)
        shown = cell.number_format or ""
        return Stored(str(int(value)).zfill(len(shown) if set(shown) == {"0"} else 0))
    if isinstance(value, dt.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return clean(str(value).replace("_x000D_", "")).strip()


def _fill_merged(grid: Grid, markup: bytes) -> None:
    """A cell merged down several rows, as a site's name often is, belongs to each of them."""
    from openpyxl.utils import column_index_from_string

    for left, top, right, bottom in _MERGED.findall(markup) if b"mergeCell" in markup else []:
        first, stop = bisect.bisect_left(grid.lines, int(top)), bisect.bisect_right(grid.lines, int(bottom))
        if left != right or len(left) > 3 or first == stop or grid.lines[first] != int(top):
            continue
        column = column_index_from_string(left.decode()) - 1
        if column < len(grid.rows[first]):
            for row in grid.rows[first + 1 : stop]:
                row.extend([""] * (column + 1 - len(row)))
                row[column] = grid.rows[first][column]
