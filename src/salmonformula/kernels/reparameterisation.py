"""The change of coordinates under which a posterior is close to a standard normal.

Block after block, parameters are placed around their mean under a Laplace approximation of the likelihood, given
the earlier blocks and the current sds, and scaled by the matching sd. A well-informed group is thereby centred and a
sparse one non-centred. The Jacobian is exact, so a poor approximation slows the sampler and never changes the answer.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from salmonformula.kernels.compiling import compiled
from salmonformula.kernels.effects import Effects, chain_row
from salmonformula.kernels.hooks import BACKWARD, FORWARD, call_hook
from salmonformula.kernels.matrices import Matrices, add_product, add_transposed_product
from salmonformula.kernels.packing import Ints, RealMatrix, Reals


class Reparameterisation(NamedTuple):
    starts: Ints  # of the blocks, in the arrays below that have an entry per member
    effect_set: Ints  # per block; -1 for the block of coefficients that have no sd
    effect_number: Ints  # per block; its row in the set's chain
    rotated: Ints  # per block
    members: Ints
    sd_entry: Ints  # per member; where the chains hold its prior sd
    information: Reals
    pull: Reals
    couplings: Matrices  # how the earlier blocks change the pull
    rotations: Matrices
    hook_code: Ints  # per block; for one that has no members here, `kernels.factored`
    hook_data: Ints


# Rows of the scratch table that `place` fills for `pull_back_transform`.
_PULL, _SD, _PRECISION, _PRIOR_MEAN = range(4)


@compiled
def _rotate(transform: Reparameterisation, block: int, vector: Reals, backward: bool) -> Reals:
    if not transform.rotated[block]:
        return vector
    result = np.zeros(vector.size)
    if backward:
        add_transposed_product(transform.rotations, block, vector, result)
    else:
        add_product(transform.rotations, block, vector, result)
    return result


@compiled
def place(
    transform: Reparameterisation, effects: Effects, chains: Reals, z: Reals, x: Reals
) -> tuple[float, RealMatrix]:
    """Set the members of x from z. Returns the log Jacobian and the scratch table."""
    scratch, log_jacobian = np.zeros((4, transform.members.size)), 0.0
    for block, number in enumerate(transform.effect_set):
        code = transform.hook_code[block]
        if code != 0:
            log_jacobian += call_hook(code, transform.hook_data[block], FORWARD, (z, x, x, chains, chains))
            continue
        start, end, k = transform.starts[block], transform.starts[block + 1], transform.effect_number[block]
        members, pull, sd = transform.members[start:end], scratch[_PULL, start:end], scratch[_SD, start:end]
        precision, prior_mean = scratch[_PRECISION, start:end], scratch[_PRIOR_MEAN, start:end]
        size = end - start
        if number >= 0:
            for j in range(size):
                precision[j] = 1.0 / chains[transform.sd_entry[start + j]] ** 2
        if k > 0:
            for j in range(size):
                for earlier in range(k):
                    weight = chains[chain_row(effects, number, j, k) + earlier]
                    prior_mean[j] += weight * x[members[j] - (k - earlier) * size]
            for j, value in enumerate(_rotate(transform, block, prior_mean, True)):
                prior_mean[j] = value
        add_product(transform.couplings, block, x, pull)
        information, own_pull = transform.information[start:end], transform.pull[start:end]
        for j in range(size):
            pull[j] += own_pull[j] + precision[j] * prior_mean[j]
            sd[j] = 1.0 / math.sqrt(information[j] + precision[j])
        placed, product = np.empty(size), 1.0
        for j in range(size):
            placed[j] = sd[j] * (sd[j] * pull[j] + z[members[j]])
            product *= sd[j]
            if not 1e-100 < product < 1e100:
                log_jacobian += math.log(product)
                product = 1.0
        log_jacobian += math.log(product)
        for j, value in enumerate(_rotate(transform, block, placed, False)):
            x[members[j]] = value
    return log_jacobian, scratch


@compiled
def pull_back_transform(
    transform: Reparameterisation,
    effects: Effects,
    chains: Reals,
    z: Reals,
    x: Reals,
    scratch: RealMatrix,
    gradient: Reals,
    d_chains: Reals,
) -> None:
    """Turn a gradient by x into one by z, and add the reparameterisation's share to the gradient of the chains."""
    for block in range(transform.effect_set.size - 1, -1, -1):
        code = transform.hook_code[block]
        if code != 0:
            call_hook(code, transform.hook_data[block], BACKWARD, (z, x, gradient, chains, d_chains))
            continue
        start, end, k = transform.starts[block], transform.starts[block + 1], transform.effect_number[block]
        members, pull, sd = transform.members[start:end], scratch[_PULL, start:end], scratch[_SD, start:end]
        precision, prior_mean = scratch[_PRECISION, start:end], scratch[_PRIOR_MEAN, start:end]
        number, size = transform.effect_set[block], end - start
        d_pull = np.empty(size)
        for j in range(size):
            d_pull[j] = gradient[members[j]]
        d_pull = _rotate(transform, block, d_pull, True)
        sd_entry, d_log_sd = transform.sd_entry[start:end], 0.0
        for j in range(size):
            variance, d_placed = sd[j] * sd[j], d_pull[j]
            shift = prior_mean[j] - variance * pull[j] - 0.5 * sd[j] * z[members[j]]
            d_log_sd += variance * precision[j] * (1.0 - 2.0 * d_placed * shift)
            gradient[members[j]], d_pull[j] = sd[j] * d_placed, variance * d_placed
            if number >= 0 and (j == size - 1 or sd_entry[j + 1] != sd_entry[j]):
                d_chains[sd_entry[j]] += d_log_sd / chains[sd_entry[j]]
                d_log_sd = 0.0
        add_transposed_product(transform.couplings, block, d_pull, gradient)
        if k > 0:
            for j in range(size):
                d_pull[j] *= precision[j]
            for j, d_mean in enumerate(_rotate(transform, block, d_pull, False)):
                for earlier in range(k):
                    entry, parent = chain_row(effects, number, j, k) + earlier, members[j] - (k - earlier) * size
                    d_chains[entry] += d_mean * x[parent]
                    gradient[parent] += d_mean * chains[entry]
