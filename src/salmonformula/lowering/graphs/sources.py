"""Rows whose columns are held in other tables, so that each of the user's columns is one `pm.Data`."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from salmonformula.lowering.graphs.graph import Graph
from salmonformula.lowering.graphs.rows import Rows
from salmonformula.lowering.graphs.table import Coding

type Source = tuple[Rows, np.ndarray] | None  # the rows that hold a column and where to read them; None for a constant


def read_from(graph: Graph, frame: pd.DataFrame, source_of: Callable[[str], Source]) -> Rows:
    """The rows of a frame. They have no dimension of their own."""
    source_of = cache(source_of)

    def coding(column: str) -> Coding:
        return source[0].coding(column) if (source := source_of(column)) else Coding(frame[column])

    def read(column: str) -> Any:
        source = source_of(column)
        return source[0].column(column)[source[1]] if source else pt.as_tensor(rows.fitted(column))

    rows = Rows(frame, read, cache(coding), lambda: pt.zeros(len(frame)))
    rows.variables, rows.held, rows.named = graph.variables, {}, {}
    return rows


def same_values(column: pd.Series, source: pd.Series, places: np.ndarray) -> bool:
    """Whether a column is what another has at some places."""
    codes = pd.factorize(np.concatenate([column.to_numpy(object), source.to_numpy(object)]))[0]
    return np.array_equal(codes[: len(column)], codes[len(column) :][places])


def labels_from(frame: pd.DataFrame) -> list[Any]:
    """A label for each row, from its values."""
    return frame.iloc[:, 0].tolist() if frame.shape[1] == 1 else list(frame.itertuples(index=False, name=None))
