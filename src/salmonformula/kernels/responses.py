"""The likelihood of responses whose rows are independent given their predictors."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from salmonformula.kernels.codes import BY_ADDRESS, NO_CURVE
from salmonformula.kernels.compiling import compiled
from salmonformula.kernels.curves import log_curve
from salmonformula.kernels.densities import BY_THIRD, ETA, EXTRA, KNOWN, SPREAD, THIRD, TRIALS, Y, call_density
from salmonformula.kernels.families import count_term, eta_term, eta_terms, prepare
from salmonformula.kernels.hooks import call_hook
from salmonformula.kernels.likelihood import Inputs, add_by_row, at, kernel, linear_predictor
from salmonformula.kernels.packing import Ints, RealMatrix, Reals, unpack

PREDICTORS_PER_RESPONSE = 5  # eta, spread, extra, a stock-recruit curve's beta, and any third further parameter


class Responses(NamedTuple):
    family: Ints  # per response
    density: Ints  # its address, where the family has no loop here
    zeros: Ints
    correlate: Ints  # the address of `kernels.residuals`, or zero. Its correlation stands in the place of extra
    series: Ints  # and of its data
    curve: Ints
    starts: Ints
    y: Reals  # per row
    trials: Reals
    stock: Reals
    constant: Reals
    unit: Ints
    distinct: Ints  # a row's place among its response's distinct counts
    count_starts: Ints
    counts: Reals
    known: RealMatrix  # by column of `Family.known`, and row


@compiled
def _by_address(
    data: Responses, number: int, eta: Reals, spread: Reals, extra: Reals, third: Reals, d_third: Reals, out: RealMatrix
) -> None:
    # Given `out` itself, the compiler could no longer tell what else points to it, and would vectorise less.
    work, start = np.empty((KNOWN + len(data.known), eta.size)), data.starts[number]
    for i in range(eta.size):
        work[Y, i], work[TRIALS, i], work[ETA, i] = data.y[start + i], data.trials[start + i], eta[i]
        work[SPREAD, i], work[EXTRA, i] = spread[at(spread, i)], extra[at(extra, i)]
        work[THIRD, i] = third[at(third, i)]
        for column in range(len(data.known)):
            work[KNOWN + column, i] = data.known[column, start + i]
    call_density(data.density[number], work, eta.size)
    add_by_row(d_third, work[BY_THIRD])
    for row in range(ETA):
        for i in range(eta.size):
            out[row, i] = work[row, i]


@compiled
def _one_response(inputs: Inputs, data: Responses, number: int, first_predictor: int) -> float:
    eta, d_eta = linear_predictor(inputs, first_predictor)
    spread, d_spread = linear_predictor(inputs, first_predictor + 1)
    extra, d_extra = linear_predictor(inputs, first_predictor + 2)
    beta, d_beta = linear_predictor(inputs, first_predictor + 3)
    family, zeros, curve = data.family[number], data.zeros[number], data.curve[number]
    start, end = data.starts[number], data.starts[number + 1]
    y, trials, stock = data.y[start:end], data.trials[start:end], data.stock[start:end]
    terms = np.empty((5, eta.size))
    values, by_eta, by_spread, by_extra = terms[0], terms[1], terms[2], terms[3]
    if curve != NO_CURVE:
        for i in range(eta.size):
            terms[4, i] = eta[i] + log_curve(curve, stock[i], beta[0])[0]
        eta = terms[4]
    prepared = prepare(family, zeros, spread[0], extra[0])
    if family == BY_ADDRESS:
        third, d_third = linear_predictor(inputs, first_predictor + 4)
        _by_address(data, number, eta, spread, extra, third, d_third, terms)
    elif spread.size == 1 and extra.size == 1:
        eta_terms(family, zeros, y, trials, eta, prepared, terms)
    else:
        for i in range(eta.size):
            own = prepare(family, zeros, spread[at(spread, i)], extra[at(extra, i)])
            values[i], by_eta[i], by_spread[i], by_extra[i] = eta_term(family, zeros, y[i], trials[i], eta[i], own)
            if spread.size > 1:
                gammas, d_gammas = count_term(family, y[i], own)
                values[i] += gammas
                by_spread[i] += d_gammas
    if data.correlate[number] != 0:
        rows = eta, spread, extra, terms.reshape(terms.size)
        call_hook(data.correlate[number], data.series[number], inputs.pointwise.size, rows)
    counts = data.counts[data.count_starts[number] : data.count_starts[number + 1]]
    if spread.size == 1 and counts.size:
        table = np.empty((counts.size, 2))
        for j in range(counts.size):
            table[j, 0], table[j, 1] = count_term(family, counts[j], prepared)
        distinct = data.distinct[start:end]
        for i in range(eta.size):
            values[i] += table[np.uint64(distinct[i]), 0]
            by_spread[i] += table[np.uint64(distinct[i]), 1]
    total, constant = 0.0, data.constant[start:end]
    for i in range(eta.size):
        total += values[i] + constant[i]
    add_by_row(d_eta, by_eta)
    add_by_row(d_spread, by_spread)
    add_by_row(d_extra, by_extra)
    if curve != NO_CURVE:
        for i in range(eta.size):
            d_beta[0] += by_eta[i] * log_curve(curve, stock[i], beta[0])[1]
    if inputs.pointwise.size:
        for i in range(eta.size):
            inputs.pointwise[data.unit[start + i]] += values[i] + constant[i]
    return total


@compiled
def all_responses(inputs: Inputs, data: Responses, first_predictor: int) -> float:
    total = 0.0
    for number in range(data.family.size):
        total += _one_response(inputs, data, number, first_predictor + PREDICTORS_PER_RESPONSE * number)
    return total


@kernel
def log_likelihood(inputs_address: int, data_address: int) -> float:
    return all_responses(unpack(inputs_address, Inputs), unpack(data_address, Responses), 0)
