"""The likelihood of lengths at age. A gaussian or lognormal cell costs the same however many fish it holds."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from salmonformula.kernels.codes import GAUSSIAN, PLAIN_ZEROS
from salmonformula.kernels.compiling import compiled
from salmonformula.kernels.elementary import exp, log, log1p
from salmonformula.kernels.families import prepare
from salmonformula.kernels.likelihood import Inputs, add_by_row, at, kernel, linear_predictor
from salmonformula.kernels.packing import Ints, RealMatrix, Reals, unpack

# Linear predictors: by step, then by starting length, then by cell. Linf, K, sigma and nu come as logs.
_LINF, _K, _T0, _GROWTH, _STARTS, _SHIFT, _SIGMA, _NU = range(8)


class Lengths(NamedTuple):
    family: int
    on_logs: int
    constant: float
    parent: Ints  # per step; see `Steps`
    start: Ints
    span: Reals
    t0_weight: Reals
    step: Ints  # per cell
    fish: Reals
    mean: Reals
    squares: Reals  # about the cell's mean
    firsts: Ints  # where each cell's distinct lengths begin, and where the last cell's end
    y: Reals  # per distinct length of a cell, on logs for a lognormal
    repeats: Reals


@compiled
def _fill(values: Reals, out: Reals, from_logs: bool) -> None:
    if values.size == 1:
        out[:] = exp(values[0]) if from_logs else values[0]
    else:
        for i in range(out.size):
            out[i] = exp(values[i]) if from_logs else values[i]


@compiled
def _gaussian(inputs: Inputs, data: Lengths, centre: Reals, by_cell: RealMatrix) -> float:
    log_sigma, d_centre, d_sigma = by_cell[2], by_cell[0], by_cell[1]
    _fill(linear_predictor(inputs, _SIGMA)[0], log_sigma, False)
    total, fish, mean, within = 0.0, data.fish, data.mean, data.squares
    for c in range(centre.size):
        precision, gap = exp(-2.0 * log_sigma[c]), mean[c] - centre[c]
        squares = (within[c] + fish[c] * gap * gap) * precision
        total -= 0.5 * squares + fish[c] * (log_sigma[c] + 0.5 * math.log(2.0 * math.pi))
        d_centre[c], d_sigma[c] = fish[c] * gap * precision, squares - fish[c]
    if inputs.pointwise.size:
        for c in range(centre.size):
            precision, level = exp(-2.0 * log_sigma[c]), -log_sigma[c] - 0.5 * math.log(2.0 * math.pi)
            for j in range(data.firsts[c], data.firsts[c + 1]):
                inputs.pointwise[j] += level - 0.5 * precision * (data.y[j] - centre[c]) ** 2 - data.on_logs * data.y[j]
    return total


@compiled
def _student(inputs: Inputs, data: Lengths, centre: Reals, by_cell: RealMatrix) -> float:
    log_sigma, (log_nu, d_nu) = linear_predictor(inputs, _SIGMA)[0], linear_predictor(inputs, _NU)
    total, unit = 0.0, prepare(data.family, PLAIN_ZEROS, 0.0, log_nu[0])
    for c in range(centre.size):
        if log_nu.size > 1:
            unit = prepare(data.family, PLAIN_ZEROS, 0.0, log_nu[c])
        nu, own = unit.extra, log_sigma[at(log_sigma, c)]
        first, last = data.firsts[c], data.firsts[c + 1]
        y, count, scale = data.y[first:last], data.repeats[first:last], exp(-own)
        logs, pull, squares = 0.0, 0.0, 0.0
        for j in range(y.size):
            z = (y[j] - centre[c]) * scale
            weight = count[j] * (nu + 1.0) / (nu + z * z)
            logs += count[j] * log1p(z * z / nu)
            pull += weight * z
            squares += weight * z * z
        total += data.fish[c] * (unit.constant - own) - 0.5 * (nu + 1.0) * logs
        by_cell[0, c], by_cell[1, c] = pull * scale, squares - data.fish[c]
        d_nu[at(log_nu, c)] += 0.5 * (squares - nu * logs) + data.fish[c] * unit.d_extra
        if inputs.pointwise.size:
            for j in range(y.size):
                z = (y[j] - centre[c]) * scale
                inputs.pointwise[first + j] += unit.constant - own - 0.5 * (nu + 1.0) * log1p(z * z / nu)
    return total


@compiled
def _observe(inputs: Inputs, data: Lengths, length: Reals, d_length: Reals) -> float:
    """The log likelihood given each step's expected length, whose gradient is added to `d_length`."""
    centre, by_cell = np.empty(data.step.size), np.empty((3, data.step.size))
    shift, d_shift = linear_predictor(inputs, _SHIFT)
    for c in range(centre.size):
        centre[c] = length[data.step[c]]
    if data.on_logs:
        for c in range(centre.size):
            centre[c] = log(centre[c])
    for c in range(centre.size):
        centre[c] += shift[at(shift, c)]
    if data.family == GAUSSIAN:
        total = _gaussian(inputs, data, centre, by_cell)
    else:
        total = _student(inputs, data, centre, by_cell)
    add_by_row(d_shift, by_cell[0])
    add_by_row(linear_predictor(inputs, _SIGMA)[1], by_cell[1])
    for c in range(centre.size):
        d_length[data.step[c]] += by_cell[0, c] / length[data.step[c]] if data.on_logs else by_cell[0, c]
    return total + data.constant


@kernel
def log_likelihood(inputs_address: int, data_address: int) -> float:
    inputs, data = unpack(inputs_address, Inputs), unpack(data_address, Lengths)
    size, parent, start, span, t0_weight = data.parent.size, data.parent, data.start, data.span, data.t0_weight
    work = np.empty((9, size))
    linf, k, t0, boost, left, share = work[0], work[1], work[2], work[3], work[4], work[5]
    gap, length, d_length = work[6], work[7], work[8]
    starts, d_starts = linear_predictor(inputs, _STARTS)
    _fill(linear_predictor(inputs, _LINF)[0], linf, True)
    _fill(linear_predictor(inputs, _K)[0], k, True)
    _fill(linear_predictor(inputs, _T0)[0], t0, False)
    _fill(linear_predictor(inputs, _GROWTH)[0], boost, True)
    for i in range(size):
        left[i] = exp(-k[i] * (span[i] - t0_weight[i] * t0[i]))
        share[i], d_length[i] = (1.0 - left[i]) * boost[i], 0.0
    for i in range(size):
        before = length[parent[i]] if parent[i] >= 0 else 0.0
        gap[i] = linf[i] - before
        length[i] = starts[start[i]] if start[i] >= 0 else before + gap[i] * share[i]
    total = _observe(inputs, data, length, d_length)
    for i in range(size - 1, -1, -1):
        if start[i] >= 0:
            d_starts[start[i]] += d_length[i]
            d_length[i] = 0.0
        elif parent[i] >= 0:
            d_length[parent[i]] += d_length[i] * (1.0 - share[i])
    # From here each parameter's row holds its derivative.
    for i in range(size):
        by_rate = d_length[i] * gap[i] * boost[i] * left[i] * k[i]
        linf[i], boost[i] = d_length[i] * share[i] * linf[i], d_length[i] * share[i] * gap[i]
        k[i], t0[i] = by_rate * (span[i] - t0_weight[i] * t0[i]), -by_rate * t0_weight[i]
    for number in (_LINF, _K, _T0, _GROWTH):
        add_by_row(linear_predictor(inputs, number)[1], work[number])
    return total if math.isfinite(total) else -math.inf
