"""Write files whole or not at all, and CSV that a spreadsheet will not run."""

from __future__ import annotations

import contextlib
import errno
import os
import re
import secrets
import shutil
import stat
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from salmonformula.errors import SalmonFormulaError

if TYPE_CHECKING:
    import pandas as pd

# A spreadsheet set to another separator starts a new cell after a semicolon or a tab, and one at each line.
_FORMULA_START = re.compile(r"(^|[;\t\r\n])(?=[ \"]*[=+\-@])")
_SIGNED_NUMBER = re.compile(r"[+-](\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_WRITABLE = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH


@contextlib.contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path beside `path`, which takes its place if the block ends without an error.

    Parameters
    ----------
    path : str or path
        The file to write, in a folder that exists. A read-only one is refused. The temporary path has its extension.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     with atomic_path(f"{folder}/notes.txt") as temporary:
    ...         _ = temporary.write_text("whole")
    ...     pathlib.Path(folder, "notes.txt").read_text()
    'whole'
    """
    temporary = None
    try:
        given = Path(path).expanduser()
        target = Path(os.path.realpath(given))  # Write through a link, not over it.
        _check_target(path, given, target)
        temporary = target.with_name(f".{target.stem[:40]}-{secrets.token_hex(4)}{given.suffix}")
        yield temporary
        with open(temporary, "rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    except OSError as error:
        advice = "Make room" if error.errno in _NO_ROOM else "Close the file if another program has it open"
        raise SalmonFormulaError(
            f"Cannot write {path}: {error.strerror or error}. {advice}, or choose another folder."
        ) from error
    finally:
        if temporary:
            with contextlib.suppress(OSError):
                temporary.unlink()


def _check_target(path: str | os.PathLike[str], given: Path, target: Path) -> None:
    if not target.parent.is_dir():
        raise SalmonFormulaError(
            f"Cannot write {path}: the folder {target.parent} does not exist. Create it, or choose another."
        )
    if not given.exists():
        return
    if not given.is_file():
        kind = "a folder" if given.is_dir() else "not an ordinary file"
        raise SalmonFormulaError(f"Cannot write {path}: it is {kind}. Give the name of a file.")
    # Renaming asks only the folder's permission, and root has every permission, so the file's own mark is read too.
    if not (os.access(target, os.W_OK) and target.stat().st_mode & _WRITABLE):
        raise SalmonFormulaError(f"Cannot write {path}: it is read-only. Choose another name, or make it writable.")


class _Rehearsed(Exception):
    pass


def check_writable(path: str | os.PathLike[str]) -> None:
    """Before long work, go through the motions of writing its result, and stop short of the file itself.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     check_writable(f"{folder}/fit.nc")
    ...     os.listdir(folder)
    []
    """
    with contextlib.suppress(_Rehearsed), atomic_path(path) as temporary:
        temporary.write_bytes(b"\0")  # an empty file fits on a full disk
        raise _Rehearsed


def write_csv(frame: pd.DataFrame, path: str | os.PathLike[str], index: bool = True) -> None:
    """Write a table as UTF-8 CSV, atomically, so that its text stays text in a spreadsheet.

    Text that a spreadsheet would run as a formula gets a leading apostrophe, in cells, index and header alike.
    Numbers are left alone.

    Parameters
    ----------
    frame : DataFrame
    path : str or path
    index : bool, default True
        Whether to write the index as the first columns.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import pandas as pd
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_csv(pd.DataFrame({"level": ["=1+1"], "mean": [-0.5]}), f"{folder}/out.csv", index=False)
    ...     pathlib.Path(folder, "out.csv").read_text().splitlines()
    ['level,mean', "'=1+1,-0.5"]
    """
    safe = frame.copy()
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "biufcmM":
            safe.isetitem(position, frame.iloc[:, position].astype(object).map(_defused))
    safe.index, safe.columns = _defused_axis(frame.index), _defused_axis(frame.columns)
    content = safe.to_csv(index=index, lineterminator="\r\n")
    with atomic_path(path) as temporary:
        # Without a byte-order mark, Excel reads accents in the wrong code page.
        temporary.write_bytes(content.encode("utf-8" if content.isascii() else "utf-8-sig"))


def _defused(value: Any) -> Any:
    if isinstance(value, str) and not _SIGNED_NUMBER.fullmatch(value):
        return _FORMULA_START.sub(r"\1'", value)
    return value


def _defused_axis(axis: pd.Index) -> pd.Index:
    import pandas as pd

    levels = [axis.get_level_values(level) for level in range(axis.nlevels)]
    levels = [level.map(_defused).rename(_defused(level.name)) for level in levels]
    return pd.MultiIndex.from_arrays(levels) if len(levels) > 1 else levels[0]
