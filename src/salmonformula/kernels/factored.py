"""The reparameterisation of a block whose prior precision no one rotation makes diagonal.

The block's precision, curvature plus prior, is factored as L L' for the current sds and correlation, and the block is
put at inv(L') (inv(L) pull + z). Only each row's entries from its first one to the diagonal are kept, so a series costs
time in proportion to its length, even with a few full rows for coefficients at the end.

The curvature and the pull each have a second share, which is scaled as a response's dispersion changes.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from salmonformula.kernels.compiling import compiled
from salmonformula.kernels.hooks import FORWARD, Arrays, hook
from salmonformula.kernels.matrices import Matrices, add_product, add_transposed_product
from salmonformula.kernels.packing import Ints, RealMatrix, Reals, unpack


class Factored(NamedTuple):
    members: Ints  # by row
    weight_entry: Ints  # where the chains hold a member's weight on the member before it, or -1
    precision_entry: Ints  # and its prior precision, or -1
    first: Ints  # the first column that is kept
    base: Ints  # entry (i, j) is kept at base[i] + j
    curvature: RealMatrix  # by share
    pull: RealMatrix
    couplings: Matrices  # by share, how the earlier blocks change the pull
    # The second share is divided by floor + (1 - floor) exp(power (x[dispersion] - origin)).
    dispersion: int  # -1 if there is none
    origin: float
    power: float
    floor: float
    room: int  # where its stretch of the chains begins: L, then inv(L) pull, then the pull's second share


@compiled
def _factor(first: Ints, base: Ints, lower: Reals) -> float:
    """In place. Returns the log determinant of L."""
    total, product = 0.0, 1.0
    for i in range(first.size):
        own = base[i]
        for j in range(first[i], i + 1):
            other, left = base[j], 0.0
            for k in range(max(first[i], first[j]), j):
                left += lower[np.uint64(own + k)] * lower[np.uint64(other + k)]
            left = lower[own + j] - left
            # Any L gives a valid change of coordinates, so a precision that is not quite positive does no harm.
            lower[own + j] = left / lower[other + j] if j < i else math.sqrt(abs(left))
        product *= lower[own + i]
        if not 1e-100 < product < 1e100:
            total += math.log(product)
            product = 1.0
    return total + math.log(product)


@compiled
def _pull_back_factor(first: Ints, base: Ints, lower: Reals, d_lower: Reals) -> None:
    """Turn a gradient by L into one by the entries that were factored."""
    for i in range(first.size - 1, -1, -1):
        own = base[i]
        d_lower[own + i] *= 0.5 / lower[own + i]
        for k in range(first[i], i):
            d_lower[own + k] -= 2.0 * d_lower[own + i] * lower[own + k]
        for j in range(i - 1, first[i] - 1, -1):
            other = base[j]
            d_left = d_lower[own + j] = d_lower[own + j] / lower[other + j]
            d_lower[other + j] -= d_left * lower[own + j]
            for k in range(max(first[i], first[j]), j):
                d_lower[np.uint64(own + k)] -= d_left * lower[np.uint64(other + k)]
                d_lower[np.uint64(other + k)] -= d_left * lower[np.uint64(own + k)]


@compiled
def _solve(first: Ints, base: Ints, lower: Reals, vector: Reals) -> None:
    for i in range(first.size):
        total = 0.0
        for k in range(first[i], i):
            total += lower[np.uint64(base[i] + k)] * vector[np.uint64(k)]
        vector[i] = (vector[i] - total) / lower[base[i] + i]


@compiled
def _solve_transposed(first: Ints, base: Ints, lower: Reals, vector: Reals) -> None:
    for i in range(first.size - 1, -1, -1):
        value = vector[i] = vector[i] / lower[base[i] + i]
        for k in range(first[i], i):
            vector[np.uint64(k)] -= lower[np.uint64(base[i] + k)] * value


@compiled
def _place(block: Factored, arrays: Arrays, scale: float, lower: Reals, solved: Reals, scaled: Reals) -> float:
    x, chains, base = arrays.point, arrays.chains, block.base
    for e in range(lower.size):
        lower[e] = block.curvature[0, e] + scale * block.curvature[1, e]
    add_product(block.couplings, 0, x, solved)
    add_product(block.couplings, 1, x, scaled)
    for i in range(base.size):
        scaled[i] += block.pull[1, i]
        solved[i] += block.pull[0, i] + scale * scaled[i]
        if block.precision_entry[i] >= 0:
            lower[base[i] + i] += chains[block.precision_entry[i]]
        if block.weight_entry[i] >= 0:
            weight, precision = chains[block.weight_entry[i]], chains[block.precision_entry[i]]
            lower[base[i] + i - 1] -= weight * precision
            lower[base[i - 1] + i - 1] += weight * weight * precision
    log_determinant = _factor(block.first, base, lower)
    _solve(block.first, base, lower, solved)
    placed = np.empty(base.size)
    for i, member in enumerate(block.members):
        placed[i] = solved[i] + arrays.z[member]
    _solve_transposed(block.first, base, lower, placed)
    for i, member in enumerate(block.members):
        x[member] = placed[i]
    return -log_determinant


@compiled
def _pull_back(block: Factored, arrays: Arrays, scale: float, lower: Reals, solved: Reals, scaled: Reals) -> None:
    x, gradient, chains, d_chains = arrays.point, arrays.gradient, arrays.chains, arrays.d_chains
    first, base, d_lower = block.first, block.base, d_chains[block.room : block.room + lower.size]
    d_z, d_pull = np.empty(base.size), np.empty(base.size)
    for i, member in enumerate(block.members):
        d_z[i] = gradient[member]
    _solve(first, base, lower, d_z)
    for i, member in enumerate(block.members):
        gradient[member] = d_pull[i] = d_z[i]
    _solve_transposed(first, base, lower, d_pull)
    for i, member in enumerate(block.members):
        for k in range(first[i], i + 1):
            d_lower[np.uint64(base[i] + k)] = -x[member] * d_z[np.uint64(k)] - d_pull[i] * solved[np.uint64(k)]
        d_lower[base[i] + i] -= 1.0 / lower[base[i] + i]
    _pull_back_factor(first, base, lower, d_lower)
    for i in range(base.size):
        if block.precision_entry[i] >= 0:
            d_chains[block.precision_entry[i]] += d_lower[base[i] + i]
        if block.weight_entry[i] >= 0:
            weight, precision = chains[block.weight_entry[i]], chains[block.precision_entry[i]]
            beside, before = d_lower[base[i] + i - 1], d_lower[base[i - 1] + i - 1]
            d_chains[block.weight_entry[i]] += precision * (2.0 * weight * before - beside)
            d_chains[block.precision_entry[i]] += weight * (weight * before - beside)
    add_transposed_product(block.couplings, 0, d_pull, gradient)
    if block.dispersion >= 0:
        d_scale = 0.0
        for e in range(lower.size):
            d_scale += d_lower[e] * block.curvature[1, e]
        for i in range(base.size):
            d_scale += d_pull[i] * scaled[i]
            d_pull[i] *= scale
        add_transposed_product(block.couplings, 1, d_pull, gradient)
        by_coordinate = -block.power * scale * (1.0 - block.floor * scale) * d_scale
        gradient[block.dispersion] += by_coordinate * math.exp(-x[block.dispersion])  # its gradient is still by value


@hook
def factored_block(step: int, arrays_address: int, data_address: int) -> float:
    """FORWARD sets the members from z and returns the log Jacobian. BACKWARD turns their gradient into one by z."""
    arrays, block = unpack(arrays_address, Arrays), unpack(data_address, Factored)
    noise = math.exp(block.power * (arrays.point[block.dispersion] - block.origin)) if block.dispersion >= 0 else 1.0
    scale = 1.0 / (block.floor + (1.0 - block.floor) * noise)
    end, size = block.room + block.curvature.shape[1], block.members.size
    lower, solved = arrays.chains[block.room : end], arrays.chains[end : end + size]
    scaled = arrays.chains[end + size : end + 2 * size]
    if step == FORWARD:
        return _place(block, arrays, scale, lower, solved, scaled)
    _pull_back(block, arrays, scale, lower, solved, scaled)
    return 0.0
