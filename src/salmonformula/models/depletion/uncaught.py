"""The density of the responses that read N, averaged over the fish that each survey left uncaught.

Given the catches, those are Poisson or negative binomial. Each call sums over the run of counts that holds their
mass, and lengthens it until both its ends are negligible with and without the responses. The sum is divided by the
run's own mass, so that a table which is too short is no wall to the sampler, and can be seen and lengthened.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from salmonformula.kernels.codes import INFLATED_ZEROS, NEGBINOMIAL
from salmonformula.kernels.compiling import compiled, inlined
from salmonformula.kernels.elementary import exp, log
from salmonformula.kernels.likelihood import Inputs
from salmonformula.kernels.packing import Reals
from salmonformula.kernels.responses import Responses
from salmonformula.kernels.special import log_expit
from salmonformula.models.depletion.cells import (
    SLOTS_PER_READER,
    WORK_ROWS,
    Run,
    Windows,
    add_gradient,
    add_log_density,
    position,
)

_NEGLIGIBLE = math.log(1e-7)  # an end's weight, beside the largest
_REACH = 5.9  # sds each way, at the first try
_LANES = 4  # runs are multiples of this, so that their loops vectorise with no remainder


class Uncaught(NamedTuple):
    """The chance of u goes as rate^u / u!, times Γ(size + u) for a negative binomial."""

    log_rate: float
    d_log_rate: float  # by N's linear predictor; minus this is also its derivative by log(shape)
    shape: float  # 0 for a Poisson
    size: float
    log_extra_zero: float  # what zero inflation adds to the log chance of u = 0
    zero_by_eta: float  # and the derivatives of that
    zero_by_spread: float
    zero_by_extra: float


@inlined
def _uncaught(inputs: Inputs, totals: Responses, survey: int, log_missed: float) -> Uncaught:
    eta, caught = inputs.eta[survey], totals.y[survey]
    if totals.family[0] == NEGBINOMIAL:
        log_shape = inputs.eta[position(inputs, 1, survey)]
        shape, (log_share, share) = math.exp(log_shape), log_expit(eta - log_shape)
        log_rate, d_log_rate = log_missed + log_share, 1.0 - share
        log_empty, empty_by_eta = shape * log_expit(log_shape - eta)[0], -shape * share
        empty_by_spread = log_empty - empty_by_eta
    else:
        log_rate, d_log_rate, shape, empty_by_spread = eta + log_missed, 1.0, 0.0, 0.0
        log_empty = empty_by_eta = -math.exp(eta) if caught == 0 else 0.0
    if totals.zeros[0] != INFLATED_ZEROS or caught > 0:
        return Uncaught(log_rate, d_log_rate, shape, shape + caught, 0.0, 0.0, 0.0, 0.0)
    log_plain, plain = log_expit(log_empty - inputs.eta[position(inputs, 2, survey)])
    extra = 1.0 - plain
    return Uncaught(
        log_rate, d_log_rate, shape, shape, -log_plain, -extra * empty_by_eta, -extra * empty_by_spread, extra
    )


@inlined
def _first_try(law: Uncaught, width: int) -> tuple[int, int]:
    rate = math.exp(law.log_rate)
    stretch = 1.0 / (1.0 - rate) if law.shape else 1.0
    mean = law.size * rate * stretch if law.shape else rate
    reach = _REACH * math.sqrt(mean * stretch)
    low, high = mean - 0.9 * reach, mean + reach + 4.5 * (2.0 * stretch - 1.0)
    end = min(int(high) // _LANES * _LANES + _LANES, width) if 0.0 <= high < width else width
    start = int(min(low, end - _LANES)) // _LANES * _LANES if low > 0 and not law.log_extra_zero else 0
    return start, end


@inlined
def _log_chances(law: Uncaught, log_factorial: Reals, start: int, size: int, out: Reals, by_spread: Reals) -> None:
    """Up to a constant, with the derivative of their log-gamma terms by log(shape)."""
    factorials = log_factorial[start:]
    if law.shape:
        for j in range(size):
            out[j], by_spread[j] = log(law.size + start + j), law.shape / (law.size + start + j)
        gammas = d_gammas = 0.0
        for j in range(size):
            gammas, out[j] = gammas + out[j], gammas + j * law.log_rate - factorials[j]
            d_gammas, by_spread[j] = d_gammas + by_spread[j], d_gammas
    else:
        for j in range(size):
            out[j] = j * law.log_rate - factorials[j]
    out[0] += law.log_extra_zero


@inlined
def _peaks(first: Reals, second: Reals, size: int) -> tuple[float, float]:
    a = b = -math.inf
    for j in range(size):
        a, b = first[j] if first[j] > a else a, second[j] if second[j] > b else b
    return a, b


@compiled
def sum_over_uncaught(
    inputs: Inputs, totals: Responses, data: Windows, first_slot: int, log_missed: Reals, d_log_missed: Reals
) -> float:
    count, total = data.responses.family.size, 0.0
    work = np.empty((count, WORK_ROWS, data.widest))
    before, after, by_spread = np.empty(data.widest), np.empty(data.widest), np.empty(data.widest)
    for s in range(log_missed.size):
        width = data.cell_starts[s + 1] - data.cell_starts[s]
        if not width:
            continue
        law = _uncaught(inputs, totals, s, log_missed[s])
        start, end = _first_try(law, width)
        while True:
            size = end - start
            run = Run(s, data.cell_starts[s] + start, int(totals.y[s]) + start, size)
            _log_chances(law, data.log_factorial, start, size, before, by_spread)
            for j in range(size):
                after[j] = before[j]
            for r in range(count):
                if data.rows[r, s] >= 0:
                    add_log_density(inputs, data, r, first_slot + SLOTS_PER_READER * r, run, work[r], after)
            peak_before, peak_after = _peaks(before, after, size)
            possible = peak_after > -math.inf
            last = max(before[size - 1] - peak_before, after[size - 1] - peak_after) if possible else 0.0
            lower = start > 0 and max(before[0] - peak_before, after[0] - peak_after) > _NEGLIGIBLE
            higher = end < width and last > _NEGLIGIBLE
            if not (lower or higher):
                break
            step = (size // (2 * _LANES) + 1) * _LANES
            start, end = max(start - step * lower, 0), min(end + step * higher, width)
        mass_before = mass_after = 0.0
        for j in range(size):
            before[j], after[j] = exp(before[j] - peak_before), exp(after[j] - peak_after)
            mass_before += before[j]
            mass_after += after[j]
        value = peak_after - peak_before + math.log(mass_after / mass_before)
        total += value
        if inputs.pointwise.size:
            inputs.pointwise[totals.unit[s]] += value
        by_log_rate, scale_before, scale_after = 0.0, 1.0 / mass_before, 1.0 / mass_after
        for j in range(size):
            after[j] *= scale_after
            before[j] = after[j] - before[j] * scale_before  # from here, how the responses shift the weights
            by_log_rate += j * before[j]
        d_log_missed[s] += by_log_rate
        inputs.d_eta[s] += by_log_rate * law.d_log_rate + before[0] * law.zero_by_eta
        inputs.d_eta[position(inputs, 2, s)] += before[0] * law.zero_by_extra
        if law.shape:
            d_spread = before[0] * law.zero_by_spread - by_log_rate * law.d_log_rate
            for j in range(size):
                d_spread += before[j] * by_spread[j]
            inputs.d_eta[position(inputs, 1, s)] += d_spread
        for r in range(count):
            if data.rows[r, s] >= 0:
                add_gradient(inputs, data, r, first_slot + SLOTS_PER_READER * r, run, work[r], after)
        if data.drawn.size:
            data.drawn[s] = start + _quantile(after, size, data.drawn[s])
            data.overflow[s] = math.exp(last) if end == width else 0.0
    return total


@compiled
def _quantile(weights: Reals, size: int, share: float) -> int:
    for j in range(size):
        share -= weights[j]
        if share < 0.0:
            return j
    return size - 1
