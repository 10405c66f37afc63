"""The expression tree, and how it is written back as R would write it."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

from salmonformula.errors import SalmonFormulaError

# R's binding strengths, from ?Syntax.
BINARY = {
    **dict.fromkeys(("|", "||"), 1),
    **dict.fromkeys(("&", "&&"), 2),
    **dict.fromkeys(("==", "!=", "<", "<=", ">", ">="), 4),
    **dict.fromkeys(("+", "-"), 5),
    **dict.fromkeys(("*", "/"), 6),
    **dict.fromkeys(("%in%", "%%", "%/%"), 7),
    ":": 8,
    "^": 10,
}
UNARY = {"!": 3, "+": 9, "-": 9}
COMPARISON = BINARY["=="]
UNSUPPORTED_WORDS = frozenset({"NA", "NaN", "NULL", "if", "else", "for", "while", "repeat", "function", "in"})
NAME = re.compile(r"(?:[^\W\d]|\.(?!\d))[\w.]*")
ESCAPES = {"\\": "\\", "n": "\n", "t": "\t", "r": "\r"}

_RESERVED = UNSUPPORTED_WORDS | {"TRUE", "FALSE", "Inf", "pi"}
_UNSPACED = frozenset({"/", "^", ":", "%%", "%/%"})


class Span(NamedTuple):
    """Where in a formula's text something was written."""

    text: str
    start: int
    end: int

    def error(self, message: str) -> SalmonFormulaError:
        """An error that shows the line, with carets under this span."""
        first = self.text.rfind("\n", 0, self.start) + 1
        line = self.text[first:].partition("\n")[0].replace("\t", " ").rstrip()
        column = self.start - first
        left = column - 50 if column > 90 else 0
        shown = ("... " if left else "") + line[left : left + 110] + (" ..." if len(line) > left + 110 else "")
        indent = column - left + (4 if left else 0)
        width = max(1, min(self.end - self.start, len(shown) - indent))
        return SalmonFormulaError(f"{message}\n    {shown}\n    {' ' * indent}{'^' * width}")


@dataclass(frozen=True)
class Node:
    """An expression. Nodes are equal wherever they were written, and `str` gives R's spelling."""

    span: Span | None = field(default=None, compare=False, repr=False, kw_only=True)

    @property
    def children(self) -> tuple[Node, ...]:
        return ()


@dataclass(frozen=True)
class Name(Node):
    name: str

    def __str__(self) -> str:
        return quote_name(self.name)


@dataclass(frozen=True)
class Number(Node):
    value: float

    def __str__(self) -> str:
        return "pi" if self.value == math.pi else _number(float(self.value))


@dataclass(frozen=True)
class String(Node):
    value: str

    def __str__(self) -> str:
        return _quoted(self.value, '"')


@dataclass(frozen=True)
class Bool(Node):
    value: bool

    def __str__(self) -> str:
        return "TRUE" if self.value else "FALSE"


@dataclass(frozen=True)
class Paren(Node):
    inner: Node

    @property
    def children(self) -> tuple[Node, ...]:
        return (self.inner,)

    def __str__(self) -> str:
        return f"({self.inner})"


@dataclass(frozen=True)
class Index(Node):
    """``survival[mature]``."""

    target: Node
    index: Node

    @property
    def children(self) -> tuple[Node, ...]:
        return (self.target, self.index)

    def __str__(self) -> str:
        return f"{self.target}[{self.index}]"


@dataclass(frozen=True)
class Unary(Node):
    op: str
    operand: Node

    @property
    def children(self) -> tuple[Node, ...]:
        return (self.operand,)

    def __str__(self) -> str:
        return f"{self.op}{_operand(self.operand, UNARY[self.op])}"


@dataclass(frozen=True)
class Binary(Node):
    op: str
    left: Node
    right: Node

    @property
    def children(self) -> tuple[Node, ...]:
        return (self.left, self.right)

    def __str__(self) -> str:
        power = BINARY[self.op]
        left = _operand(self.left, power + (self.op == "^" or power == COMPARISON), leading=True)
        right = _operand(self.right, power + (self.op != "^"))
        return f"{left}{self.op}{right}" if self.op in _UNSPACED else f"{left} {self.op} {right}"


@dataclass(frozen=True)
class Call(Node):
    func: str
    args: tuple[Node, ...] = ()
    kwargs: tuple[tuple[str, Node], ...] = ()

    @property
    def children(self) -> tuple[Node, ...]:
        return (*self.args, *(value for _, value in self.kwargs))

    def __str__(self) -> str:
        named = (f"{quote_name(key)} = {value}" for key, value in self.kwargs)
        return f"{quote_name(self.func)}({', '.join((*map(str, self.args), *named))})"


def walk(node: Node) -> Iterator[Node]:
    """The node and everything inside it, in reading order."""
    pending = [node]
    while pending:
        yield (current := pending.pop())
        pending.extend(reversed(current.children))


def bare(node: Node) -> Node:
    """The node without any parentheses around it."""
    while isinstance(node, Paren):
        node = node.inner
    return node


def error_at(node: Node, message: str) -> SalmonFormulaError:
    """An error whose text shows the formula's line, with carets under the node."""
    if node.span is not None:
        return node.span.error(message)
    text = str(node)
    return Span(text, 0, len(text)).error(message)


def quote_name(name: str) -> str:
    """A column's name as a formula must spell it: in backticks unless it is a plain word."""
    return name if NAME.fullmatch(name) and name not in _RESERVED else _quoted(name, "`")


def _quoted(text: str, mark: str) -> str:
    escapes = {ord(character): f"\\{letter}" for letter, character in ESCAPES.items()} | {ord(mark): f"\\{mark}"}
    return f"{mark}{text.translate(escapes)}{mark}"


def _operand(node: Node, power: int, leading: bool = False) -> str:
    """Parsed trees hold their own parentheses; this adds those that a tree built by hand needs."""
    loose = isinstance(node, Binary) and BINARY[node.op] < power
    loose |= leading and isinstance(node, Unary) and UNARY[node.op] < power
    return f"({node})" if loose else str(node)


def _number(value: float) -> str:
    """The shorter of the fixed and scientific forms, as in R."""
    if math.isinf(value):
        return "Inf" if value > 0 else "-Inf"
    exact = Decimal(repr(value)).normalize()
    mantissa, _, exponent = f"{exact:e}".partition("e")
    return min(f"{exact:f}", f"{mantissa}e{int(exponent):+03d}", key=len)
