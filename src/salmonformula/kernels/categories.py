"""The likelihood of a response whose values are categories, added to that of another kernel if there is one."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from salmonformula.kernels.compiling import borrowing, compiled
from salmonformula.kernels.elementary import exp, log
from salmonformula.kernels.likelihood import Inputs, call_kernel, kernel, linear_predictor
from salmonformula.kernels.packing import Ints, Reals, unpack
from salmonformula.kernels.special import log_expit

ORDINAL_LINKS = ("logit", "probit", "cloglog", "cauchit")
LOGIT, PROBIT, CLOGLOG, CAUCHIT = range(4)


class Categories(NamedTuple):
    kernel_address: int  # 0 for none
    data_address: int
    first: int  # of its linear predictors
    size: int  # the number of categories
    link: int
    y: Ints  # from 0
    weights: Reals
    unit: Ints


@borrowing
def _between(link: int, low: float, high: float) -> tuple[float, float, float]:
    """log(F(high) - F(low)), and its derivatives by each. Either may be infinite."""
    if link == CLOGLOG:
        below, above = math.exp(low), math.exp(min(high, 700.0))
        share = -math.expm1(below - above)
        return math.log(share) - below, -below / share, above * math.exp(below - above) / share
    # The two others are symmetric, and a difference is more exact in the lower tail.
    left, right = (-high, -low) if low > 0 else (low, high)
    if link == PROBIT:
        chance = 0.5 * (math.erfc(-right * math.sqrt(0.5)) - math.erfc(-left * math.sqrt(0.5)))
        scale = math.sqrt(2.0 * math.pi) * chance
        return math.log(chance), -math.exp(-0.5 * low * low) / scale, math.exp(-0.5 * high * high) / scale
    angle = math.atan2(1.0, -right) - math.atan2(1.0, -left)
    return math.log(angle / math.pi), -1.0 / ((1.0 + low * low) * angle), 1.0 / ((1.0 + high * high) * angle)


@compiled
def _ordinal(inputs: Inputs, data: Categories, values: Reals) -> None:
    eta, d_eta = linear_predictor(inputs, data.first)
    thresholds, d_thresholds = linear_predictor(inputs, data.first + 1)
    work, table = np.empty((2, eta.size)), np.empty((4, data.size + 1))
    low, high, edges, d_edges, by_gap, d_gap = work[0], work[1], table[0], table[1], table[2], table[3]
    for k in range(data.size + 1):
        edges[k] = -math.inf if k == 0 else math.inf if k == data.size else thresholds[k - 1]
        d_edges[k] = 0.0
    for k in range(data.size):
        # With the logit link the chance is F(high) (1 - F(low)) times a factor that depends only on the gap.
        gap = edges[k + 1] - edges[k] if data.link == LOGIT else math.inf
        by_gap[k], d_gap[k] = math.log(-math.expm1(-gap)), 1.0 / math.expm1(gap)
    for i in range(eta.size):
        low[i], high[i] = edges[data.y[i]] - eta[i], edges[data.y[i] + 1] - eta[i]
    # From here on `low` and `high` hold the derivatives by themselves.
    if data.link == LOGIT:
        for i in range(eta.size):
            (log_above, above), (log_below, below) = log_expit(-low[i]), log_expit(high[i])
            values[i], low[i], high[i] = log_above + log_below, above - 1.0, 1.0 - below
    else:
        for i in range(eta.size):
            values[i], low[i], high[i] = _between(data.link, low[i], high[i])
    for i in range(eta.size):
        k, weight = data.y[i], data.weights[i]
        if weight:
            values[i] += by_gap[k]
            d_eta[i] -= weight * (low[i] + high[i])
            d_edges[k] += weight * (low[i] - d_gap[k])
            d_edges[k + 1] += weight * (high[i] + d_gap[k])
    for k in range(thresholds.size):
        d_thresholds[k] += d_edges[k + 1]


@compiled
def _nominal(inputs: Inputs, data: Categories, values: Reals) -> None:
    work = np.empty((2, values.size))
    top, total = work[0], work[1]
    for i in range(values.size):
        top[i], values[i] = 0.0, 0.0
    for k in range(1, data.size):
        eta = linear_predictor(inputs, data.first + k - 1)[0]
        for i in range(eta.size):
            top[i] = max(top[i], eta[i])
            values[i] += eta[i] if data.y[i] == k else 0.0
    for i in range(values.size):
        total[i] = exp(-top[i])
    for k in range(1, data.size):
        eta, d_eta = linear_predictor(inputs, data.first + k - 1)
        for i in range(eta.size):
            d_eta[i] = exp(eta[i] - top[i])  # no other kernel reads these predictors
            total[i] += d_eta[i]
    for k in range(1, data.size):
        d_eta = linear_predictor(inputs, data.first + k - 1)[1]
        for i in range(d_eta.size):
            d_eta[i] = data.weights[i] * ((data.y[i] == k) - d_eta[i] / total[i])
    for i in range(values.size):
        values[i] -= top[i] + log(total[i])


@borrowing
def _total(inputs: Inputs, inputs_address: int, data: Categories, values: Reals) -> float:
    total = call_kernel(data.kernel_address, inputs_address, data.data_address) if data.kernel_address else 0.0
    for i in range(values.size):
        values[i] = data.weights[i] * values[i] if data.weights[i] else 0.0
        total += values[i]
    for i in range(values.size if inputs.pointwise.size else 0):
        inputs.pointwise[data.unit[i]] += values[i]
    return total


@kernel
def ordinal(inputs_address: int, data_address: int) -> float:
    """Reads the linear predictor, and then the thresholds."""
    inputs, data = unpack(inputs_address, Inputs), unpack(data_address, Categories)
    values = np.empty(data.y.size)
    _ordinal(inputs, data, values)
    return _total(inputs, inputs_address, data, values)


@kernel
def nominal(inputs_address: int, data_address: int) -> float:
    """Reads the log odds of each category but the first."""
    inputs, data = unpack(inputs_address, Inputs), unpack(data_address, Categories)
    values = np.empty(data.y.size)
    _nominal(inputs, data, values)
    return _total(inputs, inputs_address, data, values)
