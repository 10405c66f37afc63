"""Fish that share an expected length and a spread, summed up."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from salmonformula.kinds.growth.steps import grouped


class Cells:
    """`frame` has the first row of each cell, and `of_fish` says which cell each fish is in."""

    def __init__(self, data: pd.DataFrame, columns: Sequence[str], y: np.ndarray) -> None:
        self.of_fish, self.first = grouped(data, columns)
        self.frame, self._y = data.iloc[self.first], y
        self.fish = np.bincount(self.of_fish).astype(float)
        self.mean = np.bincount(self.of_fish, y) / self.fish
        self.squares = np.bincount(self.of_fish, (y - self.mean[self.of_fish]) ** 2)

    def distinct(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each cell's distinct lengths: where the cells begin among them, their values, and which one each fish has."""
        codes, values = pd.factorize(self._y)
        of_fish, pairs = pd.factorize(self.of_fish * len(values) + codes, sort=True)
        firsts = np.searchsorted(pairs, np.arange(len(self.fish) + 1) * len(values))
        return firsts, values[pairs % len(values)], of_fish
