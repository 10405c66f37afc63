"""Special functions, in forms that keep their precision at the extremes."""

from __future__ import annotations

import math

from salmonformula.kernels.compiling import compiled, inlined
from salmonformula.kernels.elementary import exp, log1p


@inlined
def log_expit(x: float) -> tuple[float, float]:
    """The log of the inverse logit of x, and the inverse logit itself."""
    small = exp(-abs(x))
    return min(x, 0.0) - log1p(small), (1.0 if x >= 0 else small) / (1.0 + small)


@compiled
def digamma(x: float) -> float:
    total = 0.0
    while 0.0 < x < 10.0:
        total -= 1.0 / x
        x += 1.0
    f = 1.0 / (x * x)
    return total + math.log(x) - 0.5 / x - f * (1 / 12 - f * (1 / 120 - f * (1 / 252 - f * (1 / 240 - f / 132))))


@compiled
def log_rising(count: float, shape: float) -> tuple[float, float]:
    """log(Γ(shape + count) / (Γ(shape) shape^count)), and its derivative by log(shape)."""
    total = shape + count
    if shape < 1000.0:
        value = math.lgamma(total) - math.lgamma(shape) - count * math.log(shape)
        return value, shape * (digamma(total) - digamma(shape)) - count
    # Stirling's series, since the two log-gammas cancel as the negative binomial nears the Poisson.
    log_ratio = math.log1p(count / shape)
    value = (total - 0.5) * log_ratio - count + (1.0 / total - 1.0 / shape) / 12.0
    return value, shape * log_ratio - count + 0.5 * count / total + (1.0 / shape - shape / (total * total)) / 12.0
