"""R's matching of arguments, and the fixed values that they hold."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from salmonformula.errors import SalmonFormulaError, suggest
from salmonformula.formula import (
    Binary,
    Bool,
    Call,
    Name,
    Node,
    Number,
    Paren,
    String,
    Unary,
    constants,
    error_at,
    whole_number,
)
from salmonformula.formula import numbers as written_numbers
from salmonformula.formula.limits import MAX_BASIS
from salmonformula.rcalls.syntax import EMPTY, Nothing, RParser, Tilde, Variable, source

_FUNCTIONS: dict[str, Callable[[float], float]] = {
    "log": math.log,
    "log10": math.log10,
    "exp": math.exp,
    "sqrt": math.sqrt,
    **dict.fromkeys(("logit", "qlogis"), lambda p: math.log(p / (1 - p))),
}


class Arguments:
    """A call's arguments by their full names. Each is taken once, so that what is left can be refused."""

    def __init__(self, call: Call, formals: str) -> None:
        self.call, self._formals = call, formals.split()
        ordered = formals.partition("...")[0].split()  # those after the dots match only in full
        exact = {key for key, _ in call.kwargs}
        self._given: dict[str, Node] = {}
        for key, value in call.kwargs:
            longer = [name for name in ordered if key not in self._formals and name.startswith(key)]
            longer = [name for name in longer if name not in exact]
            if len(longer) > 1:
                raise error_at(value, f"In {call.func}(), {key} = could be {' or '.join(longer)}. Write it in full.")
            if (name := longer[0] if longer else key) in self._given:
                raise error_at(value, f"{call.func}() is given {name} twice. Remove one.")
            self._given[name] = value
        free = [name for name in ordered if name not in self._given]
        self._given.update(zip(free, call.args, strict=False))
        self._unnamed = list(call.args[len(free) :])

    def take(self, name: str) -> Node | None:
        """None also stands for ``NULL``."""
        node = self._given.pop(name, EMPTY)
        return None if _is_null(node) else node

    def need(self, name: str) -> Node:
        if (node := self.take(name)) is None:
            raise error_at(self.call, f"{self.call.func}() needs its argument {name}.")
        return node

    def peek(self, name: str) -> Node | None:
        return None if _is_null(node := self._given.get(name, EMPTY)) else node

    def flag(self, name: str, default: bool) -> bool:
        return default if (node := self.take(name)) is None else logical(node)

    def unnamed(self) -> list[Node]:
        """Those that went to the dots."""
        found, self._unnamed = self._unnamed, []
        return found

    def rest(self) -> Iterator[tuple[str, Node]]:
        for name in list(self._given):
            if (node := self.take(name)) is not None:
                yield name, node

    def refusal(self, name: str, node: Node, reason: str = "") -> SalmonFormulaError:
        if reason or name in self._formals:
            return error_at(node, f"{name} = of {self.call.func}() is not supported. {reason}".strip())
        advice = suggest(name, (formal for formal in self._formals if formal != "..."))
        return error_at(node, f"{self.call.func}() has no argument {name} =. {advice}")

    def finish(self) -> None:
        """Refuse whatever was not taken."""
        for node in self._unnamed:
            raise error_at(node, f"{self.call.func}() is given too many arguments without a name.")
        for name, node in self.rest():
            raise self.refusal(name, node)


def _is_null(node: Node) -> bool:
    return node is EMPTY or value_of(node) == Nothing("NULL")


def value_of(node: Node) -> Node:
    """Without parentheses, and with a variable's value for its name."""
    while isinstance(node, Paren | Variable):
        node = node.children[0]
    return node


def unreadable(node: Node, wanted: str) -> SalmonFormulaError:
    if isinstance(name := value_of(node), Name):
        return error_at(
            node,
            f"{name} is a variable in your R session, which cannot be seen from here. "
            f"Paste the line that sets it above the call, or write {wanted} in its place.",
        )
    return error_at(value_of(node), f"{source(value_of(node))} cannot be read without running R. Write {wanted}.")


def folded(node: Node) -> Node:
    """A fixed expression with its variables written out, and with the values of such as ``log(10)``."""
    match node := value_of(node):
        case Name("T" | "F" as letter):
            return Bool(letter == "T", span=node.span)
        case Name() | Tilde():
            raise unreadable(node, "its value")
        case Unary(_, operand):
            return replace(node, operand=folded(operand))
        case Binary(_, left, right):
            return replace(node, left=folded(left), right=folded(right))
        case Call(func, (argument,), ()) if func in _FUNCTIONS:
            x = number(argument)
            try:
                return Number(_FUNCTIONS[func](x), span=node.span)
            except (ArithmeticError, ValueError):
                raise error_at(node, f"{source(node)} has no numeric value. Check the arithmetic.") from None
        case Call("seq", _, kwargs) if any(key.startswith("len") for key, _ in kwargs):
            given = Arguments(node, "from to by length.out")
            start, stop, count = number(given.need("from")), number(given.need("to")), _count(given.need("length.out"))
            given.finish()
            return Call("c", tuple(map(Number, np.linspace(start, stop, count).tolist())), span=node.span)
        case Call("rep", (item, times), ()) if isinstance(item := value_of(item), Number | String | Bool):
            return Call("c", (item,) * _count(times), span=node.span)
        case Call(_, args, kwargs):
            return replace(node, args=tuple(map(folded, args)), kwargs=tuple((k, folded(v)) for k, v in kwargs))
    return node


def _count(node: Node) -> int:
    return whole_number(folded(node), "The length", 1, MAX_BASIS)


def numbers(node: Node) -> list[float]:
    return written_numbers(folded(node))


def number(node: Node) -> float:
    if len(values := numbers(node)) != 1:
        raise error_at(node, f"Expected one number, but found {source(node)}.")
    return values[0]


def logical(node: Node) -> bool:
    if (value := folded(node)) not in (Bool(True), Bool(False), Number(1), Number(0)):
        raise unreadable(node, "TRUE or FALSE")
    return value in (Bool(True), Number(1))


def texts(node: Node) -> list[str]:
    return [str(value) for value in constants(folded(node))]


def word(node: Node) -> str:
    """Text, or a bare name where R takes one for text, as in ``link = log``."""
    match value_of(node):
        case Name(text) | String(text):
            return text
    raise unreadable(node, "a word in quotes")


def entries(node: Node, example: str) -> list[tuple[str | None, Node]]:
    """Of ``list(...)``, with their names. Those that have none come first."""
    match value_of(node):
        case Call("list" | "c", args, kwargs):
            return [*((None, item) for item in args), *kwargs]
    raise unreadable(node, f"a list such as {example}")


def formula_in(node: Node, example: str = "y ~ x") -> Tilde:
    """R also takes a formula as text."""
    match value := value_of(node):
        case Tilde():
            return value
        case Call("formula" | "as.formula", (inner,), ()):
            return formula_in(inner, example)
        case String(text):
            parser = RParser(text)
            if isinstance(parsed := parser.statement(), Tilde) and parser.statement() is None:
                return parsed
    raise unreadable(node, f"a formula such as {example}")


def one_sided(node: Node, example: str = "~ x") -> Tilde:
    if (formula := formula_in(node, example)).left is not None:
        raise error_at(node, f"This formula takes no left side. Write as in {example}.")
    return formula
