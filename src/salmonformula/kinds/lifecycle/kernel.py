"""The likelihood of every cohort's catches, and draws of what it sums out."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from salmonformula.kernels.codes import NO_CURVE
from salmonformula.kernels.compiling import compiled, exported, inlined
from salmonformula.kernels.curves import log_curve
from salmonformula.kernels.elementary import exp
from salmonformula.kernels.likelihood import Inputs, kernel, linear_predictor
from salmonformula.kernels.packing import Ints, RealMatrix, Reals, unpack
from salmonformula.kernels.special import log_expit
from salmonformula.kinds.lifecycle.chain import Chain, Counts, chain_in, draw_path, room_for, sum_paths
from salmonformula.kinds.lifecycle.spawning import Rates, Spawners, add_stock_gradient, estimate_stock
from salmonformula.kinds.lifecycle.vectors import borrowed

RECRUITS, BETA, SURVIVAL, P = range(
    4
)  # the linear predictors; SURVIVAL has an entry for every cell, unused at a cohort's first


class Passes(NamedTuple):
    cell: Ints
    catch: Reals
    later: Reals  # the catch of the cell's later passes


class Cohorts(NamedTuple):
    first: Ints  # each cohort's first cell; only cohorts that were fished are listed
    ages: Ints
    recruitment: Ints  # its row of RECRUITS, or -1 for a vague start
    constant: Reals
    counts: Counts
    passes: Passes
    spawners: Spawners
    curve: int
    vague_mean: float  # of a vague start's exponential prior
    vague_in_catch: int  # whether that prior is on the cohort's expected total catch, and not its expected abundance


@compiled
def _rates(inputs: Inputs, data: Cohorts, table: RealMatrix, by_pass: RealMatrix) -> Rates:
    """Also leaves each pass's p in by_pass[0], and its share of the log likelihood in by_pass[1]."""
    rates = Rates(table[0], table[1], table[2], table[3], table[4], table[5])
    logit_p, logit_survival, passes = linear_predictor(inputs, P)[0], linear_predictor(inputs, SURVIVAL)[0], data.passes
    p, share, log_missed = by_pass[0], by_pass[1], by_pass[2]
    for i in range(logit_p.size):
        log_p, p[i] = log_expit(logit_p[i])
        log_missed[i] = log_p - logit_p[i]
        share[i] = passes.catch[i] * log_p + passes.later[i] * log_missed[i]
    for i in range(logit_p.size):
        rates.miss[passes.cell[i]] += log_missed[i]
    for i in range(logit_survival.size):
        log_miss = rates.miss[i]
        rates.miss[i] = exp(log_miss)
        rates.caught[i] = -log_miss * (1.0 + 0.5 * log_miss) if log_miss > -1e-5 else 1.0 - rates.miss[i]
    for i in range(logit_survival.size):
        rates.survival[i] = 1.0 / (1.0 + exp(-logit_survival[i]))
        rates.death[i] = 1.0 / (1.0 + exp(logit_survival[i]))
    return rates


@compiled
def _cohort(data: Cohorts, rates: Rates, chain: Chain, number: int, log_mean: float, work: RealMatrix) -> tuple:
    """One cohort's log likelihood and its derivative by the log mean of recruits. The rates' are added to them."""
    first, ages, poisson = data.first[number], data.ages[number], data.recruitment[number] >= 0
    lost, catches = work[0], work[1]  # for a fish alive at an age: P(not caught later); E(catches from then on)
    never, seen, expected = 1.0, 0.0, 0.0
    for a in range(ages - 1, -1, -1):
        cell = first + a
        lost[a], catches[a] = never, rates.caught[cell] + expected
        never = rates.death[cell] + rates.survival[cell] * rates.miss[cell] * never
        seen = (rates.survival[cell] if a else 1.0) * (rates.caught[cell] + rates.miss[cell] * seen)
        expected = rates.survival[cell] * catches[a]
    alive = 1.0
    for a in range(ages):
        alive *= rates.survival[first + a] if a else 1.0
        chain.miss[a], chain.last[a] = rates.miss[first + a], alive * lost[a]
    prior_rate = (catches[0] if data.vague_in_catch else 1.0) / data.vague_mean
    scale = math.exp(log_mean) if poisson else 1.0 / (seen + prior_rate)
    value = sum_paths(data.counts, chain, first, ages, scale, poisson)
    value += -scale * seen if poisson else math.log(prior_rate * scale)

    mean = scale if poisson else (chain.distinct[0] + 1.0) * scale
    d_catches = 1.0 / catches[0] - mean / data.vague_mean if data.vague_in_catch and not poisson else 0.0
    d_never = mean  # by the chance that a fish arriving at this age is not caught from then on
    for a in range(ages):
        cell, distinct = first + a, chain.distinct[a]
        miss, survival = rates.miss[cell], rates.survival[cell]
        if a:
            d_survival = d_never * (miss * lost[a] - 1.0) + d_catches * catches[a]
            rates.d_logit_survival[cell] += (distinct + d_survival * survival) * rates.death[cell]
            d_never, d_catches = d_never * survival, d_catches * survival
        rates.d_log_miss[cell] += distinct - data.counts.catch[cell] + (d_never * lost[a] - d_catches) * miss
        d_never = d_never * miss + (distinct - chain.distinct[a + 1]) / lost[a]
    return value + data.constant[number], chain.distinct[0] - scale * seen


