"""The columns of a ``by=`` argument, the groups of rows that they make, and sums within those."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from salmonformula.errors import SalmonFormulaError

type Columns = str | Sequence[str] | None


def as_columns(given: Columns) -> list[str]:
    if given is None:
        return []
    columns = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not all(isinstance(column, str) for column in columns):
        raise SalmonFormulaError(f"Give columns by name, as in 'year' or ['site', 'year'], not as {given!r:.60}.")
    return list(dict.fromkeys(columns))


def as_index(labels: pd.DataFrame) -> pd.Index:
    return pd.MultiIndex.from_frame(labels) if labels.shape[1] > 1 else pd.Index(labels.iloc[:, 0])


def groups_of(frame: pd.DataFrame, by: list[str]) -> tuple[np.ndarray, pd.Index]:
    """Each row's group, and the groups' labels in sorted order. With no columns, all rows make one "total"."""
    grouped = frame.groupby(by or np.zeros(len(frame), int), observed=True, dropna=False)
    return grouped.ngroup().to_numpy(), grouped.size().index if by else pd.Index(["total"])


def split(
    frame: pd.DataFrame, by: Sequence[str], sort: bool = True, dropna: bool = False
) -> list[tuple[dict[str, Any], pd.DataFrame]]:
    """Each group's labels, by column, and its rows. The columns may be levels of the index."""
    groups = frame.groupby(list(by), sort=sort, observed=True, dropna=dropna) if by else [((), frame)]
    return [(dict(zip(by, labels, strict=True)), rows) for labels, rows in groups]


def sum_within(values: np.ndarray, group: np.ndarray) -> np.ndarray:
    """From values by draw and row to their sums by draw and group. Groups are numbered from 0, with none empty."""
    sizes = np.bincount(group)
    return np.add.reduceat(values[:, np.argsort(group, kind="stable")], np.cumsum(sizes) - sizes, axis=1)
