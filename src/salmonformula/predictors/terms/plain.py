"""The intercept and the plain terms of a line: a coefficient for each column of its model matrix."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from salmonformula.design import Column, Component, Design
from salmonformula.predictors.layout import Layout
from salmonformula.predictors.linear import LinearPredictor
from salmonformula.predictors.terms.base import BoundTerm, Shown
from salmonformula.predictors.widths import Widths
from salmonformula.priors.distributions import Distribution


class Default(NamedTuple):
    """For one coefficient; see `Layout.add`."""

    prior: Distribution
    start: float
    unit: float
    per: float
    kind: str


class PlainTerms(BoundTerm):
    """All of them as one, since each is coded in the light of the others.

    `Coefficients` fills in `defaults`, because they depend on all of a part's lines.
    """

    def __init__(self, design: Design) -> None:
        self.design = design
        self._kept = list(range(len(design.columns)))
        self.columns: list[Column] = list(design.columns)
        self._intercept_skips: Sequence[str] = ()
        self.defaults: list[Default] = []
        self.positions = np.zeros(0, int)
        self.curve_shares: np.ndarray | None = None  # of the design's columns, in a curve's that replaced one

    @classmethod
    def of(cls, design: Design) -> list[Self]:
        return [cls(design)]

    @property
    def has_intercept(self) -> bool:
        return bool(self.columns) and self.columns[0].term is None

    def limit_intercept(self, wanted: bool, skips: Sequence[str]) -> None:
        """Drop it, or leave it out of the rows of the stages that have their own."""
        if self.has_intercept and not wanted:
            del self._kept[0], self.columns[0]
        self._intercept_skips = skips

    def drop_column(self, j: int, shares: np.ndarray) -> None:
        """Make way for a curve's column, which is the sum of the present columns with these weights."""
        self.curve_shares = np.zeros(len(self.design.columns))
        self.curve_shares[self._kept] = shares
        del self._kept[j], self.columns[j]

    def components(self, frame: pd.DataFrame) -> tuple[list[Component], np.ndarray]:
        """The design's, for the columns in use and then any curve's that replaced one."""
        components, row_weights = self.design.components(frame)
        curve = np.zeros((len(self.design.columns), 0)) if self.curve_shares is None else self.curve_shares[:, None]
        return [
            replace(item, weights=np.hstack([item.weights[:, self._kept], item.weights @ curve])) for item in components
        ], row_weights

    def matrix(self, frame: pd.DataFrame) -> np.ndarray:
        matrix = self.design.matrix(frame)[:, self._kept]
        if self._intercept_skips and self.has_intercept:
            matrix[frame["stage"].isin(self._intercept_skips).to_numpy(), 0] = 0.0
        return matrix

    def add_parameters(self, layout: Layout, part: str, frame: pd.DataFrame, spread: float, widths: Widths) -> None:
        positions = []
        for column, (prior, start, unit, per, kind) in zip(self.columns, self.defaults, strict=True):
            alias = "Intercept" if column.term is None else column.term.label
            positions.append(
                layout.add(part, column.name, kind, prior, start=start, unit=unit, aliases=[alias], per=per)
            )
        self.positions = np.array(positions, int)

    def linear_predictor(self, frame: pd.DataFrame) -> LinearPredictor:
        return LinearPredictor(np.zeros(len(frame)), self.positions, self.matrix(frame))

    def text(self) -> list[str]:
        return ["(Intercept)"] * self.has_intercept + [f"b * {term.label}" for term in self.design.rhs.terms]

    def shown(self) -> list[Shown]:
        return [Shown(term.label, term.factors) for term in self.design.rhs.terms]
