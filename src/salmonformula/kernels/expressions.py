"""Add a nonlinear expression to a linear predictor of another kernel.

The expression is data, which this interprets and differentiates in reverse mode, so a new one compiles nothing.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from salmonformula.kernels import operations as op
from salmonformula.kernels.compiling import borrowing
from salmonformula.kernels.elementary import exp
from salmonformula.kernels.likelihood import Inputs, at, call_kernel, kernel, linear_predictor
from salmonformula.kernels.packing import IntMatrix, RealMatrix, Reals, unpack
from salmonformula.kernels.special import log_expit

_BLOCK = 128  # rows at a time, so that the registers stay in the processor's cache


class Tape(NamedTuple):
    """The registers hold the parameters, then the rows of `known`, then each step's result; the last is the value."""

    kernel_address: int
    data_address: int
    target: int  # the linear predictor that it adds to
    first: int  # that of its first parameter
    parameters: int
    known: RealMatrix
    steps: IntMatrix  # an operation, and the registers of its two arguments


@borrowing
def _binary(code: int, x: float, y: float) -> tuple[float, float, float]:
    """The value, and its derivative by each argument."""
    if code == op.POWER:
        value = x**y
        return value, y * value / x if x else y * x ** (y - 1.0), value * math.log(x) if value else 0.0
    if code == op.LESS or code == op.EQUAL:
        return 1.0 * (x < y if code == op.LESS else x == y), 0.0, 0.0
    if code == op.KEEP:
        return (x, 1.0, 0.0) if y else (0.0, 0.0, 0.0)
    first = math.isnan(x) or (x <= y if code == op.MINIMUM else x >= y)
    return (x, 1.0, 0.0) if first else (y, 0.0, 1.0)


@borrowing
def _unary(code: int, x: float) -> tuple[float, float]:
    if code == op.LOG:
        return math.log(x), 1.0 / x
    if code == op.SIGMOID or code == op.SOFTPLUS:
        log_rest, rest = log_expit(-x)
        share = log_expit(x)[1]
        return (share, share * rest) if code == op.SIGMOID else (-log_rest, share)
    if code == op.EXPM1:
        return math.expm1(x), math.exp(x)
    if code == op.LOG1P:
        return math.log1p(x), 1.0 / (1.0 + x)
    if code == op.SQRT:
        return math.sqrt(x), 0.5 / math.sqrt(x)
    if code == op.ABS:
        return abs(x), 1.0 * (x > 0) - (x < 0)
    if code == op.ERFC:
        return math.erfc(x), -2.0 / math.sqrt(math.pi) * math.exp(-x * x)
    if code == op.SIN:
        return math.sin(x), math.cos(x)
    if code == op.COS:
        return math.cos(x), -math.sin(x)
    if code == op.ARCTAN:
        return math.atan(x), 1.0 / (1.0 + x * x)
    return math.tanh(x), 1.0 - math.tanh(x) ** 2


@borrowing
def _step(code: int, size: int, x: Reals, y: Reals, value: Reals, by_x: Reals, by_y: Reals) -> None:
    if code == op.ADD or code == op.SUBTRACT:
        sign = 1.0 if code == op.ADD else -1.0
        for i in range(size):
            value[i], by_x[i], by_y[i] = x[i] + sign * y[i], 1.0, sign
    elif code == op.MULTIPLY:
        for i in range(size):
            value[i], by_x[i], by_y[i] = x[i] * y[i], y[i], x[i]
    elif code == op.DIVIDE:
        for i in range(size):
            value[i], by_x[i], by_y[i] = x[i] / y[i], 1.0 / y[i], -(x[i] / y[i]) / y[i]
    elif code == op.EXP:
        for i in range(size):
            result = exp(x[i])
            value[i], by_x[i], by_y[i] = result, result, 0.0
    elif code < op.EXP:
        for i in range(size):
            value[i], by_x[i], by_y[i] = _binary(code, x[i], y[i])
    else:
        for i in range(size):
            value[i], by_x[i] = _unary(code, x[i])
            by_y[i] = 0.0


@borrowing
def _chain(size: int, above: Reals, slope: Reals, below: Reals) -> None:
    """Zero times anything is zero here, as for the branch of an ifelse() that is undefined and not taken."""
    for i in range(size):
        below[i] += above[i] * slope[i] if (above[i] != 0.0) & (slope[i] != 0.0) else 0.0


@kernel
def with_expression(inputs_address: int, data_address: int) -> float:
    inputs, tape = unpack(inputs_address, Inputs), unpack(data_address, Tape)
    eta, d_eta = linear_predictor(inputs, tape.target)
    leaves, steps = tape.parameters + tape.known.shape[0], tape.steps
    last, rows = leaves + steps.shape[0] - 1, eta.size
    work, kept = np.empty((4, last + 1, _BLOCK)), np.empty((tape.parameters + 1, rows))
    values, by_x, by_y, slopes, before = work[0], work[1], work[2], work[3], kept[tape.parameters]
    defined = True
    for start in range(0, rows, _BLOCK):
        size = min(_BLOCK, rows - start)
        for j in range(leaves):
            leaf = (
                linear_predictor(inputs, tape.first + j)[0] if j < tape.parameters else tape.known[j - tape.parameters]
            )
            for i in range(size):
                values[j, i] = leaf[np.uint64(at(leaf, start + i))]
        for j in range(leaves, last + 1):
            step = steps[j - leaves]
            _step(step[0], size, values[step[1]], values[step[2]], values[j], by_x[j], by_y[j])
        for j in range(last + 1):
            for i in range(size):
                slopes[j, i] = j == last
        for j in range(last, leaves - 1, -1):
            _chain(size, slopes[j], by_x[j], slopes[steps[j - leaves, 1]])
            _chain(size, slopes[j], by_y[j], slopes[steps[j - leaves, 2]])
        for i in range(size):
            before[start + i] = eta[start + i]
            eta[start + i] += values[last, i]
            defined &= math.isfinite(values[last, i])
        for j in range(tape.parameters):
            for i in range(size):
                kept[j, start + i] = slopes[j, i]
    total = call_kernel(tape.kernel_address, inputs_address, tape.data_address) if defined else -math.inf
    for i in range(0 if defined else inputs.pointwise.size):
        inputs.pointwise[i] = -math.inf
    for i in range(rows):
        eta[i] = before[i]
    for j in range(tape.parameters):
        gradient, slope = linear_predictor(inputs, tape.first + j)[1], kept[j]
        if gradient.size == rows:
            _chain(rows, d_eta, slope, gradient)
        else:
            shared = 0.0
            for i in range(rows):
                shared += d_eta[i] * slope[i]
            gradient[0] += shared
    return total
