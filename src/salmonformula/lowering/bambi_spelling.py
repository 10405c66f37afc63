"""R's expressions as formulae, Bambi's parser, spells them."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np

from salmonformula.design import Design
from salmonformula.formula import Binary, Bool, Call, Name, Node, Number, Paren, String, Unary

_WORD = re.compile(r"(?!(True|False|None)$)[^\W\d_][\w.]*")
_OPERATORS = {"^": "**"} | {op: op for op in ("+", "-", "*", "/", "==", "!=", "<", "<=", ">", ">=")}


class _Unsayable(Exception):
    pass


def spell(node: Node) -> str:
    """What formulae has no words for, such as ``%in%``, is quoted whole."""
    try:
        return _spell(node)
    except _Unsayable:
        return f"as_r({quoted(str(node))})"


def spell_variable(node: Node, design: Design) -> str:
    """With the ``scale()`` that ``standardize=True`` puts around it."""
    is_scaled = (design.variable_center(node), design.variable_scale(node)) != (0.0, 1.0)
    return f"scale({spell(node)})" if is_scaled else spell(node)


def in_stages(stages: Iterable[str], factors: Iterable[str] = ()) -> str:
    """A product that is zero in the rows of other stages."""
    return f"in_stage({', '.join([*map(quoted, stages), *factors])})"


def quoted(text: str) -> str:
    """A string ends at the next quotation mark of either sort, and has no escapes."""
    return "'" + re.sub("['\"]", "", text) + "'"


def term_name(text: str) -> str:
    """What Bambi calls a term."""
    return text.replace("`", "")


def _spell(node: Node) -> str:
    match node:
        case Name(name) if "`" not in name:
            return name if _WORD.fullmatch(name) else f"`{name}`"
        case Number(value) if np.isfinite(value):
            return np.format_float_positional(value, trim="-")
        case String(text) if quoted(text)[1:-1] == text:
            return quoted(text)
        case Bool(value):
            return str(value)
        case Paren(inner):
            return f"({_spell(inner)})"
        case Unary("+" | "-" as op, operand):
            return f"{op}{_tight(operand)}"
        case Binary(op, left, right) if op in _OPERATORS:
            return f"{_spell(left)} {_OPERATORS[op]} {_tight(right) if op == '^' else _spell(right)}"
        case Call(func, args, kwargs):
            return f"{func}({', '.join([*map(_spell, args), *(f'{key}={_spell(value)}' for key, value in kwargs)])})"
    raise _Unsayable


def _tight(node: Node) -> str:
    """Unlike R, formulae takes ``-x^2`` for ``(-x)^2``, and ``a^b^c`` for ``(a^b)^c``."""
    return f"({_spell(node)})" if isinstance(node, Binary) else _spell(node)
