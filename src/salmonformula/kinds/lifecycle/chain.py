"""The sum over a cohort's hidden abundances.

With Poisson recruits and binomial survival, the fish that are never caught again sum out in closed form. What remains
is K[a], the number of different fish caught at age a or later. Of the catch c[a], some m[a] are caught again, so
K[a] = K[a + 1] + c[a] - m[a]. The state is the count of repeats, D[a] = D[a + 1] + m[a], which the catches bound
however low p is. A path has the weight

    start(K[0]) * product over a of  choose(c, m) last^(c - m)  *  K! / (K - c)! miss^(K - c)

where `last` is the chance of living to that age and not being caught after it. Every factor is log-concave, so the
best path comes from merging sorted ratios. The sum runs over windows around that path, with each factor tilted to
be 1 there, which keeps it in range for any abundance. A window with mass at its edge is widened on the spot.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from salmonformula.kernels.compiling import compiled, inlined
from salmonformula.kernels.packing import IntMatrix, Ints, RealMatrix, Reals
from salmonformula.kinds.lifecycle.vectors import BLOCK, borrowed, correlate

_EDGE_MASS = 1e-8


class Counts(NamedTuple):
    """By cell, cohort after cohort, youngest first."""

    catch: Ints
    onward: Ints  # the catch at this age and all later ones
    most: Ints  # the most repeats that there can be among those
    log_factorial: Reals  # tables, by number
    reciprocal: Reals
    ages: int  # the most cells in a cohort
    width: int  # the largest of `most`
    reach: float  # of a window at the first try, in sds


class Chain(NamedTuple):
    """Room to work on one cohort, by age. The caller fills in `miss` and `last`, and reads `distinct`."""

    miss: Reals
    last: Reals
    distinct: Reals  # K: its posterior mean, or a draw
    tilt: Reals
    variance: Reals
    step_variance: Reals
    best: Ints  # D on the best path
    low: Ints
    size: Ints  # of the window that starts at `low`
    ratio: RealMatrix  # of the best weights at D + 1 and at D
    origin: IntMatrix  # D[a + 1] on the best path to D
    steps: RealMatrix  # the factor of m
    nodes: RealMatrix  # the factor of K
    forward: RealMatrix  # from the top of the window down
    spare: RealMatrix


@compiled
def room_for(counts: Counts) -> tuple[np.ndarray, np.ndarray]:
    shape = (max(counts.ages + 1, 6), max(2 * (counts.width + BLOCK + 1), counts.ages + 1))
    return np.empty((6, *shape)), np.empty((2, *shape), np.int64)


@inlined
def chain_in(room: tuple[np.ndarray, np.ndarray]) -> Chain:
    x, n = borrowed(room[0]), borrowed(room[1])
    return Chain(
        x[0, 0], x[0, 1], x[0, 2], x[0, 3], x[0, 4], x[0, 5], n[0, 0], n[0, 1], n[0, 2],
        x[1], n[1], x[2], x[3], x[4], x[5],
    )  # fmt: skip


@inlined
def _find_best_path(counts: Counts, chain: Chain, first: int, ages: int, scale: float, poisson: bool) -> None:
    chain.ratio[ages, 0] = -1.0
    for a in range(ages - 1, -1, -1):
        catch, top, most = counts.catch[first + a], counts.onward[first + a], counts.most[first + a]
        older, ratio, origin, own = chain.ratio[a + 1], chain.ratio[a], chain.origin[a], chain.spare[0]
        per_last, per_miss = 1.0 / chain.last[a], 1.0 / chain.miss[a]
        for m in range(np.uint64(min(catch, most) + 1)):
            own[m] = (catch - np.int64(m)) * counts.reciprocal[m + np.uint64(1)] * per_last
        i = np.uint64(0)
        for d in range(np.uint64(most)):
            origin[d] = i
            before, here = older[i], own[d - i]
            k = top - np.int64(d)
            ratio[d] = max(before, here) * ((k - catch) * counts.reciprocal[np.uint64(k)] * per_miss)
            i += np.uint64(before >= here)
        origin[most], ratio[most] = i, -1.0
    low, high = 0, counts.most[first]
    while low < high:
        middle = (low + high) // 2
        rises = chain.ratio[0, middle] * (counts.onward[first] - middle if poisson else 1) > scale
        low, high = (middle + 1, high) if rises else (low, middle)
    chain.best[0] = low
    for a in range(ages):
        chain.best[a + 1] = chain.origin[a, chain.best[a]]


@inlined
def _sketch(counts: Counts, chain: Chain, first: int, ages: int, poisson: bool) -> None:
    """The tilts, and each state's variance in a normal approximation around the best path."""
    inverse, variance = counts.reciprocal, chain.variance
    variance[ages] = 0.0
    for a in range(ages - 1, -1, -1):
        catch, top, most = counts.catch[first + a], counts.onward[first + a], counts.most[first + a]
        d = min(chain.best[a], most - 1)
        chain.tilt[a] = (top - d - catch) / ((top - d) * chain.miss[a] * chain.ratio[a, d]) if most else 1.0
        m, k = chain.best[a] - chain.best[a + 1], top - chain.best[a]
        chain.step_variance[a] = (m + 1) * (catch - m + 1) * inverse[catch + 2] if catch else 1e-9
        total = variance[a + 1] + chain.step_variance[a]
        curvature = inverse[k - catch + 1] - (0.0 if poisson and a == 0 else inverse[k + 1])
        variance[a] = total / (1.0 + curvature * total)
    for a in range(1, ages):
        share = variance[a] / (variance[a] + chain.step_variance[a - 1])
        variance[a] = share * (chain.step_variance[a - 1] + share * variance[a - 1])


