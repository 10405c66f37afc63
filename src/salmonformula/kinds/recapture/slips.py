"""Warnings about mistyped times, and about studies that hold next to no information."""

from __future__ import annotations

import numpy as np
import scipy

from salmonformula.errors import describe_row
from salmonformula.kinds.recapture.grid import Grid
from salmonformula.kinds.recapture.keys import named

_TOO_LONG = 2.5  # of the first or last interval, as a multiple of the longest between them
_UNLIKELY = 1e-3
_FEW, _MANY = 2, 40  # fish


def mention_slips(grid: Grid) -> None:
    if not grid.study.calendar.has_far_time:
        _stray_occasions(grid)
        _overlong_ends(grid)
    _few_recaptures(grid)


def _stray_occasions(grid: Grid) -> None:
    """Without ``occasions=``, one fish with a mistyped year makes an occasion on which all the others were missed."""
    study, calendar = grid.study, grid.study.calendar
    if calendar.table is not None:
        return
    occasion, coverage = study.cell // calendar.width, calendar.coverage.reshape(calendar.count, -1).max(axis=1)
    counts = np.bincount(occasion, minlength=calendar.count)
    if (stray := ((counts == 1) & (np.median(counts) * coverage >= _MANY))[occasion]).any():
        row = int(stray.argmax())
        study.builder.tell(
            f"{named(calendar.occasions, calendar.occasions, occasion[row])} has only one capture "
            f"({study.who(row)}, in {describe_row(study.captures, row)}), so all other fish count as missed then. "
            "Correct it if it is mistyped. If it is not, leave it out, or list the occasions in occasions=."
        )


def _overlong_ends(grid: Grid) -> None:
    """A wrong year at either end keeps the dates in order. It shows in how many fish outlive the long interval."""
    calendar = grid.study.calendar
    start, lengths = grid.leaves // calendar.width, calendar.time[grid.arrives] - calendar.time[grid.leaves]
    ends = {start.min(): grid.leaves, calendar.count - 2: grid.arrives}
    place, weights = np.arange(len(grid)) - grid.starts[grid.fish], grid.weights[grid.fish]
    released = grid.sought & ((place == 0) | np.roll(grid.seen, 1))
    inner = ~np.isin(start, list(ends))
    usual = released & inner
    seen_later = usual & (place + 1 < grid.known[grid.fish])
    if not (grid.seen & seen_later).any():
        return
    p = np.average(grid.seen[seen_later], weights=weights[seen_later])
    survival = min(1.0, np.average(grid.seen[usual], weights=weights[usual]) / p)
    for end, cells in ends.items():
        long = released & (start == end) & (lengths > _TOO_LONG * lengths[inner].max())
        if not long.any():
            continue
        row, fish, back = long.argmax(), weights[long].sum(), weights[long & grid.seen].sum()
        chance = survival ** (np.median(lengths[long]) / lengths[usual].mean())  # of being alive, let alone caught
        if scipy.special.bdtrc(back - 1, fish, chance) < _UNLIKELY:
            grid.study.builder.tell(
                f"Check the {calendar.time_column} of {calendar.dated_name(cells[row])}. It makes an interval "
                f"{lengths[row] / np.median(lengths[inner]):.0f} times as long as the others, yet {back:,} of {fish:,} "
                f"fish were caught at both its ends, where about {chance * fish:.0f} would have lived."
            )


def _few_recaptures(grid: Grid) -> None:
    study, calendar, weights = grid.study, grid.study.calendar, grid.weights
    stratum, sought = study.cell[grid.firsts] % calendar.width, np.diff(grid.starts) > 0
    released = np.bincount(stratum, weights * sought, calendar.width).astype(int)
    back = np.bincount(stratum, weights * (grid.known > 0), calendar.width).astype(int)
    advice = f"Check that '{study.declared.history or study.declared.tag}' is written alike on every occasion."
    if back.sum() <= _FEW and released.sum() >= _MANY:
        study.builder.tell(
            f"Only {back.sum()} of {released.sum():,} fish were caught again, which says next to nothing of survival "
            f"or capture. {advice}"
        )
    elif (empty := (back == 0) & (released >= _MANY)).any():
        study.builder.tell(
            f"None of the {released[empty.argmax()]:,} fish first caught in "
            f"{named(calendar.strata, calendar.strata, int(empty.argmax()))} was caught again, so survival cannot be "
            f"told from capture there. {advice}"
        )
