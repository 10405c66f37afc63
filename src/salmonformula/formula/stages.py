"""The ``stage()`` declaration, on a line of its own or inside a formula."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from salmonformula.formula.arguments import constants
from salmonformula.formula.limits import MAX_VALUES
from salmonformula.formula.nodes import Binary, Bool, Call, Name, Node, Number, Paren, String, Unary, error_at
from salmonformula.formula.parser import check_chain

_USAGE = "stage(age, juvenile = 0, adult = 1:5)"


@dataclass(frozen=True)
class Stages:
    """The named stages, in order, each with the values of `column` that belong to it."""

    column: str
    levels: tuple[tuple[str, tuple[Any, ...]], ...]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(name for name, _ in self.levels)

    def __str__(self) -> str:
        return str(Call("stage", (Name(self.column),), tuple((name, _spell(values)) for name, values in self.levels)))


def read_stages(call: Call) -> Stages:
    check_chain(call)
    match call.args:
        case (Name(column) | String(column),) if column and call.kwargs:
            owners: dict[Any, str] = {}
        case _:
            raise error_at(call, f"stage() takes a column and then each stage's values by name, as in {_USAGE}.")
    levels = []
    for name, node in call.kwargs:
        values = tuple(dict.fromkeys(constants(node)))
        if not values:
            raise error_at(node, f"The stage '{name}' has no values. Give it some, as in {_USAGE}.")
        for value in values:
            if owners.setdefault(value, name) != name:
                raise error_at(
                    node, f"{column} {_literal(value)} is in both '{owners[value]}' and '{name}'. Keep it in one stage."
                )
        if len(owners) > MAX_VALUES:
            raise error_at(node, f"The stages list more than {MAX_VALUES:,} values, which is the limit.")
        levels.append((name, values))
    return Stages(column, tuple(levels))


def lift_stages(node: Node, found: list[Call]) -> Node:
    """Replace each ``stage(...)`` in a tree with the name ``stage``, and add the call to `found`."""
    spine = []
    while isinstance(node, Binary):  # a loop, since a long sum is too deep to recurse down
        spine.append(node)
        node = node.left
    match node:
        case Call("stage"):
            found.append(node)
            node = Name("stage", span=node.span)
        case Call(_, args, kwargs):
            args = tuple(lift_stages(argument, found) for argument in args)
            node = replace(node, args=args, kwargs=tuple((key, lift_stages(value, found)) for key, value in kwargs))
        case Paren(inner):
            node = replace(node, inner=lift_stages(inner, found))
        case Unary(_, operand):
            node = replace(node, operand=lift_stages(operand, found))
    for step in reversed(spine):
        node = replace(step, left=node, right=lift_stages(step.right, found))
    return node


def _literal(value: Any) -> Node:
    if isinstance(value, bool):
        return Bool(value)
    return String(value) if isinstance(value, str) else Number(value)


def _spell(values: tuple[Any, ...]) -> Node:
    if len(values) == 1:
        return _literal(values[0])
    if all(type(value) is int for value in values) and values == tuple(range(values[0], values[0] + len(values))):
        return Binary(":", Number(values[0]), Number(values[-1]))
    return Call("c", tuple(map(_literal, values)))
