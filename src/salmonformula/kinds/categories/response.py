"""What ordinal and categorical responses share. They stand in a regression where a `Response` does."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from salmonformula.kinds.categories.declared import LINKS, DeclaredCategories
from salmonformula.kinds.categories.levels import Levels
from salmonformula.kinds.kind import Statistic
from salmonformula.kinds.predicted import Predicted
from salmonformula.kinds.symbolic import SymbolicRows
from salmonformula.predictors.draws import Draws
from salmonformula.predictors.linear import LinearPredictor
from salmonformula.predictors.model_builder import ModelBuilder
from salmonformula.predictors.part import Part

if TYPE_CHECKING:
    from salmonformula.kinds.likelihood import Likelihood

_CELLS_AT_ONCE = 2_000_000


class CategoryResponse(ABC):
    """`y` counts the categories from 0, `parts` are its linear predictors, and `names` those of the chances."""

    curve = None
    auxiliaries = ()
    parts: list[Part]

    def __init__(
        self, builder: ModelBuilder, declared: DeclaredCategories, data: pd.DataFrame, rows: np.ndarray
    ) -> None:
        self.name, self.declared, self.rows, self.frame = declared.name, declared, rows, data[rows]
        self.levels = Levels(builder, self.name, declared.formula.response, self.frame, declared.ordered)
        self.y, self.names = self.levels.codes, [f"{self.name}[{k}]" for k in self.levels.labels]
        self.weights = declared.additions.read("weights", self.frame) if declared.weights else np.ones(len(self.y))
        self.counts = np.bincount(self.levels.codes, self.weights, len(self.levels))

    def doubt_effects_by_row(self, builder: ModelBuilder) -> None:
        groups = [group.design for part in self.parts for predictor in part.predictors for group in predictor.groups]
        for term in dict.fromkeys(group.term for group in groups if len(group.levels) == len(self.y)):
            builder.tell(
                f"{term} has a level for every row, and one category a row cannot show its sd, which then only "
                "inflates the other estimates. Drop it."
            )

    @abstractmethod
    def chances_at(self, eta: np.ndarray, draws: Draws) -> np.ndarray:
        """By draw, row and category, from the linear predictors by draw, row and part."""

    def equations(self) -> list[str]:
        return [f"{self.name} {words}" for words in self.declared.additions.in_words()]

    @abstractmethod
    def symbolic_log_chances(self, rows: SymbolicRows, eta: Sequence[Any]) -> Any:
        """By row and category, from a tensor for each part."""

    def columns(self, groups: bool = True) -> list[str]:
        return list(dict.fromkeys(column for part in self.parts for column in part.columns(groups)))

    def linear_predictors(self) -> list[LinearPredictor]:
        return [part.linear_predictor(self.frame).for_units(np.flatnonzero(self.rows)) for part in self.parts]

    def added_to(self, others: Likelihood | None, units: int) -> Likelihood:
        """Its own likelihood and that of other responses."""
        from salmonformula.kernels import categories
        from salmonformula.kinds.likelihood import Likelihood

        declared, before = self.declared, others.linear_predictors if others else []
        data = categories.Categories(
            *((others.kernel.address, others.packed.address) if others else (0, 0)), len(before), len(self.levels),
            LINKS[declared.family].index(declared.link), self.levels.codes, self.weights, np.flatnonzero(self.rows),
        )  # fmt: skip
        kernel = categories.ordinal if declared.ordered else categories.nominal
        return Likelihood(kernel, [*before, *self.linear_predictors()], data, units, calls=others)

    def predictions(self) -> dict[str, Predicted]:
        """All the chances together, and each alone."""
        name, labels = self.name, self.levels.labels
        whole = Predicted(self.frame, self.parts, self.columns, self.expected, self.observe, f"Probability of {name}")

        def one(k: int) -> Predicted:
            return replace(
                whole,
                expected=lambda frame, draws: self.expected(frame, draws)[..., k],
                observe=lambda frame, draws: self.observe(frame, draws)[..., k],
                label=f"Probability of {name} = {labels[k]}",
            )

        each = {own: one(k) for k, own in enumerate(self.names)}
        return {name: replace(whole, categories=dict(zip(labels, self.names, strict=True))), **each}

    def linear(self, frame: pd.DataFrame, draws: Draws) -> np.ndarray:
        return np.stack([part.linear(frame, draws) for part in self.parts], axis=-1)

    def expected(self, frame: pd.DataFrame, draws: Draws) -> np.ndarray:
        """The chances, by draw, row and category."""
        return self.chances_at(self.linear(frame, draws), draws)

    def observe(self, frame: pd.DataFrame, draws: Draws) -> np.ndarray:
        """By draw, row and category: 1 for the one that is drawn, and 0 for the others."""
        return np.eye(len(self.levels))[self._draw(self.expected(frame, draws), draws)]

    def _draw(self, chances: np.ndarray, draws: Draws) -> np.ndarray:
        return (chances[..., :-1].cumsum(axis=-1) < draws.rng.random((*chances.shape[:2], 1))).sum(axis=-1)

    def _of_fitted(self, draws: Draws, function: Any) -> np.ndarray:
        """A function of the fitted rows' chances, taken a few draws at a time."""
        linear_predictors = [part.linear_predictor(self.frame, draws.groups) for part in self.parts]
        step, results = max(1, _CELLS_AT_ONCE // (len(self.y) * len(self.levels))), []
        for values in (draws.values[first : first + step] for first in range(0, len(draws), step)):
            eta = np.stack([linear.evaluate(values) for linear in linear_predictors], axis=-1)
            results.append(function(self.chances_at(eta, replace(draws, values=values))))
        return np.concatenate(results)

    def fitted(self, draws: Draws) -> np.ndarray:
        return self._of_fitted(draws, lambda chances: chances @ self.levels.scores)

    def replicate(self, draws: Draws) -> np.ndarray:
        return self.levels.scores[self._of_fitted(draws, lambda chances: self._draw(chances, draws))]

    def variances(self, draws: Draws) -> np.ndarray:
        """The explained and the residual variance by draw, summed over the indicators of y = k, or of y <= k.

        With two categories the r² that follows is that of the bernoulli family.
        """
        shares, seen = self.weights / self.weights.sum(), np.eye(len(self.levels))[self.levels.codes]

        def total(x: np.ndarray) -> np.ndarray:
            x = x.cumsum(axis=-1) if self.declared.ordered else x
            return (shares @ (x - (shares @ x)[:, None]) ** 2).sum(axis=-1)

        return self._of_fitted(draws, lambda chances: np.column_stack([total(chances), total(seen - chances)])).T

    def statistics(self) -> Mapping[str, Statistic]:
        shares = self.weights / self.weights.sum()
        return {
            f"share of {label}": lambda y, score=score: np.round((y == score) @ shares, 12)  # type: ignore[misc]
            for label, score in zip(self.levels.labels, self.levels.scores, strict=True)
        }

    def simulate_into(self, table: pd.DataFrame, draws: Draws) -> None:
        self.levels.write(table, self.rows, self._draw(self.expected(table[self.rows], draws), draws)[0])
