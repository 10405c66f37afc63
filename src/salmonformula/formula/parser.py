"""Tokens to trees, by R's grammar."""

from __future__ import annotations

import math
from collections.abc import Collection

from salmonformula.errors import SalmonFormulaError
from salmonformula.formula.limits import MAX_CHAIN, MAX_NESTING
from salmonformula.formula.nodes import (
    BINARY,
    COMPARISON,
    UNARY,
    UNSUPPORTED_WORDS,
    Binary,
    Bool,
    Call,
    Index,
    Name,
    Node,
    Number,
    Paren,
    Span,
    String,
    Unary,
    error_at,
)
from salmonformula.formula.tokens import Token, tokenize

_VALUES = ("name", "backticked", "number", "string")
_PYTHON_WORDS = {"and": "&", "or": "|", "not": "!", "in": "%in%", "is": "==", "if": "ifelse(test, yes, no)"}
# T is often a column of temperatures, so it means TRUE only as the value of one of these.
_SWITCHES = frozenset({"raw", "simple", "cor", "center", "scale", "right", "include.lowest", "intercept", "na.rm"})
_SWITCH_WORDS = {"T": True, "F": False, "True": True, "False": False}


def parse_expression(text: str) -> Node:
    """The tree of one expression, such as ``log(area)``."""
    parser = Parser(text)
    node = parser.expression()
    parser.skip("newline")
    parser.expect("end")
    return check_chain(node)


def check_chain(node: Node) -> Node:
    """Refuse a tree too tall to compare or evaluate by recursion."""
    level = [node]
    for _ in range(MAX_CHAIN):
        if not (level := [child for parent in level for child in parent.children]):
            return node
    raise error_at(node, f"This chains more than {MAX_CHAIN} operations. Work it out as a column of the data.")


