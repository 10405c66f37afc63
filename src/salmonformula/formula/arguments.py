"""Reading a call's arguments: the columns they name and the constants they hold."""

from __future__ import annotations

import math
import operator
from collections.abc import Sequence
from typing import Any

from salmonformula.errors import suggest
from salmonformula.formula.limits import MAX_VALUES
from salmonformula.formula.nodes import Binary, Bool, Call, Name, Node, Number, String, Unary, bare, error_at, walk

_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "^": math.pow}


def names(node: Node) -> tuple[str, ...]:
    """The columns that an expression reads, each once, in order."""
    return tuple(dict.fromkeys(inner.name for inner in walk(node) if isinstance(inner, Name)))


def bind(call: Call, parameters: Sequence[str], required: int = 0) -> dict[str, Node]:
    """Match arguments to parameters as R does: by name first, then by position.

    The first `required` parameters must be given. Parameters that were not given are absent from the result.
    """
    bound = dict(call.kwargs)
    for key, value in call.kwargs:
        if key not in parameters:
            raise error_at(value, f"{call.func}() has no argument '{key}'. {suggest(key, parameters)}")
    free = [parameter for parameter in parameters if parameter not in bound]
    usage = f"{call.func}({', '.join(parameters)})"
    if len(call.args) > len(free):
        raise error_at(call.args[len(free)], f"{call.func}() is given too many arguments. It takes {usage}.")
    bound.update(zip(free, call.args, strict=False))
    for parameter in parameters[:required]:
        if parameter not in bound:
            raise error_at(call, f"{call.func}() needs its argument '{parameter}'. It takes {usage}.")
    return {parameter: bound[parameter] for parameter in parameters if parameter in bound}


def column_list(node: Node) -> tuple[str, ...]:
    """The columns named by ``site``, ``"site"``, ``c(site, year)`` or ``site:year``."""
    match bare(node):
        case Name(name) | String(name):
            return (name,)
        case Binary(":") | Call("c", (_, *_), ()) as several:
            return tuple(dict.fromkeys(name for child in several.children for name in column_list(child)))
    raise error_at(node, f"Expected a column, or several as in c(site, year), but found {node}.")


def constant(node: Node) -> Any:
    """The value of a literal expression: a number, text or logical, or a list for ``2:5``, ``c()`` and ``seq()``."""
    match bare(node):
        case Number(value) | String(value) | Bool(value):
            return value
        case Unary("+" | "-" as op, operand):
            return _calculate(node, op, 0, constant(operand))
        case Binary(":", left, right):
            start, stop = number(left), number(right)
            return _sequence(node, start, stop, 1 if stop >= start else -1)
        case Binary(op, left, right) if op in _ARITHMETIC:
            return _calculate(node, op, constant(left), constant(right))
        case Call("seq") as call:
            given = {key: number(value) for key, value in bind(call, ("from", "to", "by"), 2).items()}
            step = given.get("by", 1 if given["to"] >= given["from"] else -1)
            return _sequence(node, given["from"], given["to"], step)
        case Call("c", args, ()):
            found: list[Any] = []
            for argument in args:
                found += constants(argument)
                if len(found) > MAX_VALUES:
                    raise error_at(node, f"This lists more than {MAX_VALUES:,} values, which is the limit.")
            return found
    raise error_at(node, f'Expected a fixed value such as 2, 2:5, TRUE or "text" in quotes, but found {node}.')


def constants(node: Node) -> list[Any]:
    """A constant as a list, even if it is a single value."""
    value = constant(node)
    return value if isinstance(value, list) else [value]


def number(node: Node) -> float:
    """A constant that must be one finite number."""
    value = constant(node)
    if not _is_number(value) or not math.isfinite(value):
        raise error_at(node, f"Expected one finite number, but found {node}.")
    return value


def numbers(node: Node) -> list[float]:
    """A constant that must be one or more numbers."""
    values = constants(node)
    if not values or not all(map(_is_number, values)):
        raise error_at(node, f"Expected numbers, as in c(0, 10), but found {node}.")
    return values


def whole_number(node: Node, what: str, low: int, high: int) -> int:
    """A constant that must be a whole number within bounds."""
    value = constant(node)
    if not _is_number(value) or not low <= value <= high or value != int(value):
        raise error_at(node, f"{what} must be a whole number from {low} to {high}, not {node}.")
    return int(value)


def switch(node: Node | None, default: bool) -> bool:
    """An optional argument that must be TRUE or FALSE."""
    if node is None:
        return default
    if not isinstance(inner := bare(node), Bool):
        raise error_at(node, f"Expected TRUE or FALSE, but found {node}.")
    return inner.value


def choice(node: Node, what: str, options: Sequence[str]) -> str:
    """An argument that must be one of a few words."""
    word = bare(node)
    if isinstance(word, String) and word.value in options:
        return word.value
    quoted = ", ".join(f'"{option}"' for option in options)
    raise error_at(node, f"{what} = {node} is not supported. Write one of {quoted}, with the quotes.")


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _tidy(value: float) -> float:
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def _calculate(node: Node, op: str, left: Any, right: Any) -> Any:
    if not (_is_number(left) and _is_number(right)):
        raise error_at(node, f"The operator {op} needs one number on each side here. List the values with c().")
    try:
        result = _ARITHMETIC[op](float(left), float(right))
    except (ArithmeticError, ValueError):
        result = math.nan
    if math.isnan(result):
        raise error_at(node, f"{node} has no numeric value. Check the arithmetic.")
    return _tidy(result)


def _sequence(node: Node, start: float, stop: float, step: float) -> list[float]:
    steps = (stop - start) / step + 1e-10 if step else -1
    if not 0 <= steps < MAX_VALUES:
        raise error_at(node, f"A range must reach its end within {MAX_VALUES:,} values, and {node} does not.")
    return [_tidy(float(start + step * position)) for position in range(int(steps) + 1)]
