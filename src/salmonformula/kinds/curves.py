"""Stock-recruit curves: ``ricker(stock)`` and ``beverton_holt(stock)``. The part's intercept is log alpha."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from salmonformula.design import numeric
from salmonformula.errors import SalmonFormulaError
from salmonformula.families import Auxiliary
from salmonformula.formula import Call, Node, bind
from salmonformula.kernels import codes
from salmonformula.predictors.draws import Draws
from salmonformula.predictors.model_builder import ModelBuilder
from salmonformula.predictors.part import Part
from salmonformula.predictors.quantity import Scalar
from salmonformula.priors.distributions import distribution

CURVES = ("ricker", "beverton_holt")


def stock_of(call: Call) -> Node:
    return bind(call, ["stock"], required=1)["stock"]


class StockCurve:
    def __init__(self, owner: str, call: Call, stock: np.ndarray) -> None:
        """`stock` holds each row's stock, or a rough one. The curve is complete once it has been given to a `Part`."""
        self.call, self.stock = call, stock_of(call)
        self.code = codes.RICKER if call.func == "ricker" else codes.BEVERTON_HOLT
        self.column = -stock if self.code == codes.RICKER else None
        self._owner, self._size = owner, float(np.mean(stock))

    def add_beta(self, builder: ModelBuilder) -> int:
        size = self._size
        # Ricker's beta may be negative, so that data with no density dependence can say so.
        if self.code == codes.RICKER:
            beta = Auxiliary("beta", "identity", 0.3 / size, distribution("normal", 0, 5 / size))
        else:
            beta = Auxiliary("beta", "log", 1 / size, distribution("lognormal", -np.log(size), 2))
        self.beta = Scalar(builder, self._owner, beta, unit=1 / size)
        return self.beta.position

    def log_curve(self, stock: np.ndarray, values: np.ndarray) -> np.ndarray:
        """What the curve adds to log alpha, by draw and stock."""
        crowding = values[:, [self.beta.position]] * stock
        with np.errstate(divide="ignore"):
            return np.log(stock) - (crowding if self.code == codes.RICKER else np.log1p(crowding))

    def equation(self, stock: str) -> str:
        return f"log({stock}) - " + (f"beta * {stock}" if self.code == codes.RICKER else f"log(1 + beta * {stock})")


@dataclass(frozen=True, eq=False)
class StockRecruit:
    """A curve and what it was fitted to. The functions take or give the rows of `part.frame`."""

    part: Part
    curve: StockCurve
    stock_name: str
    stock_columns: Sequence[str]
    mean: Callable[[np.ndarray, pd.DataFrame, Draws], np.ndarray]  # of recruits, from their log predictor
    # The stock and the recruits by draw, or with one row where they were observed.
    points: Callable[[Draws], tuple[np.ndarray, np.ndarray]]

    def recruits(self, rows: np.ndarray, stocks: np.ndarray, draws: Draws) -> np.ndarray:
        """Mean recruits by draw and stock, in the average conditions of some rows."""
        level, slope = self._level(rows, draws)
        eta = level + slope * stocks + self.curve.log_curve(stocks, draws.values)
        return self.mean(eta, self.part.frame.iloc[rows], draws)

    def peak(self, rows: np.ndarray, draws: Draws) -> tuple[dict[str, np.ndarray], float]:
        """The stock that gives most recruits and those recruits, by draw; and the chance that the curve turns down."""
        level, slope = self._level(rows, draws)
        beta, ricker = draws.values[:, [self.curve.beta.position]] - slope, self.curve.code == codes.RICKER
        scale = 1.0 / np.where(beta > 0, beta, 1.0)
        recruits = self.mean(level + np.log(scale) - ricker, self.part.frame.iloc[rows], draws)
        quantities = {"stock": scale if ricker else np.full(beta.shape, np.inf), "recruits": recruits}
        quantities |= {} if ricker else {"half_stock": scale}
        finite = beta > 0
        return {name: np.where(finite, values, np.inf) for name, values in quantities.items()}, ricker * finite.mean()

    def _level(self, rows: np.ndarray, draws: Draws) -> tuple[np.ndarray, np.ndarray]:
        """The part's average over some rows, as an intercept and a slope on the stock, as from ``spawners:river``."""
        frame = self.part.frame.iloc[rows]

        def average(frame: pd.DataFrame) -> np.ndarray:
            linear = self.part.linear_predictor(frame, draws.groups)
            return np.concatenate([
                linear.evaluate(values).mean(axis=1) for values in np.array_split(draws.values, 1 + len(draws) // 200)
            ])[:, None]  # fmt: skip

        if not self.stock_columns or self.stock_columns[0] not in self.part.columns():
            return average(frame), np.zeros((len(draws), 1))
        column = self.stock_columns[0]
        frames = [frame.assign(**{column: times * frame[column].mean()}) for times in (0.5, 1.0, 2.0)]
        stock, eta = [numeric(self.curve.stock, one).mean() for one in frames], [average(one) for one in frames]
        slope = (eta[2] - eta[0]) / (stock[2] - stock[0])
        if self.curve.code != codes.RICKER or not np.allclose(eta[0] + slope * (stock[1] - stock[0]), eta[1]):
            raise SalmonFormulaError(
                f"The other terms in '{column}' change the shape of {self.curve.call.func}(), so it is no longer that "
                "curve. Use predict() or plot_effects() over a range of stocks."
            )
        return eta[0] - slope * stock[0], slope
