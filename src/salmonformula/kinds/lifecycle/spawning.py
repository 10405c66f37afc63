"""The stock that each year's recruits come from: the likelihood's one approximation.

True eggs would tie every cohort to every other. In their place stand the spawners caught plus an estimate of those
unseen, which pools three estimates of a cell's abundance by their precisions: from its own catch, and from its
cohort's catches at the nearest surveys before and after. A cell that was not fished has only the last two.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from salmonformula.kernels.compiling import compiled, inlined
from salmonformula.kernels.packing import Ints, Reals

UNSEEN_AT_ZERO = 0.25  # keeps the stock above zero when no spawner was caught
ROUNDING = 0.04  # of the corner where the estimate of the unseen would go below zero


class Spawners(NamedTuple):
    known: Reals  # by recruitment: the eggs of the fish caught, or a stock from the data
    recruitment: Ints  # the rest by spawning cell
    cell: Ints
    earlier: Ints  # the cohort's nearest fished cells; the cell itself where there is none
    later: Ints
    eggs_each: Reals


class Rates(NamedTuple):
    """By cell: the chances of being missed on every pass, of being caught, and of having survived the past year."""

    miss: Reals
    caught: Reals
    survival: Reals
    death: Reals
    d_log_miss: Reals
    d_logit_survival: Reals


@inlined
def _survival(rates: Rates, start: int, end: int) -> float:
    product = 1.0
    for cell in range(start + 1, end + 1):
        product *= rates.survival[cell]
    return product


@inlined
def _add_to_survival(rates: Rates, start: int, end: int, d_log: float) -> None:
    for cell in range(start + 1, end + 1):
        rates.d_logit_survival[cell] += d_log * rates.death[cell]


@inlined
def _unseen(spawners: Spawners, catch: Ints, rates: Rates, i: int, weight: float) -> float:
    """A cell's unseen fish. Their gradient, times `weight`, is added to the rates'."""
    cell, earlier, later = spawners.cell[i], spawners.earlier[i], spawners.later[i]
    miss, since, until = rates.miss[cell], _survival(rates, earlier, cell), _survival(rates, cell, later)
    caught_before, found_later = rates.caught[earlier], rates.caught[later] * until
    before = 1.0 / (caught_before * (1.0 - 2.0 * since) + since) if earlier < cell else 0.0
    after = 1.0 / (1.0 - found_later) if later > cell else 0.0
    evidence = UNSEEN_AT_ZERO + since * catch[earlier] * before + catch[later] * after
    precision = caught_before * before + found_later * after
    per_total = 1.0 / (rates.caught[cell] + miss * precision)
    estimate = (evidence + catch[cell] * (1.0 - precision)) * per_total
    root = math.sqrt(estimate * estimate + ROUNDING)
    unseen = 0.5 * miss * (estimate + root)
    if weight != 0.0:
        d_evidence = weight * unseen / root * per_total
        d_precision = -d_evidence * (catch[cell] + estimate * miss)
        rates.d_log_miss[cell] += weight * unseen + d_evidence * estimate * miss * (1.0 - precision)
        d_spread = -(d_evidence * since * catch[earlier] + d_precision * caught_before) * before * before
        rates.d_log_miss[earlier] -= (d_precision * before + d_spread * (1.0 - 2.0 * since)) * rates.miss[earlier]
        d_since = d_evidence * catch[earlier] * before + d_spread * (1.0 - 2.0 * caught_before)
        _add_to_survival(rates, earlier, cell, d_since * since)
        d_found = (d_evidence * catch[later] + d_precision) * after * after
        rates.d_log_miss[later] -= d_found * until * rates.miss[later]
        _add_to_survival(rates, cell, later, d_found * found_later)
    return unseen


@compiled
def estimate_stock(spawners: Spawners, catch: Ints, rates: Rates, stock: Reals) -> None:
    for i in range(stock.size):
        stock[i] = spawners.known[i]
    for i in range(spawners.cell.size):
        stock[spawners.recruitment[i]] += spawners.eggs_each[i] * _unseen(spawners, catch, rates, i, 0.0)


@compiled
def add_stock_gradient(spawners: Spawners, catch: Ints, rates: Rates, d_stock: Reals) -> None:
    for i in range(spawners.cell.size):
        _unseen(spawners, catch, rates, i, spawners.eggs_each[i] * d_stock[spawners.recruitment[i]])
