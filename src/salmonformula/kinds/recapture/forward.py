"""Running the model forward from each fish's first capture."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from salmonformula.kinds.recapture.parts import Parts
from salmonformula.kinds.recapture.predictor_rows import PredictorRows
from salmonformula.kinds.recapture.rates import Split, Survival
from salmonformula.predictors.draws import Draws, Groups

_CELLS_AT_ONCE = 500_000
_GONE = 1e-7  # a fish with less chance than this of being alive adds nothing to an expected count


class Forward:
    """With `one_step`, each occasion is predicted from the real captures before it, and not from the first alone.

    That is needed where a recapture changes a fish. Its later values, such as a greater length, are then known only
    for the fish that really lived, and would be given to simulated fish whatever their own captures.
    """

    def __init__(
        self, parts: Parts, predictor_rows: PredictorRows, groups: Groups = True, one_step: bool = False
    ) -> None:
        self.grid = grid = predictor_rows.grid
        self._one_step = one_step
        self._survival = Survival(grid.study, parts, predictor_rows.intervals, groups)
        self._p = Split(grid.study, parts.p, predictor_rows.attempts, groups)
        self._attempt = np.maximum(np.cumsum(grid.sought) - 1, 0)
        self.occasion = grid.arrives // grid.study.calendar.width

    def chances(self, values: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Survival and capture, by draw and interval."""
        against = self._p.odds(values, -1)(self._attempt[rows])
        return self._survival.chances(values)(rows), self.grid.coverage[rows] / (1.0 + against)

    def _walk(
        self, draws: Draws, fish: np.ndarray, random: bool
    ) -> Iterator[tuple[slice, np.ndarray, np.ndarray, np.ndarray]]:
        """Step by step: some draws, some entries of `fish`, their intervals, and their captures or chances of one."""
        starts, size = self.grid.starts, len(fish) + self._survival.size + len(self._p.own)
        step = max(1, _CELLS_AT_ONCE // size)
        for chosen in (slice(first, first + step) for first in range(0, len(draws), step)):
            values = draws.values[chosen]
            survival, against = self._survival.chances(values), self._p.odds(values, -1)
            animals, rows, alive = np.arange(len(fish)), starts[fish], np.ones((len(values), len(fish)))
            while (left := self._still_counted(fish[animals], rows, alive)).any():
                animals, rows, alive = animals[left], rows[left], alive[:, left]
                chance, p = survival(rows), self.grid.coverage[rows] / (1.0 + against(self._attempt[rows]))
                if self._one_step:
                    alive *= chance
                    caught = alive * p
                    yield chosen, animals, rows, draws.rng.random(p.shape) < caught if random else caught
                    alive = np.where(self.grid.seen[rows], 1.0, (alive - caught) / np.maximum(1.0 - caught, 1e-300))
                else:
                    alive *= draws.rng.random(chance.shape) < chance if random else chance
                    yield chosen, animals, rows, alive * (draws.rng.random(p.shape) < p if random else p)
                rows = rows + 1

    def _still_counted(self, fish: np.ndarray, rows: np.ndarray, alive: np.ndarray) -> np.ndarray:
        within = rows < self.grid.starts[fish + 1]
        seen_later = self._one_step & (rows < self.grid.starts[fish] + self.grid.known[fish])
        return within & (seen_later | (alive.max(axis=0) > _GONE))

    def recaptures(self, draws: Draws, random: bool) -> np.ndarray:
        """By draw and occasion: the expected recaptures, or a simulated count."""
        count, weights = self.grid.study.calendar.count, self.grid.weights
        fish = self.animals() if random else np.arange(len(weights))
        totals = np.zeros((len(draws), count))
        for chosen, animals, rows, caught in self._walk(draws, fish, random):
            weighted = caught if random else caught * weights[animals]
            occasion = self.occasion[rows]
            totals[chosen] += [np.bincount(occasion, own, count) for own in weighted]
        return totals

    def animals(self) -> np.ndarray:
        """Each animal's fish of the grid, which for a history with a frequency is several animals'."""
        return np.repeat(np.arange(len(self.grid.weights)), self.grid.weights)

    def one_study(self, draws: Draws) -> tuple[np.ndarray, np.ndarray]:
        """The recaptures that one draw gives: each one's animal, and the interval that it ends."""
        steps = [(a[c[0] > 0], r[c[0] > 0]) for _, a, r, c in self._walk(draws, self.animals(), random=True)]
        animals, rows = (np.concatenate(arrays) for arrays in zip(*steps, strict=True))
        return animals, rows
