"""A part's linear predictor as a tensor, term by term, from the columns of a `Table`."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Sequence
from functools import cache, reduce
from typing import Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from salmonformula.design import Design
from salmonformula.design.fixed import Piece, TermMatrix
from salmonformula.design.variables import Memory
from salmonformula.errors import SalmonFormulaError, describe_row
from salmonformula.formula import Node, Rhs, names
from salmonformula.lowering.graphs.by_row import by_row
from salmonformula.lowering.graphs.expressions import Expressions, is_discrete
from salmonformula.lowering.graphs.table import Table
from salmonformula.lowering.variables import Variables
from salmonformula.predictors.draws import Draws
from salmonformula.predictors.linear import LinearPredictor
from salmonformula.predictors.part import Part
from salmonformula.predictors.predictor import Predictor, rows_of_stage
from salmonformula.predictors.terms.base import BoundTerm
from salmonformula.predictors.terms.group import BoundGroup
from salmonformula.predictors.terms.offset import Offsets
from salmonformula.predictors.terms.plain import PlainTerms

type Only = Callable[[Sequence[str]], bool]


def linear(part: Part, table: Table, variables: Variables, only: Only | None = None) -> Any:
    """On the link scale. It is one number if no term reads a column.

    `only` chooses terms by the columns that they read, which for a term of some stages include "stage".
    """
    staged, lines = [p.line.stage for p in part.predictors if p.line.stage], []

    def wanted(*stage: str) -> Callable[[Iterable[Node]], bool]:
        return lambda nodes: only is None or only([*(name for node in nodes for name in names(node)), *stage])

    for predictor in part.predictors:
        stage = predictor.line.stage
        if stage is None:
            has_intercept = wanted("stage")([]) and 1.0 - _in_stages(table, staged) if staged else None
            lines += _line(predictor, table, variables, wanted(), has_intercept)
        elif "stage" in table.frame and (fitted := predictor.rows(table.frame)).any():
            mask = _in_stages(table, [stage])
            shares = _line(predictor, table.where(mask, fitted), variables, wanted("stage"), None)
            lines += [mask * _sum(shares)] if shares else []
    return _sum(lines)


def _in_stages(table: Table, stages: Sequence[str]) -> Any:
    inside = np.any([rows_of_stage(table.frame, stage) for stage in stages], axis=0)
    return table.look_up(["stage"], inside.astype(int)).astype("float64")


def _sum(tensors: Iterable[Any]) -> Any:
    return reduce(operator.add, list(tensors) or [pt.as_tensor(np.float64(0))])


def _product(tensors: Iterable[Any]) -> Any:
    return reduce(operator.mul, tensors)


def _line(predictor: Predictor, table: Table, variables: Variables, wanted: Any, has_intercept: Any) -> list[Any]:
    """`has_intercept` is a weight by row, or else None for all rows and False for none."""
    design, shares = predictor.design, []
    expressions = Expressions(table, design.state["transforms"])
    for term in predictor.terms:
        if type(term) is PlainTerms:
            shares += _plain(term, expressions, variables, wanted, has_intercept)
        elif type(term) is Offsets:
            shares += [expressions.number(offset) for offset in design.rhs.offsets if wanted([offset])]
        elif not wanted(_nodes(term, predictor)):
            continue
        elif type(term) is BoundGroup and all(map(is_discrete, term.written.grouping)):
            shares += _group(term, design, expressions, variables)
        else:
            shares.append(_any_term(term, predictor, table, variables))
    return shares


def _nodes(term: BoundTerm, predictor: Predictor) -> Sequence[Node]:
    return term.written.expressions() if hasattr(term.written, "expressions") else predictor.line.rhs.variables()


class _Columns:
    """The pieces of the columns of a model matrix."""

    def __init__(self, rhs: Rhs, design: Design, expressions: Expressions) -> None:
        self.matrix = TermMatrix(rhs, Memory(design.state, None), False)
        self.states = self.matrix.variables
        self.read = cache(lambda node: expressions.variable(node, self.states[node]))

    def is_level(self, piece: Piece) -> bool:
        return "levels" in self.states[piece.node]

    def values(self, piece: Piece) -> Any:
        variable = self.read(piece.node)
        if self.is_level(piece):
            return pt.eq(variable, piece.position)
        return variable if piece.position is None else variable[piece.position]


def _plain(
    term: PlainTerms, expressions: Expressions, variables: Variables, wanted: Any, has_intercept: Any
) -> list[Any]:
    """Coefficients that differ only in the levels of factors are looked up, not multiplied by indicators."""
    columns = _Columns(term.design.rhs, term.design, expressions)
    pieces = dict(zip(columns.matrix.columns, columns.matrix.pieces, strict=True))
    alike: dict[tuple[Any, ...], dict[tuple[Any, ...], int]] = {}
    for column, position in zip(term.columns, term.positions, strict=True):
        levels = [piece for piece in pieces[column] if columns.is_level(piece)]
        key = tuple(piece.node for piece in levels), tuple(piece for piece in pieces[column] if piece not in levels)
        alike.setdefault(key, {})[tuple(piece.position for piece in levels)] = position
    shares = []
    for (factors, numbers), cells in alike.items():
        read = [*factors, *(piece.node for piece in numbers)]
        if not (wanted(read) if read or has_intercept is None else has_intercept is not False):
            continue
        if factors:
            places = np.zeros([len(columns.states[node]["levels"]) for node in factors], int)
            places[*np.transpose(list(cells))] = 1 + np.arange(len(cells))
            with_zero = pt.concatenate([np.zeros(1), variables.at(np.array(list(cells.values())))])
            coefficient = with_zero[places][tuple(map(columns.read, factors))]
        else:
            coefficient = parameters(variables, cells[()])
        weights = [] if read or has_intercept is None else [has_intercept]
        shares.append(_product([coefficient, *weights, *map(columns.values, numbers)]))
    return shares


def _group(term: BoundGroup, design: Design, expressions: Expressions, variables: Variables) -> list[Any]:
    table, columns = expressions.table, _Columns(term.written.effects, design, expressions)
    index = term.design.index(table.frame)
    level = table.look_up([name for node in term.written.grouping for name in names(node)], index)
    chosen, shares = [column for group in term.sets for column in group.columns], []
    for column, (positions, _) in zip(chosen, term.linear_predictor(table.frame).gathers, strict=True):
        by_level, known = np.full(index.max() + 1, positions[0]), np.arange(index.max() + 1) < len(term.design.levels)
        by_level[index] = positions
        effects = variables.at(by_level) if known.all() else variables.at(by_level) * known
        shares.append(_product([effects[level], *map(columns.values, columns.matrix.pieces[column])]))
    return shares


def _any_term(term: BoundTerm, predictor: Predictor, table: Table, variables: Variables) -> Any:
    values, fitted = variables.geometry.mode, table.frame

    def on(frame: pd.DataFrame) -> LinearPredictor:
        if frame is not fitted:
            refuse_new_groups(term, frame, values)
        return term.linear_predictor(frame)

    return any_linear(on, [name for node in _nodes(term, predictor) for name in names(node)], table, variables)


def refuse_new_groups(term: BoundTerm, frame: pd.DataFrame, values: np.ndarray) -> None:
    for effects in term.new_level_effects(frame, Draws(values[None], np.random.default_rng(0))):
        raise SalmonFormulaError(
            f"The graph has no effect in {term.written} for {describe_row(frame, int((effects[0] != 0).argmax()))}, "
            "whose level the model was not fitted to. Use fit.predict(), which draws one."
        )


def any_linear(
    on: Callable[[pd.DataFrame], LinearPredictor], columns: Sequence[str], table: Table, variables: Variables
) -> Any:
    """Whatever gives a `LinearPredictor` on any rows."""
    fitted = on(table.frame)
    read = {int(position) for positions, weights in fitted.gathers for position in positions[weights != 0]}
    owners = dict.fromkeys(variables.holding(position) for position in sorted(read))
    held = np.sort(np.concatenate([np.zeros(0, int), *(owner.positions.ravel() for owner in owners)]))
    width, gathers = len(fitted.columns), len(fitted.gathers) if len(held) else 0

    def pieces(frame: pd.DataFrame) -> np.ndarray:
        own = on(frame)
        places = [np.searchsorted(held, positions) * (weights != 0) for positions, weights in own.gathers[:gathers]]
        return np.column_stack([own.offset, own.dense, *(weights for _, weights in own.gathers[:gathers]), *places])

    matrix = by_row(table, columns, pieces)
    total, first = matrix[..., 0], 1 + width
    if width:
        total = total + pt.dot(matrix[..., 1:first], variables.at(fitted.columns))
    if gathers:
        weights, places = matrix[..., first : first + gathers], matrix[..., first + gathers :].astype("int64")
        total = total + (weights * variables.at(held)[places]).sum(axis=-1)
    return total


def parameters(variables: Variables, positions: Any) -> Any:
    """The values at one position, or at an array of them."""
    if np.ndim(positions):
        return variables.at(np.asarray(positions))
    owner = variables.holding(int(positions))
    place = tuple(np.argwhere(owner.positions == positions)[0].tolist()) if owner.positions.ndim else ()
    return variables.tensor(owner)[place] if place else variables.tensor(owner)
