"""Running the model forward from each fish's first capture."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype, is_datetime64_any_dtype

from salmonformula.models.recapture.frames import Frames
from salmonformula.models.recapture.keys import taken
from salmonformula.models.recapture.parts import Parts
from salmonformula.models.recapture.rates import Split, Survival
from salmonformula.predictors.draws import Draws
from salmonformula.tables import as_dates

_CELLS_AT_ONCE = 500_000
_GONE = 1e-7  # a fish with less chance than this of being alive adds nothing to an expected count


class Forward:
    def __init__(self, parts: Parts, frames: Frames, groups: bool = True) -> None:
        self.grid = grid = frames.grid
        self._survival = Survival(grid.study, parts, frames.intervals, groups)
        self._p = Split(grid.study, parts.p, frames.attempts, groups)
        self._attempt = np.maximum(np.cumsum(grid.sought) - 1, 0)
        self.occasion = grid.arrives // grid.study.calendar.width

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
            while (left := (rows < starts[fish[animals] + 1]) & (alive.max(axis=0) > _GONE)).any():
                animals, rows, alive = animals[left], rows[left], alive[:, left]
                chance, p = survival(rows), self.grid.coverage[rows] / (1.0 + against(self._attempt[rows]))
                alive *= draws.rng.random(chance.shape) < chance if random else chance
                yield chosen, animals, rows, alive * (draws.rng.random(p.shape) < p if random else p)
                rows = rows + 1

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

    def table(self, draws: Draws) -> pd.DataFrame:
        """One simulated study, laid out like the user's."""
        steps = [(a[c[0] > 0], r[c[0] > 0]) for _, a, r, c in self._walk(draws, self.animals(), random=True)]
        animals, rows = (np.concatenate(arrays) for arrays in zip(*steps, strict=True))
        return self._histories(animals, rows) if self.grid.study.histories else self._captures(np.sort(rows))

    def _histories(self, animals: np.ndarray, rows: np.ndarray) -> pd.DataFrame:
        grid, study, fish = self.grid, self.grid.study, self.animals()
        assert study.histories
        source = study.captures[study.declared.tag].to_numpy()[grid.firsts]
        first, places = study.cell[grid.firsts] // study.calendar.width, np.arange(study.calendar.count)
        marks = np.where(study.histories.marks[source] == ".", ".", "0")
        marks[places > (first + np.diff(grid.starts))[:, None]] = "."
        marks[np.arange(len(first)), first] = "1"
        marks = marks[fish]
        marks[animals, self.occasion[rows]] = "1"
        return study.histories.written(source[fish], marks)

    def _captures(self, rows: np.ndarray) -> pd.DataFrame:
        """The first captures as they were, and recaptures with the values that the simulation used."""
        grid, study = self.grid, self.grid.study
        table, declared = study.captures[list(study.plan.recipe.data)], study.declared
        again = table.iloc[grid.source[rows]].copy()
        read = {name for names in study.reads.values() for name in names}
        for name in table:
            by_cell = None if study.is_supplied(name) else study.variables.for_new_capture(name)
            if by_cell is not None and name != declared.until:
                again[name] = taken(by_cell, grid.arrives[rows]).array
            elif name == declared.age or (study.is_supplied(name) and name in read):
                again[name] = grid.frame([name], arriving=True)[name].array[rows]
        if study.plan.program.stages and study.plan.program.stages.column == declared.age:
            again[declared.age] = again[declared.age].clip(upper=study.oldest)
        firsts = table.iloc[grid.firsts]
        for name in (
            name for name in table if is_datetime64_any_dtype(again[name]) and not is_datetime64_any_dtype(firsts[name])
        ):
            firsts = firsts.assign(**{name: as_dates(firsts[name], f"column '{name}'")})
        fish = np.concatenate([np.arange(len(firsts)), grid.fish[rows]])
        simulated = pd.concat([firsts, again]).iloc[np.argsort(fish, kind="stable")]
        return simulated.assign(**self._censoring(np.sort(fish))) if declared.until else simulated

    def _censoring(self, fish: np.ndarray) -> dict[str, np.ndarray]:
        """Each fish keeps the end that it had. A mark on a last capture becomes that capture's occasion."""
        study = self.grid.study
        name = study.declared.until
        assert name
        until = study.captures[name].reset_index(drop=True)
        if infer_dtype(until, skipna=True) == "boolean":
            removed = until.astype("boolean").fillna(False).to_numpy(bool)
            until = taken(study.calendar.cells[study.declared.occasion], np.where(removed, study.cell, -1))
        return {name: until.groupby(study.fish).first().array[fish]}
