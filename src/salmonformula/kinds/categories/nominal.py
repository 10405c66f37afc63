"""The categorical family: a linear predictor for the log odds of each category against the first."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from salmonformula.errors import SalmonFormulaError, listing, quietly
from salmonformula.families.links import LOGIT
from salmonformula.formula import Rhs, error_at
from salmonformula.kinds.categories.declared import DeclaredCategories
from salmonformula.kinds.categories.response import CategoryResponse
from salmonformula.kinds.symbolic import SymbolicRows
from salmonformula.predictors.draws import Draws
from salmonformula.predictors.model_builder import ModelBuilder
from salmonformula.predictors.part import Part
from salmonformula.predictors.widths import OBSERVED_CHANCE

_FEW_ROWS = 5


class Nominal(CategoryResponse):
    def __init__(
        self, builder: ModelBuilder, declared: DeclaredCategories, data: pd.DataFrame, rows: np.ndarray
    ) -> None:
        super().__init__(builder, declared, data, rows)
        first, *others = self.levels.labels
        if f"mu{first}" in declared.parts:
            raise SalmonFormulaError(
                f"'{first}' is the category of {self.name} that the others are set against, so it has no line. "
                f'Remove mu{first}, or choose another with relevel({self.name}, ref = "{others[0]}").'
            )
        sources = [f"mu{label}" if f"mu{label}" in declared.parts else self.name for label in others]
        if self.name not in sources and declared.formula.rhs != Rhs():
            raise error_at(declared.formula.lhs, "Every category has a line of its own, so this one must be ~ 1.")
        self.parts = []
        for k, source in enumerate(sources, 1):
            if source in sources[: k - 1]:  # all that there is to say of its terms has been said
                said = len(builder.notes)
                with quietly():
                    self.parts.append(self._part(builder, k, source))
                del builder.notes[said:]
            else:
                self.parts.append(self._part(builder, k, source))
        builder.notes.append(f"In {self.name}, each category is set against '{first}'.")
        if self.counts[0] < _FEW_ROWS <= self.counts[1:].max() / 4 and len(others) > 1:
            common = self.levels.labels[int(self.counts.argmax())]
            builder.tell(
                f"'{first}' is rare in {self.name}, so the coefficients of {listing(others)} against it are all vague. "
                f'Set them against a common category with relevel({self.name}, ref = "{common}") on the left side.'
            )

    def _part(self, builder: ModelBuilder, k: int, source: str) -> Part:
        name, guess = self.names[k], np.log((self.counts[k] + 0.5) / (self.counts[0] + 0.5))
        lines = [replace(line, label=name) for line in builder.lines(source)]
        if any(line.stage for line in lines):
            raise SalmonFormulaError(f"{source} takes one line for all rows. For stages write stage * x.")
        return Part(builder, name, self.frame, LOGIT, np.full(len(self.y), guess), lines=lines, widths=OBSERVED_CHANCE)

    def chances_at(self, eta: np.ndarray, draws: Draws) -> np.ndarray:
        eta = np.concatenate([np.zeros((*eta.shape[:2], 1)), eta], axis=-1)
        odds = np.exp(eta - eta.max(axis=-1, keepdims=True))
        return odds / odds.sum(axis=-1, keepdims=True)

    def equations(self) -> list[str]:
        name, (first, *others) = self.name, self.levels.labels
        odds = [f"log(P({name} = {label}) / P({name} = {first})) = [{name}[{label}]]" for label in others]
        return [f"{name} ~ categorical, with", *(f"  {line}" for line in odds), *super().equations()]

    def symbolic_log_chances(self, rows: SymbolicRows, eta: Sequence[Any]) -> Any:
        import pytensor.tensor as pt

        return pt.special.log_softmax(pt.stack([pt.zeros_like(eta[0]), *eta], axis=-1), axis=-1)
