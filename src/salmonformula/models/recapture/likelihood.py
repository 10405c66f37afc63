"""A grid's slots and indices, laid out for the kernel, with identical histories merged."""

from __future__ import annotations

import numpy as np

from salmonformula.models.recapture.frames import Frames
from salmonformula.models.recapture.kernel import Data, log_likelihood
from salmonformula.models.recapture.keys import distinct
from salmonformula.models.recapture.parts import Parts
from salmonformula.models.recapture.rates import Split, Survival
from salmonformula.predictors.slots import Slot
from salmonformula.sampling.likelihood import Likelihood


def build_likelihood(parts: Parts, frames: Frames) -> Likelihood:
    grid, none = frames.grid, np.zeros(0)
    survival, p = Survival(grid.study, parts, frames.intervals), Split(grid.study, parts.p, frames.attempts)
    spans, split, powers = survival.spans, survival.split, survival.powers
    span = spans.index if spans else np.zeros(len(grid), int)
    classes, examples = distinct([span, split.shared_row, powers], len(grid))
    rows = np.zeros((len(grid), 5), np.int64)
    rows[:, 0], rows[:, 1], rows[:, 2], rows[:, 4] = classes, split.own_row, len(p.shared), grid.seen
    rows[grid.sought, 2], rows[grid.sought, 3] = p.shared_row, p.own_row
    # The units stay the fish, in one order, so that models that merge differently can still be compared.
    signatures = np.array([rows[a:b].tobytes() for a, b in zip(grid.starts, grid.starts[1:], strict=False)], object)
    history, fish = distinct([signatures], len(signatures))
    lengths, kept = np.diff(grid.starts)[fish], np.isin(grid.fish, fish)
    data = Data(
        span_first=spans.first if spans else none,
        span_stop=spans.stop if spans else none,
        class_span=span[examples],
        class_shared=split.shared_row[examples],
        class_power=none if (powers == 1).all() else powers[examples],
        rows=rows[kept, :4],
        seen=grid.seen[kept],
        starts=np.append(0, np.cumsum(lengths)),
        known=grid.known[fish],
        weights=np.bincount(history, grid.weights),
        history=history,
        longest=int(lengths.max()),
    )
    slots = [survival.days, split.shared, _owned(split, grid.fish), p.shared, _owned(p, grid.fish[grid.sought])]
    return Likelihood(log_likelihood, slots, data, len(history))


def _owned(split: Split, fish: np.ndarray) -> Slot:
    """The own half, with each row's fish where only one fish uses it."""
    units = np.empty(len(split.own), int)
    units[split.own_row] = fish
    units[split.own_row[units[split.own_row] != fish]] = -1
    return split.own.for_units(units)
