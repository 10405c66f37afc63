"""The tables that a Bambi model shows and takes: of the user's columns, or of finished ones."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from salmonformula.design.values import read_column, read_levels
from salmonformula.errors import SalmonFormulaError, listing
from salmonformula.formula import Call, Name, Node, names
from salmonformula.kinds.categories.response import CategoryResponse
from salmonformula.kinds.kind import Kind
from salmonformula.kinds.response import Response
from salmonformula.lowering.bambi_columns import FINISHED
from salmonformula.lowering.bambi_left import LeftSide
from salmonformula.predictors.model_builder import is_missing, require_columns
from salmonformula.predictors.predictor import Predictor
from salmonformula.tables import as_table

_ROW = "(row)"  # in `Rows.data`, so that a changed copy shows whether the user's or the finished columns were changed
_FACTORS = ("factor", "as.factor", "as.character", "relevel", "interaction")


class Rows:
    """`data` has the rows in use, with both sorts of column."""

    def __init__(self, kind: Kind, response: Response | CategoryResponse, left: LeftSide) -> None:
        self._kind, self._response = kind, response
        self._stock = names(response.curve.stock) if response.curve else ()
        components = [first for first, *_ in left.components.values()]
        self._predictors = [predictor for component in components for predictor in component.part.predictors]
        terms = [term for component in components for term in component.terms]
        self.finished = list(dict.fromkeys(name for term in terms for name in term.columns))
        self._reads = list(dict.fromkeys(name for term in terms for name in term.reads))
        frame = response.frame.reset_index(drop=True)
        self._made = [name for name in self.finished if name not in frame]
        shown = [name for name in frame if name in self._reads or frame[name].dtype == "str"]
        own = frame.assign(**{name: self._for_interpret(frame[name]) for name in shown})
        added = left.columns.table(
            [name for name in left.finished + self.finished if name not in frame], response.frame
        )
        self.data = pd.concat([own, added], axis=1).assign(**{_ROW: np.arange(len(frame))})
        self._fitted = self.data.copy()

    def _for_interpret(self, column: pd.Series) -> pd.Series:
        """`bambi.interpret` takes plain numbers, which it may average, and categories, which keep our order."""
        if read_column(column).kind == "number" and not self._only_labels(str(column.name)):
            is_plain = isinstance(column.dtype, np.dtype) and column.dtype.kind in "iufm"
            return column if is_plain else pd.Series(read_column(column).data)
        codes = read_levels(column).data
        used, first = np.unique(codes, return_index=True)
        levels = pd.Index(np.asarray(column)[first[used >= 0]])
        return pd.Series(pd.Categorical.from_codes(pd.Index(used[used >= 0]).get_indexer(codes), levels, ordered=True))

    def _only_labels(self, column: str) -> bool:
        """Whether a column of numbers is read only as levels, as are the years of ``(1 | year)``."""
        for rhs in (predictor.line.rhs for predictor in self._predictors):
            for node in (*rhs.without(rhs.groups).variables(), *(n for g in rhs.groups for n in g.effects.variables())):
                is_factor = isinstance(node, Call) and node.func in _FACTORS and Name(column) in node.args
                if column in names(node) and not is_factor:
                    return False
            if any(column in names(node) and node != Name(column) for g in rhs.groups for node in g.grouping):
                return False
        return column not in self._stock

    def read(self, data: Any) -> pd.DataFrame:
        """New rows as the terms read them, with covariates joined and the stage added."""
        table, fitted = as_table(data, "data").reset_index(drop=True), self._response.frame
        table.attrs = {FINISHED: self._is_finished(table)}
        if table.attrs[FINISHED]:
            return table
        for name in table.columns.intersection(fitted.columns):
            if isinstance(table[name].dtype, pd.CategoricalDtype) and fitted[name].dtype != "category":
                table[name] = np.asarray(table[name])  # undoes `_for_interpret`
        return self._kind.prepare(self._response.name, table)

    def _is_finished(self, table: pd.DataFrame) -> bool:
        if not set(self.finished) <= set(table):
            return False
        if _ROW not in table:
            return bool(self._made) or not set(self._reads) <= set(table)
        before = self._fitted.reindex(table[_ROW])
        made, own = (
            [name for name in chosen if name in table and not _equal(table[name], before[name])]
            for chosen in (self._made, [name for name in self._reads if name not in self.finished])
        )
        if made and own:
            raise SalmonFormulaError(
                f"The table has new values both in your own columns ({listing(own)}) and in the finished ones "
                f"({listing(made)}). Change only your own, from which the others follow."
            )
        return bool(made) or not set(self._reads) <= set(table)

    def known(self, frame: pd.DataFrame, groups: bool) -> np.ndarray:
        """The rows that have every value their prediction needs. A stage's line asks only of that stage's rows."""
        known = np.ones(len(frame), bool)
        if frame.attrs.get(FINISHED):
            return known
        for predictor in self._predictors:
            rows = predictor.rows(frame)
            if predictor.line.stage:
                known &= ~is_missing(frame["stage"])
            if rows.any():
                known &= ~(rows & holes(frame, predictor.reads(groups)))
        return known & ~holes(frame, self._stock)

    def has_only_known_levels(self, frame: pd.DataFrame) -> bool:
        """Whether any group that is new is only a new combination, as of a known river and a known site."""
        if frame.attrs.get(FINISHED):
            return False

        def levels(predictor: Predictor, table: pd.DataFrame) -> set[tuple[Node, str]]:
            context = predictor.design.on(table[predictor.rows(table)])
            nodes = [node for group in predictor.line.rhs.groups for node in group.grouping if len(context.frame)]
            return {(node, level) for node in nodes for level in context.complete(node).used_levels()}

        return all(levels(item, frame) <= levels(item, self._response.frame) for item in self._predictors)


def holes(frame: pd.DataFrame, columns: Sequence[str]) -> np.ndarray:
    """The rows in which any of the columns is missing."""
    require_columns(frame, columns, "data")
    return np.any([np.zeros(len(frame), bool), *(is_missing(frame[column]) for column in columns)], axis=0)


def _equal(one: pd.Series, other: pd.Series) -> bool:
    if one.dtype.kind == other.dtype.kind == "f":  # a table may have been through a text file
        return np.allclose(one, other, rtol=1e-12, atol=1e-15, equal_nan=True)
    return pd.Series(np.asarray(one, object)).equals(pd.Series(np.asarray(other, object)))
