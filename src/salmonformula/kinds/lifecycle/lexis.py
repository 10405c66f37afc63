"""Every site, year and age between each site's first survey and its last, cohort after cohort."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from salmonformula.design import level_label


@dataclass(frozen=True)
class Keys:
    """The columns that ``cohort()`` names."""

    age: str
    time: str
    by: tuple[str, ...]

    @property
    def visit(self) -> list[str]:
        return [*self.by, self.time]

    @property
    def all(self) -> list[str]:
        return [*self.visit, self.age]


class LexisDiagram:
    """`site`, `time`, `age` and `cohort` are by cell. A cell that does not start a cohort follows the one it was."""

    def __init__(self, keys: Keys, sites: pd.DataFrame, begins: np.ndarray, ends: np.ndarray, ages: range) -> None:
        self.keys, self.sites, self.begins, self.ends, self.ages = keys, sites, begins, ends, ages
        site, step, older = np.indices((len(sites), (ends - begins).max() + 1, len(ages)))
        self._cells = np.full(site.shape, -1)
        inside = step <= (ends - begins)[site]
        site, step, older = site[inside], step[inside], older[inside]
        order = np.lexsort((older, step - older, site))
        site, step, older = site[order], step[order], older[order]
        self._cells[site, step, older] = np.arange(len(order))
        self.site, self.time, self.age = site, begins[site] + step, ages.start + older
        self.arrives = (step > 0) & (older > 0)  # by surviving a year
        self.first, self.cohort = np.flatnonzero(~self.arrives), np.cumsum(~self.arrives) - 1
        self.lengths = np.bincount(self.cohort)
        self.table_order = self._cells[self._cells >= 0]  # by site, year and age

    def __len__(self) -> int:
        return len(self.site)

    def until(self, end: int) -> LexisDiagram:
        return LexisDiagram(self.keys, self.sites, self.begins, np.full(len(self.sites), end), self.ages)

    def find(self, site: np.ndarray, time: np.ndarray, age: np.ndarray | int) -> np.ndarray:
        """The numbers of some cells, or -1."""
        places = np.broadcast_arrays(site, time - self.begins[site], age - self.ages.start)
        inside = np.all([(at >= 0) & (at < size) for at, size in zip(places, self._cells.shape, strict=True)], axis=0)
        return np.where(inside, self._cells[tuple(at * inside for at in places)], -1)

    def site_numbers(self, frame: pd.DataFrame) -> np.ndarray:
        """Each row's site, or -1."""
        known = {labels: number for number, labels in enumerate(labels_of(self.sites, self.keys.by))}
        return np.array([known.get(labels, -1) for labels in labels_of(frame, self.keys.by)], int)

    def key_frame(self) -> pd.DataFrame:
        frame = self.sites.iloc[self.site].reset_index(drop=True)
        return frame.assign(**{self.keys.time: self.time, self.keys.age: self.age})

    def steps(self) -> list[np.ndarray]:
        """The cells that are one year into their cohort, then those two years in, and so on."""
        return [self.first[self.lengths > step] + step for step in range(1, self.lengths.max())]

    def describe(self, cell: int | np.integer) -> str:
        values = [*self.sites.iloc[self.site[cell]], self.time[cell], self.age[cell]]
        return ", ".join(f"{key} {level_label(value)}" for key, value in zip(self.keys.all, values, strict=True))


def labels_of(frame: pd.DataFrame, columns: Sequence[str]) -> list[tuple[str, ...]]:
    """Each row's values as text, so that 7, 7.0 and "7" match."""
    if not columns:
        return [()] * len(frame)
    return list(zip(*(map(level_label, frame[column]) for column in columns), strict=True))
