"""The categories of a response: reading them and their order from the table, and writing simulated ones back."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from salmonformula.design import level_label
from salmonformula.design.evaluator import Evaluator
from salmonformula.design.values import LOGICAL_LEVELS, Value, collation_key, parse_numbers
from salmonformula.errors import SalmonFormulaError, listing, suggest
from salmonformula.formula import Call, Name, Node, String, bare, bind, error_at, switch
from salmonformula.predictors.model_builder import ModelBuilder

MOST_CATEGORIES = 60
_FACTORS = ("factor", "as.factor", "ordered", "as.ordered")


def column_of(node: Node) -> str | None:
    """The column that a left side is, or that it only declares the levels of."""
    node = bare(node)
    if isinstance(node, Call) and node.func in (*_FACTORS, "relevel") and node.args:
        return column_of(node.args[0])
    return node.name if isinstance(node, Name) else None


def _as_factor(node: Node) -> Node:
    """With ``ordered()`` spelt as the ``factor()`` that a design can evaluate."""
    node = bare(node)
    if not (isinstance(node, Call) and node.func in _FACTORS):
        return node
    given = bind(node, ("x", "levels", "labels", "ordered"), 1)
    switch(given.pop("ordered", None), False)
    return replace(node, func="factor", args=(given.pop("x"),), kwargs=tuple(given.items()))


class Levels:
    """`codes` has each row's place in `labels`. `scores` are the labels as numbers if they are, and else the places."""

    def __init__(self, builder: ModelBuilder, name: str, node: Node, frame: pd.DataFrame, ordered: bool) -> None:
        self.name, self._node, self._frame = name, _as_factor(node), frame
        self._options = dict(self._node.kwargs) if isinstance(self._node, Call) else {}
        value, key = Evaluator(frame).complete(self._node), f"(categories of {name})"
        if key not in builder.state:  # a simulated table may lack a rare category, which must keep its place
            self._refuse_count(value.used_levels())
            builder.state[key] = self._in_order(value) if ordered else self._in_use(builder, value)
        self.labels: list[str] = list(builder.state[key])
        self.codes = value.codes(self.labels)
        if (self.codes < 0).any() or len(self.labels) < 2:
            raise SalmonFormulaError(f"The saved categories of {name} are not the data's. Build the model again.")
        self.counts = np.bincount(self.codes, minlength=len(self.labels))
        numbers = parse_numbers(self.labels)
        distinct = np.isfinite(numbers).all() and len(set(numbers)) == len(numbers)
        self.scores = numbers if distinct else np.arange(len(numbers), dtype=float)

    def __len__(self) -> int:
        return len(self.labels)

    def _refuse_count(self, used: list[str]) -> None:
        if len(used) == 1:
            raise SalmonFormulaError(f"'{self.name}' is {used[0]} in every row, so there is nothing to fit.")
        if len(used) > MOST_CATEGORIES:
            raise SalmonFormulaError(
                f"'{self.name}' has {len(used):,} different values, and {MOST_CATEGORIES} categories are the limit. "
                "Merge some; if they are measurements or counts, choose a family for those."
            )

    def _in_use(self, builder: ModelBuilder, value: Value) -> list[str]:
        used = value.used_levels()
        if empty := [label for label in value.levels if label not in used]:
            builder.tell(f"No row of {self.name} is {listing(empty)}, so the model has no such category.")
        return used

    def _in_order(self, value: Value) -> list[str]:
        node, labels = self._node, list(value.levels)
        if isinstance(node, Call) and node.func == "relevel":
            raise error_at(node, "Ordered categories have no reference level. Give their order with factor(levels = ).")
        column = self._frame[name] if (name := column_of(node)) else None
        is_factor = column is not None and isinstance(column.dtype, pd.CategoricalDtype)
        if column is not None and "labels" in self._options and "levels" not in self._options:
            declared = column.dtype.kind in "iufb" or (is_factor and column.cat.ordered)
        elif column is not None and is_factor:
            # Levels that are sorted may have been sorted by pandas or R, and not by the user.
            by_default = labels in (sorted(labels), sorted(labels, key=collation_key))
            declared = "levels" in self._options or column.cat.ordered or not by_default
        else:
            declared = "levels" in self._options or (isinstance(node, Call) and node.func == "cut")
        if declared or tuple(labels) == LOGICAL_LEVELS:
            self._refuse_count(labels)
            return labels
        used = value.used_levels()
        numbers = parse_numbers(used)
        if np.isfinite(numbers).all() and len(set(numbers)) == len(used):
            return _with_gaps_filled([used[j] for j in np.argsort(numbers)], np.sort(numbers))
        example = Call("c", tuple(map(String, used)))
        raise SalmonFormulaError(
            f"'{self.name}' is text whose order is not known, and the alphabet's is seldom the right one. List it from "
            f"lowest to highest: write the left side as factor({Name(name) if name else node}, levels = {example}), "
            "or make the column a pd.Categorical(..., categories=[...], ordered=True)."
        )

    def codes_in(self, frame: pd.DataFrame) -> np.ndarray:
        """Of other rows."""
        value = Evaluator(frame).complete(self._node)
        for label in (label for label in value.used_levels() if label not in self.labels):
            raise SalmonFormulaError(f"{self.name} has no category '{label}'. {suggest(label, self.labels)}")
        return value.codes(self.labels)

    def values(self) -> list[object] | None:
        """Each category as the user's column has it; None where the left side is worked out from its columns."""
        name = column_of(self._node)
        if name is None or "labels" in self._options:
            return None
        column = self._frame[name]
        known = column.cat.categories if isinstance(column.dtype, pd.CategoricalDtype) else column.drop_duplicates()
        found = {level_label(value): value for value in known.array}
        is_number = known.dtype.kind in "iuf"
        return [found.get(label, pd.to_numeric(label) if is_number else label) for label in self.labels]

    def write(self, table: pd.DataFrame, rows: np.ndarray, codes: np.ndarray) -> None:
        """Put simulated categories in the masked rows of a table, and leave the others empty."""
        name, values = column_of(self._node), self.values()
        if name is None or values is None:
            raise SalmonFormulaError(
                f"Cannot turn simulated values of {self._node} back into columns. Make it a column first."
            )
        dtype = table[name].dtype
        written = pd.Series(values).iloc[codes].set_axis(np.flatnonzero(rows)).reindex(range(len(table)))
        if isinstance(dtype, pd.CategoricalDtype):
            dtype = pd.CategoricalDtype(list(dict.fromkeys([*dtype.categories, *values])), dtype.ordered)
        fits = rows.all() or not isinstance(dtype, np.dtype)
        table[name] = (written.astype(dtype) if fits else written).set_axis(table.index)


def _with_gaps_filled(labels: list[str], numbers: np.ndarray) -> list[str]:
    """A scale of 1, 2, 4, 5 has a 3 that no row happens to have. One of 0, 5, 25, 50 has no more than those."""
    if (numbers != np.round(numbers)).any() or np.abs(numbers).max() > 1e9:
        return labels
    first, last = int(numbers[0]), int(numbers[-1])
    every = range(first, last + 1, int(np.gcd.reduce(np.diff(numbers).astype(int))))
    if len(every) > min(1.5 * len(labels), MOST_CATEGORIES):
        return labels
    spelt = dict(zip(numbers.tolist(), labels, strict=True))
    return [spelt.get(number, str(number)) for number in every]
