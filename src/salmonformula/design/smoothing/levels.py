"""``bs = "re"``: a column for each combination of some factors' levels, times any numbers among the variables."""

from __future__ import annotations

from typing import Any

import numpy as np

from salmonformula.design.context import Context
from salmonformula.design.factors import cross
from salmonformula.design.fixed import MAX_COLUMNS
from salmonformula.design.smoothing.basis import Basis, Block
from salmonformula.formula import Smooth, error_at
from salmonformula.formula.smooth_terms import Margin


class Levels(Basis):
    def __init__(self, term: Smooth, state: dict[str, Any], slope: bool) -> None:
        super().__init__(term, state, slope)
        self.blocks = [Block("", np.arange(len(state["levels"])))]

    @classmethod
    def learn(cls, term: Smooth, context: Context, slope: bool) -> dict[str, Any]:
        return learn(term, term.margins[0], context)

    def columns(self, context: Context) -> tuple[np.ndarray, np.ndarray]:
        return np.zeros((len(context.frame), 0)), columns(self.term.margins[0], context, self.state)


def learn(term: Smooth, margin: Margin, context: Context) -> dict[str, Any]:
    slopes, first = [context.value(node).kind == "number" for node in margin.variables], margin.variables[0]
    if all(slopes):
        raise error_at(
            first,
            f"{term} needs a factor, but {first} holds numbers, of which mgcv would make a single shrunken slope. "
            f"For an effect of each value write factor({first}).",
        )
    cells = _cells(margin, context, slopes)[1]
    if not 2 <= len(cells) <= MAX_COLUMNS:
        advice = "Remove it" if len(cells) < 2 else "Use a group effect, as in (1 | site)"
        raise error_at(first, f"{term} needs 2 to {MAX_COLUMNS:,} levels, not {len(cells):,}. {advice}.")
    return {"slopes": slopes, "levels": [list(cell) for cell in cells]}


def index(margin: Margin, context: Context, state: dict[str, Any]) -> tuple[np.ndarray, list[tuple[str, ...]]]:
    """Each row's place in a list of levels: those of training, and then any new ones."""
    codes, cells = _cells(margin, context, state["slopes"])
    places = {tuple(cell): place for place, cell in enumerate(state["levels"])}
    return np.array([places.setdefault(cell, len(places)) for cell in cells], dtype=np.int64)[codes], list(places)


def columns(margin: Margin, context: Context, state: dict[str, Any]) -> np.ndarray:
    """A level that was not seen in training gets no column, and so the average effect of zero."""
    result = (index(margin, context, state)[0][:, None] == np.arange(len(state["levels"]))).astype(float)
    for node, is_slope in zip(margin.variables, state["slopes"], strict=True):
        if is_slope:
            result *= context.finite(node)[:, None]
    return result


def _cells(margin: Margin, context: Context, slopes: list[bool]) -> tuple[np.ndarray, list[tuple[str, ...]]]:
    return cross([context.complete(node) for node, slope in zip(margin.variables, slopes, strict=True) if not slope])
