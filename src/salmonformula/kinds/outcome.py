"""The left side of a response's formula: reading it from the table, checking it, and writing simulated values back."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd

from salmonformula.design import evaluate, numeric
from salmonformula.errors import SalmonFormulaError, describe_row
from salmonformula.families import HU, Family
from salmonformula.families.support import BINARY, COUNT
from salmonformula.formula import Call, Formula, Name, Node, error_at, names

_INVERSES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "log": np.exp,
    "log1p": np.expm1,
    "log10": lambda y: 10.0**y,
    "log2": np.exp2,
}


def refuse_rows(frame: pd.DataFrame, bad: np.ndarray, node: Node | str, values: np.ndarray, need: str) -> None:
    """Raise for the first bad row, if there is one. `need` finishes the sentence after the value."""
    if bad.any():
        first, more = int(np.argmax(bad)), int(bad.sum()) - 1
        others = f" (and {more:,} more)" if more else ""
        raise SalmonFormulaError(f"'{node}' is {values[first]:g} in {describe_row(frame, first)}{others}, but {need}.")


def read_counts(node: Node, frame: pd.DataFrame, allow_missing: bool = False) -> np.ndarray:
    counts = numeric(node, frame, allow_missing=allow_missing)
    bad = COUNT.excludes(counts) & ~np.isnan(counts)
    refuse_rows(frame, bad, node, counts, "a count must be a whole number from 0 up. Correct the value")
    return counts


class Outcome:
    def __init__(self, formula: Formula, family: Family, frame: pd.DataFrame) -> None:
        self.formula, self.family = formula, family
        if (formula.trials is not None) != family.takes_trials:
            fix = (
                f'Write `{formula.response} | trials(n)`, or use family="bernoulli" for 0 or 1.'
                if formula.trials is None
                else f'Use family="binomial", not "{family.name}", or remove the trials.'
            )
            rule = "The binomial family, and only it, takes"
            if family.takes_trials and family.name != "binomial":
                rule = f"The {family.name} family takes"
            raise error_at(formula.lhs, f"{rule} a number of trials. {fix}")
        self._labels = self._two_labels(frame) if family.support is BINARY else None
        if self._labels is None:
            self.y = numeric(formula.response, frame)
        else:
            self.y = 1.0 * (evaluate(formula.response, frame) == self._labels[1]).to_numpy(bool)
        bad, need = family.invalid(self.y)
        refuse_rows(frame, bad, formula.response, self.y, f"the {family.name} family needs {need}")
        self.trials = self.trials_in(frame)
        if formula.trials is not None:
            need = f"it cannot be more than the trials, {formula.trials}. Correct one of them"
            refuse_rows(frame, self.y > self.trials, formula.response, self.y, need)
        if not family.discrete and np.ptp(self.y) == 0:
            raise SalmonFormulaError(f"'{formula.response}' is {self.y[0]:g} in every row, so there is nothing to fit.")

    def lack_of_information(self) -> str | None:
        """What is amiss with counts that never vary. They are possible data, unlike a constant measurement."""
        y, trials, family = self.y[self.trials > 0], self.trials[self.trials > 0], self.family
        rests = "the intercept and every effect rest on the priors"
        if not len(y):
            found = f"has no trials in any row, so {rests}"
        elif not y.any() or (family.support.counts_successes and (y == trials).all()):
            value = "equal to its trials" if y.any() and self.formula.trials else f"{y[0]:g}"
            found = f"is {self._labels[int(y[0])] if self._labels else value} in every row, so {rests}"
        elif family.discrete and family.extra == HU and y.max() == 1:
            found = "is never above 1, so the mean beyond the hurdle rests on the priors; the bernoulli family suits it"
        elif family.discrete and len(y) > 2 and np.ptp(y) == 0 and (y[0] > 1 or len(y) > 9) and np.ptp(trials) == 0:
            found = f"is {y[0]:g} in every row, which leaves nothing to explain and is unlike any {family.name} count"
        else:
            return None
        return f"'{self.formula.response}' {found}. Check the column, and any filter on the table."

    def _two_labels(self, frame: pd.DataFrame) -> list[object] | None:
        """Failure and success, where they are written as words: the second level is success, as in R."""
        column = evaluate(self.formula.response, frame)
        if pd.api.types.is_bool_dtype(column):
            return [False, True]
        if isinstance(column.dtype, pd.CategoricalDtype):
            labels = list(column.cat.remove_unused_categories().cat.categories)
        else:
            labels = sorted(column.unique(), key=lambda label: str(label).casefold())
        return labels if len(labels) == 2 and all(isinstance(label, str) for label in labels) else None

    @property
    def success(self) -> object | None:
        return self._labels[1] if self._labels else None

    def trials_in(self, frame: pd.DataFrame) -> np.ndarray:
        return np.ones(len(frame)) if self.formula.trials is None else read_counts(self.formula.trials, frame)

    def known_in(self, frame: pd.DataFrame) -> dict[str, np.ndarray]:
        return {}

    def write(self, table: pd.DataFrame, rows: np.ndarray, y: np.ndarray, trials: np.ndarray) -> None:
        """Put simulated values in the masked rows of a table, and leave the others empty."""
        node, lhs = self.formula.response, self.formula.lhs
        if isinstance(node, Call) and node.func in _INVERSES and len(node.args) == 1 and not node.kwargs:
            y, node = _INVERSES[node.func](y), node.args[0]
        if not isinstance(node, Name):
            raise SalmonFormulaError(
                f"Cannot turn simulated values of {node} back into columns. Make it a column first."
            )
        write_column(table, node.name, rows, y if self._labels is None else np.array(self._labels)[y.astype(int)])
        if isinstance(lhs, Call) and lhs.func == "cbind" and isinstance(lhs.args[1], Name):
            write_column(table, names(lhs.args[1])[0], rows, (trials - y).astype(int))


def write_column(table: pd.DataFrame, column: str, rows: np.ndarray, values: np.ndarray) -> None:
    written = pd.Series(values, index=np.flatnonzero(rows)).reindex(range(len(table)))
    if column in table and isinstance(table[column].dtype, pd.CategoricalDtype) and values.dtype.kind == "U":
        written = written.astype(table[column].dtype)
    table[column] = written.set_axis(table.index)
