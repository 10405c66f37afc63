"""Sums over the number of gamma-distributed clumps that make up a Tweedie value."""

from __future__ import annotations

import math

import numpy as np

from salmonformula.families.series.incomplete import one_gamma
from salmonformula.kernels.compiling import compiled
from salmonformula.kernels.packing import Reals
from salmonformula.kernels.special import digamma, log_expit

_TABLED, _MOST_CLUMPS, _MOST_STEPS = 512, 1e13, 100_000
_NEGLIGIBLE = -34.0  # a term's log, beside the largest


@compiled
def _factorials(j: float, shape: float) -> tuple[float, float]:
    return math.lgamma(j + 1.0) + math.lgamma(j * shape), j * digamma(j * shape)


def log_clump_sum(z: Reals, shape: Reals) -> tuple[Reals, Reals, Reals]:
    """The log of the sum over j from 1 of exp(j z) / (j! Γ(j shape)), taken outward from its largest term."""
    value, by_z, by_shape = np.empty(z.size), np.empty(z.size), np.empty(z.size)
    table = np.zeros((_TABLED, 3))  # the shape that an entry is for, and its `_factorials`
    for i in range(z.size):
        a = shape[i]
        peak = math.exp((z[i] - a * math.log(a)) / (1.0 + a))
        if not (peak < _MOST_CLUMPS and z[i] > -math.inf):
            value[i] = by_z[i] = by_shape[i] = math.nan
            continue
        # The terms follow a bell. Points that are 0.6 sd apart give its area to the last digit.
        start, stride = max(1, int(peak + 0.5)), max(1, int(0.6 * math.sqrt(peak / (1.0 + a))))
        top, total, clumps, slope = -math.inf, 0.0, 0.0, 0.0
        for j, step in ((start, stride), (start - stride, -stride)):
            while j >= 1:
                if j < _TABLED:
                    if table[j, 0] != a:
                        table[j, 0] = a
                        table[j, 1], table[j, 2] = _factorials(float(j), a)
                    divisor, by_a = table[j, 1], table[j, 2]
                else:
                    divisor, by_a = _factorials(float(j), a)
                log_term = j * z[i] - divisor
                if log_term > top:
                    shrink = math.exp(top - log_term)
                    top, total, clumps, slope = log_term, total * shrink, clumps * shrink, slope * shrink
                elif not log_term - top > _NEGLIGIBLE:
                    break
                term = math.exp(log_term - top)
                total, clumps, slope = total + term, clumps + term * j, slope - term * by_a
                j += step
        value[i], by_z[i], by_shape[i] = top + math.log(total * stride), clumps / total, slope / total
    return value, by_z, by_shape


@compiled
def _log_tail(side: float, log_rate: float, shape: float, log_x: float, biased: float) -> tuple[float, ...]:
    """The log chance of the lower side (1) or the upper (-1), less the rate, and its three derivatives."""
    rate, top, total, by_rate, by_shape, by_x = math.exp(log_rate), -math.inf, 0.0, 0.0, 0.0, 0.0
    if not rate < 1e7:
        return math.nan, math.nan, math.nan, math.nan
    if side > 0 and not biased:  # no clump at all
        top, total = 0.0, 1.0
    first = 0 if biased else 1
    start = max(first, int(rate))
    for j, step in ((start, 1), (start - 1, -1)):
        before = -math.inf
        while j >= first:
            odds, odds_by_a, odds_by_x = one_gamma((j + biased) * shape + biased, log_x)
            log_term = j * log_rate - math.lgamma(j + 1.0) + log_expit(side * odds)[0]
            if math.isnan(log_term) or j > start + _MOST_STEPS:
                return math.nan, math.nan, math.nan, math.nan
            if log_term > top:
                shrink = math.exp(top - log_term)
                top, total = log_term, total * shrink
                by_rate, by_shape, by_x = by_rate * shrink, by_shape * shrink, by_x * shrink
            elif log_term - top < _NEGLIGIBLE and log_term <= before:
                break
            term, gain = math.exp(log_term - top), side * log_expit(-side * odds)[1]
            total, by_rate, by_x = total + term, by_rate + term * j, by_x + term * gain * odds_by_x
            by_shape += term * gain * odds_by_a * (j + biased)
            before, j = log_term, j + step
    return top + math.log(total), by_rate / total, by_shape / total, by_x / total


def tweedie_odds(log_rate: Reals, shape: Reals, log_x: Reals, biased: Reals) -> tuple[Reals, Reals, Reals, Reals]:
    """The log odds that a Poisson number of gamma clumps of scale 1 sum to x at most; or so, weighted by the sum."""
    size = shape.size
    odds, by_rate, by_shape, by_x = np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size)
    for i in range(size):
        if log_x[i] == -math.inf:
            rate = math.exp(log_rate[i])
            above_zero = -math.expm1(-rate)
            odds[i], by_rate[i] = -rate - math.log(above_zero), -rate / above_zero
            continue
        for side in (1.0, -1.0):
            tail = _log_tail(side, log_rate[i], shape[i], log_x[i], biased[i])
            odds[i] += side * tail[0]
            by_rate[i] += side * tail[1]
            by_shape[i] += side * tail[2]
            by_x[i] += side * tail[3]
    return odds, by_rate, by_shape, by_x
