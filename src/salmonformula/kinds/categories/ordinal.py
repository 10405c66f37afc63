"""The cumulative family: P(y <= k) = F(threshold k - eta)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from salmonformula.design import numeric
from salmonformula.errors import SalmonFormulaError, listing
from salmonformula.families.links import LINKS
from salmonformula.formula import error_at
from salmonformula.kinds.categories.declared import DeclaredCategories
from salmonformula.kinds.categories.response import CategoryResponse
from salmonformula.kinds.symbolic import SymbolicRows
from salmonformula.predictors.draws import Draws
from salmonformula.predictors.joint import centre
from salmonformula.predictors.layout import Layout
from salmonformula.predictors.linear import LinearPredictor
from salmonformula.predictors.model_builder import ModelBuilder
from salmonformula.predictors.part import Part
from salmonformula.predictors.ridges import Order
from salmonformula.predictors.widths import OBSERVED_CHANCE, TAIL
from salmonformula.priors.distributions import INF, distribution


class Ordinal(CategoryResponse):
    def __init__(
        self, builder: ModelBuilder, declared: DeclaredCategories, data: pd.DataFrame, rows: np.ndarray
    ) -> None:
        super().__init__(builder, declared, data, rows)
        if not declared.formula.rhs.intercept:
            raise error_at(
                declared.formula.lhs, "An ordinal model's thresholds are its intercepts, so it cannot do without. "
                "Remove the 0 or the - 1.",
            )  # fmt: skip
        self.link, layout, frame = LINKS[declared.link], builder.layout, self.frame
        offset = float(sum(numeric(node, frame).mean() for node in declared.formula.rhs.offsets))
        self.thresholds = self._add_thresholds(layout, offset)
        self.mean = Part(
            builder, self.name, frame, self.link, np.full(len(frame), offset),
            intercept=False, level_elsewhere=True, widths=OBSERVED_CHANCE,
        )  # fmt: skip
        self.parts, (predictor,) = [self.mean], self.mean.predictors
        centre(layout, self.thresholds.tolist(), predictor.positions, -predictor.matrix(frame).mean(axis=0))
        labels = self.levels.labels
        builder.notes.append(
            f"In {self.name}, the order is {' < '.join(labels)}, so (Intercept)[1] lies between {labels[0]} and "
            f"{labels[1]}."
        )
        if empty := [label for label, count in zip(labels, self.counts, strict=True) if not count]:
            builder.tell(
                f"No row of {self.name} is {listing(empty)}. The model keeps every category, so the thresholds beside "
                "an empty one rest partly on their prior. To leave it out, list the others in factor(levels = )."
            )

    def _add_thresholds(self, layout: Layout, middle: float) -> np.ndarray:
        below = np.cumsum(self.counts / self.counts.sum() + 0.5 / len(self.y))
        shares, default = below[:-1] / below[-1], distribution("student_t", TAIL, middle, OBSERVED_CHANCE.intercept)
        positions = np.array([
            layout.add(self.name, f"(Intercept)[{k}]", "Intercept", default, start=start, aliases=["Intercept"])
            for k, start in enumerate((middle + self.link.apply(shares)).tolist(), 1)
        ])  # fmt: skip
        priors = [layout.at(position).prior for position in positions]
        if len({prior.name for prior in priors}) > 1 or any(
            (prior.lower, prior.upper) != (-INF, INF) or prior.name == "constant" for prior in priors
        ):
            raise SalmonFormulaError(
                f"The thresholds of {self.name} bound each other, so their priors must be of one sort, with no bounds "
                f'of their own. Give all of them one, as in sf.prior("normal(0, 3)", "Intercept", "{self.name}").'
            )
        layout.orders.append(Order(positions, int(np.abs(shares - 0.5).argmin())))
        return positions

    def linear_predictors(self) -> list[LinearPredictor]:
        return [*super().linear_predictors(), LinearPredictor.of(self.thresholds)]

    def chances_at(self, eta: np.ndarray, draws: Draws) -> np.ndarray:
        thresholds = draws.values[:, self.thresholds]
        if (np.diff(thresholds) < 0).any():
            raise SalmonFormulaError(f"The thresholds of {self.name} must rise from (Intercept)[1] on. Reorder them.")
        return np.diff(self.link.inverse(thresholds[:, None] - eta), prepend=0.0, append=1.0).clip(0.0)

    def equations(self) -> list[str]:
        name = self.name
        first = f"{name} ~ cumulative, with {self.link}(P({name} <= category k)) = (Intercept)[k] - [{name}]"
        return [first, *super().equations()]

    def symbolic_log_chances(self, rows: SymbolicRows, eta: Sequence[Any]) -> Any:
        import pytensor.tensor as pt

        # From the log odds of y <= k, whose differences keep their precision in both tails.
        odds = self.link.log_odds(rows.parameters(self.thresholds) - eta[0][..., None], pt)  # type: ignore[attr-defined]
        below, above = -pt.softplus(-odds), -pt.softplus(odds)
        between = below[..., 1:] + above[..., :-1] + pt.log1mexp(odds[..., :-1] - odds[..., 1:])
        return pt.concatenate([below[..., :1], between, above[..., -1:]], axis=-1)
