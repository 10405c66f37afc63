"""The likelihood of responses whose rows are independent given their predictors."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from salmonformula.kernels.codes import NO_CURVE
from salmonformula.kernels.compiling import compiled
from salmonformula.kernels.curves import log_curve
from salmonformula.kernels.families import count_term, eta_term, prepare
from salmonformula.kernels.likelihood import Inputs, at, kernel, slot
from salmonformula.kernels.packing import Ints, Reals, unpack

SLOTS_PER_RESPONSE = 4  # eta, spread, extra, and a stock-recruit curve's beta


class Responses(NamedTuple):
    family: Ints  # per response
    zeros: Ints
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


@compiled
def _one_response(inputs: Inputs, data: Responses, number: int, first_slot: int) -> float:
    eta, d_eta = slot(inputs, first_slot)
    spread, d_spread = slot(inputs, first_slot + 1)
    extra, d_extra = slot(inputs, first_slot + 2)
    beta, d_beta = slot(inputs, first_slot + 3)
    family, zeros, curve, start = data.family[number], data.zeros[number], data.curve[number], data.starts[number]
    prepared = prepare(family, zeros, spread[0], extra[0])
    counts = data.counts[data.count_starts[number] : data.count_starts[number + 1]]
    tabled = spread.size == 1 and counts.size > 0
    table = np.empty((counts.size, 2))
    if tabled:
        for j in range(counts.size):
            table[j, 0], table[j, 1] = count_term(family, counts[j], prepared)
    total = 0.0
    for i in range(eta.size):
        row, y = start + i, data.y[start + i]
        if spread.size > 1 or extra.size > 1:
            prepared = prepare(family, zeros, spread[at(spread, i)], extra[at(extra, i)])
        shift, by_beta = 0.0, 0.0
        if curve != NO_CURVE:
            shift, by_beta, _ = log_curve(curve, data.stock[row], beta[0])
        value, by_eta, by_spread, by_extra = eta_term(family, zeros, y, data.trials[row], eta[i] + shift, prepared)
        if tabled:
            gammas, d_gammas = table[data.distinct[row], 0], table[data.distinct[row], 1]
        else:
            gammas, d_gammas = count_term(family, y, prepared)
        value += gammas + data.constant[row]
        total += value
        d_eta[i] += by_eta
        d_spread[at(spread, i)] += by_spread + d_gammas
        d_extra[at(extra, i)] += by_extra
        d_beta[0] += by_eta * by_beta
        if inputs.pointwise.size:
            inputs.pointwise[data.unit[row]] += value
    return total


@compiled
def all_responses(inputs: Inputs, data: Responses, first_slot: int) -> float:
    total = 0.0
    for number in range(data.family.size):
        total += _one_response(inputs, data, number, first_slot + SLOTS_PER_RESPONSE * number)
    return total


@kernel
def log_likelihood(inputs_address: int, data_address: int) -> float:
    return all_responses(unpack(inputs_address, Inputs), unpack(data_address, Responses), 0)