@inlined
def _fill_steps(counts: Counts, chain: Chain, a: int, catch: int) -> None:
    least, steps = chain.low[a] - (chain.low[a + 1] + chain.size[a + 1] - 1), chain.steps[a]
    count, best = chain.size[a] + chain.size[a + 1] - 1, chain.best[a] - chain.best[a + 1]
    for j in range(np.uint64(count + BLOCK)):
        steps[j] = 0.0
    rise, fall = chain.tilt[a] / chain.last[a], chain.last[a] / chain.tilt[a]
    steps[best - least] = up = down = 1.0
    for m in range(best + 1, min(catch, least + count - 1) + 1):
        up *= (catch - m + 1) * counts.reciprocal[np.uint64(m)] * rise
        steps[np.uint64(m - least)] = up
    for m in range(best - 1, max(0, least) - 1, -1):
        down *= (m + 1) * counts.reciprocal[np.uint64(catch - m)] * fall
        steps[np.uint64(m - least)] = down


@inlined
def _fill_nodes(counts: Counts, chain: Chain, a: int, cell: int, rise: float, with_factorial: bool) -> None:
    catch, best, nodes = counts.catch[cell], chain.best[a] - chain.low[a], chain.nodes[a]
    top, fall = counts.onward[cell] - chain.low[a], 1.0 / rise
    nodes[best] = up = down = 1.0
    for j in range(best, chain.size[a] - 1):
        up *= (top - j - catch) * (counts.reciprocal[np.uint64(top - j)] if with_factorial else 1.0) * rise
        nodes[np.uint64(j + 1)] = up
    for j in range(best - 1, -1, -1):
        down *= (top - j if with_factorial else 1) * counts.reciprocal[np.uint64(top - j - catch)] * fall
        nodes[np.uint64(j)] = down


@inlined
def _sum_forward(counts: Counts, chain: Chain, first: int, ages: int, scale: float, poisson: bool) -> float:
    chain.forward[ages, 0], total, summed = 1.0, 0.0, chain.spare[0]
    for a in range(ages - 1, -1, -1):
        rise = (chain.tilt[a - 1] if a else 1.0 / scale) / (chain.tilt[a] * chain.miss[a])
        _fill_steps(counts, chain, a, counts.catch[first + a])
        _fill_nodes(counts, chain, a, first + a, rise, a > 0 or not poisson)
        size, forward, nodes = chain.size[a], chain.forward[a], chain.nodes[a]
        correlate(chain.forward[a + 1], chain.size[a + 1], chain.steps[a], summed, size)
        for j in range(np.uint64(size)):
            forward[np.uint64(size - 1) - j] = summed[j] * nodes[j]
    for j in range(np.uint64(chain.size[0])):
        total += chain.forward[0, j]
    return total


