"""The Cormack-Jolly-Seber likelihood, with the alive states summed out."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from salmonformula.kernels.compiling import compiled, inlined
from salmonformula.kernels.elementary import exp, log, log1p
from salmonformula.kernels.likelihood import Inputs, kernel, linear_predictor
from salmonformula.kernels.packing import Ints, Reals, unpack
from salmonformula.kinds.recapture.histories_kernel import Factors, Known, Tails, known_runs, tail_values

_LARGEST = 150.0  # of a log odds, so that a product of four odds is finite
DAYS, SURVIVAL_SHARED, SURVIVAL_OWN, P_SHARED, P_OWN = range(5)  # the linear predictors


class Data(NamedTuple):
    span_first: Ints  # per span: its run of days; empty without daily()
    span_stop: Ints
    class_span: Ints  # per class of interval
    class_shared: Ints
    class_power: Reals  # its length, in the unit that survival is counted in
    coverage: Reals  # per entry of p's shared half, and a last one for where nobody fished
    known: Known
    tails: Tails
    run: Ints  # per fish
    tail: Ints


@inlined
def _odds(log_odds: float) -> float:
    return exp(-_LARGEST if log_odds < -_LARGEST else _LARGEST if log_odds > _LARGEST else log_odds)


@compiled
def _all_odds(eta: Reals, sign: float, shift: float) -> Reals:
    """With a last entry of zero, which is the odds of capture where nobody fished."""
    odds = np.empty(eta.size + 1)
    for i in range(eta.size):
        odds[i] = _odds(sign * (eta[i] + shift))
    odds[eta.size] = 0.0
    return odds


@compiled
def _spans(eta: Reals, data: Data) -> tuple[Reals, Reals, Reals]:
    """Each day's chance of death; each span's logit survival, and its slope by the span's log survival."""
    hazard, death = np.empty(eta.size), np.empty(eta.size)
    for i in range(eta.size):
        against = _odds(-eta[i])
        hazard[i], death[i] = log1p(against), against / (1.0 + against)
    logit, slope = np.empty(data.span_first.size), np.empty(data.span_first.size)
    for span in range(logit.size):
        total, days = 0.0, hazard[data.span_first[span] : data.span_stop[span]]
        for i in range(days.size):
            total += days[i]
        dead = -math.expm1(-total)
        logit[span], slope[span] = -total - log(dead), 1.0 / dead
    return death, logit, slope


@kernel
def log_likelihood(inputs_address: int, data_address: int) -> float:
    inputs, data = unpack(inputs_address, Inputs), unpack(data_address, Data)
    days, d_days = linear_predictor(inputs, DAYS)
    shared, d_shared = linear_predictor(inputs, SURVIVAL_SHARED)
    own, d_own = linear_predictor(inputs, SURVIVAL_OWN)
    p_shared, d_p_shared = linear_predictor(inputs, P_SHARED)
    p_own, d_p_own = linear_predictor(inputs, P_OWN)
    death, span_logit, span_slope = _spans(days, data)
    logit = np.empty(data.class_shared.size)
    for j in range(logit.size):
        logit[j] = shared[data.class_shared[j]] + (span_logit[data.class_span[j]] if days.size else 0.0)
    # A level moves from one half to the other, since for a column far from zero each alone can be huge.
    odds = Factors(
        _all_odds(logit, -1.0, own[0]),
        _all_odds(own, -1.0, -own[0]),
        _all_odds(p_shared, 1.0, p_own[0]),
        _all_odds(p_own, 1.0, -p_own[0]),
    )
    d_logit, d_capture = np.zeros(logit.size), np.zeros(p_shared.size + 1)
    gradients = Factors(d_logit, d_own, d_capture, d_p_own)
    runs = known_runs(data.known, data.class_power, data.coverage, odds, gradients)
    tails = tail_values(data.tails, data.class_power, data.coverage, odds, gradients)
    for j in range(p_shared.size):
        d_p_shared[j] += d_capture[j]
    d_span = np.zeros(span_logit.size)
    for j in range(logit.size):
        if abs(logit[j] + own[0]) < _LARGEST:
            d_shared[data.class_shared[j]] += d_logit[j]
            if days.size:
                d_span[data.class_span[j]] += d_logit[j]
    for span in range(d_span.size):
        first, stop, slope = data.span_first[span], data.span_stop[span], d_span[span] * span_slope[span]
        gradient, deaths = d_days[first:stop], death[first:stop]
        for i in range(gradient.size):
            gradient[i] += slope * deaths[i]
    for fish in range(inputs.pointwise.size):
        inputs.pointwise[fish] += runs[data.run[fish]] + tails[data.tail[fish]]
    total = 0.0
    for run in range(runs.size):
        total += data.known.weights[run] * runs[run]
    for tail in range(tails.size):
        total += data.tails.weights[tail] * tails[tail]
    return -math.inf if math.isnan(total) else total
