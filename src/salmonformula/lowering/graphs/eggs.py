"""The estimate of the eggs that `kinds.lifecycle.spawning` describes, in PyTensor."""

from __future__ import annotations

from typing import Any

import numpy as np
import pytensor.tensor as pt

from salmonformula.kinds.lifecycle.kind import LifeCycle
from salmonformula.kinds.lifecycle.packed import spawners_of
from salmonformula.kinds.lifecycle.spawning import ROUNDING, UNSEEN_AT_ZERO


def estimated_eggs(kind: LifeCycle, place: np.ndarray, survival: Any, miss: Any) -> Any:
    """By recruitment. `survival` and `miss` are by cohort and age, and `place` finds each cell in the second."""
    spawners, catch, ages = spawners_of(kind.grid, kind.recruitment), kind.grid.catch, len(kind.grid.lexis.ages)
    cell, earlier, later = spawners.cell, spawners.earlier, spawners.later
    steps = pt.concatenate([survival.ravel(), np.ones(1)])

    def surviving(start: np.ndarray, end: np.ndarray) -> Any:
        product, first = pt.ones(len(cell)), place[start] - place[start] // ages
        for step in range((end - start).max()):
            product = product * steps[np.where(start + step < end, first + step, -1)]
        return product

    own, before, after = (miss.ravel()[place[cells]] for cells in (cell, earlier, later))
    since, found_later = surviving(earlier, cell), (1 - after) * surviving(cell, later)
    back = (earlier < cell) / pt.switch(earlier < cell, (1 - before) * (1 - 2 * since) + since, 1)
    ahead = (later > cell) / pt.switch(later > cell, 1 - found_later, 1)
    evidence = UNSEEN_AT_ZERO + since * catch[earlier] * back + catch[later] * ahead
    precision = (1 - before) * back + found_later * ahead
    estimate = (evidence + catch[cell] * (1 - precision)) / (1 - own + own * precision)
    unseen = own * (estimate + pt.sqrt(estimate**2 + ROUNDING)) / 2
    return spawners.known + (spawners.eggs_each * unseen).reshape(kind.recruitment.parents.shape).sum(axis=1)
