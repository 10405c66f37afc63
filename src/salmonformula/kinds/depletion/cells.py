"""The density of a response that reads N, at each of a run of values of N.

A cell is one survey with one number of uncaught fish. The response's linear predictors are at the pilot estimate of N.
A table holds how far each design column that reads N moves from there, and a fifth input has their coefficients.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from salmonformula.kernels.codes import BY_ADDRESS, NEGBINOMIAL, NO_CURVE
from salmonformula.kernels.compiling import inlined
from salmonformula.kernels.curves import log_curve
from salmonformula.kernels.densities import (
    BY_ETA,
    BY_EXTRA,
    BY_SPREAD,
    BY_THIRD,
    ETA,
    EXTRA,
    KNOWN,
    SPREAD,
    STOCK,
    THIRD,
    TRIALS,
    VALUE,
    Y,
    call_density,
)
from salmonformula.kernels.families import count_term, eta_term, eta_terms, prepare
from salmonformula.kernels.likelihood import Inputs
from salmonformula.kernels.packing import IntMatrix, Ints, RealMatrix, Reals
from salmonformula.kernels.responses import PREDICTORS_PER_RESPONSE, Responses

PREDICTORS_PER_READER = PREDICTORS_PER_RESPONSE + 1


class Windows(NamedTuple):
    responses: Responses  # those that read N
    rows: IntMatrix  # by response and survey; -1 where it has none
    trials_are_n: Ints  # per response
    auxiliaries_move: Ints
    column_starts: Ints
    moves: Ints  # per column of the table: 0 for eta, 1 for spread, 2 for extra, 3 for a curve's stock
    table: RealMatrix  # by column and cell
    cell_starts: Ints  # per survey; its cells have 0, 1, 2, ... fish uncaught
    widest: int
    log_factorial: Reals
    # Empty while sampling. Otherwise a private copy's, in which each survey's uniform number is replaced by a draw
    # of its uncaught fish, and `overflow` gets the weight of its last cell beside that of its likeliest.
    drawn: Reals
    overflow: Reals


class Run(NamedTuple):
    """Consecutive cells of one survey."""

    survey: int
    cell: int
    abundance: int  # at the first of them
    size: int


@inlined
def position(inputs: Inputs, linear: int, row: int) -> int:
    """Where a row of a linear predictor stands among all the inputs."""
    start = inputs.starts[linear]
    return start + row if inputs.starts[linear + 1] - start > 1 else start


@inlined
def _fill(values: Reals, size: int, value: float) -> None:
    for j in range(size):
        values[j] = value


@inlined
def add_log_density(
    inputs: Inputs, data: Windows, number: int, linear: int, run: Run, work: RealMatrix, total: Reals
) -> None:
    """Add one response's log density to each cell's `total`, and leave its derivatives in `work`."""
    responses, row, size = data.responses, data.rows[number, run.survey], run.size
    family, zeros, curve = responses.family[number], responses.zeros[number], responses.curve[number]
    i, first, end = responses.starts[number] + row, data.column_starts[number], data.column_starts[number + 1]
    y, spread, extra = (
        responses.y[i],
        inputs.eta[position(inputs, linear + 1, row)],
        inputs.eta[position(inputs, linear + 2, row)],
    )
    eta, trials, values, constant = work[ETA, :size], work[TRIALS], work[VALUE], responses.constant[i]
    _fill(eta, size, inputs.eta[position(inputs, linear, row)])
    _fill(work[Y], size, y)
    _fill(trials, size, responses.trials[i])
    if data.auxiliaries_move[number] or curve != NO_CURVE or family == BY_ADDRESS:
        _fill(work[SPREAD], size, spread)
        _fill(work[EXTRA], size, extra)
        _fill(work[STOCK], size, responses.stock[i])
    for column in range(first, end):
        coefficient = inputs.eta[inputs.starts[linear + PREDICTORS_PER_RESPONSE] + row * (end - first) + column - first]
        moved, change = work[ETA + data.moves[column]], data.table[column, run.cell :]
        for j in range(size):
            moved[j] += coefficient * change[j]
    if curve != NO_CURVE:
        for j in range(size):
            eta[j] += log_curve(curve, work[STOCK, j], inputs.eta[inputs.starts[linear + 3]])[0]
    if data.trials_are_n[number] and family == BY_ADDRESS:
        for j in range(size):
            trials[j] = run.abundance + j
            total[j] += 0.0 if trials[j] >= y else -math.inf
    elif data.trials_are_n[number]:
        constant, successes = -data.log_factorial[int(y)], int(y)
        for j in range(size):
            n = run.abundance + j
            trials[j] = n
            total[j] += data.log_factorial[n] - data.log_factorial[n - successes] if n >= successes else -math.inf
    if family == BY_ADDRESS:
        _fill(work[THIRD], size, inputs.eta[position(inputs, linear + 4, row)])
        for column in range(len(responses.known)):
            _fill(work[KNOWN + column], size, responses.known[column, i])
        call_density(responses.density[number], work, size)
    elif data.auxiliaries_move[number]:
        for j in range(size):
            own = prepare(family, zeros, work[SPREAD, j], work[EXTRA, j])
            value, work[BY_ETA, j], by_spread, work[BY_EXTRA, j] = eta_term(family, zeros, y, trials[j], eta[j], own)
            gammas, d_gammas = count_term(family, y, own)
            values[j], work[BY_SPREAD, j] = value + gammas, by_spread + d_gammas
    else:
        prepared = prepare(family, zeros, spread, extra)
        eta_terms(family, zeros, work[Y], trials, eta, prepared, work)
        if family == NEGBINOMIAL:
            gammas, d_gammas = count_term(family, y, prepared)
            constant += gammas
            for j in range(size):
                work[BY_SPREAD, j] += d_gammas
    for j in range(size):
        total[j] += values[j] + constant


@inlined
def add_gradient(
    inputs: Inputs, data: Windows, number: int, linear: int, run: Run, work: RealMatrix, weights: Reals
) -> None:
    """Add the derivatives that `add_log_density` left, averaged over the cells."""
    row, first, end = data.rows[number, run.survey], data.column_starts[number], data.column_starts[number + 1]
    by_eta, by_spread, by_extra = work[BY_ETA], work[BY_SPREAD], work[BY_EXTRA]
    d_eta = d_spread = d_extra = 0.0
    for j in range(run.size):
        d_eta += weights[j] * by_eta[j]
        d_spread += weights[j] * by_spread[j]
        d_extra += weights[j] * by_extra[j]
    inputs.d_eta[position(inputs, linear, row)] += d_eta
    inputs.d_eta[position(inputs, linear + 1, row)] += d_spread
    inputs.d_eta[position(inputs, linear + 2, row)] += d_extra
    if data.responses.family[number] == BY_ADDRESS:
        for j in range(run.size):
            inputs.d_eta[position(inputs, linear + 4, row)] += weights[j] * work[BY_THIRD, j]
    for column in range(first, end):
        if ETA + data.moves[column] != STOCK:
            by_moved, change, total = work[BY_ETA + data.moves[column]], data.table[column, run.cell :], 0.0
            for j in range(run.size):
                total += weights[j] * by_moved[j] * change[j]
            inputs.d_eta[inputs.starts[linear + PREDICTORS_PER_RESPONSE] + row * (end - first) + column - first] += (
                total
            )
    curve, beta = data.responses.curve[number], inputs.starts[linear + 3]
    if curve != NO_CURVE:
        for j in range(run.size):
            inputs.d_eta[beta] += weights[j] * by_eta[j] * log_curve(curve, work[STOCK, j], inputs.eta[beta])[1]
