"""R's operators on terms: + - : * / ^ and %in%."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import or_

from salmonformula.errors import SalmonFormulaError, suggest, warn
from salmonformula.formula.arguments import names, whole_number
from salmonformula.formula.limits import MAX_STEPS, MAX_TERMS
from salmonformula.formula.nodes import Binary, Call, Index, Name, Node, Number, Paren, String, Unary, bare, error_at
from salmonformula.formula.parser import check_chain
from salmonformula.formula.terms import CallTerm, Smooth

_OPERATORS = ("+", "-", ":", "*", "/", "^", "%in%")

type Readers = Mapping[str, Callable[[Call, Scope], Smooth | CallTerm]]  # by the function's name


@dataclass
class Scope:
    """What the expansions of one text share."""

    readers: Readers  # of the calls that are terms of their own
    columns: Sequence[str] | None = None
    dot: Sequence[str] | None = None  # the columns that `.` stands for
    steps: int = 0


def is_bar(node: Node) -> bool:
    return isinstance(node, Binary) and node.op in ("|", "||")


class Expansion:
    """The terms of an expression. While expanding, a term is an integer with one bit set per variable."""

    def __init__(self, node: Node, scope: Scope) -> None:
        self.scope = scope
        self.intercept = True
        self.bits: dict[Node, int] = {}
        masks = self.expand(node, adding=True)
        self.terms = [tuple(variable for variable, bit in self.bits.items() if mask & bit) for mask in masks]

    def expand(self, node: Node, adding: bool) -> list[int]:
        # A long sum leans left, so walk down that side in a loop and keep the stack shallow.
        spine = []
        while isinstance(node, Binary) and node.op in _OPERATORS:
            spine.append(node)
            node = node.left
        terms = self.operand(node, adding)
        for step in reversed(spine):
            terms = self.distinct(step, self.apply(step, terms, adding))
        return terms

    def operand(self, node: Node, adding: bool) -> list[int]:
        match node:
            case Paren(inner) if not is_bar(inner):
                return self.expand(inner, adding)
            case Unary("+", operand):
                return self.expand(operand, adding)
            case Unary("-", operand):
                self.removed(operand, adding)
                return []
            case Number(0 | 1 as value):
                self.intercept = bool(value) == adding
                return []
            case Name("."):
                if self.scope.dot is None:
                    raise error_at(node, "`.` stands for the data's other columns, and there are no data here.")
                return self.distinct(node, (self.bit(Name(name, span=node.span)) for name in self.scope.dot))
            case Name() | Paren() | Call():
                return [self.bit(node)]
        raise _not_a_term(check_chain(node))

    def bit(self, variable: Node) -> int:
        return self.bits.setdefault(check_chain(variable), 1 << len(self.bits))

    def removed(self, node: Node, adding: bool, present: Sequence[int] = ()) -> set[int]:
        """Terms to take away. A misspelt one would remove nothing, and never meet the data to be found out."""
        terms = set(self.expand(node, not adding))
        if self.scope.columns is not None and not terms.issubset(present):
            for name in names(node):
                if name not in (*self.scope.columns, ".", "stage"):
                    raise error_at(node, f"There is no column '{name}' to remove. {suggest(name, self.scope.columns)}")
        return terms

    def apply(self, step: Binary, left: list[int], adding: bool) -> Iterable[int]:
        if step.op == "^":
            return self.power(step, left)
        if step.op == "-":
            gone = self.removed(step.right, adding, left)
            return [term for term in left if term not in gone]
        right = self.expand(step.right, adding)
        if step.op == "+":
            return left + right
        if not left or not right:
            raise error_at(step, f"{step.op} needs a term on each side. For arithmetic, wrap it in I(), as in I(1/x).")
        if step.op == "%in%":
            return self.product(step, left, [reduce(or_, right)])
        if step.op == "/":
            return left + self.product(step, [reduce(or_, left)], right)
        return (left + right if step.op == "*" else []) + self.product(step, left, right)

    def power(self, step: Binary, base: list[int]) -> list[int]:
        exponent = whole_number(check_chain(step.right), "Outside I(), a power", 1, MAX_TERMS)
        if len(base) == 1 and exponent > 1 and isinstance(variable := bare(step.left), Name | Call):
            warn(
                f"As in R, {step} means just {variable}, because ^ crosses terms. "
                f"For a curve write poly({variable}, {exponent}) or I({step})."
            )
        terms = base
        for _ in range(min(exponent, len(base)) - 1):
            terms = self.product(step, base, terms)
        return terms

    def product(self, step: Node, left: list[int], right: list[int]) -> list[int]:
        return self.distinct(step, (a | b for a in left for b in right))

    def distinct(self, node: Node, terms: Iterable[int]) -> list[int]:
        found: dict[int, None] = {}
        for term in terms:
            found[term] = None
            self.scope.steps += 1
            if self.scope.steps > MAX_STEPS:
                raise error_at(node, f"Expanding the formula takes over {MAX_STEPS:,} steps. Cross fewer terms.")
            if len(found) > MAX_TERMS:
                raise error_at(
                    node,
                    f"This expands to more than {MAX_TERMS} terms, which is the limit. "
                    "Use fewer, or keep to two-way interactions with (a + b + c)^2.",
                )
        return list(found)


def _not_a_term(node: Node) -> SalmonFormulaError:
    if is_bar(node):
        return error_at(node, "A group effect needs its own parentheses, as in x + (1 | site).")
    if isinstance(node, String):
        return error_at(node, f"Text in quotes is not a term. For a column write {Name(node.value)}.")
    if isinstance(node, Index):
        return error_at(node, "Square brackets belong on the left of ~, as in survival[mature]. Name the column alone.")
    if isinstance(node, Binary | Unary):
        return error_at(node, f"The operator {node.op} does not combine terms. Wrap the calculation in I(...).")
    return error_at(
        node,
        f"{node} is not a term: only 1 and 0 are, to keep or drop the intercept. "
        "Wrap arithmetic in I(...), and put a column's name in backticks if it looks like a value.",
    )
