"""The two functions that the sampler calls, for every model kind.

z (sampler) -> x (unbounded) -> values (as the user reads them) -> linear predictors -> the kind's kernel
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types
from numba.core import cgutils

from salmonformula.kernels.codes import IDENTITY_LINK, LOG_LINK
from salmonformula.kernels.compiling import compiled, entry_point, intrinsic
from salmonformula.kernels.effects import Effects, effect_priors, fill_chains, pull_back_chains
from salmonformula.kernels.likelihood import call_kernel
from salmonformula.kernels.matrices import Matrices, add_product, add_transposed_product
from salmonformula.kernels.packing import Ints, RealMatrix, Reals, unpack
from salmonformula.kernels.reparameterisation import Reparameterisation, place, pull_back_transform
from salmonformula.kernels.ridges import RidgeTransforms, along_ridges, pull_back_ridges
from salmonformula.kernels.scalars import (
    JointPriors,
    Mixtures,
    Scalars,
    constrain,
    joint_priors,
    mixture_priors,
    pull_back,
)
from salmonformula.kernels.softplus import Softplus, pull_back_softplus, straighten


class Centring(NamedTuple):
    """Intercepts are sampled, and get their prior, at the mean of the other columns."""

    intercepts: Ints
    coefficients: Ints
    means: Reals


class LinearPredictors(NamedTuple):
    starts: Ints
    links: Ints
    offsets: Reals
    matrices: Matrices


class Target(NamedTuple):
    hyperparameters: Scalars  # the sds and correlations of effects, which the reparameterisation reads
    coefficients: Scalars
    joint: JointPriors
    mixtures: Mixtures
    effects: Effects
    centring: Centring
    ridges: RidgeTransforms
    linear_predictors: LinearPredictors
    transform: Reparameterisation
    softplus: Softplus
    kernel_address: int
    data_address: int
    with_effect_priors: int  # off while the likelihood's curvature is measured


@intrinsic
def _array_pointer(typing_context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], cgutils.voidptr_t)

    return types.voidptr(types.int64), generate


@compiled
def _forward(target: Target, z: Reals) -> tuple[Reals, Reals, Reals, float, RealMatrix]:
    x, values = z.copy(), np.empty(z.size)
    chains = np.zeros(target.effects.chain_starts[-1])
    straighten(target.softplus, z, x)
    constrain(target.hyperparameters, x, values)
    fill_chains(target.effects, values, chains)
    log_jacobian, scratch = place(target.transform, target.effects, chains, z, x)
    for number, first in enumerate(target.effects.first):
        for i in range(first, first + target.effects.width[number] * target.effects.levels[number]):
            values[i] = x[i]
    constrain(target.coefficients, along_ridges(target.ridges, x), values)
    for i, mean in enumerate(target.centring.means):
        values[target.centring.intercepts[i]] -= mean * values[target.centring.coefficients[i]]
    return x, values, chains, log_jacobian, scratch


@compiled
def _log_likelihood(target: Target, values: Reals, gradient: Reals) -> float:
    linear_predictors = target.linear_predictors
    size = linear_predictors.offsets.size
    # One allocation, read again below, so that it outlives the call that is given only its address.
    work = np.empty(2 * size + 8)
    eta, d_eta, words = work[:size], work[size : 2 * size], work[2 * size :].view(np.int64)
    for i in range(size):
        eta[i], d_eta[i] = linear_predictors.offsets[i], 0.0
    for number, link in enumerate(linear_predictors.links):
        own = eta[linear_predictors.starts[number] : linear_predictors.starts[number + 1]]
        add_product(linear_predictors.matrices, number, values, own)
        if link != IDENTITY_LINK:
            for i in range(own.size):
                own[i] = math.log(own[i] if link == LOG_LINK else own[i] / (1.0 - own[i]))
    words[0], words[1], words[2], words[3] = eta.ctypes.data, size, d_eta.ctypes.data, size
    words[4], words[5], words[6], words[7] = linear_predictors.starts.ctypes.data, linear_predictors.starts.size, 0, 0
    total = call_kernel(target.kernel_address, np.int64(words.ctypes.data), target.data_address)
    for number, link in enumerate(linear_predictors.links):
        start, end = linear_predictors.starts[number], linear_predictors.starts[number + 1]
        if link != IDENTITY_LINK:
            for i in range(start, end):
                d_eta[i] *= math.exp(-eta[i]) if link == LOG_LINK else 2.0 + 2.0 * math.cosh(eta[i])
        add_transposed_product(linear_predictors.matrices, number, d_eta[start:end], gradient)
    return total


@entry_point(types.int64(*[types.int64] * 5))
def log_posterior(size: int, z_address: int, gradient_address: int, result_address: int, target_address: int) -> int:
    target = unpack(target_address, Target)
    z = numba.carray(_array_pointer(z_address), size, np.float64)
    gradient = numba.carray(_array_pointer(gradient_address), size, np.float64)
    x, values, chains, total, scratch = _forward(target, z)
    d_chains = np.zeros(chains.size)
    for i in range(size):
        gradient[i] = 0.0
    total += _log_likelihood(target, values, gradient)
    total += joint_priors(target.joint, values, gradient)
    for i, mean in enumerate(target.centring.means):
        gradient[target.centring.coefficients[i]] -= mean * gradient[target.centring.intercepts[i]]
    if target.with_effect_priors:
        total += effect_priors(target.effects, values, chains, gradient, d_chains)
    total += mixture_priors(target.mixtures, values, gradient)
    total += pull_back(target.coefficients, along_ridges(target.ridges, x), gradient)
    total += pull_back_ridges(target.ridges, x, gradient)
    pull_back_transform(target.transform, target.effects, chains, z, x, scratch, gradient, d_chains)
    pull_back_chains(target.effects, values, chains, d_chains, gradient)
    total += pull_back(target.hyperparameters, x, gradient)
    total += pull_back_softplus(target.softplus, z, gradient)
    numba.carray(_array_pointer(result_address), 1, np.float64)[0] = total
    for i in range(size):
        total += gradient[i]
    return 0 if math.isfinite(total) else 1  # the sampler takes a positive code as a step to reject


@entry_point(types.int64(*[types.int64] * 5))
def expand(size: int, wanted: int, z_address: int, result_address: int, target_address: int) -> int:
    """Write the values at z; where twice as many numbers are wanted, x follows them."""
    x, values, _, _, _ = _forward(
        unpack(target_address, Target), numba.carray(_array_pointer(z_address), size, np.float64)
    )
    result = numba.carray(_array_pointer(result_address), wanted, np.float64)
    for i in range(wanted):
        result[i] = values[i] if i < size else x[i - size]
    return 0
