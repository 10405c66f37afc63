"""Read a table from a file."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from salmonformula.errors import SalmonFormulaError

if TYPE_CHECKING:
    import pandas as pd


def read_table(
    path: str | os.PathLike[str], *, encoding: str | None = None, sep: str | None = None, text: Iterable[str] = ()
) -> pd.DataFrame:
    """Read a CSV file, keeping tags and capture histories as text."""
    import pandas as pd

    if not Path(path).is_file():
        raise SalmonFormulaError(f"There is no file {path}. Check the name and the folder.")
    frame = pd.read_csv(path, encoding=encoding, sep=sep or ",", dtype=dict.fromkeys(["tag", "ch", *text], "str"))
    for name in frame.select_dtypes("str"):
        if frame[name].dropna().str.fullmatch(r"\d{4}-\d\d-\d\d").all():
            frame[name] = pd.to_datetime(frame[name])
    frame.attrs.update(source=Path(path).name, lines=[(0, 2)])
    return frame
