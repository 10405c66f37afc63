"""The index of results by fish. A history goes by the user's own label for its row."""

from __future__ import annotations

import numpy as np
import pandas as pd

from salmonformula.kinds.recapture.keys import runs, taken
from salmonformula.kinds.recapture.kind import Recapture
from salmonformula.tables.row_labels import RowLabels, labelled_by


def by_interval(table: pd.DataFrame, kind: Recapture, rows: RowLabels, arriving: bool) -> pd.DataFrame:
    """For a table whose index numbers intervals of the grid: the fish, and the occasion at the start or the end."""
    grid, intervals = kind.grid, np.asarray(table.index)
    return _by_occasion(
        table, kind, rows, grid.source[intervals], (grid.arrives if arriving else grid.leaves)[intervals]
    )


def by_animal(table: pd.DataFrame, kind: Recapture, rows: RowLabels) -> pd.DataFrame:
    """For a table with a row for each animal: its tag and first occasion, or its history and number within that."""
    study, firsts = kind.study, kind.grid.firsts
    if not study.histories:
        return _by_occasion(table, kind, rows, firsts, study.cell[firsts])
    if not kind.declared.freq:
        return rows.on_results(table.set_axis(study.captures.index[firsts]))
    fish, number = runs(kind.grid.weights)
    return _by_history(table, rows, study.captures.index[firsts[fish]], pd.Index(number + 1, name="animal"))


def _by_occasion(
    table: pd.DataFrame, kind: Recapture, rows: RowLabels, captures: np.ndarray, cells: np.ndarray
) -> pd.DataFrame:
    study, declared = kind.study, kind.declared
    occasions = taken(study.calendar.cells[declared.occasion], cells)
    if study.histories:
        return _by_history(table, rows, study.captures.index[captures], pd.Index(occasions))
    return labelled_by(table, pd.concat([taken(study.captures[declared.tag], captures), occasions], axis=1))


def _by_history(table: pd.DataFrame, rows: RowLabels, histories: pd.Index, within: pd.Index) -> pd.DataFrame:
    table = rows.on_results(table.set_axis(pd.MultiIndex.from_arrays([histories, within])))
    return table.rename_axis(index=[table.index.names[0] or "row", *table.index.names[1:]])
