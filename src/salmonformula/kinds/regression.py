"""Regressions, stock-recruit curves on observed stocks, and path models among observed responses."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from salmonformula.errors import SalmonFormulaError, suggest
from salmonformula.errors.arguments import check_name
from salmonformula.formula import names
from salmonformula.kinds.categories.response import CategoryResponse
from salmonformula.kinds.curves import StockRecruit
from salmonformula.kinds.kind import Kind, Statistic
from salmonformula.kinds.nonlinear.response import NonlinearResponse
from salmonformula.kinds.predicted import Predicted
from salmonformula.kinds.response import Response, causal_order, kernel_data
from salmonformula.kinds.sorts import bind, declare, title_of
from salmonformula.predictors.draws import Draws
from salmonformula.predictors.model_builder import ModelBuilder, require_columns
from salmonformula.predictors.part import Part
from salmonformula.predictors.quantity import Quantity

if TYPE_CHECKING:
    from salmonformula.kinds.likelihood import Likelihood


class Regression(Kind):
    unit = "row"

    def __init__(self, builder: ModelBuilder) -> None:
        super().__init__(builder)
        declared = declare(builder)
        if not declared:  # the only left sides are named as parameters are, as in zi ~ x
            require_columns(builder.data, names(builder.program.formulas[0].response))
        self.order = causal_order(builder, declared)  # type: ignore[arg-type]
        several = len(declared) > 1
        masks = [
            builder.complete_rows(item.missing(builder, builder.data), f" from {item.name}" * several)
            for item in declared
        ]
        used = np.any(masks, axis=0)
        self.data = builder.data[used]
        self.responses = {
            item.name: bind(builder, item, self.data, mask[used]) for item, mask in zip(declared, masks, strict=True)
        }
        self.title = "a path model" if several else title_of(declared[0])
        self._predicted: dict[str, Predicted] = {}
        for response in self.responses.values():
            if isinstance(response, CategoryResponse | NonlinearResponse):
                self._predicted |= response.predictions()
            else:
                own = response.frame, [response.mean], response.columns, response.expected, response.observe
                self._predicted[response.name] = Predicted(*own)

    def _of_sort[R](self, sort: type[R]) -> list[R]:
        return [response for response in self.responses.values() if isinstance(response, sort)]

    def likelihood(self) -> Likelihood:
        """One kernel for all the responses that have a `Family`. Each other sort has one that calls the last."""
        from salmonformula.kernels.responses import PREDICTORS_PER_RESPONSE, log_likelihood
        from salmonformula.kinds.likelihood import Likelihood

        responses, likelihood = self._of_sort(Response), None
        if responses:
            linear_predictors = [linear for response in responses for linear in response.linear_predictors()]
            likelihood = Likelihood(log_likelihood, linear_predictors, kernel_data(responses), len(self.data))
            for number, response in enumerate(responses):
                if isinstance(response, NonlinearResponse):
                    likelihood = response.around(likelihood, number * PREDICTORS_PER_RESPONSE)
        for categories in self._of_sort(CategoryResponse):  # type: ignore[type-abstract]
            likelihood = categories.added_to(likelihood, len(self.data))
        assert likelihood
        return likelihood

    def equations(self) -> list[str]:
        return [line for response in self.responses.values() for line in response.equations()]

    def observed(self) -> dict[str, np.ndarray]:
        return {
            name: item.levels.scores[item.y] if isinstance(item, CategoryResponse) else item.y
            for name, item in self.responses.items()
        }

    def fitted(self, draws: Draws) -> dict[str, np.ndarray]:
        return {
            name: item.fitted(draws) if isinstance(item, CategoryResponse) else item.expected(item.frame, draws)
            for name, item in self.responses.items()
        }

    def replicate(self, draws: Draws) -> dict[str, np.ndarray]:
        return {name: response.replicate(draws) for name, response in self.responses.items()}

    def simulate(self, draws: Draws) -> pd.DataFrame:
        table = self.data.copy()
        for name in self.order:
            self.responses[name].simulate_into(table, draws)
        return table

    def statistics(self, name: str) -> Mapping[str, Statistic]:
        response = self.responses[name]
        return response.statistics() if isinstance(response, CategoryResponse) else super().statistics(name)

    def cautions(self, draws: Draws) -> list[str]:
        return [caution for response in self._of_sort(NonlinearResponse) for caution in response.cautions(draws)]

    def predictable(self) -> list[str]:
        return list(dict.fromkeys([next(iter(self.responses)), *self._in_order_of_parts(), *self._predicted]))

    def _in_order_of_parts(self) -> list[str]:
        """With a categorical response before its own parts."""
        owners = {part: item.name for item in self._of_sort(CategoryResponse) for part in item.parts}  # type: ignore[type-abstract]
        return [owners.get(part, part.name) for part in self.builder.parts]

    def rows_for(self, name: str) -> pd.DataFrame:
        return self._predicted[name].rows if name in self._predicted else super().rows_for(name)

    def parts_behind(self, name: str) -> list[Part]:
        return list(self._predicted[name].parts) if name in self._predicted else super().parts_behind(name)

    def columns_for(self, name: str, groups: bool) -> list[str]:
        return self._predicted[name].columns(groups) if name in self._predicted else super().columns_for(name, groups)

    def categories(self, name: str) -> Mapping[str, str]:
        return self._predicted[name].categories if name in self._predicted else {}

    def predicted_label(self, name: str) -> str | None:
        return self._predicted[name].label if name in self._predicted else None

    def expected(self, name: str, frame: pd.DataFrame, draws: Draws) -> np.ndarray:
        return (self._predicted[name].expected if name in self._predicted else self.part(name).natural)(frame, draws)

    def observe(self, name: str, frame: pd.DataFrame, draws: Draws) -> np.ndarray:
        own = self._predicted[name].observe if name in self._predicted else None
        return own(frame, draws) if own else super().observe(name, frame, draws)

    def stock_recruit(self, part: str | None) -> StockRecruit:
        """The curve of a response, by default of the first that has one."""
        check_name("part", part)
        responses = {item.name: item for item in self._of_sort(Response) if item.curve}
        if part is not None and part not in responses:
            raise SalmonFormulaError(f"'{part}' has no stock-recruit curve. {suggest(str(part), responses)}")
        response = responses[part or next(iter(responses))]
        curve = response.curve
        assert curve

        def mean(eta: np.ndarray, frame: pd.DataFrame, draws: Draws) -> np.ndarray:
            spread, extra, third = (
                item.natural(frame, draws).mean(axis=1, keepdims=True) if isinstance(item, Quantity) else np.ones(1)
                for item in (response.spread, response.extra, response.third)
            )
            return response.family.plain.mean(eta, spread, extra, np.ones(1), *[third] * bool(response.third))

        points = response.stock[None], response.y[None]
        return StockRecruit(response.mean, curve, str(curve.stock), names(curve.stock), mean, lambda draws: points)
