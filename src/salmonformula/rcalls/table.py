"""The user's table as a call sees it: the values of R's expressions, and the rows that they choose."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from salmonformula.design import evaluate
from salmonformula.design.values import read_column
from salmonformula.errors import suggest
from salmonformula.formula import Binary, Bool, Call, Name, Node, Number, Unary, bare, error_at, names
from salmonformula.formula.parser import check_chain
from salmonformula.predictors.model_builder import is_missing
from salmonformula.rcalls.arguments import numbers, value_of
from salmonformula.rcalls.expressions import in_columns, substituted
from salmonformula.rcalls.syntax import Nothing, source


class Table:
    """`aliases` are the R expressions that stand for it as it now is, and so may own a column, as d does in d$x."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self.frame = frame
        self.aliases: list[Node] = []
        self.notes: list[str] = []
        self.is_searched = True  # for names, ahead of the script's variables; R does so only if it is given data =

    def expression(self, node: Node) -> Node:
        """In the language of formulas."""
        return check_chain(in_columns(node, self.frame, self.aliases, self.is_searched))

    def column(self, node: Node) -> Node:
        """An expression that stands outside the formula, and that must name nothing but columns."""
        found = self.expression(node)
        for name in names(found):
            if name not in self.frame:
                raise error_at(
                    node,
                    f"'{name}' is not a column, and the variables of your R session cannot be seen from here. "
                    f"Add it to the table, or paste the line that sets it. {suggest(name, self.frame.columns)}",
                )
        return bare(found)

    def values(self, node: Node) -> pd.Series:
        """Beside what a formula can work out, this knows of missing values and row numbers."""
        extra: dict[str, np.ndarray] = {}

        def lifted(inner: Node) -> Node | None:
            if (found := self._beyond_formulas(inner)) is None:
                return None
            extra[key := f"({len(extra)}) {source(inner)}"] = found
            return Name(key, span=inner.span)

        prepared = substituted(node, lifted)
        wider = Table(self.frame.assign(**extra))
        wider.aliases = self.aliases
        return evaluate(wider.column(prepared), wider.frame)

    def _beyond_formulas(self, node: Node) -> np.ndarray | None:
        match node:
            case Nothing(word) if word != "NULL":
                return np.full(len(self.frame), np.nan)
            case Call("is.na", (inner,), ()):
                return self.values(inner).isna().to_numpy()
            case Call("complete.cases", (owner,), ()) if owner in (*self.aliases, Name(".")):
                return self.frame.notna().all(axis=1).to_numpy()
            case Call("complete.cases", (_, *_) as several, ()):
                return np.all([self.values(inner).notna() for inner in several], axis=0)
            case Binary(":", Number(1), Call("nrow" | "n")) | Call("seq_len", (Call("nrow"),)) | Call("row_number", ()):
                return np.arange(1, len(self.frame) + 1)
        return None

    def has(self, node: Node) -> bool:
        """Whether it has an expression's columns. Any others are for the model to find, or to miss."""
        return all(name in self.frame for name in names(node))

    def is_number(self, node: Node) -> bool:
        """Whether an expression of the formula is one column of numbers."""
        if isinstance(node, Call) and node.func in ("poly", "ns", "bs"):
            return False
        return not self.has(node) or evaluate(node, self.frame).dtype.kind in "iuf"

    def chosen(self, node: Node) -> np.ndarray:
        """The positions of the rows that a condition or some row numbers pick. A missing answer picks none."""
        everything, inner = np.arange(len(self.frame)), bare(node)
        match inner if isinstance(inner, Name) and inner.name in self.frame else value_of(node):
            case Unary("-", operand):
                return np.setdiff1d(everything, self.chosen(operand))
            case Call("which", (condition,), ()):
                return self.chosen(condition)
            case Call("order", keys, ()):
                return self.order(keys)
            case Bool(True):
                return everything
            case Call("c", (single,), ()):
                return self.chosen(single)
            case Number() | Binary(":") | Call("c" | "seq") as listed:
                rows = np.array(numbers(self.expression(listed)))
                if not np.isin(np.abs(rows), everything + 1).all() or np.ptp(np.sign(rows)):
                    raise error_at(node, f"These are not row numbers of the table, which has {len(everything):,}.")
                return rows.astype(int) - 1 if rows[0] > 0 else np.setdiff1d(everything, -rows - 1)
        if (values := self.values(node)).dtype.kind != "b":
            raise error_at(node, f"{source(node)} is not TRUE or FALSE in each row, so it cannot choose rows.")
        return everything[values.fillna(False).to_numpy(bool)]

    def order(self, keys: Sequence[Node]) -> np.ndarray:
        """The rows' positions once sorted, with missing values last."""
        values = [read_column(self.values(key)) for key in reversed(keys)]
        ranks = [np.where(value.unusable(), np.inf, value.data) for value in values]
        return np.lexsort([np.arange(len(self.frame)), *ranks])

    def keep(self, positions: np.ndarray, node: Node, by: str = "") -> None:
        by = by or source(node)
        if not len(positions):
            raise error_at(node, f"No row is left by {by}. Check it against the table.")
        self.notes.append(f"Kept {len(positions):,} of {len(self.frame):,} rows, by {by}.")
        self.frame, self.aliases = self.frame.iloc[positions], []

    def complete(self, columns: list[str]) -> np.ndarray:
        missing = [is_missing(self.frame[name]) for name in columns if name in self.frame]
        return ~np.any([np.zeros(len(self.frame), bool), *missing], axis=0)

    def assign(self, name: str, values: pd.Series) -> None:
        self.aliases = [] if name in self.frame else self.aliases
        self.frame = self.frame.copy(deep=False)
        self.frame[name] = values.array
