"""Bounds and priors of the parameters that have a prior of their own. Densities leave out their constants."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from salmonformula.kernels.codes import (
    BETA_PRIOR,
    CONSTANT_PRIOR,
    GAMMA_PRIOR,
    INVERSE_GAMMA_PRIOR,
    LAPLACE_PRIOR,
    LOGISTIC_PRIOR,
    LOGNORMAL_PRIOR,
    NORMAL_PRIOR,
    PARTIAL_CORRELATION_PRIOR,
    STUDENT_PRIOR,
)
from salmonformula.kernels.compiling import compiled
from salmonformula.kernels.matrices import Matrices, add_product, add_transposed_product
from salmonformula.kernels.packing import Ints, RealMatrix, Reals
from salmonformula.kernels.special import log_expit


class Scalars(NamedTuple):
    positions: Ints
    priors: Ints
    arguments: RealMatrix
    lower: Reals
    upper: Reals


class JointPriors(NamedTuple):
    """Priors on linear functions of the values; one on several numbers is a multivariate Student-t about zero."""

    sizes: Ints
    priors: Ints
    arguments: RealMatrix
    weights: Matrices


class Mixtures(NamedTuple):
    """Spike-and-slab priors. The coefficients from one start to the next share an indicator."""

    starts: Ints
    positions: Ints
    spike: Reals
    slab: Reals
    log_odds: float


@compiled
def _constrained(scalars: Scalars, i: int, x: float) -> tuple[float, float, float, float]:
    """The value, its slope, the log of the slope, and the slope of that."""
    lower, upper = scalars.lower[i], scalars.upper[i]
    if scalars.priors[i] == CONSTANT_PRIOR:  # the sampler moves a standard normal that nothing reads
        return scalars.arguments[i, 0], 0.0, -0.5 * x * x, -x
    if lower == -np.inf and upper == np.inf:
        return x, 1.0, 0.0, 0.0
    if upper == np.inf:
        return lower + math.exp(x), math.exp(x), x, 1.0
    if lower == -np.inf:
        return upper - math.exp(x), -math.exp(x), x, 1.0
    log_share, share = log_expit(x)
    log_slope = 2.0 * log_share - x
    return lower + (upper - lower) * share, (upper - lower) * math.exp(log_slope), log_slope, 1.0 - 2.0 * share


@compiled
def _log_prior(prior: int, a: float, b: float, c: float, value: float) -> tuple[float, float]:
    z = (value - a) / b
    if prior == NORMAL_PRIOR:
        return -0.5 * z * z, -z / b
    if prior == STUDENT_PRIOR:
        return -0.5 * (c + 1.0) * math.log1p(z * z / c), -(c + 1.0) * z / (b * (c + z * z))
    if prior == LOGISTIC_PRIOR:
        log_share, share = log_expit(z)
        return 2.0 * log_share - z, (1.0 - 2.0 * share) / b
    if prior == LAPLACE_PRIOR:
        return -abs(z), -np.sign(z) / b
    if prior == GAMMA_PRIOR:
        return (a - 1.0) * math.log(value) - b * value, (a - 1.0) / value - b
    if prior == INVERSE_GAMMA_PRIOR:
        return -(a + 1.0) * math.log(value) - b / value, (b / value - a - 1.0) / value
    if prior == LOGNORMAL_PRIOR:
        z = (math.log(value) - a) / b
        return -0.5 * z * z - math.log(value), -(z / b + 1.0) / value
    if prior == BETA_PRIOR:
        return (a - 1.0) * math.log(value) + (b - 1.0) * math.log1p(-value), (a - 1.0) / value - (b - 1.0) / (1 - value)
    if prior == PARTIAL_CORRELATION_PRIOR:
        return (a - 1.0) * math.log1p(-value * value), -2.0 * (a - 1.0) * value / (1.0 - value * value)
    return 0.0, 0.0


@compiled
def constrain(scalars: Scalars, x: Reals, values: Reals) -> None:
    for i, position in enumerate(scalars.positions):
        values[position] = _constrained(scalars, i, x[position])[0]


@compiled
def pull_back(scalars: Scalars, x: Reals, gradient: Reals) -> float:
    """Turn a gradient by value into one by x, add the priors and Jacobians to it, and return their log density."""
    total = 0.0
    for i, position in enumerate(scalars.positions):
        value, slope, log_slope, d_log_slope = _constrained(scalars, i, x[position])
        a, b, c = scalars.arguments[i, 0], scalars.arguments[i, 1], scalars.arguments[i, 2]
        log_prior, d_prior = _log_prior(scalars.priors[i], a, b, c, value)
        gradient[position] = (gradient[position] + d_prior) * slope + d_log_slope
        total += log_prior + log_slope
    return total


@compiled
def joint_priors(joint: JointPriors, values: Reals, gradient: Reals) -> float:
    total = 0.0
    for number, size in enumerate(joint.sizes):
        effects = np.zeros(size)
        add_product(joint.weights, number, values, effects)
        a, b, c = joint.arguments[number, 0], joint.arguments[number, 1], joint.arguments[number, 2]
        if size == 1:
            log_prior, effects[0] = _log_prior(joint.priors[number], a, b, c, effects[0])
        else:
            squares = 0.0
            for effect in effects:
                squares += effect * effect
            log_prior = -0.5 * (c + size) * math.log1p(squares / (c * b * b))
            for i in range(size):
                effects[i] *= -(c + size) / (c * b * b + squares)
        add_transposed_product(joint.weights, number, effects, gradient)
        total += log_prior
    return total


@compiled
def mixture_priors(mixtures: Mixtures, values: Reals, gradient: Reals) -> float:
    total = 0.0
    for term in range(mixtures.starts.size - 1):
        in_spike, in_slab = 0.0, mixtures.log_odds
        for i in range(mixtures.starts[term], mixtures.starts[term + 1]):
            value = values[mixtures.positions[i]]
            in_spike -= 0.5 * (value / mixtures.spike[i]) ** 2 + math.log(mixtures.spike[i])
            in_slab -= 0.5 * (value / mixtures.slab[i]) ** 2 + math.log(mixtures.slab[i])
        log_share, share = log_expit(in_slab - in_spike)
        total += in_slab - log_share
        for i in range(mixtures.starts[term], mixtures.starts[term + 1]):
            precision = share / mixtures.slab[i] ** 2 + (1.0 - share) / mixtures.spike[i] ** 2
            gradient[mixtures.positions[i]] -= precision * values[mixtures.positions[i]]
    return total
