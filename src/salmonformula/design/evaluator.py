"""Evaluating an expression on a table, by walking its tree."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from salmonformula.design import operators
from salmonformula.design.context import Context
from salmonformula.design.functions import FUNCTIONS, unknown_function
from salmonformula.design.values import Value, read_column
from salmonformula.formula import Binary, Bool, Call, Name, Node, Number, Paren, String, Unary, bare, error_at


class Evaluator(Context):
    def __init__(self, frame: pd.DataFrame, transforms: dict[str, Any] | None = None, learning: bool = True) -> None:
        super().__init__(frame, transforms, learning)
        self._values: dict[str, Value] = {}

    def value(self, node: Node) -> Value:
        if (key := str(node)) not in self._values:
            # ifelse(x > 0, log(x), 0) is sound, so only the end result is checked for NaN and infinity.
            with np.errstate(all="ignore"):
                self._values[key] = self._compute(node)
        return self._values[key]

    def _compute(self, node: Node) -> Value:
        rows = len(self.frame)
        match node:
            case Name():
                return read_column(self.column(node))
            case Number(value):
                return Value("number", np.full(rows, float(value)))
            case Bool(value):
                return Value("logical", np.full(rows, float(value)))
            case String(text):
                return Value("text", np.zeros(rows, dtype=np.int64), (text,))
            case Paren(inner):
                return self.value(inner)
            case Unary():
                return operators.unary(self, node)
            case Binary():
                return operators.binary(self, node)
            case Call(func):
                if func not in FUNCTIONS:
                    raise unknown_function(node)
                return FUNCTIONS[func](self, node)
        raise error_at(node, "Square brackets cannot pick rows or columns here. Name the column alone.")


def evaluate(node: Node, frame: pd.DataFrame, transforms: dict[str, Any] | None = None) -> pd.Series:
    """A one-column expression, on the table's index. Missing values stay missing, and a plain column keeps its type.

    `transforms` collects what functions such as ``scale`` learn; pass the same dict again to reuse it on new data.
    """
    evaluator = Evaluator(frame, transforms)
    if isinstance(inner := bare(node), Name):
        return evaluator.column(inner).copy()
    value = evaluator.checked(node, evaluator.value(node), allow_missing=True)
    if value.categorical:
        categories = pd.Categorical.from_codes(value.data, value.levels).remove_unused_categories()
        return pd.Series(categories, index=frame.index, name=str(node))
    series = pd.Series(evaluator.numbers(node), index=frame.index, name=str(node))
    return series.astype("boolean" if series.hasnans else "bool") if value.kind == "logical" else series


def numeric(
    node: Node, frame: pd.DataFrame, allow_missing: bool = False, transforms: dict[str, Any] | None = None
) -> np.ndarray:
    """A one-column expression as finite floats; with `allow_missing`, NaN where a column it reads is missing."""
    return Evaluator(frame, transforms).finite(node, allow_missing).copy()