@inlined
def _recruitment(inputs: Inputs, data: Cohorts, stock: Reals, row: int) -> tuple[float, float, float]:
    """The log mean of recruits, and its derivatives by beta and by the stock."""
    eta = linear_predictor(inputs, RECRUITS)[0][row] if row >= 0 else 0.0
    if row < 0 or data.curve == NO_CURVE:
        return eta, 0.0, 0.0
    added, by_beta, by_stock = log_curve(data.curve, stock[row], linear_predictor(inputs, BETA)[0][0])
    return eta + added, by_beta, by_stock


@compiled
def _tables(data: Cohorts) -> tuple[RealMatrix, RealMatrix, RealMatrix, RealMatrix]:
    by_cell, by_pass = np.zeros((7, data.counts.catch.size)), np.empty((3, data.passes.cell.size))
    return by_cell, by_pass, np.zeros((2, data.spawners.known.size)), np.empty((2, data.counts.ages))


@compiled
def _log_likelihood(inputs: Inputs, data: Cohorts, tables: tuple, room: tuple) -> float:
    by_cell, by_pass, work, chain = borrowed(tables[0]), borrowed(tables[1]), borrowed(tables[3]), chain_in(room)
    rates, stock, d_stock, passes = _rates(inputs, data, by_cell, by_pass), tables[2][0], tables[2][1], data.passes
    estimate_stock(data.spawners, data.counts.catch, rates, stock)
    observation, total = by_cell[6], 0.0
    for i in range(passes.cell.size):
        observation[passes.cell[i]] += by_pass[1, i]
    for number in range(data.first.size):
        row = data.recruitment[number]
        log_mean, by_beta, by_stock = _recruitment(inputs, data, stock, row)
        value, d_log_mean = _cohort(data, rates, chain, number, log_mean, work)
        for cell in range(data.first[number], data.first[number] + data.ages[number]):
            value += observation[cell]
        value = value if math.isfinite(value) else -math.inf
        total += value
        if inputs.pointwise.size:
            inputs.pointwise[number] += value
        if row >= 0:
            linear_predictor(inputs, RECRUITS)[1][row] += d_log_mean
            linear_predictor(inputs, BETA)[1][0] += d_log_mean * by_beta
            d_stock[row] = d_log_mean * by_stock
    add_stock_gradient(data.spawners, data.counts.catch, rates, d_stock)
    d_survival, d_p = linear_predictor(inputs, SURVIVAL)[1], linear_predictor(inputs, P)[1]
    for i in range(d_survival.size):
        d_survival[i] += rates.d_logit_survival[i]
    for i in range(d_p.size):
        trials = passes.catch[i] + passes.later[i] + rates.d_log_miss[passes.cell[i]]
        d_p[i] += passes.catch[i] - trials * by_pass[0, i]
    return total


@kernel
def log_likelihood(inputs_address: int, data_address: int) -> float:
    data = unpack(data_address, Cohorts)
    return _log_likelihood(unpack(inputs_address, Inputs), data, _tables(data), room_for(data.counts))


@compiled
def _draw(inputs: Inputs, data: Cohorts, tables: tuple, room: tuple, stock: Reals, by_cell: Reals) -> None:
    rates, chain = _rates(inputs, data, tables[0], tables[1]), chain_in(room)
    estimate_stock(data.spawners, data.counts.catch, rates, stock)
    for number in range(data.first.size if by_cell.size else 0):
        first, ages = data.first[number], data.ages[number]
        log_mean = _recruitment(inputs, data, stock, data.recruitment[number])[0]
        possible = math.isfinite(_cohort(data, rates, chain, number, log_mean, tables[3])[0])
        if possible:
            draw_path(data.counts, chain, first, ages, by_cell)
        for a in range(ages):
            by_cell[first + a] = chain.distinct[a] if possible else math.nan


@exported
def draw_hidden(eta: RealMatrix, starts: Ints, data_address: int, stock: RealMatrix, by_cell: RealMatrix) -> None:
    """For each draw, fill in the stock, and turn uniform numbers by cell (if any) into a draw of K."""
    data = unpack(data_address, Cohorts)
    for draw in range(len(eta)):
        inputs = Inputs(eta[draw], eta[draw], starts, np.zeros(0))
        _draw(inputs, data, _tables(data), room_for(data.counts), stock[draw], by_cell[draw])
