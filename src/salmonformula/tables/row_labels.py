"""The user's own index: set aside while a model is built, and put back on each result by row."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from salmonformula.tables.frames import with_unique_index

# The name of the index of any frame whose rows are the user's. A frame that a kind lays out itself does not have it.
USERS_ROW = "(row)"


def are_users_rows(frame: pd.DataFrame) -> bool:
    return frame.index.names[0] == USERS_ROW


class RowLabels:
    """`table` is the data as the kinds read it, with a unique flat index. `index` is the user's.

    Rows that agree in `survey_columns` are passes of one survey, whose result goes by the label of the first.
    """

    def __init__(self, data: pd.DataFrame) -> None:
        self.index, self.table = data.index, with_unique_index(data).rename_axis(USERS_ROW)
        self.survey_columns: Sequence[str] = ()
        self._renumbered = isinstance(data.index, pd.MultiIndex) or not data.index.is_unique

    def on_results(self, results: pd.DataFrame) -> pd.DataFrame:
        """Results for some of the rows of `table`, labelled so that pandas pairs them rightly or refuses."""
        results = self._in_order(results)
        if self._would_spread(results.index):
            results = results.reindex(self.table.index)
        return with_index(results, self._labels(results.index))

    def on_data(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The same for rows of data, among which an empty row would pass for a real one."""
        rows = self._in_order(rows)
        index = self._labels(rows.index)
        return with_index(rows, _joined(index, rows.index.rename("row")) if self._would_spread(rows.index) else index)

    def on_cells(self, results: pd.DataFrame, cells: np.ndarray, rows: pd.Index) -> pd.DataFrame:
        """Results of which those at the positions `cells` are for `rows`. The others get labels that no row has."""
        order, others = np.argsort(cells), np.setdiff1d(np.arange(len(results)), cells)
        own = self.on_results(results.iloc[cells[order]].set_axis(rows[order]))
        if not len(others):
            return own
        whole = pd.concat([own, results.iloc[others].set_axis(self._unused(len(others)))])
        if self.index.is_unique:
            whole = whole.iloc[np.argsort(np.concatenate([cells[order], others]))]
        return whole.rename_axis(index=own.index.names)

    def _labels(self, own: pd.Index) -> pd.Index:
        """Further levels, such as the pass, stay."""
        first = own.get_level_values(0)
        labels = self.index[first.to_numpy()] if self._renumbered else first.rename(self.index.name)
        return _joined(labels, own.droplevel(0)) if own.nlevels > 1 else labels

    def _in_order(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Between equal indexes pandas pairs by position, so rows that share a label must not change places."""
        return rows if self.index.is_unique else rows.sort_index(kind="stable")

    def _would_spread(self, own: pd.Index) -> bool:
        """Whether pandas would copy a result to a row that was left out, and that has the same label."""
        if self.index.is_unique or own.nlevels > 1:
            return False
        label = self.index.to_flat_index().factorize(use_na_sentinel=False)[0]
        kept = label[own.to_numpy()]
        if len(set(kept)) < len(kept):
            return False
        sharing = self.table[np.isin(label, kept)]
        surveys = sharing[list(self.survey_columns)].assign(**{"(label)": label[sharing.index]})
        return len(surveys.drop_duplicates() if self.survey_columns else surveys) > len(kept)

    def _unused(self, count: int) -> pd.Index:
        numbers = np.arange(1, count + 1)
        if self.index.dtype.kind == "i":
            return pd.Index(min(self.index.min(), 0) - numbers)
        words = pd.Index([f"no row {number}" for number in numbers])
        return pd.MultiIndex.from_arrays([words] * self.index.nlevels) if self.index.nlevels > 1 else words


def labelled_by(results: pd.DataFrame, keys: pd.DataFrame) -> pd.DataFrame:
    """Results whose rows are not the user's. Numbered from 0, they would be paired with those in silence."""
    return with_index(results, pd.MultiIndex.from_frame(keys))


def _joined(*indexes: pd.Index) -> pd.Index:
    return pd.MultiIndex.from_arrays([index.get_level_values(k) for index in indexes for k in range(index.nlevels)])


def with_index(frame: pd.DataFrame, index: pd.Index) -> pd.DataFrame:
    """A level loses a name that a column has too, since groupby and merge would find it ambiguous."""
    names = [None if name in frame.columns else name for name in index.names]
    frame = frame.set_axis(index).rename_axis(index=names)
    frame.attrs.pop("renumbered", None)
    return frame


def index_notes(index: pd.Index) -> dict[str, Any]:
    """What a saved table loses of its index, as JSON: the names, and labels that it holds only as text."""
    names = [name if isinstance(name, str | int | None) else str(name) for name in index.names]
    levels = [_level_notes(index.get_level_values(k)) for k in range(index.nlevels)]
    return {"names": names, "levels": levels, "multi": isinstance(index, pd.MultiIndex)}


def _level_notes(level: pd.Index) -> dict[str, Any] | None:
    if isinstance(level, pd.CategoricalIndex) and isinstance(bands := level.categories, pd.IntervalIndex):
        if bands.left.dtype.kind in "iuf":
            ends = {"left": bands.left.tolist(), "right": bands.right.tolist(), "closed": bands.closed}
            return {"bands": ends, "codes": level.codes.tolist(), "ordered": level.ordered}
    elif level.inferred_type.startswith("mixed") and all(map(_is_plain, level)):
        return {"labels": level.tolist()}
    return None


def _is_plain(label: object) -> bool:
    return all(isinstance(item, str | int | float) for item in (label if isinstance(label, tuple) else [label]))


def with_noted_index(data: pd.DataFrame, notes: Mapping[str, Any] | None) -> pd.DataFrame:
    """A table that was read from a saved fit, with the index that `index_notes` describes."""
    if notes is None or len(notes["names"]) != data.index.nlevels:
        return data
    levels = [_noted_level(data.index.get_level_values(k), own) for k, own in enumerate(notes["levels"])]
    index = _joined(*levels) if notes["multi"] else levels[0]
    return data.set_axis(index).rename_axis(index=notes["names"])


def _noted_level(level: pd.Index, notes: Mapping[str, Any] | None) -> pd.Index:
    if notes is None or len(level) != len(notes.get("labels") or notes["codes"]):
        return level
    if "labels" in notes:
        return pd.Index([tuple(x) if isinstance(x, list) else x for x in notes["labels"]], object, tupleize_cols=False)
    bands = pd.IntervalIndex.from_arrays(**notes["bands"])
    return pd.CategoricalIndex(pd.Categorical.from_codes(notes["codes"], bands, notes["ordered"]))
