"""The priors of `predictors.structures`, compiled apart so that only a model that has one waits for them.

A set's chain holds each level's weight on the level before, and then each level's precision given that one.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from salmonformula.kernels.compiling import compiled
from salmonformula.kernels.hooks import BACKWARD, FORWARD, Arrays, hook
from salmonformula.kernels.packing import Ints, Reals, unpack


class Structures(NamedTuple):
    """One entry per set."""

    first: Ints
    levels: Ints
    first_sd: Ints
    penalties: Ints  # how many; none for a series, whose correlation or range follows its sd
    continuous: Ints
    chain_starts: Ints
    table_starts: Ints
    tables: Reals  # a series' gaps, or one penalty after another


@compiled
def carried(parameter: float, gap: float, continuous: int) -> tuple[float, float]:
    """The correlation across a gap, and its derivative by the correlation at one step, or else by the range."""
    if continuous:
        weight = math.exp(-gap / parameter)
        return weight, weight * gap / (parameter * parameter)
    return parameter**gap, gap * parameter ** (gap - 1.0)


@compiled
def _fill_series(sd: float, parameter: float, continuous: int, gaps: Reals, chain: Reals) -> None:
    last, weight = 0.0, 0.0
    for j, gap in enumerate(gaps):
        if gap > 0 and gap != last:
            last, weight = gap, carried(parameter, gap, continuous)[0]
        chain[j] = weight if gap > 0 else 0.0
        chain[gaps.size + j] = 1.0 / (sd * sd * (1.0 - chain[j] * chain[j]))


@compiled
def _pull_back_series(
    sd: float, parameter: float, continuous: int, gaps: Reals, chain: Reals, d_chain: Reals
) -> tuple[float, float]:
    d_sd, d_parameter, last, slope = 0.0, 0.0, 0.0, 0.0
    for j, gap in enumerate(gaps):
        d_log_precision = d_chain[gaps.size + j] * chain[gaps.size + j]
        d_sd -= 2.0 * d_log_precision / sd
        if gap > 0:
            if gap != last:
                last, slope = gap, carried(parameter, gap, continuous)[1]
            d_parameter += slope * (d_chain[j] + 2.0 * d_log_precision * chain[j] / (1.0 - chain[j] * chain[j]))
    return d_sd, d_parameter


@compiled
def _log_prior(own: Reals, d_own: Reals, chain: Reals, d_chain: Reals) -> float:
    total, product = 0.0, 1.0
    for j in range(own.size):
        before = max(j - 1, 0)  # the first has no weight
        residual, precision = own[j] - chain[j] * own[before], chain[own.size + j]
        total -= 0.5 * precision * residual * residual
        d_own[j] -= precision * residual
        d_own[before] += precision * residual * chain[j]
        d_chain[j] += precision * residual * own[before]
        d_chain[own.size + j] += 0.5 * (1.0 / precision - residual * residual)
        product *= precision
        if not 1e-100 < product < 1e100:
            total += 0.5 * math.log(product)
            product = 1.0
    return total + 0.5 * math.log(product)


@hook
def structured_priors(step: int, arrays_address: int, data_address: int) -> float:
    """FORWARD fills the chains, DENSITY reads them, and BACKWARD hands their gradient to the sds and correlations."""
    arrays, sets = unpack(arrays_address, Arrays), unpack(data_address, Structures)
    values, gradient, total = arrays.point, arrays.gradient, 0.0
    for number, size in enumerate(sets.levels):
        first, sd, start = sets.first[number], sets.first_sd[number], sets.chain_starts[number]
        chain, d_chain = arrays.chains[start : start + 2 * size], arrays.d_chains[start : start + 2 * size]
        table = sets.tables[sets.table_starts[number] : sets.table_starts[number + 1]]
        continuous = sets.continuous[number]
        if step == FORWARD:
            if sets.penalties[number] == 0:
                _fill_series(values[sd], values[sd + 1], continuous, table, chain)
            for m in range(sets.penalties[number]):
                for j in range(size):
                    chain[size + j] += table[m * size + j] / (values[sd + m] * values[sd + m])
        elif step == BACKWARD:
            if sets.penalties[number] == 0:
                d_sd, d_correlation = _pull_back_series(values[sd], values[sd + 1], continuous, table, chain, d_chain)
                gradient[sd] += d_sd
                gradient[sd + 1] += d_correlation
            for m in range(sets.penalties[number]):
                by_precision = 0.0
                for j in range(size):
                    by_precision += d_chain[size + j] * table[m * size + j]
                gradient[sd + m] -= 2.0 * by_precision / (values[sd + m] * values[sd + m] * values[sd + m])
        else:
            total += _log_prior(values[first : first + size], gradient[first : first + size], chain, d_chain)
    return total
