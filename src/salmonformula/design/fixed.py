"""Terms to columns, by the rules of R's model.matrix."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from salmonformula.design.context import Context
from salmonformula.design.variables import Memory, Standardize, learn_variable, read_variable
from salmonformula.formula import Call, Node, Rhs, Term, error_at

INTERCEPT = "(Intercept)"
MAX_COLUMNS = 5_000


@dataclass(frozen=True)
class Column:
    """A column of a design matrix. `degrees` has, per factor of the term, its degree here if it is a poly()."""

    name: str
    term: Term | None
    degrees: tuple[int | None, ...] = ()


@dataclass(frozen=True)
class Piece:
    """One factor of one column: a level's indicator, a column of a basis, or (with no position) a number."""

    node: Node
    name: str
    position: int | None = None
    degree: int | None = None

    def values(self, variable: np.ndarray) -> np.ndarray:
        """By row, from what `read_variable` gives for its node."""
        if self.position is None:
            return variable
        return variable[:, self.position] if variable.ndim == 2 else variable == self.position


class TermMatrix:
    """The intercept and terms of a right-hand side, for the fixed effects or for one group's effects."""

    def __init__(self, rhs: Rhs, memory: Memory, standardize: Standardize) -> None:
        self.variables: dict[Node, dict[str, Any]] = {
            node: memory.recall("variables", node, partial(learn_variable, node=node, standardize=standardize))
            for term in rhs.terms
            for node in term.factors
        }
        columns = [Column(INTERCEPT, None)] if rhs.intercept else []
        self.pieces: list[tuple[Piece, ...]] = [()] if rhs.intercept else []
        for term, full in zip(rhs.terms, self._fully_coded(rhs), strict=True):
            pieces = [self._pieces(node, node in full) for node in term.factors]
            if len(columns) + math.prod(map(len, pieces)) > MAX_COLUMNS:
                factors = ":".join(str(node) for node in term.factors if "levels" in self.variables[node])
                raise error_at(
                    term.factors[0],
                    f"{term} takes the design past {MAX_COLUMNS:,} columns, which is the limit. "
                    f"For a factor with many levels use a group effect, as in (1 | {factors or 'site'}).",
                )
            for backwards in itertools.product(*reversed(pieces)):  # the first factor varies fastest
                product = backwards[::-1]
                self.pieces.append(product)
                columns.append(Column(":".join(p.name for p in product), term, tuple(p.degree for p in product)))
        self.columns = tuple(columns)

    def matrix(self, context: Context) -> np.ndarray:
        data = {node: read_variable(context, node, state) for node, state in self.variables.items()}
        matrix = np.ones((len(context.frame), len(self.columns)), order="F")
        for column, product in zip(matrix.T, self.pieces, strict=True):
            for piece in product:
                column *= piece.values(data[piece.node])
        return np.ascontiguousarray(matrix)

    def _fully_coded(self, rhs: Rhs) -> list[set[Node]]:
        """Per term, the factors that get a column for every level, because no earlier term covers the first."""
        sets = [set(term.factors) for term in rhs.terms]
        full = [
            {node for node in term if len(term) > 1 and not any(term - {node} <= other for other in sets[:position])}
            for position, term in enumerate(sets)
        ]
        if not rhs.intercept:  # the first factor stands in for it
            for term, coded in zip(rhs.terms, full, strict=True):
                if factors := [node for node in term.factors if "levels" in self.variables[node]]:
                    coded.add(factors[0])
                    break
        return full

    def _pieces(self, node: Node, full: bool) -> list[Piece]:
        state = self.variables[node]
        if state["kind"] == "number":
            return [Piece(node, str(node))]
        if state["kind"] == "basis":
            is_poly = isinstance(node, Call) and node.func == "poly"
            return [Piece(node, f"{node}[{j + 1}]", j, j + 1 if is_poly else None) for j in range(state["columns"])]
        if state["kind"] == "logical" and not full:
            return [Piece(node, str(node), 1)]
        return [Piece(node, f"{node}[{level}]", j) for j, level in enumerate(state["levels"]) if full or j]
