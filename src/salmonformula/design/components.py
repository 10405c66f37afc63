"""The analysis-of-variance components of a line's fixed effects, which no choice of coding or origin changes.

Every column is a product of one piece for each variable, and every piece is its mean plus a centred rest. Multiplied
out, any predictor is a constant plus one component for each set of variables: the levels of a factor about their
mean, a slope averaged over the levels, and so on. ``f * x`` and ``0 + f + f:x`` have the same components.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import combinations
from math import prod

import numpy as np

from salmonformula.design.context import Context
from salmonformula.design.fixed import Piece, TermMatrix
from salmonformula.design.variables import read_variable
from salmonformula.formula import names


@dataclass(frozen=True, eq=False)
class Component:
    """`weights` turns coefficients into orthonormal contrasts among levels, and into changes per sd of a number."""

    label: str
    weights: np.ndarray
    levels: int  # how many combinations of levels it compares; 1 if its variables are all numbers


@dataclass(frozen=True, eq=False)
class _Variable:
    """A factor, or all the numbers made from the same columns, such as x and I(x^2)."""

    label: str
    means: dict[tuple[Piece, ...], float]
    coordinates: dict[tuple[Piece, ...], np.ndarray]
    codes: np.ndarray | None  # each row's level; a number with two values counts as a factor
    levels: int
    holds_constant: bool  # some sum of its pieces is the same in every row


def decompose(terms: TermMatrix, context: Context) -> tuple[list[Component], np.ndarray]:
    """The components, highest order first, and row weights that count each combination of levels equally."""
    columns: list[dict[tuple[str, ...], tuple[Piece, ...]]] = [{} for _ in terms.pieces]
    for column, pieces in zip(columns, terms.pieces, strict=True):
        for piece in pieces:
            is_factor = "levels" in terms.variables[piece.node]
            key = ("factor", str(piece.node)) if is_factor else ("number", *sorted(names(piece.node)))
            column[key] = (*column.get(key, ()), piece)
    data = {node: read_variable(context, node, state) for node, state in terms.variables.items()}
    variables = {}
    for key in sorted({key for column in columns for key in column}):
        products = list(dict.fromkeys(column[key] for column in columns if key in column))
        node = products[0][0].node
        if key[0] == "factor":
            variables[key] = _factor(products, data[node], len(terms.variables[node]["levels"]))
        else:
            values = [prod(piece.values(data[piece.node]) for piece in product) for product in products]
            variables[key] = _numbers(products, np.column_stack(values))

    sets = set()
    for keys in {frozenset(column) for column in columns}:
        optional = [key for key in keys if variables[key].holds_constant]
        sets |= {keys - set(less) for count in range(len(optional) + 1) for less in combinations(optional, count)}
    components = []
    for chosen in sorted((sorted(keys) for keys in sets if keys), key=lambda keys: (-len(keys), keys)):
        size = prod(len(next(iter(variables[key].coordinates.values()))) for key in chosen)
        weights = np.zeros((size, len(columns)))
        for j, column in enumerate(columns):
            if all(key in column for key in chosen):
                average = prod(variables[key].means[product] for key, product in column.items() if key not in chosen)
                weights[:, j] = average * reduce(np.kron, (variables[key].coordinates[column[key]] for key in chosen))
        label = ":".join(variables[key].label for key in chosen)
        components.append(Component(label, weights, prod(variables[key].levels for key in chosen)))

    cell = np.zeros(len(context.frame), np.int64)
    for variable in variables.values():
        if variable.codes is not None:
            cell = np.unique(cell * variable.levels + variable.codes, return_inverse=True)[1]
    counts = np.bincount(cell)
    return components, 1.0 / (counts[cell] * len(counts))


def _contrasts(levels: int) -> np.ndarray:
    """Helmert's, with a column for each level."""
    earlier = np.arange(1, levels)[:, None]
    matrix = (np.arange(levels) < earlier) - earlier * (np.arange(levels) == earlier)
    return matrix / np.sqrt(earlier * (earlier + 1))


def _factor(products: Sequence[tuple[Piece, ...]], codes: np.ndarray, levels: int) -> _Variable:
    contrasts = _contrasts(levels)
    coordinates = {product: contrasts[:, product[0].position] for product in products}
    means = dict.fromkeys(products, 1 / levels)
    has_all = len({product[0].position for product in products}) == levels  # a logical's TRUE has two names
    return _Variable(str(products[0][0].node), means, coordinates, codes, levels, has_all)


def _numbers(products: Sequence[tuple[Piece, ...]], values: np.ndarray) -> _Variable:
    label = " + ".join(dict.fromkeys(str(piece.node) for product in products for piece in product))
    codes = (values != values[0]).any(axis=1).astype(np.int64)
    two_values = codes.any() and (values[codes == 1] == values[codes.argmax()]).all()
    if two_values:
        values = values[[0, codes.argmax()]]
        coordinates = _contrasts(2) @ values
    else:
        centred = values - values.mean(axis=0)
        sd = np.sqrt((centred**2).mean(axis=0))
        upper = np.linalg.qr(centred / np.where(sd > 0, sd, 1.0) / np.sqrt(len(values)), mode="r")
        _, singular, directions = np.linalg.svd(upper, full_matrices=False)
        coordinates = (singular[:, None] * directions * sd)[singular > 1e-11]
    return _Variable(
        label,
        dict(zip(products, values.mean(axis=0).tolist(), strict=True)),
        dict(zip(products, coordinates.T, strict=True)),
        codes if two_values else None,
        2 if two_values else 1,
        len(coordinates) < len(products),
    )
