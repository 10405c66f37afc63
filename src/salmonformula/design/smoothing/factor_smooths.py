"""``bs = "fs"``: a curve for each level of a factor. All share an sd for their wiggles, and one for each line."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from salmonformula.design.context import Context
from salmonformula.design.smoothing import levels, margins
from salmonformula.design.smoothing.basis import Block
from salmonformula.design.smoothing.products import Product
from salmonformula.formula import Node, Smooth, error_at
from salmonformula.formula.smooth_terms import Margin


class FactorSmooth(Product):
    """The product of a spline and a random effect."""

    _splits_lines = True

    @staticmethod
    def _margins(term: Smooth, state: dict[str, Any]) -> Sequence[Margin]:
        factor = term.variables[state["factor"]]
        spline = replace(term.margins[0], variables=tuple(node for node in term.variables if node != factor))
        return [spline, Margin((factor,), "re")]

    @classmethod
    def learn(cls, term: Smooth, context: Context, slope: bool) -> dict[str, Any]:
        factors = [j for j, node in enumerate(term.variables) if context.value(node).kind not in ("number", "date")]
        last = term.variables[-1]
        if not factors:
            raise error_at(last, f"{term} needs a factor, but {last} holds numbers. Write factor({last}).")
        return cls._learn(term, context, slope, {"factor": factors[-1]})

    def _pieces(self, keys: np.ndarray) -> list[Block]:
        groups = [level for (level,) in self.state["margins"][1]["levels"]]
        wiggles, *lines = super()._pieces(keys)
        labels = [f"{group}: {j + 1}" for group in groups for j in range(len(wiggles.columns) // len(groups))]
        return [replace(wiggles, labels=labels), *(replace(block, labels=groups) for block in lines)]

    def _piece_name(self, key: np.ndarray) -> str:
        lines = sum(penalty == 0 for penalty in self.state["margins"][0]["penalty"]) - 1
        return "intercept" if key[0] == 0 else f"linear{key[0] if lines > 1 else ''}"

    @property
    def factor(self) -> Node:
        return self.margins[1].variables[0]

    def by_level(self, context: Context) -> tuple[np.ndarray, list[tuple[str, ...]], np.ndarray]:
        """Each row's place among the levels, which are listed with any new ones last; and one level's columns."""
        curve = margins.columns(self.margins[0], context, self.state["margins"][0])
        return *levels.index(self.margins[1], context, self.state["margins"][1]), curve / self.sizes[: curve.shape[1]]
