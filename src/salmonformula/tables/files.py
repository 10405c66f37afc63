"""Get a file's bytes: unpacked, within the size limits, and known by content instead of by extension."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from pathlib import Path

from salmonformula.errors import SalmonFormulaError, listing, suggest

MAX_BYTES = 200_000_000
MAX_ROWS = 2_000_000
MAX_CELLS = 20_000_000

_SAVE_AS = "Open it in a spreadsheet and save it as .xlsx or CSV."
_FORMATS = {rb"PAR1": "parquet", rb"PK\x03\x04": "xlsx", rb"X\n\0\0\0|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n\d{6}": "rds"}
_REFUSED = {
    rb"\xd0\xcf\x11\xe0": f"an old .xls workbook, or one with a password. {_SAVE_AS}",
    rb"(?s)PK\x03\x04.{26}mimetypeapplication/vnd\.oasis": f"an OpenDocument file. {_SAVE_AS}",
    rb"RD[XAB][23]\r?\n": "an R workspace. In R, load() it and write the one table with saveRDS().",
    rb"\x89HDF|CDF[\1\2]": "a netCDF or HDF file. If it is a saved fit, open it with load().",
    rb"%PDF-": "a PDF. Export the table from its source as .xlsx or CSV.",
    rb"(?i)\s*<(!doctype|html|\?xml|table)": f"a web page or XML, perhaps from a failed download. {_SAVE_AS}",
    rb'\s*(\[\s*)?\{\s*"': "JSON. Read it with pandas.read_json and pass the DataFrame.",
}


def check_size(name: str, *, size: int = 0, rows: int = 0, cells: int = 0) -> None:
    """Refuse a table past any of the limits."""
    if size > MAX_BYTES or rows > MAX_ROWS or cells > MAX_CELLS:
        raise SalmonFormulaError(
            f"{name} is too large: the limit is {MAX_BYTES / 1e6:g} MB unpacked, {MAX_ROWS:,} rows and "
            f"{MAX_CELLS:,} cells. Save only the rows and columns you need, or read it with pandas and pass the "
            "DataFrame."
        )


def damaged(name: str, error: Exception) -> SalmonFormulaError:
    """The error for a file that its format's library cannot make sense of."""
    return SalmonFormulaError(
        f"{name} is damaged or cut short ({str(error)[:120] or type(error).__name__}). Save or copy it again."
    )


def load(path: Path) -> tuple[bytes, str]:
    """The unpacked content of a file, and its format: "text", "xlsx", "parquet" or "rds"."""
    content = _read(path)
    try:
        content = _unpack(content, path.name)
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise damaged(path.name, error) from error
    check_size(path.name, size=len(content))
    for magic, advice in _REFUSED.items():
        if re.match(magic, content[:1000]):
            raise SalmonFormulaError(f"Cannot read {path.name}: it is {advice}")
    return content, next((kind for magic, kind in _FORMATS.items() if re.match(magic, content)), "text")


def _read(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise SalmonFormulaError(f"{path} is a folder. Give the path of a file in it.")
        check_size(path.name, size=path.stat().st_size)
        with path.open("rb") as file:
            return file.read(MAX_BYTES + 1)  # A pipe does not tell its size.
    except FileNotFoundError:
        raise SalmonFormulaError(f"There is no file {path}. {_where_to_look(path)}") from None
    except OSError as error:
        raise SalmonFormulaError(
            f"Cannot open {str(path)[:200]}: {error.strerror}. Check the path, and close the file in other programs."
        ) from error


def _where_to_look(path: Path) -> str:
    if re.match(r"(https?|ftp):", str(path)):
        return "Web addresses are not read: download the file first."
    if not path.parent.is_dir():
        return f"The folder {path.parent.absolute()} does not exist."
    nearest = suggest(path.name, (other.name for other in path.parent.glob("*.*")))
    return nearest if nearest.startswith("Did") else f"Check its name, and that it is in {path.parent.absolute()}."


def _unpack(content: bytes, name: str) -> bytes:
    """Undo compression, reading no more than one byte past the limit."""
    packed = io.BytesIO(content)
    if content.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=packed).read(MAX_BYTES + 1)
    if re.match(rb"BZh\d1AY&SY", content):
        return bz2.BZ2File(packed).read(MAX_BYTES + 1)
    if content.startswith(b"\xfd7zXZ\0"):
        return lzma.LZMAFile(packed).read(MAX_BYTES + 1)
    if not content.startswith(b"PK\x03\x04"):
        return content
    with zipfile.ZipFile(packed) as archive:
        files = [file for file in archive.namelist() if not file.endswith("/") and not file.startswith("__MACOSX")]
        if "[Content_Types].xml" in files or "mimetype" in files:
            return content
        if len(files) != 1:
            raise SalmonFormulaError(f"{name} is an archive of {listing(files)}. Unpack it, and name one file.")
        check_size(name, size=archive.getinfo(files[0]).file_size)
        with archive.open(files[0]) as file:
            return file.read(MAX_BYTES + 1)
