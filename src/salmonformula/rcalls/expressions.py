"""R's expressions in the language of formulas, which names a column alone and has no variables."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import pandas as pd

from salmonformula.formula import Binary, Bool, Call, Name, Node, Number, Paren, String, Unary, bare, error_at, names
from salmonformula.rcalls.arguments import folded, value_of
from salmonformula.rcalls.syntax import Nothing, Tilde, Variable, source

_SAME_VALUES = ("c", "as.vector", "drop")
_SPELLINGS = {"if_else": "ifelse", "fct_drop": "factor", "droplevels": "factor"}
_SHORTENED = {"poly": ("degree",), "scale": ("center", "scale"), "factor": ("levels", "labels", "ordered")}
_TAKE_COLUMNS = ("x", "by", "time", "gr", "group", "test", "yes", "no")  # elsewhere T and F are TRUE and FALSE


def in_columns(node: Node, frame: pd.DataFrame, owners: Sequence[Node], columns_first: bool) -> Node:
    """`owners` are the expressions that stand for the table."""

    def within(inner: Node) -> Node:
        return in_columns(inner, frame, owners, columns_first)

    def option(key: str, value: Node) -> Node:
        return folded(value) if value in (Name("T"), Name("F")) and key not in _TAKE_COLUMNS else within(value)

    def change(node: Node) -> Node | None:
        match node:
            case Variable(name, value) if not (columns_first and name in frame):
                return _whole(in_columns(value, frame, owners, False))
            case Name(name) if name in frame:
                return Name(name, span=node.span)
            case Name("T" | "F") | Call("rep" | "seq"):
                return folded(node)
            case Name("") | Tilde():
                raise error_at(node, "A column or a value should stand here.")
            case (
                Call("$", (owner, Name(name)))
                | Call("[[", (owner, String(name)))
                | Call("[", (owner, Name(""), String(name)))
            ):
                if owner not in (*owners, Name("."), Name(".data")):
                    raise error_at(
                        node,
                        f"{source(owner)} is not the table that is read here, and may have other rows. "
                        f"Put {name} in that table, and name it alone.",
                    )
                return Name(name, span=node.span)
            case Call("[", (Call("scale") as scaled, Name(""), Number(1))):
                return within(scaled)
            case Call("[" | "[["):
                raise error_at(node, "Square brackets are not read here. Name the column, and choose rows in data =.")
            case Call("[<-"):
                raise error_at(node, "This assignment is not read. Make the change in Python, and leave the line out.")
            case Call("nrow", (owner,)) if owner in owners:
                return Number(len(frame), span=node.span)
            case Call("as.Date", (String() as date,), ()):
                return date
            case Call("between", (Name() | Call("$") as x, low, high), ()) if isinstance(column := within(x), Name):
                above, below = Binary(">=", column, within(low)), Binary("<=", column, within(high))
                return Paren(Binary("&", above, below), span=node.span)
            case Call(func, args, kwargs):
                given = [(_in_full(func, key), value) for key, value in kwargs if value_of(value) != Nothing("NULL")]
                named = tuple((key, option(key, value)) for key, value in given)
                call = Call(_SPELLINGS.get(func, func), tuple(map(within, args)), named, span=node.span)
                is_identity = func in _SAME_VALUES and len(call.children) == 1 and names(call)
                return _whole(call.children[0]) if is_identity else call
        return None

    return substituted(node, change)


def _in_full(function: str, key: str) -> str:
    longer = [name for name in _SHORTENED.get(function, ()) if name.startswith(key)]
    return longer[0] if len(longer) == 1 else key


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
