"""The levels and effect columns of a group term."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from salmonformula.design.context import Context
from salmonformula.design.factors import cross
from salmonformula.design.fixed import TermMatrix
from salmonformula.design.variables import Memory, Standardize, read_variable
from salmonformula.errors import warn
from salmonformula.formula import GroupTerm, error_at

# The work for each step of the sampler grows with the fifth power of the number of correlated effects.
MAX_CORRELATED = 30
_MANY_CORRELATED = 15


class GroupDesign:
    """One ``(effects | grouping)``.

    Attributes
    ----------
    levels
        The groups in the training rows, such as ``Usk:S01``.
    columns
        The names of the effects that vary.
    by_levels, level_by
        With ``gr(by =)``, its levels and each group's position among them. Without it, empty and all zero.
    """

    def __init__(self, term: GroupTerm, memory: Memory, standardize: Standardize) -> None:
        self.term = term
        self._memory = memory
        self._effects = TermMatrix(term.effects, memory, standardize)
        key = term.group_label if term.by is None else f"gr({term.group_label}, by = {term.by})"
        state = memory.recall("groups", key, self._learn)
        self._take_levels(state)
        self.columns = tuple(column.name for column in self._effects.columns)
        if memory.training and term.correlated and len(self.columns) > _MANY_CORRELATED:
            self._object_to_width()

    def _take_levels(self, state: dict[str, Any]) -> None:
        self._positions = {tuple(cell): position for position, cell in enumerate(state["levels"])}
        self.levels: list[str] = _labels(state["levels"])
        self.by_levels: list[str] = list(state.get("by_levels", ()))
        self.level_by = np.array(state.get("level_by", [0] * len(self.levels)), dtype=np.int64)

    def pool_levels(self, designs: Sequence[GroupDesign]) -> None:
        """Take the groups that any of several designs has, though this one's rows may lack some."""
        by: dict[tuple[str, ...], str] = {}
        for design in designs:
            for cell, number in zip(design._positions, design.level_by, strict=True):
                level = design.by_levels[number] if design.by_levels else ""
                if by.setdefault(cell, level) != level:
                    raise error_at(
                        self.term.grouping[0],
                        f"{self.term.group_label} '{':'.join(cell)}' has {self.term.by} '{by[cell]}' and also "
                        f"'{level}'. Each group needs one value of by =.",
                    )
        by_levels = list(dict.fromkeys(level for design in designs for level in design.by_levels))
        variants = {"by_levels": by_levels, "level_by": list(map(by_levels.index, by.values()))} if by_levels else {}
        self._take_levels({"levels": list(map(list, by)), **variants})

    def _object_to_width(self) -> None:
        term, width = self.term, len(self.columns)
        factors = [node for node, state in self._effects.variables.items() if "levels" in state]
        widest = max(factors, key=lambda node: len(self._effects.variables[node]["levels"]), default=None)
        size = f"{term} has {width:,} correlated effects, with {width * (width - 1) // 2:,} correlations to estimate"
        advice = "Write || to leave the correlations out."
        if widest:
            advice += (
                f" For one sd among the levels of {widest}, write (1 | {widest}) or (1 | {term.group_label}:{widest})."
            )
        if width > MAX_CORRELATED:
            raise error_at(term.grouping[0], f"{size}. The limit is {MAX_CORRELATED} effects. {advice}")
        warn(f"{size} from {len(self.levels):,} groups, so sampling will be slow. {advice}")

    def index(self, frame: pd.DataFrame) -> np.ndarray:
        """Each row's position in `levels`. Groups not seen in training get distinct codes from ``len(levels)`` up."""
        codes, cells = self._cells(self._memory.on(frame))
        positions = dict(self._positions)
        return np.array([positions.setdefault(cell, len(positions)) for cell in cells], dtype=np.int64)[codes]

    def matrix(self, frame: pd.DataFrame) -> np.ndarray:
        """The effects' columns."""
        return self._effects.matrix(self._memory.on(frame))

    def by_index(self, frame: pd.DataFrame) -> np.ndarray:
        """Each row's position in `by_levels`; zero without ``by =``."""
        if self.term.by is None:
            return np.zeros(len(frame), dtype=np.int64)
        return read_variable(self._memory.on(frame), self.term.by, {"kind": "factor", "levels": self.by_levels})

    def _cells(self, context: Context) -> tuple[np.ndarray, list[tuple[str, ...]]]:
        return cross([context.complete(node) for node in self.term.grouping])

    def _learn(self, context: Context) -> dict[str, Any]:
        term = self.term
        codes, cells = self._cells(context)
        if len(cells) == 1:
            raise error_at(
                term.grouping[0],
                f"{term.group_label} has only one level ('{':'.join(cells[0])}'), so nothing can vary between its "
                f"groups. Remove {term}.",
            )
        state: dict[str, Any] = {"levels": [list(cell) for cell in cells]}
        if term.by is None:
            return state
        by = context.complete(term.by)
        by_levels = by.used_levels()
        by_codes = by.codes(by_levels)
        level_by = by_codes[np.unique(codes, return_index=True)[1]]
        if (clash := level_by[codes] != by_codes).any():
            row = clash.argmax()
            raise error_at(
                term.by,
                f"{term.group_label} '{':'.join(cells[codes[row]])}' has {term.by} '{by_levels[level_by[codes[row]]]}' "
                f"and also '{by_levels[by_codes[row]]}', in {context.rows(clash)}. Each group needs one value of "
                f"by =; if names are reused, group by {term.by}:{term.group_label}.",
            )
        return state | {"by_levels": by_levels, "level_by": level_by.tolist()}


def _labels(cells: list[list[str]]) -> list[str]:
    """Levels joined by colons. Where two groups would then read alike, levels with a colon of their own are quoted."""
    plain = [":".join(cell) for cell in cells]
    uses = Counter(plain)
    return [
        label if uses[label] == 1 else ":".join(f'"{level}"' if ":" in level else level for level in cell)
        for label, cell in zip(plain, cells, strict=True)
    ]
