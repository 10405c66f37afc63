"""Parameter values on their way into a prediction or a simulation."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from salmonformula.errors import SalmonFormulaError

type Groups = bool | frozenset[str]  # whose effects count: those of all groupings, of none, or of some by label


def counts(groups: Groups, grouping: str) -> bool:
    return grouping in groups if isinstance(groups, frozenset) else bool(groups)


@dataclass(frozen=True, eq=False)
class Draws:
    values: np.ndarray  # by draw and position
    rng: np.random.Generator
    groups: Any = True  # `Groups`, which a kind hands on to its parts as it would a flag
    no_new_groups: str = ""  # why the effects of a group that the data did not have cannot be drawn, if they cannot

    def __len__(self) -> int:
        return len(self.values)

    def without_groups(self) -> Draws:
        return replace(self, groups=False)

    def rng_for(self, *key: object) -> np.random.Generator:
        """A generator that depends on the seed and a key, and not on what was drawn before."""
        if self.no_new_groups:
            raise SalmonFormulaError(self.no_new_groups)
        seed = self.rng.bit_generator.seed_seq.entropy  # type: ignore[attr-defined]
        return np.random.default_rng(int.from_bytes(hashlib.sha256(repr((seed, key)).encode()).digest()))
