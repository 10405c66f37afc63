"""The user's table as a call sees it: R's expressions in terms of its columns, and the rows that they choose."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from salmonformula.design import evaluate
from salmonformula.errors import suggest
from salmonformula.formula import Binary, Bool, Call, Name, Node, Number, Paren, String, Unary, bare, error_at, names
from salmonformula.formula.parser import check_chain
from salmonformula.predictors.model_builder import is_missing
from salmonformula.rcalls.arguments import folded, numbers, value_of
from salmonformula.rcalls.syntax import Nothing, Tilde, Variable, source

_SAME_VALUES = ("c", "as.vector", "drop")
_SPELLINGS = {"if_else": "ifelse", "fct_drop": "factor", "droplevels": "factor"}


class Table:
    """`aliases` are the R expressions that stand for it as it now is, and so may own a column, as d does in d$x."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self.frame = frame
        self.aliases: list[Node] = []
        self.notes: list[str] = []

    def expression(self, node: Node) -> Node:
        """In the language of formulas."""
        return check_chain(self._rewritten(node))

    def _rewritten(self, node: Node) -> Node:
        match node:
            case Name(name) if name in self.frame:
                return Name(name, span=node.span)
            case Variable(_, value):
                return _whole(self._rewritten(value))
            case Name("T" | "F"):
                return folded(node)
            case Name("") | Tilde():
                raise error_at(node, "A column or a value should stand here.")
            case Call("$", (owner, Name(name))) | Call("[[", (owner, String(name))):
                return self._owned(owner, name, node)
            case Call("[", (owner, Name(""), String(name))):
                return self._owned(owner, name, node)
            case Call("[", (Call("scale") as scaled, Name(""), Number(1))):
                return self._rewritten(scaled)
            case Call("[" | "[["):
                raise error_at(node, "Square brackets are not read here. Name the column, and choose rows in data =.")
            case Call("[<-"):
                raise error_at(node, "This assignment is not read. Make the change in Python, and leave the line out.")
            case Call("nrow", (owner,)) if owner in self.aliases:
                return Number(len(self.frame), span=node.span)
            case Call("as.Date", (String() as date,), ()):
                return date
            case Call("between", (x, low, high), ()):
                return self._rewritten(Paren(Binary("&", Binary(">=", x, low), Binary("<=", x, high))))
            case Call(func, args, kwargs):
                named = tuple((k, self._rewritten(v)) for k, v in kwargs if value_of(v) != Nothing("NULL"))
                call = Call(_SPELLINGS.get(func, func), tuple(map(self._rewritten, args)), named, span=node.span)
                is_identity = func in _SAME_VALUES and len(call.children) == 1 and names(call)
                return _whole(call.children[0]) if is_identity else call
            case Paren(inner):
                return replace(node, inner=self._rewritten(inner))
            case Unary(_, operand):
                return replace(node, operand=self._rewritten(operand))
            case Binary(_, left, right):
                return replace(node, left=self._rewritten(left), right=self._rewritten(right))
        return node

    def _owned(self, owner: Node, name: str, node: Node) -> Node:
        if owner not in self.aliases and owner not in (Name("."), Name(".data")):
            raise error_at(
                node,
                f"{source(owner)} is not the table that is read here, and may have other rows. "
                f"Put {name} in that table, and name it alone.",
            )
        return Name(name, span=node.span)

    def column(self, node: Node) -> Node:
        """An expression that stands outside the formula, and that must name nothing but columns."""
        found = self.expression(node)
        self._require(found, node)
        return bare(found)

    def _require(self, expression: Node, node: Node) -> None:
        for name in names(expression):
            if name not in self.frame:
                raise error_at(
                    node,
                    f"'{name}' is not a column, and the variables of your R session cannot be seen from here. "
                    f"Add it to the table, or paste the line that sets it. {suggest(name, self.frame.columns)}",
                )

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
            case Bool(True):
                return everything
            case Number() | Binary(":") | Call("c" | "seq") as listed:
                rows = np.array(numbers(self.expression(listed)))
                if not np.isin(np.abs(rows), everything + 1).all() or np.ptp(np.sign(rows)):
                    raise error_at(node, f"These are not row numbers of the table, which has {len(everything):,}.")
                return rows.astype(int) - 1 if rows[0] > 0 else np.setdiff1d(everything, -rows - 1)
        if (values := self.values(node)).dtype.kind != "b":
            raise error_at(node, f"{source(node)} is not TRUE or FALSE in each row, so it cannot choose rows.")
        return everything[values.fillna(False).to_numpy(bool)]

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


def _whole(node: Node) -> Node:
    """Arithmetic that must stay one variable wherever it is put."""
    return Call("I", (bare(node),), span=node.span) if isinstance(bare(node), Binary | Unary) and names(node) else node


def substituted(node: Node, change: Callable[[Node], Node | None]) -> Node:
    """With the outermost nodes for which `change` gives something replaced by that."""
    if (new := change(node)) is not None:
        return new
    match node:
        case Paren(inner):
            return replace(node, inner=substituted(inner, change))
        case Unary(_, operand):
            return replace(node, operand=substituted(operand, change))
        case Binary(_, left, right):
            return replace(node, left=substituted(left, change), right=substituted(right, change))
        case Call(_, args, kwargs):
            named = tuple((key, substituted(value, change)) for key, value in kwargs)
            return replace(node, args=tuple(substituted(inner, change) for inner in args), kwargs=named)
    return node


def unordered(node: Node) -> Node:
    """``ordered(x)`` and ``factor(x, ordered = TRUE)`` as a plain factor with the same levels."""
    if not isinstance(node, Call):
        return node
    marked = node.func == "factor" and any(k == "ordered" and folded(v) == Bool(True) for k, v in node.kwargs)
    if not marked and node.func not in ("ordered", "as.ordered"):
        return node
    return replace(node, func="factor", kwargs=tuple(item for item in node.kwargs if item[0] != "ordered"))
