"""The left side of a Bambi formula, and the parameters of its family."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from salmonformula.design import evaluate, numeric
from salmonformula.errors import SalmonFormulaError, listing
from salmonformula.formula import names
from salmonformula.kinds.categories.ordinal import Ordinal
from salmonformula.kinds.categories.response import CategoryResponse
from salmonformula.kinds.response import Response
from salmonformula.lowering.bambi_columns import FINISHED, Columns
from salmonformula.lowering.bambi_families import category_arguments, family_arguments, parameter_names
from salmonformula.lowering.bambi_spelling import quoted, spell
from salmonformula.lowering.bambi_terms import Component
from salmonformula.lowering.names import Names, Variable
from salmonformula.predictors.layout import Layout
from salmonformula.predictors.part import Part
from salmonformula.predictors.quantity import Scalar

# The call that Bambi has for each column that a family may read; any other is named for the column.
_CALLS = {"lb": "truncated", "ub": "truncated", "cens": "censored", "y2": "censored", "weights": "weighted"}


class LeftSide(ABC):
    """`text` is as a user of Bambi would write it. Bambi reads `plain`, the same of the columns in `table`.

    Attributes
    ----------
    outcome
        The name of the observed variable.
    components
        By Bambi's name, the parameters that have a formula, the mean first. A categorical mean has one for each
        category but the first.
    variables
        The family's other parameters, likewise.
    """

    text: str
    plain: str
    outcome: str
    columns: Columns
    finished: list[str]  # its own among the `columns`
    components: dict[str, list[Component]]
    variables: dict[str, Variable]
    arguments: dict[str, Any]  # the family and the link

    @abstractmethod
    def reads(self, frame: pd.DataFrame, observed: bool) -> list[str]:
        """The columns that a table needs for new observations, or if `observed` for the likelihood of its own."""

    @abstractmethod
    def table(self, frame: pd.DataFrame, observed: bool) -> pd.DataFrame: ...


def left_side(layout: Layout, response: Response | CategoryResponse) -> LeftSide:
    return _Categories(layout, response) if isinstance(response, CategoryResponse) else _Values(layout, response)


class _Values(LeftSide):
    def __init__(self, layout: Layout, response: Response) -> None:
        self._response, self._additions = response, response.outcome.additions
        mean, *further = parameter_names(response.family)
        quantities = dict(zip(further, response.auxiliaries, strict=True))
        parts = {name: item for name, item in quantities.items() if isinstance(item, Part)}
        self.columns = columns = Columns(response.frame, tuple(f"{name}_" for name in parts), further)
        self._learnt: dict[str, Any] = {}  # as by scale(y)
        self.outcome = columns.add(str(response.declared.formula.response), self._read)
        trials = self._additions.trials
        self._trials = {} if trials is None else {"trials": columns.add(str(trials), response.outcome.trials_in)}
        self._known = {
            key: columns.add(f"{key} of {response.name}", partial(self._additions.read, key))
            for key in response.family.known
        }
        self.finished = [self.outcome, *self._trials.values(), *self._known.values()]
        self.arguments = family_arguments(response.family, self.outcome, self._trials | self._known)
        call = "c" if response.family.additions else "prop"
        self.plain = f"{call}({', '.join(self.finished)})" if self.finished[1:] else self.outcome
        self.text = self._text()
        self.components = {mean: [Component(layout, response.mean, response.curve, "", columns)]}
        self.components |= {name: [Component(layout, part, None, f"{name}_", columns)] for name, part in parts.items()}
        self.variables = {k: Variable(k, np.array(q.position)) for k, q in quantities.items() if isinstance(q, Scalar)}

    def _text(self) -> str:
        text, success = spell(self._response.declared.formula.response), self._response.outcome.success
        if isinstance(success, str) and text.isidentifier():
            text += f"[{quoted(success)}]"
        if (trials := self._additions.trials) is not None:
            text = f"{'share' if self._response.family.is_proportion else 'prop'}({text}, {spell(trials)})"
        calls: dict[str, list[str]] = {}
        for key, node in self._additions.nodes.items():
            arguments = calls.setdefault(_CALLS.get(key, key), [])
            arguments.insert(len(arguments) * (key != "y2"), f"{key}=" * (key in ("lb", "ub")) + spell(node))
        for call, arguments in calls.items():
            text = f"{call}({text}, {', '.join(arguments)})"
        return text

    def _read(self, frame: pd.DataFrame) -> np.ndarray:
        node, outcome = self._response.declared.formula.response, self._response.outcome
        if outcome.success is not None:
            values, seen = evaluate(node, frame), evaluate(node, self._response.frame).unique()
            for label in values[~values.isin(seen)]:
                raise SalmonFormulaError(f"{node} has no value '{label}'. Use one of: {listing(seen)}.")
            return (values == outcome.success).to_numpy(float)
        y = numeric(node, frame, transforms=self._learnt)
        if self._response.family.is_proportion:  # which may have been rounded
            trials = outcome.trials_in(frame)
            return np.round(y * trials) / np.maximum(trials, 1)
        return y

    def reads(self, frame: pd.DataFrame, observed: bool) -> list[str]:
        if frame.attrs.get(FINISHED):
            return self.finished[not observed :]
        additions = self._additions
        if observed:
            return [*names(self._response.declared.formula.response), *additions.needed]
        return [*(names(additions.trials) if additions.trials else ()), *additions.columns(additions.keys_for(True))]

    def table(self, frame: pd.DataFrame, observed: bool) -> pd.DataFrame:
        if observed:
            return self.columns.table(self.finished, frame)
        if frame.attrs.get(FINISHED):
            table = self.columns.table(self.finished[1:], frame)
        else:
            known = zip(self._known.values(), self._additions.for_new_rows(frame, drawing=True), strict=True)
            table = self.columns.table(self._trials.values(), frame).assign(**dict(known))
        # Bambi reads a binomial's trials together with its successes, which a prediction does not use.
        return table.assign(**{self.outcome: 0}) if self._trials else table


class _Categories(LeftSide):
    def __init__(self, layout: Layout, response: CategoryResponse) -> None:
        self._response, self.finished, self.variables = response, [], {}
        self.columns = columns = Columns(response.frame, (), ["threshold", "thresholds"])
        self.outcome = self.plain = columns.new_name(response.name)
        self.text = spell(response.declared.formula.response)
        self.arguments = category_arguments(response.declared.ordered, response.declared.link)
        if isinstance(response, Ordinal):
            self.components = {"p": [Component(layout, response.mean, None, "", columns, has_thresholds=True)]}
            labels: Any = tuple(range(len(response.thresholds)))
            # Under its own name, Bambi's fit() would drop a parameter that is derived from the one that is sampled.
            self.variables = {"threshold": Variable("thresholds", response.thresholds, ("thresholds_dim",), (labels,))}
        else:
            categories = zip(response.parts, map(Names().new, response.levels.labels[1:]), strict=True)
            self.components = {"p": [Component(layout, part, None, "", columns, f"{k}.") for part, k in categories]}

    def reads(self, frame: pd.DataFrame, observed: bool) -> list[str]:
        return list(names(self._response.declared.formula.response)) if observed else []

    def table(self, frame: pd.DataFrame, observed: bool) -> pd.DataFrame:
        table, levels = pd.DataFrame(index=pd.RangeIndex(len(frame))), self._response.levels
        if observed:
            table[self.outcome] = pd.Categorical.from_codes(levels.codes_in(frame), levels.labels, ordered=True)
        return table
