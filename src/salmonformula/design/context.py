"""One evaluation of expressions on one table: its columns, what was learnt from them, and its errors."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from salmonformula.design.origins import name_rows
from salmonformula.design.values import Value, parse_numbers, read_levels
from salmonformula.errors import SalmonFormulaError, suggest
from salmonformula.formula import Binary, Call, Name, Node, bare, error_at, names

_LOGS = ("log", "log2", "log10")
_PYTHON_CONSTANTS = {"True": "TRUE", "False": "FALSE", "T": "TRUE", "F": "FALSE", "np.pi": "pi", "np.inf": "Inf"}


def recall(store: dict[str, Any], key: str, learn: Callable[[], Any], learning: bool) -> Any:
    """What is stored under a key. It is learnt first if that is allowed, which it is only on the training rows."""
    if key not in store:
        if not learning:
            raise SalmonFormulaError(f"The saved design knows nothing of {key}. Build the model again from the data.")
        store[key] = learn()
    return store[key]


class Context(ABC):
    """Reads a table's columns as the kind of value that is needed. `Evaluator` adds the operators and functions."""

    def __init__(self, frame: pd.DataFrame, transforms: dict[str, Any] | None = None, learning: bool = True) -> None:
        self.frame = frame
        self.transforms = {} if transforms is None else transforms
        self.learning = learning

    @abstractmethod
    def value(self, node: Node) -> Value:
        """An expression as whatever kind of value it is."""

    def learnt(self, call: Call, learn: Callable[[], Any]) -> Any:
        """The constants of a transform such as scale(x), which new data must reuse."""
        return recall(self.transforms, str(call), learn, self.learning)

    def column(self, node: Name) -> pd.Series:
        if node.name not in self.frame.columns:
            advice = suggest(node.name, self.frame.columns)
            if node.name in _PYTHON_CONSTANTS:
                advice = f"For the constant write {_PYTHON_CONSTANTS[node.name]}."
            raise error_at(node, f"The data have no column '{node.name}'. {advice}")
        column = self.frame[node.name]
        if isinstance(column, pd.DataFrame):
            raise error_at(node, f"The data have {column.shape[1]} columns called '{node.name}'. Rename or drop one.")
        return column

    def numbers(self, node: Node) -> np.ndarray:
        """An expression as floats, which may be missing or infinite."""
        value = self.value(node)
        if value.kind in ("number", "logical"):
            return value.data
        if value.kind == "text":
            return self.text_as_numbers(node, value)
        advice = {
            "date": f"holds dates, not numbers. Write as.numeric({node}) for days since 1970, factor({node}) for "
            "a level per date, or add a column with the year or the day of the year",
            "factor": f"is a factor, but numbers are needed. If its levels are numbers, write "
            f"as.numeric(as.character({node}))",
            "basis": "has several columns, so it can only be a term of its own or part of an interaction",
        }
        raise error_at(node, f"{node} {advice[value.kind]}.")

    def text_as_numbers(self, node: Node, value: Value) -> np.ndarray:
        data = value.per_row(parse_numbers(value.levels), np.nan)
        stray = np.isnan(data) & (value.data >= 0)
        if not stray.any():
            return data
        word = value.levels[value.data[stray.argmax()]]
        if not names(node):
            raise error_at(node, f"A number is needed here, not the text {node}. Name a column without quotes.")
        advice = "Correct it or leave the cell empty"
        if np.isfinite(parse_numbers([word.replace(",", ".")])).all():
            advice = "Write numbers without commas, and with a decimal point"
        raise error_at(
            node,
            f"Column {_quoted(node)} should hold numbers, but has '{word}' in {self.rows(stray, node)}. "
            f"{advice}; if the values are categories, use factor({node}) as a term.",
        )

    def categories(self, node: Node) -> Value:
        """An expression as text or a factor."""
        if isinstance(inner := bare(node), Name):
            return read_levels(self.column(inner))
        value = self.value(node)
        if value.categorical:
            return value
        column = pd.Series(self.numbers(node))
        return read_levels(column.astype("boolean") if value.kind == "logical" else column)

    def finite(self, node: Node, allow_missing: bool = False) -> np.ndarray:
        """An expression as floats that are finite, or with `allow_missing` missing because the data are."""
        return self.checked(node, Value("number", self.numbers(node)), allow_missing).data

    def complete(self, node: Node) -> Value:
        """An expression as categories, of which none is missing."""
        return self.checked(node, self.categories(node))

    def checked(self, node: Node, value: Value, allow_missing: bool = False) -> Value:
        bad = value.unusable()
        if allow_missing and bad.any():
            for name in names(node):
                bad &= self.column(Name(name)).notna().to_numpy()
        if bad.any():
            raise self._explain(node, bad)
        return value

    def rows(self, which: np.ndarray, cause: Node | None = None) -> str:
        """Name the first of some rows, and count the others. `cause` is the expression whose value is at fault."""
        return name_rows(self.frame, which, list(names(cause)) if cause else ())

    def _explain(self, node: Node, bad: np.ndarray) -> SalmonFormulaError:
        """Find the innermost expression that fails in the first bad row."""
        row = int(bad.argmax())
        inputs = [child for child in node.children if names(child)]
        for child in inputs:
            if (failing := self.value(child).unusable())[row]:
                return self._explain(child, failing & bad)
        where = self.rows(bad, node)
        if isinstance(node, Name):
            state = "missing" if self.column(node).isna().iloc[row] else "infinite"
            return error_at(node, f"Column '{node.name}' is {state} in {where}. Give it a value, or drop the row.")
        if isinstance(node, Call) and node.func in _LOGS and inputs:
            x = inputs[0]
            return error_at(
                node,
                f"{node} needs values above zero, but {_quoted(x)} is {self.numbers(x)[row]:g} in {where}. "
                f"Correct or drop the row; if zeros are real, use log1p({x}).",
            )
        if isinstance(node, Binary) and node.op in ("/", "%%", "%/%") and self.numbers(node.right)[row] == 0:
            return error_at(node, f"{node} divides by zero: {node.right} is 0 in {where}. Correct or drop the row.")
        held = ", ".join(f"'{name}' is {self.column(Name(name)).iloc[row]}" for name in names(node))
        advice = {"cut": "Widen the breaks", "factor": "Add it to the levels"}.get(
            node.func if isinstance(node, Call) else "", "Change the expression"
        )
        return error_at(
            node, f"{node} has no usable value in {where}{held and f', where {held}'}. {advice}, or drop the row."
        )


def _quoted(node: Node) -> str:
    return f"'{node.name}'" if isinstance(node, Name) else str(node)
