"""The left side of a Bambi formula."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from salmonformula.design import evaluate, numeric
from salmonformula.formula import names
from salmonformula.kinds.response import Response
from salmonformula.lowering.bambi_columns import FINISHED, Columns
from salmonformula.lowering.bambi_spelling import quoted, spell


class LeftSide:
    """`text` is as the user would write it. Bambi reads `plain`, the same of finished columns.

    Attributes
    ----------
    outcome
        The finished column of the response.
    given
        Those that a new observation needs, such as the trials.
    """

    def __init__(self, response: Response, columns: Columns) -> None:
        self._response, self._columns = response, columns
        formula, success = response.declared.formula, response.outcome.success
        self._learnt: dict[str, Any] = {}  # as by scale(y)
        self.outcome = columns.add(str(formula.response), self._read)
        self.text, self.plain = spell(formula.response), self.outcome
        self.given: list[str] = []
        self._given_reads = response.declared.trial_columns
        if isinstance(success, str):
            self.text += f"[{quoted(success)}]" * self.text.isidentifier()
        if formula.trials is not None:
            self.given.append(columns.add(str(formula.trials), response.outcome.trials_in))
            self.text, self.plain = (
                f"prop({self.text}, {spell(formula.trials)})",
                f"prop({self.plain}, {self.given[0]})",
            )

    def _read(self, frame: pd.DataFrame) -> np.ndarray:
        node, success = self._response.declared.formula.response, self._response.outcome.success
        if success is None:
            return numeric(node, frame, transforms=self._learnt)
        values = evaluate(node, frame)
        seen = evaluate(node, self._response.frame).unique()
        return np.where(values.isin(seen), values == success, np.nan)

    def reads(self, frame: pd.DataFrame, observed: bool) -> list[str]:
        """The columns that a table needs for new observations, or if `observed` for the likelihood of its own."""
        if frame.attrs.get(FINISHED):
            return [*self.given, *[self.outcome] * observed]
        return [*self._given_reads, *(names(self._response.declared.formula.response) if observed else ())]

    def table(self, frame: pd.DataFrame, observed: bool) -> pd.DataFrame:
        table = self._columns.table([*[self.outcome] * observed, *self.given], frame)
        # Bambi reads a binomial's trials together with its successes, which a prediction does not use.
        return table if observed or not self.given else table.assign(**{self.outcome: 0})
