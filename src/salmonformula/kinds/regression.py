"""Regressions, stock-recruit curves on observed stocks, and path models among observed responses."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from salmonformula.errors import SalmonFormulaError, suggest
from salmonformula.errors.arguments import check_name
from salmonformula.formula import names
from salmonformula.kinds.curves import StockRecruit
from salmonformula.kinds.kind import Kind
from salmonformula.kinds.response import (
    Declared,
    Response,
    causal_order,
    kernel_data,
    name_auxiliaries,
    response_names,
)
from salmonformula.predictors.draws import Draws
from salmonformula.predictors.model_builder import ModelBuilder
from salmonformula.predictors.quantity import Quantity

if TYPE_CHECKING:
    from salmonformula.kinds.likelihood import Likelihood


class Regression(Kind):
    unit = "row"

    def __init__(self, builder: ModelBuilder) -> None:
        super().__init__(builder)
        declared = [Declared(builder, name) for name in response_names(builder)]
        auxiliaries = name_auxiliaries(builder, {item.name: item.family for item in declared})
        for item in declared:
            item.auxiliary_parts = auxiliaries[item.name]
        self.order = causal_order(builder, declared)
        several = len(declared) > 1
        masks = [
            builder.complete_rows(item.missing(builder, builder.data), f" from {item.name}" * several)
            for item in declared
        ]
        used = np.any(masks, axis=0)
        self.data = builder.data[used]
        self.responses = {
            item.name: Response(builder, item, self.data, mask[used])
            for item, mask in zip(declared, masks, strict=True)
        }
        self.title = "a path model" if several else "a stock-recruit model" if declared[0].curve else "a regression"

    def likelihood(self) -> Likelihood:
        from salmonformula.kernels.responses import log_likelihood
        from salmonformula.kinds.likelihood import Likelihood

        responses = list(self.responses.values())
        linear_predictors = [linear for response in responses for linear in response.linear_predictors()]
        return Likelihood(log_likelihood, linear_predictors, kernel_data(responses), len(self.data))

    def equations(self) -> list[str]:
        return [line for response in self.responses.values() for line in response.equations()]

    def observed(self) -> dict[str, np.ndarray]:
        return {name: response.y for name, response in self.responses.items()}

    def fitted(self, draws: Draws) -> dict[str, np.ndarray]:
        return {name: response.expected(response.frame, draws) for name, response in self.responses.items()}

    def replicate(self, draws: Draws) -> dict[str, np.ndarray]:
        return {name: response.observe(response.frame, draws) for name, response in self.responses.items()}

    def simulate(self, draws: Draws) -> pd.DataFrame:
        table = self.data.copy()
        for name in self.order:
            self.responses[name].simulate_into(table, draws)
        return table

    def columns_for(self, name: str, groups: bool) -> list[str]:
        return self.responses[name].columns(groups) if name in self.responses else super().columns_for(name, groups)

    def expected(self, name: str, frame: pd.DataFrame, draws: Draws) -> np.ndarray:
        return (self.responses[name].expected if name in self.responses else self.part(name).natural)(frame, draws)

    def observe(self, name: str, frame: pd.DataFrame, draws: Draws) -> np.ndarray:
        return (
            self.responses[name].observe(frame, draws)
            if name in self.responses
            else super().observe(name, frame, draws)
        )

    def stock_recruit(self, part: str | None) -> StockRecruit:
        """The curve of a response, by default of the first that has one."""
        check_name("part", part)
        responses = {name: item for name, item in self.responses.items() if item.curve}
        if part is not None and part not in responses:
            raise SalmonFormulaError(f"'{part}' has no stock-recruit curve. {suggest(str(part), responses)}")
        response = responses[part or next(iter(responses))]
        curve = response.curve
        assert curve

        def mean(eta: np.ndarray, frame: pd.DataFrame, draws: Draws) -> np.ndarray:
            spread, extra = (
                item.natural(frame, draws).mean(axis=1, keepdims=True) if isinstance(item, Quantity) else np.ones(1)
                for item in (response.spread, response.extra)
            )
            return response.family.mean(eta, spread, extra, np.ones(1))

        points = response.stock[None], response.y[None]
        return StockRecruit(response.mean, curve, str(curve.stock), names(curve.stock), mean, lambda draws: points)
