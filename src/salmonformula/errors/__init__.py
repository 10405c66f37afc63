"""The package's error and warning, and the wording their messages share."""

from __future__ import annotations

import bisect
import difflib
import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


class SalmonFormulaError(ValueError):
    """Input that cannot be used. The message names the cause and the fix."""


class SalmonFormulaWarning(UserWarning):
    """Something about the data or the fit that may change what the results mean."""


_quiet = ContextVar("quiet", default=False)


@contextmanager
def quietly() -> Iterator[None]:
    """Hold back the package's warnings. Unlike a warnings filter, this is safe among threads."""
    token = _quiet.set(True)
    try:
        yield
    finally:
        _quiet.reset(token)


def warn(message: str) -> None:
    """Issue a warning that points at the user's own line of code."""
    if not _quiet.get():
        with suppress(ValueError):  # from printing on a closed stderr, which must not cost the user a fit
            warnings.warn(
                message, SalmonFormulaWarning, skip_file_prefixes=(os.path.dirname(os.path.dirname(__file__)),)
            )


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join items with commas, and count those past `most`."""
    words = [str(item) for item in items]
    return ", ".join(words[:most]) + (f" and {len(words) - most} more" if len(words) > most else "")


def counted(number: int, noun: str) -> str:
    """Write "1 row" or "1,200 rows"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def suggest(name: str, choices: Iterable[object]) -> str:
    """A sentence that offers the choice nearest to a misspelt name, or else lists the choices."""
    by_folded = {str(choice).casefold(): str(choice) for choice in choices}
    nearest = difflib.get_close_matches(name.casefold(), by_folded, n=1)
    if nearest:
        return f"Did you mean '{by_folded[nearest[0]]}'?"
    return f"Choose from: {listing(by_folded.values(), most=20)}." if by_folded else "There is none to choose from."


def describe_row(frame: pd.DataFrame, position: int) -> str:
    """Name the row at a position by its index label, and by its line where the table came from a file.

    `read_table` leaves the file's name in ``attrs["source"]``, and in ``attrs["lines"]`` the (label, line)
    pairs at which the count of lines jumps. ``attrs["renumbered"]`` marks labels that are not the user's.
    """
    label = frame.index[position : position + 1].tolist()[0]
    anchors = frame.attrs.get("lines")
    if not anchors or not isinstance(label, int) or label < anchors[0][0]:
        return f"row {label}" + " (counting from 0)" * bool(frame.attrs.get("renumbered"))
    start, line = anchors[bisect.bisect_right(anchors, label, key=lambda anchor: anchor[0]) - 1]
    return f"row {label} (line {line + label - start} of {frame.attrs['source']})"
