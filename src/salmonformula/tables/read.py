"""Read a table from a file, as people really save them."""

from __future__ import annotations

import os
from collections.abc import Iterable
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

from salmonformula.errors import SalmonFormulaError, suggest, warn
from salmonformula.tables.cells import Column, clean
from salmonformula.tables.columns import convert
from salmonformula.tables.decoding import decode
from salmonformula.tables.delimited import split
from salmonformula.tables.files import check_size, load
from salmonformula.tables.layout import cut_table
from salmonformula.tables.rds import read_rds
from salmonformula.tables.typed import read_parquet, tidy
from salmonformula.tables.workbook import read_sheet

if TYPE_CHECKING:
    import pandas as pd


def read_table(
    path: str | os.PathLike[str],
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    text: Iterable[str] = (),
    header: int | None = None,
    missing: Iterable[str | float] = (),
) -> pd.DataFrame:
    """Read a CSV, TSV, .xlsx, Parquet or .rds file, compressed or not.

    The format, encoding, separator, decimal mark, header row and spelling of dates are found from the content.
    Where the file leaves one of them open, an error or a warning names the option that settles it.

    Parameters
    ----------
    path : str or path
        A file of at most 200 MB unpacked, 2 million rows and 20 million cells.
    sheet : str, optional
        The name of a workbook's sheet. Needed if several hold a table.
    encoding : str, optional
        The encoding of a text file without a byte-order mark, such as ``"cp1250"``.
    sep : str, optional
        The character between cells, or ``"tab"`` or ``"space"``.
    decimal : {".", ","}, optional
        The decimal mark. The other one then parts thousands.
    dayfirst : bool, optional
        Whether 01/02/2015 is in February (True) or January (False).
    text : iterable of str, optional
        Columns to keep as text. Tags and capture histories are kept so without asking.
    header : int, optional
        The line that holds the column names, counting from 1.
    missing : iterable of str, optional
        Further values that stand for a missing one, such as ``"-9999"``.

    Returns
    -------
    DataFrame
        With a RangeIndex, and dates as datetime64. Its ``attrs`` let later messages name the file's lines.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "fish.csv")
    ...     _ = path.write_text("tag;date;mass\\n007;30.06.2015;12,5\\n1e5;01.07.2015;n/a\\n")
    ...     print(read_table(path))
       tag       date  mass
    0  007 2015-06-30  12.5
    1  1e5 2015-07-01   NaN
    """
    import pandas as pd

    if not isinstance(path, str | os.PathLike) or any(char in str(path) for char in "\n\0"):
        raise SalmonFormulaError(f"read_table takes the path of a file, such as 'survey.csv', not {path!r:.60}.")
    if decimal not in (None, ".", ","):
        raise SalmonFormulaError(f'The decimal mark (decimal=, --decimal) must be "." or ",", not {decimal!r}.')
    if dayfirst not in (None, True, False):
        raise SalmonFormulaError(f"dayfirst must be True or False, not {dayfirst!r}.")
    file, text, gaps = Path(os.path.expanduser(path)), _strings(text), _strings(missing)
    content, kind = load(file)
    _check_options(file.name, kind, sheet=sheet, header=header, encoding=encoding, sep=sep, decimal=decimal)

    attrs: dict[str, Any] = {"source": file.name}
    if kind in ("parquet", "rds"):
        typed = (read_parquet if kind == "parquet" else read_rds)(content, file.name)
        _check_typed(typed, file.name)
        _check_text(text, typed.columns, file.name)
        arrays = tidy(typed, file.name, text=text, missing=gaps, dayfirst=dayfirst)
    else:
        if kind == "xlsx":
            grid = read_sheet(content, file.name, sheet)
        else:
            grid = split(decode(content, file.name, encoding), file.name, sep)
        cells, lines = cut_table(grid, header)
        _check_text(text, cells, grid.source)
        columns = [Column.of(name, cells[name], lambda at: f"line {lines[at]} of {grid.source}") for name in cells]
        for column in columns:
            column.values = ["" if value in gaps else value for value in column.values]
        arrays = convert(columns, text=text, decimal=decimal, dayfirst=dayfirst, sep=grid.sep)
        jumps = ((row, line) for row, line in enumerate(lines) if not row or line != lines[row - 1] + 1)
        attrs = {"source": grid.source, "lines": _Anchors(jumps)}
    frame = pd.DataFrame(arrays)
    frame.attrs = attrs
    return frame


class _Anchors(tuple[tuple[int, int], ...]):
    """The (row, line) pairs at which the count of lines jumps. A double-spaced file has one for every row."""

    def __deepcopy__(self, memo: Any) -> _Anchors:
        return self  # pandas deep-copies attrs in every operation.


def _check_options(source: str, kind: str, **given: Any) -> None:
    """Refuse a value of the wrong type, and name an option that this kind of file has no use for."""
    types = {"sheet": (str, Integral), "header": (Integral,)}
    useless = {"xlsx": ["encoding", "sep"], "parquet": list(given), "rds": list(given)}.get(kind, ["sheet"])
    for name, value in given.items():
        if value is None:
            continue
        if not isinstance(value, types.get(name, str)):
            raise SalmonFormulaError(f"{name}= (--{name}) cannot be {value!r}. See docs/reading-data.md.")
        if name in useless:
            warn(f"{name}= (--{name}) does nothing for {source}, which is not that kind of file. Leave it out.")


def _strings(option: Any) -> list[str]:
    return [str(item) for item in ([option] if isinstance(option, str | int | float) else option or ())]


def _check_text(text: list[str], names: Iterable[str], source: str) -> None:
    for name in text:
        if name not in names:
            raise SalmonFormulaError(f"text= (--text) names '{name}', which {source} lacks. {suggest(name, names)}")


def _check_typed(frame: pd.DataFrame, source: str) -> None:
    """Trim the column names in place, and refuse what would be refused in a CSV file."""
    check_size(source, rows=len(frame), cells=frame.size)
    frame.columns = [" ".join(clean(str(name)).split()) for name in frame.columns]
    if frame.columns.has_duplicates:
        name = frame.columns[frame.columns.duplicated()][0]
        raise SalmonFormulaError(f"{source} has more than one column named '{name}'. Rename or delete one.")
    if frame.empty:
        raise SalmonFormulaError(f"{source} has no rows of data. Check the table that it was saved from.")
