"""A gentler scale than the log for sds that may be close to zero.

The posterior of such a log sd has a long tail on the left and a cliff on the right, and no step size suits both. The
sampler moves u instead, with sd = scale * log(1 + exp(u)): a log scale below the scale, and a linear one above it.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from salmonformula.kernels.compiling import compiled
from salmonformula.kernels.packing import Ints, Reals
from salmonformula.kernels.special import log_expit


class Softplus(NamedTuple):
    positions: Ints
    log_scales: Reals
    # The log scale moves by a slope times another coordinate, which is no sd unless the slope is zero.
    leaders: Ints
    slopes: Reals
    powers: Reals  # of the sd, that the parameter is: 1, or -2 for a shape


@compiled
def straighten(softplus: Softplus, z: Reals, x: Reals) -> None:
    """Set the log sds in x."""
    for i, position in enumerate(softplus.positions):
        log_scale = softplus.log_scales[i] + softplus.slopes[i] * z[softplus.leaders[i]]
        x[position] = log_scale + softplus.powers[i] * math.log(-log_expit(-z[position])[0])


@compiled
def pull_back_softplus(softplus: Softplus, z: Reals, gradient: Reals) -> float:
    """Turn a gradient by log sd into one by u. Returns the log Jacobian."""
    total = 0.0
    for i, position in enumerate(softplus.positions):
        gradient[softplus.leaders[i]] += softplus.slopes[i] * gradient[position]
        log_rest, rest = log_expit(-z[position])
        log_slope = z[position] + log_rest - math.log(-log_rest)
        gradient[position] = (softplus.powers[i] * gradient[position] - 1.0) * math.exp(log_slope) + rest
        total += log_slope
    return total
