"""``s(x)``: straight lines with priors of their own, and penalised columns whose coefficients share one sd."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from salmonformula.design import Design, SmoothDesign
from salmonformula.errors import SalmonFormulaError
from salmonformula.formula import Call, Scope, Smooth, Term, error_at, read_smooth
from salmonformula.predictors.effects import EffectSet
from salmonformula.predictors.layout import Layout
from salmonformula.predictors.linear import LinearPredictor
from salmonformula.predictors.terms.base import BoundTerm, Grouping, Shown
from salmonformula.predictors.widths import Widths


@dataclass(frozen=True, eq=False)
class SmoothEffects:
    """One curve."""

    design: SmoothDesign
    fixed: np.ndarray  # positions of the unpenalised coefficients
    effects: EffectSet
    lines: list[int]  # which of the design's unpenalised columns those are for; other smooths have the rest

    def linear_predictor(self, frame: pd.DataFrame) -> LinearPredictor:
        columns = np.concatenate([self.fixed, self.effects.positions[0]])
        matrix = np.hstack([self.design.fixed(frame)[:, self.lines], self.design.penalised(frame)])
        return LinearPredictor(np.zeros(len(frame)), columns, matrix)


class BoundSmooth(BoundTerm):
    """It has one curve, or with a factor ``by =`` one for each level."""

    function = "s"
    written: Smooth

    def __init__(self, written: Smooth, designs: Sequence[SmoothDesign]) -> None:
        self.written, self.precedence = written, (len(written.variables), written.by is not None)
        self._lines = {design: list(range(design.n_fixed)) for design in designs}
        self.curves: list[SmoothEffects] = []

    @classmethod
    def read(cls, call: Call, scope: Scope) -> Smooth:
        return read_smooth(call, scope)

    @classmethod
    def of(cls, design: Design) -> list[Self]:
        return [cls(term, [curve for curve in design.smooths if curve.term == term]) for term in design.rhs.smooths]

    def add_parameters(self, layout: Layout, part: str, frame: pd.DataFrame, spread: float, widths: Widths) -> None:
        for design, lines in self._lines.items():
            prior = layout.slope_prior(widths.slope * spread)
            names = [f"{design.label}[linear{j + 1 if design.n_fixed > 1 else ''}]" for j in lines]
            fixed = [layout.add(part, name, "b", prior, start=0, unit=spread, aliases=[design.label]) for name in names]
            levels = [str(j + 1) for j in range(design.penalised(frame.iloc[:1]).shape[1])]
            effects = layout.add_effects(part, design.label, levels, [[f"sds({design.label})"]], [spread], kind="sds")
            self.curves.append(SmoothEffects(design, np.array(fixed, int), effects, lines))

    def linear_predictor(self, frame: pd.DataFrame) -> LinearPredictor:
        return LinearPredictor.sum([curve.linear_predictor(frame) for curve in self.curves], len(frame))

    def text(self) -> list[str]:
        return [self.written.label]

    def notes(self) -> list[str]:
        if any(design.by_ordered and design.position == 0 for design in self._lines):
            return [f"{self.written} has a curve for every level; mgcv has none for an ordered first level."]
        return []

    def shown(self) -> list[Shown]:
        term = self.written
        return [] if term.bs == "re" else [Shown(term.label, term.expressions(), surface=len(term.variables) == 2)]

    def rests_on(self) -> list[Term]:
        return [] if self.written.by is None else [Term((self.written.by,))]

    def groupings(self, frame: pd.DataFrame) -> list[Grouping]:
        each = [design.penalised(frame) for design in self._lines if self.written.bs == "re"]
        return [Grouping(str(self.written), np.abs(columns).argmax(axis=1), columns.sum(axis=1)) for columns in each]

    def free_columns(self, frame: pd.DataFrame) -> np.ndarray:
        """The first level's come last, so that it is the reference."""
        return np.hstack([super().free_columns(frame), *(design.fixed(frame) for design in reversed(self._lines))])

    def keep_free_columns(self, kept: Sequence[bool]) -> None:
        """As under mgcv's side conditions."""
        flags = iter(kept)
        for design in reversed(self._lines):
            self._lines[design] = [j for j in range(design.n_fixed) if next(flags)]

    def aliased(self, partners: str) -> SalmonFormulaError:
        return error_at(
            self.written.variables[0],
            f"{self.written} includes a straight line, which is aliased with {partners}. "
            "Keep either the smooth or the other term.",
        )
