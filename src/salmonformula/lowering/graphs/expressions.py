"""A formula's expressions as tensors. Arithmetic and the common transforms are PyTensor's own operations."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np
import pytensor.tensor as pt

from salmonformula.design.evaluator import Evaluator
from salmonformula.design.variables import read_variable
from salmonformula.formula import Binary, Call, Name, Node, Paren, Unary, bare, bind, names
from salmonformula.lowering.graphs.by_row import by_row
from salmonformula.lowering.graphs.table import Table

_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "%%": operator.mod,
    "%/%": operator.floordiv,
    "==": pt.eq,
    "!=": pt.neq,
    "<": pt.lt,
    "<=": pt.le,
    ">": pt.gt,
    ">=": pt.ge,
    "&": lambda a, b: pt.neq(a, 0) & pt.neq(b, 0),
    "|": lambda a, b: pt.neq(a, 0) | pt.neq(b, 0),
}
_UNARY: dict[str, Callable[[Any], Any]] = {"+": lambda x: x, "-": operator.neg, "!": lambda x: pt.eq(x, 0)}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(pt, name) for name in ("log2", "log10", "log1p", "exp", "expm1", "sqrt", "abs", "sign", "floor")},
    **{name: getattr(pt, name) for name in ("trunc", "sin", "cos", "tan", "tanh")},
    "asin": pt.arcsin,
    "acos": pt.arccos,
    "atan": pt.arctan,
    "ceiling": pt.ceil,
    **dict.fromkeys(("qlogis", "logit"), lambda p: pt.log(p) - pt.log1p(-p)),
    **dict.fromkeys(("plogis", "inv_logit"), pt.sigmoid),
    **dict.fromkeys(("I", "as.numeric", "as.double"), lambda x: x),
    "log": lambda x, base=None: pt.log(x) if base is None else pt.log(x) / pt.log(base),
    "pmin": lambda *each: reduce(pt.minimum, each),
    "pmax": lambda *each: reduce(pt.maximum, each),
    "ifelse": lambda test, yes, no: pt.switch(pt.neq(test, 0), yes, no),
}


class Expressions:
    """`transforms` has what a design learnt of scale(x), poly(x, 2) and the like."""

    def __init__(self, table: Table, transforms: dict[str, Any] | None = None) -> None:
        self.table, self.transforms = table, {} if transforms is None else transforms
        self._fitted = Evaluator(table.frame, self.transforms)

    def number(self, node: Node) -> Any:
        if str(node) in self.table.given:
            return self.table.given[str(node)]
        own = self._in_pytensor(node)
        return self._in_python(node, lambda context: context.numbers(node)) if own is None else own.astype("float64")

    def variable(self, node: Node, state: Mapping[str, Any]) -> Any:
        """As `design.variables.read_variable`, except that a basis is a list of columns."""
        if state["kind"] == "number":
            x = self.number(node)
            return (x - state["center"]) / state["scale"] if "scale" in state else x
        if state["kind"] == "logical":
            return self.number(node).astype("int64")
        if isinstance(node, Call) and node.func == "poly":
            return self._poly(node, state["columns"])

        def read(context: Evaluator) -> np.ndarray:
            return read_variable(context, node, dict(state))

        if state["kind"] == "basis":
            basis = self._in_python(node, read)
            return [basis[..., j] for j in range(state["columns"])]
        if is_discrete(node):
            return self.table.look_up(names(node), read(self._fitted))
        return self._in_python(node, read)

    def _in_python(self, node: Node, read: Callable[[Evaluator], np.ndarray]) -> Any:
        transforms = self.transforms
        return by_row(self.table, names(node), lambda frame: read(Evaluator(frame, transforms)))

    def _in_pytensor(self, node: Node) -> Any:
        """None for what has no such form."""
        if not names(node) or "value" in self.transforms.get(str(node), ()):  # a constant, or a summary such as mean(x)
            return pt.as_tensor(np.float64(self._fitted.numbers(node)[0]))
        match node:
            case Name(name) if self.table.coding(name).levels is None:
                return self.table.column(name)
            case Paren(inner):
                return self.number(inner)
            case Call("scale"):
                state = self.transforms.get(str(node))
                x = self.number(bind(node, ("x", "center", "scale"), 1)["x"])
                return (x - state["center"]) / state["scale"] if state else None
            case Unary(op):
                function = _UNARY.get(op)
            case Binary(op):
                function = _OPERATORS.get(op)  # type: ignore[assignment]
            case Call(func, _, ()):
                function = _FUNCTIONS.get(func)
            case _:
                return None
        if function is None or any(self._fitted.value(child).categorical for child in node.children):
            return None
        return function(*map(self.number, node.children))

    def _poly(self, call: Call, degree: int) -> list[Any]:
        x, state = self.number(bind(call, ("x", "degree", "raw"), 1)["x"]), self.transforms.get(str(call))
        if state is None:  # raw = TRUE learns nothing
            return [x**power for power in range(1, degree + 1)]
        norms = np.array(state["norms"])
        columns = [0.0, 1 / norms[0]]
        for order, center in enumerate(np.array(state["centers"])):
            columns.append(((x - center) * columns[-1] - norms[order] * columns[-2]) / norms[order + 1])
        return columns[2:]


def is_discrete(node: Node) -> bool:
    """Whether each value of its columns is a level of its own, so that the fitted rows show all that it can be."""
    node = bare(node)
    if isinstance(node, Call) and node.func in ("factor", "as.factor", "as.character", "relevel", "interaction"):
        return all(is_discrete(child) for child in node.children if names(child)) and "labels" not in dict(node.kwargs)
    return isinstance(node, Name)
