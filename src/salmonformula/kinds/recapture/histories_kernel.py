"""The two halves of a capture history's probability.

Up to its last capture a fish is known to be alive. After it comes its tail: the chance of never being seen again,
summed forward until the chance of being still alive and unseen is negligible, however many occasions that takes.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from salmonformula.kernels.compiling import compiled, inlined
from salmonformula.kernels.elementary import exp, log, log1p
from salmonformula.kernels.packing import IntMatrix, Ints, Reals

NEGLIGIBLE = 1e-9  # as a share of a tail's probability
WIDEST = 64  # tails computed side by side
_LANES = 4
# A shoal's working arrays lie a fixed distance apart, which shows the compiler that its loops can be vectorised.
_OWN, _P_OWN, _DIED, _UNSEEN, _SCALE, _LATER, _D_OWN, _D_P_OWN = range(0, 8 * WIDEST, WIDEST)
_FOUND, _SLOPE, _P, _P_SLOPE = range(0, 4 * WIDEST, WIDEST)


class Factors(NamedTuple):
    """The odds against survival and the odds of capture, each a product of two; or gradients by their logits."""

    by_class: Reals
    own: Reals
    p_shared: Reals
    p_own: Reals


class Known(NamedTuple):
    rows: IntMatrix  # per interval: its place in each of the four factors, and whether the fish was seen
    starts: Ints  # per distinct run of intervals
    weights: Reals


class Tails(NamedTuple):
    """A shoal is tails that pass through the same classes, so that they can be computed side by side."""

    path: IntMatrix  # per step of a shoal: its place in `by_class` and in `p_shared`
    path_starts: Ints
    member_starts: Ints
    owns: IntMatrix  # places in `own` and `p_own`: by step and member, or by member alone if they never change
    own_starts: Ints
    weights: Reals  # per tail
    longest: int


@inlined
def _unit_step(against: float, odds: float) -> tuple[float, float, float, float, float]:
    """Survival, death, the slope of log survival by its logit, capture and escape."""
    both = 1.0 / ((1.0 + against) * (1.0 + odds))
    alive, missed = both * (1.0 + odds), both * (1.0 + against)
    return alive, against * alive, against * alive, odds * missed, missed


@inlined
def _long_step(against: float, odds: float, power: float) -> tuple[float, float, float, float, float]:
    _, dead, _, p, missed = _unit_step(against, odds)
    hazard = power * log1p(against)
    alive = exp(-hazard)
    return alive, hazard * (1.0 - 0.5 * hazard) if hazard < 1e-5 else 1.0 - alive, power * dead, p, missed


@inlined
def _covered(odds: float, coverage: float) -> tuple[float, float]:
    """The odds of capture once p is multiplied by the coverage, and the slope of their log by the logit of p."""
    slope = 1.0 / (1.0 + (1.0 - coverage) * odds)
    return coverage * odds * slope, slope


@compiled
def known_runs(known: Known, powers: Reals, coverage: Reals, odds: Factors, gradient: Factors) -> Reals:
    """Each run's log probability. The gradient of their weighted sum is added."""
    rows, values = known.rows, np.empty(known.weights.size)
    for run in range(values.size):
        value, product, weight = 0.0, 1.0, known.weights[run]
        # Unsigned positions spare the test for a negative index.
        for i in range(np.uint64(known.starts[run]), np.uint64(known.starts[run + 1])):
            a, b, c, d = np.uint64(rows[i, 0]), np.uint64(rows[i, 1]), np.uint64(rows[i, 2]), np.uint64(rows[i, 3])
            against, capture, seen = odds.by_class[a] * odds.own[b], odds.p_shared[c] * odds.p_own[d], rows[i, 4]
            p_weight = weight
            if coverage[c] < 1.0:
                capture, p_slope = _covered(capture, coverage[c])
                p_weight *= p_slope
            if powers[a] == 1.0:
                alive, _, slope, p, missed = _unit_step(against, capture)
            else:
                alive, _, slope, p, missed = _long_step(against, capture, powers[a])
            product *= alive * (seen * p + (1 - seen) * missed)
            if product < 1e-100:
                value, product = value + log(product), 1.0
            gradient.by_class[a] += weight * slope
            gradient.own[b] += weight * slope
            gradient.p_shared[c] += p_weight * (seen - p)
            gradient.p_own[d] += p_weight * (seen - p)
        values[run] = value + log(product)
    return values


