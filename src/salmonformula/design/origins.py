"""Name a bad row as the user knows it.

Kinds evaluate formulas on tables of their own making, with a row for each interval, day or cell. A bad value there is
traced back to the table and the row in which the user wrote it.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np
import pandas as pd

from salmonformula.errors import counted, describe_row

_TABLES: ContextVar[Mapping[str, pd.DataFrame] | None] = ContextVar("tables", default=None)


@contextmanager
def tracing_rows_to(tables: Mapping[str, pd.DataFrame]) -> Iterator[None]:
    """`tables` are the user's, by keyword."""
    token = _TABLES.set(tables)
    try:
        yield
    finally:
        _TABLES.reset(token)


def name_rows(frame: pd.DataFrame, bad: np.ndarray, columns: Sequence[str] = ()) -> str:
    """The first of some rows and a count of the others. It is their values in `columns` that make them bad."""
    tables, first = _TABLES.get() or {}, int(bad.argmax())
    held = {
        keyword: [c for c in dict.fromkeys(columns) if c in table and c in frame] for keyword, table in tables.items()
    }
    if not any(held.values()):
        return _counted(frame, first, int(bad.sum()))
    keyword = max(held, key=lambda name: len(held[name]))
    table, values = tables[keyword], frame[held[keyword]]
    alike, like_first = _holding(table, values[bad]), _holding(table, values.iloc[[first]])
    if keyword == "data" and frame.index[bad].isin(table.index[alike]).all():  # the frame is the user's own rows
        like_first &= table.index.isin(frame.index[[first]])
        alike &= table.index.isin(frame.index[bad])
    elif len(held[keyword]) < len(set(columns)):
        return "some rows"
    if not like_first.any():  # a value that the kind worked out, such as the age of an unseen fish
        return "some rows"
    return _counted(table, int(like_first.argmax()), int(alike.sum()), "" if keyword == "data" else f" of {keyword}=")


def _holding(table: pd.DataFrame, values: pd.DataFrame) -> np.ndarray:
    """The rows of a table that equal any row of `values`."""

    def rows(frame: pd.DataFrame) -> Iterator[tuple[object, ...]]:
        own = frame[values.columns].astype(object)
        return own.where(own.notna(), None).itertuples(index=False, name=None)

    wanted = set(rows(values))
    return np.array([row in wanted for row in rows(table)], bool)


def _counted(table: pd.DataFrame, position: int, count: int, of: str = "") -> str:
    return describe_row(table, position) + of + (f" and {counted(count - 1, 'other row')}" if count > 1 else "")