@inlined
def _sum_backward(counts: Counts, chain: Chain, first: int, ages: int, total: float) -> float:
    """Set the means of K, and return the largest mass at an edge that is not a natural limit."""
    backward, weighted, edge = chain.spare[0], chain.spare[1], 0.0
    for j in range(np.uint64(chain.size[0])):
        backward[j] = 1.0
    for a in range(ages):
        size, forward, nodes, moment = chain.size[a], chain.forward[a], chain.nodes[a], 0.0
        high = chain.low[a] + size - 1
        for j in range(np.uint64(size)):
            moment += np.int64(j) * forward[j] * backward[j]
            weighted[j] = nodes[j] * backward[np.uint64(size - 1) - j]
        chain.distinct[a] = counts.onward[first + a] - high + moment / total
        edge = max(edge, forward[0] * backward[0] if high < counts.most[first + a] else 0.0)
        edge = max(edge, forward[size - 1] * backward[size - 1] if chain.low[a] else 0.0)
        correlate(weighted, size, chain.steps[a], backward, chain.size[a + 1])
    return edge / total


@compiled
def sum_paths(counts: Counts, chain: Chain, first: int, ages: int, scale: float, poisson: bool) -> float:
    """The log of the summed weights, with start(K) = scale^K / K! for a Poisson start and scale^K for a vague one."""
    for a in range(ages):
        if not (chain.miss[a] > 1e-150 and chain.last[a] > 1e-150 and 1e-150 < scale < 1e150):
            return -math.inf
    _find_best_path(counts, chain, first, ages, scale, poisson)
    _sketch(counts, chain, first, ages, poisson)
    chain.low[ages], chain.size[ages], chain.distinct[ages] = 0, 1, 0.0
    reach, total = counts.reach, 0.0
    for _ in range(64):
        for a in range(ages):
            half = int(min(reach * (math.sqrt(chain.variance[a]) + 0.7), counts.width)) + 1
            chain.low[a] = max(chain.best[a] - half, 0)
            chain.size[a] = min(chain.best[a] + half, counts.most[first + a]) - chain.low[a] + 1
        total = _sum_forward(counts, chain, first, ages, scale, poisson)
        if not _sum_backward(counts, chain, first, ages, total) > _EDGE_MASS:
            break
        reach *= 1.5
    table, k = counts.log_factorial, counts.onward[first] - chain.best[0]
    value = math.log(total) + k * math.log(scale) - (table[k] if poisson else 0.0)
    for a in range(ages):
        catch, m = counts.catch[first + a], chain.best[a] - chain.best[a + 1]
        k = counts.onward[first + a] - chain.best[a]
        value += table[catch] - table[m] - table[catch - m] + table[k] - table[k - catch]
        value += (catch - m) * math.log(chain.last[a]) if catch > m else 0.0
        value += (k - catch) * math.log(chain.miss[a]) if k > catch else 0.0
    return value if math.isfinite(value + chain.distinct[:ages].sum()) else -math.inf


@compiled
def draw_path(counts: Counts, chain: Chain, first: int, ages: int, uniforms: Reals) -> None:
    """After `sum_paths`, replace the means of K by one draw."""
    weights, place = chain.spare[0], 0
    for a in range(ages):
        size, total = chain.size[a], 0.0
        for j in range(size):
            total += chain.forward[a, j] * (chain.steps[a - 1, place + j] if a else 1.0)
            weights[j] = total
        from_top = 0
        while from_top < size - 1 and weights[from_top] <= uniforms[first + a] * total:
            from_top += 1
        place = size - 1 - from_top
        chain.distinct[a] = counts.onward[first + a] - chain.low[a] - place
