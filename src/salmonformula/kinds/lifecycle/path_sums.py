"""The sum over hidden abundances alone, for cohorts that are the rows of plain arrays."""

from __future__ import annotations

import math
from typing import Any

import numba
import numpy as np
from numba import types

from salmonformula.kernels.compiling import compiled, entry_point
from salmonformula.kernels.packing import RealCube, RealMatrix
from salmonformula.kinds.lifecycle.chain import Counts, chain_in, room_for, sum_paths

# The layers of a table by cohort and age. What is by cohort alone lies in the first column.
CATCH, MISS, LAST, SCALE, VAGUE, VALUE, DISTINCT, LAYERS = range(8)
SIGNATURE = types.void(types.CPointer(types.float64), types.int64, types.int64)
REACH = 6.5  # of a window at the first try, in sds


@compiled
def _counts(catch: RealMatrix) -> Counts:
    cohorts, ages = catch.shape
    flat, onward, most = np.empty(catch.size, np.int64), np.empty(catch.size, np.int64), np.empty(catch.size, np.int64)
    top = width = 0
    for cohort in range(cohorts):
        total = largest = 0
        for a in range(ages - 1, -1, -1):
            cell, own = cohort * ages + a, int(catch[cohort, a])
            total, largest = total + own, max(largest, own)
            flat[cell], onward[cell], most[cell] = own, total, total - largest
        top, width = max(top, total), max(width, total - largest)
    log_factorial, reciprocal = np.zeros(top + 3), np.ones(top + 3)
    for n in range(1, top + 3):
        log_factorial[n], reciprocal[n] = log_factorial[n - 1] + math.log(n), 1.0 / n
    return Counts(flat, onward, most, log_factorial, reciprocal, ages, width, REACH)


@compiled
def _sum_each(counts: Counts, room: tuple, table: RealCube) -> None:
    chain, ages = chain_in(room), counts.ages
    for cohort in range(table.shape[1]):
        for a in range(ages):
            chain.miss[a], chain.last[a] = table[MISS, cohort, a], table[LAST, cohort, a]
        value = sum_paths(counts, chain, cohort * ages, ages, table[SCALE, cohort, 0], table[VAGUE, cohort, 0] == 0)
        table[VALUE, cohort, 0] = value
        for a in range(ages):
            table[DISTINCT, cohort, a] = chain.distinct[a] if math.isfinite(value) else 0.0


@entry_point(SIGNATURE)
def path_sums(address: Any, cohorts: int, ages: int) -> None:
    """Fill in each cohort's `chain.sum_paths`, and its mean of K at each age. No catch may be negative."""
    table = numba.carray(address, (LAYERS, cohorts, ages))
    counts = _counts(table[CATCH])
    _sum_each(counts, room_for(counts), table)
