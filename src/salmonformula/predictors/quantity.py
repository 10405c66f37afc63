"""What a likelihood needs for each row: the base of `Part`, and the single number that can stand in its place."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np
import pandas as pd

from salmonformula.families import Auxiliary
from salmonformula.families.links import invert_link
from salmonformula.predictors.builder import Builder
from salmonformula.predictors.draws import Draws, Groups
from salmonformula.predictors.linear import LinearPredictor
from salmonformula.priors.distributions import INF

_RANGES = {"identity": (-INF, INF), "log": (0.0, INF), "logit": (0.0, 1.0)}


class Quantity(ABC):
    """Something a likelihood needs for each row, on a link scale."""

    name: str
    link: str
    is_constant: bool

    @abstractmethod
    def linear_predictor(self, frame: pd.DataFrame, groups: Groups = True) -> LinearPredictor:
        """One entry for each row of the frame."""

    def compact_predictor(self, frame: pd.DataFrame) -> LinearPredictor:
        """The same, but with a single entry when all rows would be equal. Kernels index it with `at`."""
        return self.linear_predictor(frame.iloc[:1] if self.is_constant else frame)

    def linear(self, frame: pd.DataFrame, draws: Draws) -> np.ndarray:
        """Its value on the link scale, by draw and row."""
        return np.broadcast_to(self.compact_predictor(frame).evaluate(draws.values), (len(draws), len(frame)))

    def natural(self, frame: pd.DataFrame, draws: Draws) -> np.ndarray:
        return invert_link(self.link, self.linear(frame, draws))


class Scalar(Quantity):
    """A single number, reported in brackets under the part that owns it."""

    is_constant = True

    def __init__(self, builder: Builder, owner: str, auxiliary: Auxiliary, unit: float = 1.0) -> None:
        self.name, self.link = auxiliary.name, auxiliary.link
        lower, upper = auxiliary.bounds or _RANGES[self.link]
        self.position = builder.layout.add(
            owner, f"({self.name})", self.name, auxiliary.prior,
            start=auxiliary.start, unit=unit * auxiliary.unit, bounds=(lower, upper), aliases=[self.name],
        )  # fmt: skip

    def linear_predictor(self, frame: pd.DataFrame, groups: Groups = True) -> LinearPredictor:
        return LinearPredictor.of(np.full(len(frame), self.position), self.link)
