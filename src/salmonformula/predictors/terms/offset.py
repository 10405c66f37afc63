"""The offsets of a line: known numbers that are added to it."""

from __future__ import annotations

from typing import Self

import pandas as pd

from salmonformula.design import Design
from salmonformula.predictors.layout import Layout
from salmonformula.predictors.linear import LinearPredictor
from salmonformula.predictors.terms.base import BoundTerm
from salmonformula.predictors.widths import Widths


class Offsets(BoundTerm):
    def __init__(self, design: Design) -> None:
        self.design = design

    @classmethod
    def of(cls, design: Design) -> list[Self]:
        return [cls(design)] if design.rhs.offsets else []

    def add_parameters(self, layout: Layout, part: str, frame: pd.DataFrame, spread: float, widths: Widths) -> None:
        """They have none."""

    def linear_predictor(self, frame: pd.DataFrame) -> LinearPredictor:
        return LinearPredictor.fixed(self.design.offset(frame))

    def text(self) -> list[str]:
        return [str(offset) for offset in self.design.rhs.offsets]
