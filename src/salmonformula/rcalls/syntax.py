"""R code to trees. It extends the grammar of formulas with what surrounds one in a script."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import reduce

from salmonformula.errors import SalmonFormulaError
from salmonformula.formula import Binary, Call, Name, Node, Paren, Unary, error_at
from salmonformula.formula.limits import MAX_CHAIN, MAX_LENGTH, MAX_NESTING
from salmonformula.formula.nodes import BINARY, NAME, UNARY, Span
from salmonformula.formula.parser import Parser, check_chain
from salmonformula.formula.tokens import SPACE_AND_VALUES, Token, tokenize

TOKEN = re.compile(
    rf"{SPACE_AND_VALUES}|(?:[A-Za-z][\w.]{{0,40}}:::?)?(?P<name>{NAME.pattern})"
    r"|(?P<symbol>%[^%\s]*%|\*\*|<<?-|->|\|>|[<>=!]=|&&|\|\||[-+*/^:~|&!<>=(),;\[\]$@{}\\])"
)
_ASSIGN, _TILDE = -1, 0
_POWERS = BINARY | dict.fromkeys(("<-", "<<-", "->"), _ASSIGN) | {"~": _TILDE, "|>": BINARY["%in%"]}
_PROGRAMMING = ("function", "if", "for", "while", "repeat", "{", "\\")
EMPTY = Name("")  # as after the comma of d[rows, ]

type Pieces = list[tuple[str, Node]]  # what + and - join, each with its sign


@dataclass(frozen=True)
class Nothing(Node):
    """``NULL`` or ``NA``."""

    word: str

    def __str__(self) -> str:
        return self.word


@dataclass(frozen=True)
class Variable(Name):
    """A name to which an earlier line gave a value. A column of the same name may yet hide it."""

    value: Node

    @property
    def children(self) -> tuple[Node, ...]:
        return (self.value,)


@dataclass(frozen=True)
class Tilde(Node):
    """A formula. Its right side is kept flat, so that hundreds of terms do not make a tall tree."""

    left: Node | None
    pieces: tuple[tuple[str, Node], ...]

    @property
    def children(self) -> tuple[Node, ...]:
        return (*([self.left] if self.left else []), *(node for _, node in self.pieces))

    @property
    def right(self) -> Node:
        return check_chain(joined(list(self.pieces)))

    def __str__(self) -> str:
        return f"{self.left or ''} ~ {written(list(self.pieces))}".strip()


def summands(node: Node) -> Pieces:
    pieces = []
    while isinstance(node, Binary) and node.op in ("+", "-"):
        pieces.append((node.op, node.right))
        node = node.left
    return [("+", node), *reversed(pieces)]


def joined(pieces: Pieces) -> Node:
    return reduce(lambda left, piece: Binary(piece[0], left, piece[1], span=left.span), pieces[1:], pieces[0][1])


def written(pieces: Pieces) -> str:
    return " ".join(f"{sign} {node}" for sign, node in pieces).removeprefix("+ ")


def source(node: Node) -> str:
    """As the user typed it, on one line and cut short."""
    text = " ".join((str(node) if node.span is None else node.span.text[node.span.start : node.span.end]).split())
    return text if len(text) <= 80 else f"{text[:76]} ..."


class RParser(Parser):
    """Other operators than a formula's become calls, as they are in R: ``d$x`` is ``Call("$", (d, x))``."""

    def __init__(self, text: str) -> None:
        super().__init__("")
        self.tokens = tokenize(text, TOKEN)
        self.variables: dict[str, Node] = {}
        self._budget = 10 * MAX_LENGTH

    def statement(self) -> Node | None:
        if (first := self.skip("newline", ";")).kind == "end":
            return None
        if first.kind in BINARY and self.position:
            raise first.span.error(f"To continue a line, put the {first.kind} at the end of the line before.")
        node = self.expression()
        if self.accept("="):
            node = Call("<-", (node, self.expression()), span=self.since(first))
        if self.peek().kind not in ("newline", ";", "end"):
            raise self.unexpected()
        return self._within_limits(node)

    def _within_limits(self, node: Node) -> Node:
        """Variables count as what they hold, since each line could otherwise double the one before."""
        level = [node]
        for _ in range(MAX_CHAIN):
            if not (level := [child for parent in level for child in parent.children]):
                return node
            self._budget -= len(level)
            if self._budget < sum(isinstance(parent, Call | Tilde) and len(parent.children) for parent in level):
                raise error_at(node, "With its variables written out, this is too long to read. Paste less.")
        raise error_at(node, f"This chains more than {MAX_CHAIN} operations. Prepare the table first, and paste less.")

    def expression(self, floor: int = _ASSIGN) -> Node:
        first = self.skip("newline")
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise first.span.error(f"The call nests more than {MAX_NESTING} deep. Work this part out as a column.")
        node = self.operand(first)
        while (power := _power(op := self.peek().kind)) >= floor:
            self.position += 1
            right = self.expression(power + (op not in ("^", "<-", "<<-")))
            node = _operation(op, node, right, self.since(first))
        self.depth -= 1
        return node

    def operand(self, first: Token) -> Node:
        if first.value in _PROGRAMMING and first.kind not in ("string", "backticked"):
            raise first.span.error("A pasted call is read, never run, so it cannot hold functions, loops or braces.")
        if first.kind not in ("name", "backticked", "number", "string", "(", "~", *UNARY):
            raise self.missing_operand(first)
        self.position += 1
        if first.kind == "~":
            return Tilde(None, tuple(summands(self.expression(_TILDE + 1))), span=self.since(first))
        if first.kind in UNARY:
            return Unary(first.kind, self.expression(UNARY[first.kind]), span=self.since(first))
        node: Node
        if first.kind == "(":
            node = Paren(self.enclosed(first, ")"), span=self.since(first))
        elif first.kind != "number" and self.accept("("):
            node = Call(first.value, *self._arguments(")"), span=self.since(first))
        else:
            node = self.atom(first)
        while (op := self.peek().kind) in ("$", "@", "["):
            self.position += 1
            node = self._extraction(op, node, first)
        return node

    def _extraction(self, op: str, node: Node, first: Token) -> Node:
        if op != "[":
            if (member := self.peek()).kind not in ("name", "backticked", "string"):
                raise member.span.error(f"A name should follow {op}.")
            self.position += 1
            return Call("$", (node, Name(member.value, span=member.span)), span=self.since(first))
        double = self.accept("[")
        args, kwargs = self._arguments("]")
        if double:
            self.expect("]")
        return Call("[[" if double else "[", (node, *args), kwargs, span=self.since(first))

    def atom(self, token: Token) -> Node:
        if token.kind == "name" and re.fullmatch(r"NULL|NA|NA_\w+_|NaN", token.value):
            return Nothing(token.value, span=token.span)
        if token.kind in ("name", "backticked") and token.value in self.variables:
            return Variable(token.value, self.variables[token.value], span=token.span)
        return super().atom(token)

    def _arguments(self, closer: str) -> tuple[tuple[Node, ...], tuple[tuple[str, Node], ...]]:
        self.open.append(self.tokens[self.position - 1])
        args: list[Node] = []
        kwargs: dict[str, Node] = {}
        while self.peek().kind != closer or args or kwargs:
            key, start = self.peek(), self.position
            named = key.kind in ("name", "backticked", "string") and self.accept(key.kind) and self.accept("=")
            if not named:
                self.position = start
            elif key.value in kwargs:
                raise key.span.error(f"'{key.value}' is given twice. Remove one.")
            value = EMPTY if self.peek().kind in (",", closer) else self.expression()
            if named:
                kwargs[key.value] = value
            else:
                args.append(value)
            if not self.accept(","):
                break
        self.expect(closer)
        self.open.pop()
        while closer == ")" and args and args[-1] is EMPTY:
            args.pop()
        return tuple(args), tuple(kwargs.items())

    def unexpected(self) -> SalmonFormulaError:
        token = self.peek()
        if token.kind in ("end", ")", "]") or (self.open and token.kind == ";"):
            return super().unexpected()
        return token.span.error(f"R would not expect '{token.value}' here. Look for a missing comma, + or bracket.")


def _power(op: str) -> int:
    return BINARY["%in%"] if op.startswith("%") else _POWERS.get(op, _ASSIGN - 1)


def _operation(op: str, left: Node, right: Node, span: Span) -> Node:
    if op in BINARY:
        return Binary(op, left, right, span=span)
    if op == "~":
        return Tilde(left, tuple(summands(right)), span=span)
    if _POWERS.get(op) == _ASSIGN:
        return Call("<-", (right, left) if op == "->" else (left, right), span=span)
    if op in ("%>%", "|>"):
        return _piped(left, right, Name("." if op == "%>%" else "_"), span)
    return Call("with" if op == "%$%" else op, (left, right), span=span)


def _piped(left: Node, right: Node, placeholder: Name, span: Span) -> Node:
    call = Call(right.name) if isinstance(right, Name) else right
    if not isinstance(call, Call):
        raise error_at(right, "A function should follow the pipe.")
    if placeholder not in call.children:
        return Call(call.func, (left, *call.args), call.kwargs, span=span)
    args = tuple(left if node == placeholder else node for node in call.args)
    return Call(call.func, args, tuple((k, left if v == placeholder else v) for k, v in call.kwargs), span=span)
