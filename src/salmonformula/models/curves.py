"""Stock-recruit curves: ``ricker(stock)`` and ``beverton_holt(stock)``. The part's intercept is log alpha."""

from __future__ import annotations

import numpy as np

from salmonformula.families import Auxiliary
from salmonformula.formula import Call, Node, bind
from salmonformula.kernels import codes
from salmonformula.predictors.part import Scalar
from salmonformula.predictors.plan import Plan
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

    def add_beta(self, plan: Plan) -> int:
        size = self._size
        # Ricker's beta may be negative, so that data with no density dependence can say so.
        if self.code == codes.RICKER:
            beta = Auxiliary("beta", "identity", 0.3 / size, distribution("normal", 0, 5 / size))
        else:
            beta = Auxiliary("beta", "log", 1 / size, distribution("lognormal", -np.log(size), 2))
        self.beta = Scalar(plan, self._owner, beta, unit=1 / size)
        return self.beta.position

    def log_curve(self, stock: np.ndarray, values: np.ndarray) -> np.ndarray:
        """What the curve adds to log alpha, by draw and stock."""
        crowding = values[:, [self.beta.position]] * stock
        with np.errstate(divide="ignore"):
            return np.log(stock) - (crowding if self.code == codes.RICKER else np.log1p(crowding))

    def equation(self, stock: str) -> str:
        return f"log({stock}) - " + (f"beta * {stock}" if self.code == codes.RICKER else f"log(1 + beta * {stock})")
