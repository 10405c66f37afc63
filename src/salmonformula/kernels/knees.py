"""A gentler scale than the log for sds that may be close to zero.

The posterior of such a log sd has a long tail on the left and a cliff on the right, and no step size suits both. The
sampler moves u instead, with sd = knee * log(1 + exp(u)): a log scale below the knee, and a linear one above it.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from salmonformula.kernels.compiling import compiled
from salmonformula.kernels.packing import Ints, Reals
from salmonformula.kernels.special import log_expit


class Knees(NamedTuple):
    positions: Ints
    log_knees: Reals


@compiled
def straighten(knees: Knees, z: Reals, x: Reals) -> None:
    """Set the log sds in x."""
    for i, position in enumerate(knees.positions):
        x[position] = knees.log_knees[i] + math.log(-log_expit(-z[position])[0])


@compiled
def pull_back_knees(knees: Knees, z: Reals, gradient: Reals) -> float:
    """Turn a gradient by log sd into one by u. Returns the log Jacobian."""
    total = 0.0
    for position in knees.positions:
        log_rest, rest = log_expit(-z[position])
        log_slope = z[position] + log_rest - math.log(-log_rest)
        gradient[position] = (gradient[position] - 1.0) * math.exp(log_slope) + rest
        total += log_slope
    return total
