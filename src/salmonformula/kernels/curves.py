"""Stock-recruit curves."""

from __future__ import annotations

import math

from salmonformula.kernels.codes import RICKER
from salmonformula.kernels.compiling import inlined


@inlined
def log_curve(curve: int, stock: float, beta: float) -> tuple[float, float, float]:
    """What a curve adds to log alpha to give log recruits, and its derivatives by beta and by the stock."""
    if curve == RICKER:
        return math.log(stock) - beta * stock, -stock, 1.0 / stock - beta
    crowding = 1.0 + beta * stock
    return math.log(stock / crowding), -stock / crowding, 1.0 / (stock * crowding)
