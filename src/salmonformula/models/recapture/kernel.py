"""The Cormack-Jolly-Seber likelihood, with the alive states summed out.

Up to its last capture a fish is known to be alive. After it, the chance of never being seen again is summed forward
until the chance of being still alive and unseen is negligible, however many occasions that takes.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from salmonformula.kernels.compiling import compiled, inlined
from salmonformula.kernels.elementary import exp, log, log1p
from salmonformula.kernels.likelihood import Inputs, kernel, slot
from salmonformula.kernels.packing import IntMatrix, Ints, Reals, unpack

NEGLIGIBLE = 1e-9  # as a share of a history's probability
_LARGEST = 150.0  # of a log odds, so that a product of four odds is finite
DAYS, SURVIVAL_SHARED, SURVIVAL_OWN, P_SHARED, P_OWN = range(5)  # the slots


class Data(NamedTuple):
    span_first: Ints  # per span: its run of days; empty without daily()
    span_stop: Ints
    class_span: Ints  # per class of interval
    class_shared: Ints
    class_power: Reals  # its length; empty if all are 1
    rows: IntMatrix  # per interval: its class, and its rows of SURVIVAL_OWN, P_SHARED (one past if unfished), P_OWN
    seen: Reals
    starts: Ints  # per distinct history
    known: Ints
    weights: Reals
    history: Ints  # per fish
    longest: int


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


@inlined
def _step(against: float, odds: float, power: float) -> tuple[float, float, float, float, float]:
    """Survival, death, the slope of log survival by its logit, capture and escape."""
    both = 1.0 / ((1.0 + against) * (1.0 + odds))
    alive, missed = both * (1.0 + odds), both * (1.0 + against)
    dead = against * alive
    if power == 1.0:
        return alive, dead, dead, odds * missed, missed
    hazard = power * log1p(against)
    alive = exp(-hazard)
    return alive, hazard * (1.0 - 0.5 * hazard) if hazard < 1e-5 else 1.0 - alive, power * dead, odds * missed, missed


@compiled
def _histories(data: Data, odds: tuple[Reals, ...], gradients: tuple[Reals, ...], values: Reals) -> None:
    """Each history's log probability, and the gradient of their weighted sum by the logits behind `odds`."""
    by_class, own, p_shared, p_own = odds
    d_class, d_own, d_p_shared, d_p_own = gradients
    rows, unequal, kept = data.rows, data.class_power.size > 0, np.empty((data.longest, 4))
    for history in range(values.size):
        first, stop, weight = data.starts[history], data.starts[history + 1], data.weights[history]
        last = first + data.known[history]
        value, product = 0.0, 1.0
        # Unsigned positions spare the test for a negative index.
        for i in range(np.uint64(first), np.uint64(last)):
            a, b, c, d = np.uint64(rows[i, 0]), np.uint64(rows[i, 1]), np.uint64(rows[i, 2]), np.uint64(rows[i, 3])
            power = data.class_power[a] if unequal else 1.0
            alive, _, slope, p, missed = _step(by_class[a] * own[b], p_shared[c] * p_own[d], power)
            product *= alive * (p if data.seen[i] else missed)
            if product < 1e-100:
                value, product = value + log(product), 1.0
            d_class[a] += weight * slope
            d_own[b] += weight * slope
            d_p_shared[c] += weight * (data.seen[i] - p)
            d_p_own[d] += weight * (data.seen[i] - p)
        died, unseen, count = 0.0, 1.0, 0
        while last + count < stop and unseen > NEGLIGIBLE * died:
            i, k = np.uint64(last + count), np.uint64(count)
            a, b, c, d = np.uint64(rows[i, 0]), np.uint64(rows[i, 1]), np.uint64(rows[i, 2]), np.uint64(rows[i, 3])
            power = data.class_power[a] if unequal else 1.0
            alive, dead, slope, p, missed = _step(by_class[a] * own[b], p_shared[c] * p_own[d], power)
            kept[k, 0], kept[k, 1], kept[k, 2], kept[k, 3] = unseen * alive * p, slope, p, missed
            died += unseen * dead
            unseen *= alive * missed
            count += 1
        values[history] = value + log(product * (died + unseen))
        scale, later = weight / (died + unseen), 0.0  # `later` is the chance of a next capture after this interval
        for step in range(count - 1, -1, -1):
            i, k = np.uint64(last + step), np.uint64(step)
            by_p = scale * (kept[k, 2] * later - kept[k, 0] * kept[k, 3])
            later += kept[k, 0]
            by_survival = -scale * later * kept[k, 1]
            d_class[np.uint64(rows[i, 0])] += by_survival
            d_own[np.uint64(rows[i, 1])] += by_survival
            d_p_shared[np.uint64(rows[i, 2])] += by_p
            d_p_own[np.uint64(rows[i, 3])] += by_p


@kernel
def log_likelihood(inputs_address: int, data_address: int) -> float:
    inputs, data = unpack(inputs_address, Inputs), unpack(data_address, Data)
    days, d_days = slot(inputs, DAYS)
    shared, d_shared = slot(inputs, SURVIVAL_SHARED)
    own, d_own = slot(inputs, SURVIVAL_OWN)
    p_shared, d_p_shared = slot(inputs, P_SHARED)
    p_own, d_p_own = slot(inputs, P_OWN)
    death, span_logit, span_slope = _spans(days, data)
    logit = np.empty(data.class_shared.size)
    for j in range(logit.size):
        logit[j] = shared[data.class_shared[j]] + (span_logit[data.class_span[j]] if days.size else 0.0)
    # A level moves from one half to the other, since for a column far from zero each alone can be huge.
    odds = (
        _all_odds(logit, -1.0, own[0]),
        _all_odds(own, -1.0, -own[0]),
        _all_odds(p_shared, 1.0, p_own[0]),
        _all_odds(p_own, 1.0, -p_own[0]),
    )
    d_logit, d_capture, values = np.zeros(logit.size), np.zeros(p_shared.size + 1), np.empty(data.weights.size)
    _histories(data, odds, (d_logit, d_own, d_capture, d_p_own), values)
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
        inputs.pointwise[fish] += values[data.history[fish]]
    total = 0.0
    for history in range(values.size):
        total += data.weights[history] * values[history]
    return total if total <= 1.0 else -math.inf
