"""R's arithmetic, comparisons and logic, row by row."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from salmonformula.design.context import Context
from salmonformula.design.values import Value, label, parse_numbers, read_column
from salmonformula.formula import Binary, Node, String, Unary, bare, constants, error_at, names

_ARITHMETIC: dict[str, Any] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "%%": np.mod,
    "%/%": np.floor_divide,
}
_COMPARISONS: dict[str, Any] = {
    "==": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
}


def unary(context: Context, node: Unary) -> Value:
    x = context.numbers(node.operand)
    if node.op == "!":
        return _logical(x == 0, np.isnan(x))
    return Value("number", -x if node.op == "-" else x)


def binary(context: Context, node: Binary) -> Value:
    if node.op in _COMPARISONS:
        return _compare(context, node)
    if node.op == "%in%":
        wanted = {label(item) for item in constants(node.right)}
        value = context.categories(node.left)
        return Value("logical", value.per_row((level in wanted for level in value.levels), 0.0))
    if node.op in ("&&", "||", ":"):
        advice = "interaction(a, b) to cross factors" if node.op == ":" else f"a single {node.op[0]}"
        raise error_at(node, f"Inside a function, {node.op} does not work row by row. Write {advice}.")
    if node.op == "-" and _has_date(context, node):
        return Value("number", _days(context, node.left) - _days(context, node.right))
    a, b = context.numbers(node.left), context.numbers(node.right)
    if node.op in _ARITHMETIC:
        return Value("number", _ARITHMETIC[node.op](a, b))
    # One side can settle the answer although the other is missing.
    missing = np.isnan(a) | np.isnan(b)
    if node.op == "&":
        false = (a == 0) | (b == 0)
        return _logical(~false, missing & ~false)
    true = (np.abs(a) > 0) | (np.abs(b) > 0)
    return _logical(true, missing & ~true)


def _logical(truth: np.ndarray, missing: np.ndarray) -> Value:
    return Value("logical", np.where(missing, np.nan, truth))


def _compare(context: Context, node: Binary) -> Value:
    sides = [context.value(side) for side in node.children]
    if _has_date(context, node):
        a, b = (_days(context, side) for side in node.children)
    elif any(side.categorical for side in sides) and node.op in ("==", "!="):
        left, right = (context.categories(side) for side in node.children)
        return _logical(_COMPARISONS[node.op](left.codes(right.levels), right.data), left.unusable() | right.unusable())
    elif all(side.categorical for side in sides) and np.isnan(parse_numbers(sides[1].levels)).all():
        raise error_at(node, f'Text has no order for {node.op} to use. List the levels: x %in% c("a", "b").')
    else:
        a, b = (context.numbers(side) for side in node.children)
    return _logical(_COMPARISONS[node.op](a, b), np.isnan(a) | np.isnan(b))


def _has_date(context: Context, node: Binary) -> bool:
    return any(context.value(side).kind == "date" for side in node.children)


def _days(context: Context, node: Node) -> np.ndarray:
    """One side of a comparison or difference of dates."""
    if (value := context.value(node)).kind == "date":
        return value.data
    if isinstance(text := bare(node), String):
        stamp = pd.to_datetime(pd.Series([text.value]), format="ISO8601", errors="coerce")
        if stamp.notna().all():
            return np.repeat(read_column(stamp).data, len(context.frame))
    advice = "Convert the column with pandas.to_datetime" if names(node) else 'Write a date as "2016-06-30"'
    raise error_at(node, f"{node} is used with a date but is not one. {advice}, or use as.numeric() on the date.")
