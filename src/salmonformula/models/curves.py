"""Stock-recruit curves: ``ricker(stock)`` and ``beverton_holt(stock)``. The part's intercept is log alpha."""

from __future__ import annotations

import numpy as np

from salmonformula.distributions import distribution
from salmonformula.families import Auxiliary
from salmonformula.formula import Call, Node, bind
from salmonformula.kernels import codes
from salmonformula.predictors.part import Scalar
from salmonformula.predictors.plan import Plan

CURVES = ("ricker", "beverton_holt")


def stock_of(call: Call) -> Node:
    return bind(call, ["stock"], required=1)["stock"]


class StockCurve:
    def __init__(self, plan: Plan, owner: str, call: Call, stock: np.ndarray) -> None:
        """`stock` holds typical stock sizes, which set the scale of beta's prior."""
        self.call, self.stock = call, stock_of(call)
        self.code = codes.RICKER if call.func == "ricker" else codes.BEVERTON_HOLT
        size = float(np.mean(stock))
        # Ricker's beta may be negative, so that data with no density dependence can say so.
        if self.code == codes.RICKER:
            beta = Auxiliary("beta", "identity", 0.3 / size, distribution("normal", 0, 5 / size))
        else:
            beta = Auxiliary("beta", "log", 1 / size, distribution("lognormal", -np.log(size), 2))
        self.beta = Scalar(plan, owner, beta, unit=1 / size)

    def log_curve(self, stock: np.ndarray, values: np.ndarray) -> np.ndarray:
        """What the curve adds to log alpha, by draw and stock."""
        crowding = values[:, [self.beta.position]] * stock
        with np.errstate(divide="ignore"):
            return np.log(stock) - (crowding if self.code == codes.RICKER else np.log1p(crowding))

    def equation(self, stock: str) -> str:
        return f"log({stock}) - " + (f"beta * {stock}" if self.code == codes.RICKER else f"log(1 + beta * {stock})")
