"""One line of a formula, bound to its rows and its parameters."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from salmonformula.design import Column, Design
from salmonformula.formula import Rhs
from salmonformula.predictors.draws import Draws, Groups
from salmonformula.predictors.linear import LinearPredictor
from salmonformula.predictors.terms import terms_of
from salmonformula.predictors.terms.group import BoundGroup, GroupEffects
from salmonformula.predictors.terms.plain import PlainTerms
from salmonformula.predictors.terms.series import BoundSeries
from salmonformula.predictors.terms.smooth import BoundSmooth, SmoothEffects


@dataclass(frozen=True)
class Line:
    label: str  # its part in `summary()`
    rhs: Rhs
    stage: str | None = None
    number: int | None = None  # of its formula in the program; None for a line that was left out
    in_daily: bool = False

    @property
    def key(self) -> str:
        return f"{self.label} daily" if self.in_daily else self.label


class Predictor:
    """The sum of a line's terms. `intercept_skips` are the stages that have an intercept of their own."""

    def __init__(
        self, line: Line, design: Design, row_count: int, intercept: bool, intercept_skips: Sequence[str]
    ) -> None:
        self.line, self.design, self.row_count = line, design, row_count
        self.terms = terms_of(design)
        (self.plain,) = self._of_kind(PlainTerms)
        self.plain.limit_intercept(intercept, intercept_skips)

    def rows(self, frame: pd.DataFrame) -> np.ndarray:
        """Which rows of a frame the line is for."""
        return rows_of_stage(frame, self.line.stage)

    def reads(self, groups: Groups = True) -> list[str]:
        """The columns of the data that it needs."""
        left_out = [term.written for term in self.terms if not term.counts(groups)]
        return [*self.line.rhs.without(left_out).names(), *(["stage"] if self.line.stage else [])]

    def linear_predictor(self, frame: pd.DataFrame, groups: Groups = True) -> LinearPredictor:
        """The line on a frame of its own rows. A level that the data did not have adds nothing."""
        return LinearPredictor.sum(
            [term.linear_predictor(frame) for term in self.terms if term.counts(groups)], len(frame)
        )

    def new_level_effects(self, frame: pd.DataFrame, draws: Draws) -> np.ndarray | float:
        """Effects drawn afresh for the levels that the data did not have, by draw and row; 0 if there are none."""
        terms = [term for term in self.terms if term.counts(draws.groups)]
        return sum((effects for term in terms for effects in term.new_level_effects(frame, draws)), 0.0)

    def text(self) -> str:
        return " + ".join(piece for term in self.terms for piece in term.text()) or "0"

    # Views, for code that is about one kind of term.

    def _of_kind[T](self, kind: type[T]) -> list[T]:
        return [term for term in self.terms if isinstance(term, kind)]

    @property
    def columns(self) -> list[Column]:
        return self.plain.columns

    @property
    def positions(self) -> np.ndarray:
        return self.plain.positions

    def matrix(self, frame: pd.DataFrame) -> np.ndarray:
        return self.plain.matrix(frame)

    @property
    def group_terms(self) -> list[BoundGroup]:
        return self._of_kind(BoundGroup)

    @property
    def groups(self) -> list[GroupEffects]:
        return [group for term in self.group_terms for group in term.sets]

    @property
    def series(self) -> list[BoundSeries]:
        return self._of_kind(BoundSeries)

    @property
    def smooths(self) -> list[SmoothEffects]:
        return [curve for term in self._of_kind(BoundSmooth) for curve in term.curves]


def rows_of_stage(frame: pd.DataFrame, stage: str | None) -> np.ndarray:
    return np.ones(len(frame), bool) if stage is None else (frame["stage"] == stage).to_numpy(bool, na_value=False)