class Parser:
    def __init__(self, text: str, columns: Collection[str] = ()) -> None:
        self.tokens = tokenize(text)
        self.columns = columns
        self.position = 0
        self.depth = 0
        self.open: list[Token] = []

    def statements(self) -> list[tuple[Node, Node | None]]:
        """Each statement's two sides; the second is None where there is no ``~``."""
        found: list[tuple[Node, Node | None]] = []
        while (first := self.skip("newline", ";")).kind != "end":
            if first.kind == "~":
                raise first.span.error("The formula needs a left-hand side before ~, as in count ~ flow.")
            if found and first.kind in BINARY:
                raise first.span.error(f"To continue a formula, put the {first.kind} at the end of the line before.")
            left = check_chain(self.expression())
            found.append((left, self.expression() if self.accept("~") else None))
            if self.peek().kind not in ("newline", ";", "end"):
                raise self.unexpected()
        return found

    def peek(self) -> Token:
        return self.skip("newline") if self.open else self.tokens[self.position]

    def skip(self, *kinds: str) -> Token:
        while self.tokens[self.position].kind in kinds:
            self.position += 1
        return self.tokens[self.position]

    def accept(self, kind: str) -> bool:
        found = self.peek().kind == kind
        self.position += found
        return found

    def expect(self, kind: str) -> None:
        if not self.accept(kind):
            raise self.unexpected()

    def since(self, first: Token) -> Span:
        last = self.position - 1
        while self.tokens[last].kind == "newline":
            last -= 1
        return first.span._replace(end=self.tokens[last].span.end)

    def expression(self, floor: int = 0) -> Node:
        first = self.skip("newline")
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise first.span.error(f"The formula nests more than {MAX_NESTING} deep. Work this part out as a column.")
        node = self.operand(first)
        while BINARY.get(op := self.peek().kind, -1) >= floor:
            if BINARY[op] == COMPARISON and isinstance(node, Binary) and BINARY[node.op] == COMPARISON:
                raise self.peek().span.error("Comparisons cannot be chained. Join two with &, as in 0 < x & x < 5.")
            self.position += 1
            right = self.expression(BINARY[op] + (op != "^"))
            node = Binary(op, node, right, span=self.since(first))
        self.depth -= 1
        return node

    def operand(self, first: Token) -> Node:
        if first.kind not in (*_VALUES, *UNARY, "("):
            raise self.missing_operand(first)
        self.position += 1
        if first.kind in UNARY:
            return Unary(first.kind, self.expression(UNARY[first.kind]), span=self.since(first))
        node: Node
        if first.kind == "(":
            node = Paren(self.enclosed(first, ")"), span=self.since(first))
        elif first.kind in ("name", "backticked") and first.value and self.accept("("):
            node = self.call(first)
        else:
            node = self.atom(first)
        if self.accept("["):
            node = Index(node, self.enclosed(self.tokens[self.position - 1], "]"), span=self.since(first))
        return node

    def enclosed(self, opener: Token, closer: str) -> Node:
        self.open.append(opener)
        inner = self.expression()
        self.expect(closer)
        self.open.pop()
        return inner

    def atom(self, token: Token) -> Node:
        word, span = token.value, token.span
        if token.kind == "number":
            value = float(word.removesuffix("L"))
            return Number(int(value) if value.is_integer() and value < 2**53 else value, span=span)
        if token.kind == "string":
            return String(word, span=span)
        if token.kind == "backticked":
            if not word:
                raise span.error("These backticks are empty. Put a column's name between them.")
        elif word in ("TRUE", "FALSE"):
            return Bool(word == "TRUE", span=span)
        elif word == "Inf" or (word == "pi" and word not in self.columns):
            return Number(math.inf if word == "Inf" else math.pi, span=span)
        elif word in UNSUPPORTED_WORDS and word not in self.columns:
            raise span.error(f"R's {word} is not supported in a formula. For a column of that name write `{word}`.")
        return Name(word, span=span)

    def call(self, function: Token) -> Call:
        self.open.append(self.tokens[self.position - 1])
        args: list[Node] = []
        kwargs: dict[str, Node] = {}
        while not self.accept(")"):
            if args or kwargs:
                self.expect(",")
            key, start = self.peek(), self.position
            is_word = key.kind in ("name", "backticked", "string") and key.value != ""
            if is_word and self.accept(key.kind) and self.accept("="):
                if key.value in kwargs:
                    raise key.span.error(f"{function.value}() is given '{key.value}' twice. Remove one.")
                value = self.expression()
                if key.value in _SWITCHES and isinstance(value, Name) and value.name in _SWITCH_WORDS:
                    value = Bool(_SWITCH_WORDS[value.name], span=value.span)
                kwargs[key.value] = value
            else:
                self.position = start
                args.append(self.expression())
        self.open.pop()
        return Call(function.value, tuple(args), tuple(kwargs.items()), span=self.since(function))

    def missing_operand(self, token: Token) -> SalmonFormulaError:
        if token.kind == "end" and self.open:
            return self.unexpected()
        if token.kind == "[":
            return token.span.error("Write a list of values as c(1, 2), without square brackets.")
        if token.kind == "end":
            return token.span.error("The formula stops where a term should follow. Add one, or 1 for an intercept.")
        return token.span.error(f"A column, number or function should come before this '{token.value}'.")

    def unexpected(self) -> SalmonFormulaError:
        """The error for a token that follows a complete expression."""
        token, previous = self.peek(), self.tokens[self.position - 1]
        if self.open and token.kind in ("end", ";", "~"):
            return self.open[-1].span.error("This bracket is never closed. Add the matching one.")
        for word in (token, previous):
            if word.kind == "name" and word.value in _PYTHON_WORDS:
                return word.span.error(f"'{word.value}' is Python. In a formula write {_PYTHON_WORDS[word.value]}.")
        advice = {
            "~": "A formula has one ~. Put the next formula on a line of its own, with no operator before it.",
            "=": "Write == to compare, and ~ between a response and its predictors.",
            ",": "Join terms with +, not a comma. Options such as family are arguments of fit(), outside the formula.",
            ")": "This bracket closes nothing. Remove it, or add the opening one.",
            "]": "This bracket closes nothing. Remove it, or add the opening one.",
        }
        return token.span.error(
            advice.get(token.kind)
            or f"Unexpected '{token.value}'. Put an operator such as + before it, or remove it. "
            "A column whose name holds spaces or starts with a digit goes in backticks, as in `0+ fry`."
        )
