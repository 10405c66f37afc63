"""A whole model text: its formulas, their left-hand sides, and its stages."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from salmonformula.errors import SalmonFormulaError, suggest
from salmonformula.formula.additions import read_additions
from salmonformula.formula.algebra import Readers, Scope
from salmonformula.formula.arguments import names
from salmonformula.formula.nodes import Binary, Call, Index, Name, Node, Paren, String, error_at, walk
from salmonformula.formula.parser import Parser
from salmonformula.formula.rhs import read_rhs
from salmonformula.formula.smooth_terms import FUNCTIONS
from salmonformula.formula.smooths import read_smooth
from salmonformula.formula.stages import Stages, lift_stages, read_stages
from salmonformula.formula.terms import Rhs


@dataclass(frozen=True)
class Formula:
    """One line, ``lhs ~ rhs``."""

    lhs: Node
    rhs: Rhs

    @property
    def response(self) -> Node:
        """The left side without what follows a ``|``, or ``[stage]``; the successes of ``cbind(s, f)``."""
        return _read_lhs(self.lhs)[0]

    @property
    def trials(self) -> Node | None:
        return _read_lhs(self.lhs)[1]

    @property
    def additions(self) -> dict[str, dict[str, Node]]:
        """The arguments of each call after the ``|``, but for ``trials()``."""
        if not (isinstance(self.lhs, Binary) and self.lhs.op == "|"):
            return {}
        return {name: arguments for name, arguments in read_additions(self.lhs.right).items() if name != "trials"}

    @property
    def stage(self) -> str | None:
        return _read_lhs(self.lhs)[2]

    @property
    def part(self) -> str:
        response = self.response
        return response.name if isinstance(response, Name) else str(response)

    @property
    def label(self) -> str:
        return self.part if self.stage is None else f"{self.part}[{self.stage}]"

    def __str__(self) -> str:
        return f"{self.lhs} ~ {self.rhs}"


@dataclass(frozen=True)
class Program:
    """The formulas of a model, in the order written. `str` gives text that parses back to an equal program."""

    formulas: tuple[Formula, ...]
    stages: Stages | None = None

    def __str__(self) -> str:
        lines = [str(formula) for formula in self.formulas]
        if self.stages is not None:
            lines.insert(1, str(self.stages))
        return "\n".join(lines)


def parse(text: str, columns: Sequence[str] | None = None, readers: Readers | None = None) -> Program:
    """Read a model's formulas.

    Parameters
    ----------
    text
        Formulas and at most one ``stage()`` declaration, on separate lines or separated by ``;``.
    columns
        The data's columns, for which ``.`` stands.
    readers
        For each call that is a term of its own, what reads it. By default that is the smooths; to read a model's
        text use `predictors.terms.parse`, which knows every kind of term.

    Examples
    --------
    >>> print(parse("count ~ temp * flow + (1 | river/site)"))
    count ~ temp + flow + temp:flow + (1 | river) + (1 | river:site)
    """
    if not isinstance(text, str):
        raise SalmonFormulaError(f'The formula must be text, such as "count ~ flow", not a {type(text).__name__}.')
    named = None if columns is None else [column for column in columns if isinstance(column, str) and column]
    scope = Scope(dict.fromkeys(FUNCTIONS, read_smooth) if readers is None else readers, named)
    declarations: list[Call] = []
    formulas: list[Formula] = []
    for left, right in Parser(text, scope.columns or ()).statements():
        if right is None:
            if not (isinstance(left, Call) and left.func == "stage"):
                raise error_at(
                    left,
                    "This has no ~. Write a formula as response ~ predictors; "
                    "to continue one on a new line, end the line before with +.",
                )
            declarations.append(left)
            continue
        _read_lhs(left)
        if scope.columns is not None:
            responses = {*names(left), *names(formulas[0].lhs if formulas else left)}
            scope.dot = [column for column in scope.columns if column not in responses]
        formula = Formula(left, read_rhs(lift_stages(right, declarations), scope))
        if any(formula.label == earlier.label for earlier in formulas):
            raise error_at(left, f"There are two formulas for {formula.label}. Join their terms in one.")
        formulas.append(formula)
    if not formulas:
        raise SalmonFormulaError('There is no formula. Write one as response ~ predictors, such as "count ~ flow".')
    return Program(tuple(formulas), _stages(declarations, formulas))


def _stages(declarations: list[Call], formulas: list[Formula]) -> Stages | None:
    stages = read_stages(declarations[0]) if declarations else None
    for call in declarations[1:]:
        if read_stages(call) != stages:
            raise error_at(call, "A model has one set of stages. Declare it once, and write `stage` elsewhere.")
    for formula in formulas:
        if formula.stage is None:
            continue
        if stages is None:
            raise error_at(
                formula.lhs, f"No stages are declared. Add a line such as stage(age, {Name(formula.stage)} = 0, ...)."
            )
        if formula.stage not in stages.names:
            raise error_at(formula.lhs, f"There is no stage '{formula.stage}'. {suggest(formula.stage, stages.names)}")
    return stages


def _read_lhs(node: Node) -> tuple[Node, Node | None, str | None]:
    """The response, the trials and the stage."""
    trials = stage = None
    if isinstance(node, Binary) and node.op == "|":
        trials = read_additions(node.right).get("trials", {}).get("x")
        node = node.left
    if isinstance(node, Index):
        match node.index:
            case Name(word) | String(word):
                node, stage = node.target, word
            case other:
                raise error_at(other, "Put one stage's name in the brackets, as in survival[mature].")
    if isinstance(node, Call) and node.func == "cbind":
        if len(node.children) != 2 or trials is not None:
            raise error_at(node, "Write cbind(successes, failures), or else successes | trials(total).")
        node, failures = node.children
        total = [Paren(side) if isinstance(side, Binary) else side for side in (node, failures)]
        trials = Binary("+", *total, span=failures.span)
    if isinstance(node, Call) and node.func in ("mvbind", "bf", "c"):
        raise error_at(node, f"{node.func}() is not supported. Give each response a formula on a line of its own.")
    if not names(node) or names(node) == (".",) or any(isinstance(inner, Index) for inner in walk(node)):
        raise error_at(node, "The left of ~ must name a response, without quotes, as in count ~ flow.")
    if isinstance(node, Binary) and node.op in ("|", "||"):
        raise error_at(node, "The left of ~ takes a single |, as in successes | trials(total).")
    return node, trials, stage
