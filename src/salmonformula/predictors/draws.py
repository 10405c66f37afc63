"""Parameter values on their way into a prediction or a simulation."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True, eq=False)
class Draws:
    values: np.ndarray  # by draw and position
    rng: np.random.Generator
    groups: bool = True  # False sets every group effect to zero

    def __len__(self) -> int:
        return len(self.values)

    def without_groups(self) -> Draws:
        return replace(self, groups=False)
