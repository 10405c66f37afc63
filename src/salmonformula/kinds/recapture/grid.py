"""Every fish in every interval from its first capture on, with what was known of it at the time."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from salmonformula.kinds.recapture.keys import match, runs, taken
from salmonformula.kinds.recapture.study import Study
from salmonformula.predictors.model_builder import is_missing


class Grid:
    """Arrays by interval, fish by fish. A fish's intervals are ``starts[f]:starts[f + 1]``.

    Each `leaves` one cell and `arrives` at another, where the fish is `sought` or not and `seen` or not. `captures`
    are the rows of the study's captures to go by; the first ones alone give the grid of a simulation.
    """

    def __init__(self, study: Study, ends: np.ndarray, captures: np.ndarray) -> None:
        self.study, self.ends, calendar, width = study, ends, study.calendar, study.calendar.width
        fish, occasion = study.fish[captures], study.cell[captures] // width
        self.firsts = captures[np.diff(fish, prepend=-1) > 0]
        first, last = study.cell[self.firsts] // width, captures[np.diff(fish, append=-1) != 0]
        # Nothing is learnt after the last time that a fish's stratum was fished.
        fished = np.where(calendar.fished, np.arange(len(calendar.fished)) // width, 0).reshape(-1, width)
        ends = np.maximum.accumulate(fished)[ends, study.cell[last] % width]
        # A state is a fish on an occasion; an interval joins one state to the next.
        self._fish, age = runs(ends - first + 1)
        self._occasion, self._elapsed = first[self._fish] + age, age
        marks = np.full(len(age), -1)
        marks[np.flatnonzero(age == 0)[fish] + occasion - first[fish]] = captures
        self._capture, self._source = marks, np.maximum.accumulate(marks)
        self._cell = self._occasion * width + study.cell[self._source] % width
        self._states = np.flatnonzero(age > 0) - 1
        self.fish, self.source = self._fish[self._states], self._source[self._states]
        self.leaves, self.arrives = self._cell[self._states], self._cell[self._states + 1]
        self.seen, self.sought = marks[self._states + 1] >= 0, calendar.fished[self.arrives]
        self.starts = np.append(0, np.cumsum(ends - first))
        self.known = study.cell[last] // width - first  # by fish: the intervals that it is known to have survived
        self.weights = np.ones(len(first), int)
        if study.histories:
            rows = study.captures[study.declared.tag].to_numpy()[self.firsts]
            self.weights = np.abs(study.histories.counts[rows])
            self.sought &= study.histories.marks[rows[self.fish], self.arrives // width] != "."
        calendar.refuse_disorder(calendar.time, self.leaves, self.arrives)

    def __len__(self) -> int:
        return len(self.fish)

    @cached_property
    def at_risk(self) -> np.ndarray:
        """The intervals that a fish is known to have begun alive."""
        return np.arange(len(self)) - self.starts[self.fish] <= self.known[self.fish]

    @cached_property
    def coverage(self) -> np.ndarray:
        """What p is multiplied by at the end of each interval: 0 where the fish was not sought."""
        return self.sought * self.study.calendar.coverage[self.arrives]

    def frame(self, columns: Sequence[str], arriving: bool = False) -> pd.DataFrame:
        """Variables by interval: at its start, or as they were expected at its end before the fish was sought.

        The advancing age, and so its stage, is always the one that the interval arrives at.
        """
        stages = self.study.builder.program.stages
        staged = stages is not None and "stage" in columns
        read = [stages.column if stages and name == "stage" else name for name in columns]
        frame = pd.DataFrame({name: self._values(name, arriving) for name in read}, index=pd.RangeIndex(len(self)))
        if not (stages and staged):
            return frame
        ages = frame[[stages.column]]
        if stages.column == self.study.declared.age:
            # A fish that is no longer seen outlives the declared ages, and stays in the oldest stage.
            ages = ages.clip(upper=self.study.oldest)
        return frame.assign(stage=self.study.builder.staged(ages)["stage"])

    def measured(self, name: str) -> np.ndarray:
        """Which intervals start with a capture at which a column was recorded."""
        capture = self._capture[self._states]
        return (capture >= 0) & ~is_missing(self.study.captures[name])[capture]

    def _values(self, name: str, arriving: bool) -> pd.Series:
        study, states = self.study, self._states + arriving
        if not study.follows_fish(name):
            return taken(study.variables.by_cell(name), self._cell[states])  # type: ignore[arg-type]
        if name == study.declared.age:
            return taken(study.captures[name], self.firsts[self.fish]) + self._elapsed[self._states + 1]
        recorded = study.captures[name]
        if not study.is_supplied(name):
            # What is measured at a capture cannot predict that capture, since the fish that were missed lack it.
            return taken(recorded, self._latest(self._at_capture(recorded))[self._states])
        assert study.supplied is not None
        both = pd.concat([recorded, study.supplied[name]], ignore_index=True)
        found = self._supplied_rows
        given = np.where((found >= 0) & ~is_missing(study.supplied[name])[found], found + len(recorded), -1)
        caught = self._at_capture(recorded)
        known = self._latest(np.where(caught >= 0, caught, given))
        return taken(both, (np.where(given >= 0, given, known) if arriving else known)[states])

    def _at_capture(self, recorded: pd.Series) -> np.ndarray:
        return np.where((self._capture >= 0) & ~is_missing(recorded)[self._capture], self._capture, -1)

    def _latest(self, positions: np.ndarray) -> np.ndarray:
        """Carry each state's position forward over the same fish's later states that have none."""
        states = np.arange(len(positions))
        return positions[np.maximum.accumulate(np.where((positions >= 0) | (self._elapsed == 0), states, 0))]

    @cached_property
    def _supplied_rows(self) -> np.ndarray:
        study = self.study
        assert study.supplied is not None
        keys = {
            key: taken(study.calendar.cells[key], self._cell)
            if key in study.calendar.keys
            else taken(study.captures[key], self._source)
            for key in study.supplied_keys
        }
        return match(pd.DataFrame(keys), study.supplied, study.supplied_keys, "covariates=")