@inlined
def _keep(work: Reals, kept: Reals, j: int, step: tuple[float, float, float, float, float]) -> None:
    alive, dead, slope, p, missed = step
    before = work[_UNSEEN + j]
    kept[_FOUND + j], kept[_SLOPE + j], kept[_P + j] = before * alive * p, slope, p
    work[_DIED + j] += before * dead
    work[_UNSEEN + j] = before * alive * missed


@inlined
def _advance(work: Reals, kept: Reals, size: int, against: float, capture: float, power: float, coverage: float) -> int:
    """Take a shoal through one interval, and count the tails that are not yet negligible."""
    if coverage < 1.0:
        for j in range(size):
            odds, kept[_P_SLOPE + j] = _covered(capture * work[_P_OWN + j], coverage)
            _keep(work, kept, j, _long_step(against * work[_OWN + j], odds, power))
    elif power == 1.0:
        for j in range(size):
            _keep(work, kept, j, _unit_step(against * work[_OWN + j], capture * work[_P_OWN + j]))
    else:
        for j in range(size):
            _keep(work, kept, j, _long_step(against * work[_OWN + j], capture * work[_P_OWN + j], power))
    left = 0
    for j in range(size):
        left += work[_UNSEEN + j] > NEGLIGIBLE * work[_DIED + j]
    return left


@inlined
def _retreat(work: Reals, kept: Reals, size: int, partly_covered: bool) -> tuple[float, float]:
    """Take a shoal back through one interval, and sum its gradients by the logits of survival and of p."""
    by_class, by_cell = 0.0, 0.0
    for j in range(size):
        onward = work[_LATER + j] + kept[_FOUND + j]  # the chance that the next capture is at this step or after it
        by_survival = -work[_SCALE + j] * onward * kept[_SLOPE + j]
        by_p = work[_SCALE + j] * (kept[_P + j] * onward - kept[_FOUND + j])
        if partly_covered:
            by_p *= kept[_P_SLOPE + j]
        work[_LATER + j] = onward
        work[_D_OWN + j] += by_survival
        work[_D_P_OWN + j] += by_p
        by_class += by_survival
        by_cell += by_p
    return by_class, by_cell


@compiled
def tail_values(tails: Tails, powers: Reals, coverage: Reals, odds: Factors, gradient: Factors) -> Reals:
    """Each tail's log probability. The gradient of their weighted sum is added."""
    values, work, kept = np.empty(tails.weights.size), np.zeros(8 * WIDEST), np.empty((tails.longest, 4 * WIDEST))
    owns, path = tails.owns, tails.path
    for shoal in range(tails.path_starts.size - 1):
        member, start, first_own = tails.member_starts[shoal], tails.path_starts[shoal], tails.own_starts[shoal]
        size, steps = tails.member_starts[shoal + 1] - member, tails.path_starts[shoal + 1] - start
        changing = tails.own_starts[shoal + 1] - first_own > size
        lanes = (size + _LANES - 1) // _LANES * _LANES  # whole vectors; the spare places have no chance and no weight
        work[:] = 0.0
        work[_UNSEEN : _UNSEEN + size] = 1.0
        count, left = 0, size
        while count < steps and left:
            if changing or count == 0:
                for j in range(size):
                    at = np.uint64(first_own + count * size + j)
                    work[_OWN + j], work[_P_OWN + j] = (
                        odds.own[np.uint64(owns[at, 0])],
                        odds.p_own[np.uint64(owns[at, 1])],
                    )
            kind, cell = path[start + count, 0], path[start + count, 1]
            left = _advance(
                work, kept[count], lanes, odds.by_class[kind], odds.p_shared[cell], powers[kind], coverage[cell]
            )
            count += 1
        own_values, weights = values[member : member + size], tails.weights[member : member + size]
        for j in range(size):
            total = work[_DIED + j] + work[_UNSEEN + j]
            own_values[j], work[_SCALE + j] = log(total), weights[j] / total
        for step in range(count - 1, -1, -1):
            by_class, by_cell = _retreat(work, kept[step], lanes, coverage[path[start + step, 1]] < 1.0)
            gradient.by_class[path[start + step, 0]] += by_class
            gradient.p_shared[path[start + step, 1]] += by_cell
            if changing or step == 0:
                for j in range(size):
                    at = np.uint64(first_own + step * size + j)
                    gradient.own[np.uint64(owns[at, 0])] += work[_D_OWN + j]
                    gradient.p_own[np.uint64(owns[at, 1])] += work[_D_P_OWN + j]
                    work[_D_OWN + j], work[_D_P_OWN + j] = 0.0, 0.0
    return values
