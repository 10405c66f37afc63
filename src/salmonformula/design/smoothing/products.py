"""Smooths whose columns are the products of their margins' columns. There may be just one margin.

With each margin's penalty diagonal, so is every penalty of the product. In ``te()`` and ``ti()`` a column has the sum
of its margins' penalties (Wood 2006). In ``t2()`` it has one, chosen by the margins in which it is wiggly (Wood,
Scheipl and Faraway 2013).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np

from salmonformula.design.context import Context
from salmonformula.design.smoothing import margins
from salmonformula.design.smoothing.basis import Basis, Block
from salmonformula.design.smoothing.splines import complement
from salmonformula.formula import Node, Smooth, error_at
from salmonformula.formula.smooth_terms import Margin

# Each step of the sampler costs the square of a smooth's size.
MAX_PRODUCT = 3_000


class Product(Basis):
    """The first margin's column changes fastest."""

    def __init__(self, term: Smooth, state: dict[str, Any], slope: bool) -> None:
        super().__init__(term, state, slope)
        self.margins = self._margins(term, state)
        each = [np.array(margin["penalty"]) for margin in state["margins"]]
        places = np.indices([len(penalty) for penalty in each][::-1]).reshape(len(each), -1)[::-1]
        penalties = np.array([penalty[place] for penalty, place in zip(each, places, strict=True)])
        self._wiggly = penalties.any(axis=0)
        self._has_constant = all(margin["constant"] for margin in state["margins"])
        self.penalties = penalties = penalties[:, self._wiggly]
        self._centred = not slope and (self._has_constant or (term.function == "te" and self._wiggly.all()))
        if term.function == "t2" or term.bs == "fs":
            self.sizes = np.sqrt(np.where(penalties, penalties, 1).prod(axis=0))
            self.blocks = self._pieces(np.where(penalties, -1, places[:, self._wiggly] * self._splits_lines))
        else:
            self.sizes = np.sqrt(penalties.sum(axis=0))
            self.blocks = self._summed(penalties / self.sizes**2) if penalties.size else []
        lines = int((~self._wiggly).sum()) - (self._centred and self._has_constant)
        self._selects = term.select and bool(self.blocks) and lines > 0
        if self._selects:
            self.blocks.append(Block("linear", len(self.sizes) + np.arange(lines)))

    @staticmethod
    def _margins(term: Smooth, state: dict[str, Any]) -> Sequence[Margin]:
        return term.margins

    @property
    def _splits_lines(self) -> bool:
        return self.term.full

    def _summed(self, penalties: np.ndarray) -> list[Block]:
        used, columns = np.flatnonzero(penalties.any(axis=1)), np.arange(penalties.shape[1])
        rows = [self.margins[row].label for row in used.tolist()]
        return [Block("", columns, penalties[used], rows) if len(used) > 1 else Block("", columns)]

    def _pieces(self, keys: np.ndarray) -> list[Block]:
        """A block for each key, which by margin is -1 for its wiggles or else the number of an unpenalised column."""
        distinct, owner = np.unique(keys, axis=1, return_inverse=True)
        names = ["", *map(self._piece_name, distinct.T[1:])]
        return [Block(name, np.flatnonzero(owner == j)) for j, name in enumerate(names)]

    def _piece_name(self, key: np.ndarray) -> str:
        """The margins in which it is wiggly, and those in which it is a line if that sets it apart."""
        return " by ".join(
            margin.label if line < 0 else f"linear{line if line > 1 else ''} {margin.label}"
            for margin, line in zip(self.margins, key, strict=True)
            if line
        )

    @classmethod
    def learn(cls, term: Smooth, context: Context, slope: bool) -> dict[str, Any]:
        return cls._learn(term, context, slope, {})

    @classmethod
    def _learn(cls, term: Smooth, context: Context, slope: bool, state: dict[str, Any]) -> dict[str, Any]:
        state["margins"] = [margins.learn(term, margin, context, slope) for margin in cls._margins(term, state)]
        if (size := math.prod(len(margin["penalty"]) for margin in state["margins"])) > MAX_PRODUCT:
            raise error_at(
                term.variables[0],
                f"{term} has {size:,} coefficients, and the limit is {MAX_PRODUCT:,}. Lower k, or use fewer levels.",
            )
        basis = cls(term, state, slope)
        matrix = basis._product(context)
        state["means"] = matrix.mean(axis=0).tolist()
        if basis.blocks and basis.blocks[0].penalties is not None:
            basis._balance(matrix)
        return state

    def _balance(self, matrix: np.ndarray) -> None:
        """Scale the penalties so that equal sds give each margin's own wiggles the same size."""
        lines, wiggles = matrix[:, ~self._wiggly], matrix[:, self._wiggly]
        squares = np.mean((wiggles - lines @ np.linalg.lstsq(lines, wiggles)[0]) ** 2, axis=0)
        alone = np.count_nonzero(self.penalties, axis=0) == 1
        for margin, penalty in zip(self.state["margins"], self.penalties, strict=True):
            own = (penalty > 0) & (alone if penalty[alone].any() else True)
            margin["penalty"] = (np.array(margin["penalty"]) * (np.sum(squares[own] / penalty[own]) or 1)).tolist()

    def factors(self) -> list[Node]:
        each = zip(self.margins, self.state["margins"], strict=True)
        pairs = (pair for margin, own in each for pair in zip(margin.variables, own.get("slopes", ()), strict=False))
        return [node for node, is_slope in pairs if not is_slope]

    def _product(self, context: Context) -> np.ndarray:
        each = [margins.columns(m, context, own) for m, own in zip(self.margins, self.state["margins"], strict=True)]
        return reduce(lambda a, b: (b[:, :, None] * a[:, None, :]).reshape(len(a), a.shape[1] * b.shape[1]), each)

    def columns(self, context: Context) -> tuple[np.ndarray, np.ndarray]:
        matrix, means = self._product(context), np.array(self.state["means"])
        if self._centred and not (self._selects and self._has_constant):
            matrix -= means
        lines, wiggles = matrix[:, ~self._wiggly], matrix[:, self._wiggly]
        if self._centred and self._has_constant and self._selects:
            # Once the lines have a penalty it matters which function centres the wiggles. This is mgcv's choice.
            own = means[~self._wiggly]
            wiggles = wiggles - np.outer(lines @ own / (own @ own), means[self._wiggly])
            lines = lines @ complement(own[:, None])
        elif self._centred and self._has_constant:
            lines = lines[:, 1:]
        wiggles = wiggles / self.sizes
        return (lines[:, :0], np.hstack([wiggles, lines])) if self._selects else (lines, wiggles)
