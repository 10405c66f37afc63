"""The left side of a response's formula: reading it from the table, checking it, and writing simulated values back."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd

from salmonformula.design import evaluate, numeric
from salmonformula.errors import SalmonFormulaError
from salmonformula.families import HU, Family
from salmonformula.families.limits import EXACT, INTERVAL
from salmonformula.families.support import BINARY, COUNT, TRIALS_FROM_ONE
from salmonformula.formula import Binary, Call, Formula, Name, Node, bare, error_at, names
from salmonformula.kinds.additions import Additions
from salmonformula.kinds.censoring import WORDS, Record
from salmonformula.kinds.refusing import refuse_rows as refuse_rows

_INVERSES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "log": np.exp,
    "log1p": np.expm1,
    "log10": lambda y: 10.0**y,
    "log2": np.exp2,
}


def read_counts(node: Node, frame: pd.DataFrame, allow_missing: bool = False) -> np.ndarray:
    counts = numeric(node, frame, allow_missing=allow_missing)
    bad = COUNT.excludes(counts) & ~np.isnan(counts)
    refuse_rows(frame, bad, node, counts, "a count must be a whole number from 0 up. Correct the value")
    return counts


def _about_trials(formula: Formula, family: Family) -> str:
    if formula.trials is not None:
        return (
            f"The {family.name} family takes no number of trials. Use "
            f'family="binomial" or "beta_binomial", or remove the trials.'
        )
    return (
        f"The {family.name} family takes a number of trials. Write `{formula.response} | trials(n)` for counts or "
        f'`{formula.response} | weights(n)` for proportions, or use family="bernoulli" for 0 or 1.'
    )


class Outcome:
    """`known` has the columns that the family's additions read, and `record` is for a response with cens()."""

    def __init__(self, formula: Formula, family: Family, frame: pd.DataFrame) -> None:
        self.formula, self.family, self.additions = formula, family, Additions(formula, family)
        if (self.additions.trials is not None) != family.takes_trials:
            raise error_at(formula.lhs, _about_trials(formula, family))
        self._labels = self._two_labels(frame) if family.support is BINARY else None
        if self._labels is None:
            self.y = numeric(formula.response, frame)
        else:
            self.y = 1.0 * (evaluate(formula.response, frame) == self._labels[1]).to_numpy(bool)
        self.known = known = self.known_in(frame)
        self.record = Record(self.y, known["cens"], known.get("y2", 0 * self.y)) if "cens" in known else None
        bad, need = family.invalid(self.y)
        if self.record:
            bad &= ~((self.y == 0) & (self.record.codes > EXACT))  # a range that is open below can start at 0
        refuse_rows(frame, bad, formula.response, self.y, f"the {family.name} family needs {need}")
        self.trials = self.trials_in(frame)
        self.successes = self._successes(frame) if family.is_proportion else self.y
        if family.takes_trials:
            self._check_trials(frame)
        if known.keys() & {"lb", "ub", "cens"}:
            self._check_ranges(frame)
        if not family.plain.discrete and np.ptp(self.rough) == 0:
            raise SalmonFormulaError(f"'{formula.response}' is {self.y[0]:g} in every row, so there is nothing to fit.")
        if family.atoms and len(np.unique(self.y[~np.isin(self.y, family.atoms)])) < 2:
            raise SalmonFormulaError(
                f"'{formula.response}' has too few values other than {' and '.join(f'{x:g}' for x in family.atoms)} "
                f"for the {family.name} family. Fit which of those it is, with the bernoulli family."
            )

    @property
    def rough(self) -> np.ndarray:
        """The response, with each interval at its middle."""
        if not self.record:
            return self.y
        return np.where(self.record.codes == INTERVAL, (self.y + self.record.y2) / 2, self.y)

    def _successes(self, frame: pd.DataFrame) -> np.ndarray:
        """A proportion may have been rounded, to two decimals or more."""
        successes = np.round(self.y * self.trials)
        exact = successes / np.maximum(self.trials, 1)
        slack = np.full(len(exact), 1e-6)
        for decimals in (5, 4, 3, 2):
            slack[np.isclose(self.y, self.y.round(decimals), rtol=0, atol=1e-9)] = 0.5 * 10.0**-decimals + 1e-9
        need = f"that is no whole number of successes out of {self.additions.trials}. Correct one of them"
        refuse_rows(frame, (abs(self.y - exact) > slack) & (self.trials > 0), self.formula.response, self.y, need)
        return successes

    def _check_trials(self, frame: pd.DataFrame) -> None:
        trials, family = self.additions.trials, self.family.plain
        need = f"it cannot be more than the trials, {trials}. Correct one of them"
        refuse_rows(frame, self.successes > self.trials, self.formula.response, self.y, need)
        if family.support is TRIALS_FROM_ONE or family.extra == HU:
            need = f"the {family.name} family needs room for a success in every row. Drop such rows"
            refuse_rows(frame, self.trials == 0, str(trials), self.trials, need)
        if self.family.is_proportion and family.support is TRIALS_FROM_ONE:
            refuse_rows(frame, self.y == 0, self.formula.response, self.y, f"the {family.name} family has no zeros")

    def _check_ranges(self, frame: pd.DataFrame) -> None:
        """Each value must be within its limits, and each censored one must have room there."""
        self.additions.check_limits(frame, self.known)
        node, y, family = self.formula.response, self.y, self.family
        least, most = self.known.get("lb", -np.inf), self.known.get("ub", np.inf)
        lower, upper = self.record.ends if self.record else (y, y)
        if self.record and "y2" in self.known:
            is_interval, y2 = self.record.codes == INTERVAL, self.additions.nodes["y2"]
            refuse_rows(
                frame, is_interval & (upper <= lower), y2, upper, f"an interval must end above its start, {node}"
            )
            broken = is_interval & (upper != np.round(upper)) & family.discrete
            refuse_rows(frame, broken, y2, upper, "an interval of counts ends at a whole number")
        need = "that is beyond the limits in trunc(). Correct the limits, or drop such rows"
        refuse_rows(frame, (upper < least) | (lower > most), node, y, need)
        top = np.minimum(most, self.trials if family.takes_trials and family.discrete else family.support.means[1])
        no_room = (lower >= top) | ((upper <= least) & (not family.discrete) & (upper != 0))
        refuse_rows(frame, no_room & (lower < upper), node, y, "it is censored where no value can lie. Mark it 'none'")

    def lack_of_information(self) -> str | None:
        """What is amiss with counts that never vary. They are possible data, unlike a constant measurement."""
        y, trials, family = self.successes[self.trials > 0], self.trials[self.trials > 0], self.family.plain
        rests = "the intercept and every effect rest on the priors"
        if self.record and len(sides := set(self.record.codes)) == 1 and sides < {-1, 1}:
            found = f"is censored on the same side in every row, so {rests}"
        elif not len(y):
            found = f"has no trials in any row, so {rests}"
        elif not y.any() or (family.support.counts_successes and (y == trials).all()):
            value = "equal to its trials" if y.any() and family.takes_trials else f"{y[0]:g}"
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
        trials = self.additions.trials
        if trials is None:
            return np.ones(len(frame))
        if self.family.is_proportion:
            n = numeric(trials, frame)
            need = "weights on a proportion are its trials, whole numbers from 0 up. To weigh 0s and 1s, use bernoulli"
            refuse_rows(frame, COUNT.excludes(n), trials, n, need)
        return read_counts(trials, frame)

    def known_in(self, frame: pd.DataFrame) -> dict[str, np.ndarray]:
        return {key: self.additions.read(key, frame) for key in self.family.known}

    def write(self, table: pd.DataFrame, rows: np.ndarray, y: np.ndarray, trials: np.ndarray) -> None:
        """Put simulated values in the masked rows of a table, and leave the others empty."""
        node, lhs = self.formula.response, self.formula.lhs
        lhs = lhs.left if isinstance(lhs, Binary) and lhs.op == "|" else lhs
        match bare(node), self.additions.trials:
            case Binary("/", Name(column) as top, bottom), Node() as total if (
                self.family.is_proportion and bare(bottom) == bare(total) and column not in names(total)
            ):
                y, node = np.round(y * trials).astype(int), top
        if isinstance(node, Call) and node.func in _INVERSES and len(node.args) == 1 and not node.kwargs:
            y, node = _INVERSES[node.func](y), node.args[0]
        if not isinstance(node, Name):
            raise SalmonFormulaError(
                f"Cannot turn simulated values of {node} back into columns. Make it a column first."
            )
        write_column(table, node.name, rows, y if self._labels is None else np.array(self._labels)[y.astype(int)])
        if isinstance(lhs, Call) and lhs.func == "cbind" and isinstance(lhs.args[1], Name):
            write_column(table, names(lhs.args[1])[0], rows, (trials - y).astype(int))

    def write_censored(self, table: pd.DataFrame, rows: np.ndarray, new: Record, fitted: pd.DataFrame) -> None:
        """Write the columns that cens() reads, in the terms of the `fitted` rows. The response is written already."""
        assert self.record
        marks, y2 = (self.additions.nodes.get(key) for key in ("cens", "y2"))
        assert marks
        columns = [column for column in names(marks) if column not in names(self.formula.response)]
        if len(columns) == 1 and len(names(marks)) == 1:
            seen = fitted[columns[0]]
            examples = {code: seen.iloc[int((self.record.codes == code).argmax())] for code in set(self.record.codes)}
            examples = (WORDS if isinstance(seen.iloc[0], str) else {code: code for code in WORDS}) | examples
            write_column(table, columns[0], rows, np.array([examples[code] for code in new.codes]))
        if y2 and isinstance(bare(y2), Name):
            write_column(table, names(y2)[0], rows, np.where(new.codes == INTERVAL, new.y2, new.y))
        now = self.known_in(table[rows])
        if (now["cens"] != new.codes).any() or not np.allclose(now.get("y2", 0), new.y2 * (new.codes == INTERVAL)):
            raise SalmonFormulaError(
                f"Cannot turn simulated censoring back into the columns of {self.formula.lhs}. Use plain columns."
            )


def write_column(table: pd.DataFrame, column: str, rows: np.ndarray, values: np.ndarray) -> None:
    written = pd.Series(values, index=np.flatnonzero(rows)).reindex(range(len(table)))
    if column in table and isinstance(table[column].dtype, pd.CategoricalDtype) and values.dtype.kind == "U":
        written = written.astype(table[column].dtype)
    table[column] = written.set_axis(table.index)
