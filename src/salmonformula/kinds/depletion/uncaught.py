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
from salmonformula.kernels.compiling import borrowing, compiled, inlined
from salmonformula.kernels.densities import WORK_ROWS
from salmonformula.kernels.elementary import exp, log
from salmonformula.kernels.likelihood import Inputs
from salmonformula.kernels.packing import RealCube, RealMatrix, Reals
from salmonformula.kernels.responses import Responses
from salmonformula.kernels.special import log_expit
from salmonformula.kinds.depletion.cells import (
    PREDICTORS_PER_READER,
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

    rate: float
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
    rate = math.exp(log_rate)
    if totals.zeros[0] != INFLATED_ZEROS or caught > 0:
        return Uncaught(rate, log_rate, d_log_rate, shape, shape + caught, 0.0, 0.0, 0.0, 0.0)
    log_plain, plain = log_expit(log_empty - inputs.eta[position(inputs, 2, survey)])
    extra = 1.0 - plain
    return Uncaught(
        rate, log_rate, d_log_rate, shape, shape, -log_plain, -extra * empty_by_eta, -extra * empty_by_spread, extra
    )


@inlined
def _first_try(law: Uncaught, width: int) -> tuple[int, int]:
    rate = law.rate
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
def _peak(values: Reals, size: int) -> float:
    # Four running maxima, which do not wait for each other.
    a = b = c = d = -math.inf
    for j in range(0, size, _LANES):
        a, b, c, d = max(a, values[j]), max(b, values[j + 1]), max(c, values[j + 2]), max(d, values[j + 3])
    return max(a, b, c, d)


@inlined
def _normalise(weights: Reals, size: int, peak: float) -> tuple[float, float]:
    """Turn log weights into shares. Return the log of their sum, and their mean place in the run."""
    mass = moment = 0.0
    for j in range(size):
        weights[j] = exp(weights[j] - peak)
        mass += weights[j]
        moment += j * weights[j]
    for j in range(size):
        weights[j] /= mass
    return peak + math.log(mass), moment / mass


@compiled
def sum_over_uncaught(
    inputs: Inputs, totals: Responses, data: Windows, first_predictor: int, log_missed: Reals, d_log_missed: Reals
) -> float:
    work, weights = np.empty((data.responses.family.size, WORK_ROWS, data.widest)), np.empty((3, data.widest))
    return _all_surveys(inputs, totals, data, first_predictor, log_missed, d_log_missed, work, weights)


@borrowing
def _all_surveys(
    inputs: Inputs, totals: Responses, data: Windows, first_predictor: int, log_missed: Reals, d_log_missed: Reals,
    work: RealCube, weights: RealMatrix,
) -> float:  # fmt: skip
    count, total = data.responses.family.size, 0.0
    before, after, by_spread = weights[0], weights[1], weights[2]  # log weights, without and with the responses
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
                    add_log_density(inputs, data, r, first_predictor + PREDICTORS_PER_READER * r, run, work[r], after)
            peak = _peak(after, size)
            first, last = (after[0] - peak, after[size - 1] - peak) if peak > -math.inf else (0.0, 0.0)
            known = not law.shape and not law.log_extra_zero and end < width  # a Poisson's own mass needs no sum
            peak_before = 0.0 if known else _peak(before, size)
            if not known:
                first, last = max(first, before[0] - peak_before), max(last, before[size - 1] - peak_before)
            lower = start > 0 and first > _NEGLIGIBLE
            higher = end < width and last > _NEGLIGIBLE
            if not (lower or higher):
                break
            step = (size // (2 * _LANES) + 1) * _LANES
            start, end = max(start - step * lower, 0), min(end + step * higher, width)
        value, by_log_rate = _normalise(after, size, peak)
        mass, mean = (
            (law.rate - start * law.log_rate, law.rate - start) if known else _normalise(before, size, peak_before)
        )
        value, by_log_rate = value - mass, by_log_rate - mean
        total += value
        if inputs.pointwise.size:
            inputs.pointwise[totals.unit[s]] += value
        d_log_missed[s] += by_log_rate
        inputs.d_eta[s] += by_log_rate * law.d_log_rate
        if law.log_extra_zero:
            inputs.d_eta[s] += (after[0] - before[0]) * law.zero_by_eta
            inputs.d_eta[position(inputs, 2, s)] += (after[0] - before[0]) * law.zero_by_extra
        if law.shape:
            d_spread = (after[0] - before[0]) * law.zero_by_spread - by_log_rate * law.d_log_rate
            for j in range(size):
                d_spread += (after[j] - before[j]) * by_spread[j]
            inputs.d_eta[position(inputs, 1, s)] += d_spread
        for r in range(count):
            if data.rows[r, s] >= 0:
                add_gradient(inputs, data, r, first_predictor + PREDICTORS_PER_READER * r, run, work[r], after)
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
