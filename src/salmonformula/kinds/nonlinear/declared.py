"""Which names inside ``nl()`` are parameters, and which are columns."""

from __future__ import annotations

from collections.abc import Collection, Mapping

from salmonformula.errors import SalmonFormulaError, suggest
from salmonformula.families.parameters import SHARED
from salmonformula.formula import Binary, Call, Name, Node, Number, Rhs, bind, error_at, walk
from salmonformula.formula.parser import Parser, check_chain
from salmonformula.kinds.declared import Declared
from salmonformula.kinds.nonlinear.expression import Expression, Tree, read
from salmonformula.predictors.model_builder import ModelBuilder


def nl_call(builder: ModelBuilder, name: str) -> Call | None:
    return builder.special(name, ["nl"])


class DeclaredNonlinear(Declared):
    """`inner` has the parameters that are themselves an ``nl()`` of others, which are written out in `expression`."""

    def __init__(self, builder: ModelBuilder, name: str, call: Call) -> None:
        super().__init__(builder, name)
        if self.curve:
            raise error_at(self.curve, f"{name} takes either nl() or {self.curve.func}(). Write the curve inside nl().")
        self.call = call
        self._trees: dict[str, Tree] = {}
        self.inner: dict[str, Call] = {}
        self.expression = Expression(self._read(builder, call, [name]))
        if not self.expression.parameters:
            raise error_at(call, "This has no parameter. Give each one a line of its own, as in y ~ nl(a * x); a ~ 1.")
        _refuse_added_one(builder.spec.formula)

    def expression_of(self, name: str) -> Expression:
        return Expression(self._trees[name])

    @property
    def parts(self) -> list[str]:
        return [*super().parts, *self._trees]

    @property
    def reads(self) -> list[str]:
        return [*super().reads, *self.expression.columns]

    def _read(self, builder: ModelBuilder, call: Call, within: list[str]) -> Tree:
        inside = bind(check_chain(call), ["expression"], 1)["expression"]  # type: ignore[arg-type]
        for node in (node for node in walk(inside) if isinstance(node, Name)):
            if node.name not in self._trees and self._is_parameter(builder, node):
                if node.name in within or len(within) > 10:
                    raise error_at(node, f"{node} is defined in terms of itself, or too deep within others.")
                inner = nl_call(builder, node.name)
                self._trees[node.name] = self._inner(builder, node.name, inner, within) if inner else node.name
        return read(inside, self._trees)

    def _inner(self, builder: ModelBuilder, name: str, call: Call, within: list[str]) -> Tree:
        if [line.rhs for line in builder.lines(name)] != [Rhs(specials=(call,))]:
            raise error_at(call, f"This nl() must be all of the line of {name}. Give the rest to a parameter in it.")
        self.inner[name] = call
        return self._read(builder, call, [*within, name])

    def _is_parameter(self, builder: ModelBuilder, node: Name) -> bool:
        name, given = node.name, builder.spec.family
        has_line, is_column = name in builder.part_names, name in builder.data
        if not has_line and not is_column:
            nearest = suggest(name, [*builder.data.columns, *builder.part_names])
            hint = f" {nearest}" if nearest.startswith("Did") else ""
            raise error_at(node, f"'{name}' is not a column, and has no line as a parameter, such as {node} ~ 1.{hint}")
        is_response = name in (self.name, builder.part_names[0]) or (isinstance(given, Mapping) and name in given)
        if has_line and is_column and not is_response:
            raise error_at(
                node,
                f"'{name}' is a column, and also has a line. If it is a parameter, give it another name. If it is a "
                f'response in a path model, say so with family={{"{name}": "gaussian"}}.',
            )
        if not is_column and name in {*SHARED, *(item.name for item in self.family.auxiliaries)}:
            raise error_at(node, f"'{name}' is kept for a family's own parameter. Give this one another name.")
        return not is_column


def refuse_shared_parameters(declared: Collection[object]) -> None:
    owners: dict[str, str] = {}
    for item in (item for item in declared if isinstance(item, DeclaredNonlinear)):
        for name in item.expression.parameters:
            if owners.setdefault(name, item.name) != item.name:
                raise SalmonFormulaError(
                    f"{name} is in the nl() of both {owners[name]} and {item.name}, and responses cannot share a "
                    "parameter. Give each its own."
                )


def _refuse_added_one(text: str) -> None:
    """Elsewhere a 1 is the intercept. Beside nl() there is none, and it would be passed over."""
    for _, node in Parser(text).statements():
        added: list[Node] = []
        while isinstance(node, Binary) and node.op in "+-":
            added, node = [*added, *[node.right] * (node.op == "+")], node.left
        added += [node] if node else []
        if any(isinstance(term, Call) and term.func == "nl" for term in added):
            for term in (term for term in added if term == Number(1)):
                raise error_at(term, "A line with nl() has no intercept. Put any constant inside nl(), as a parameter.")
