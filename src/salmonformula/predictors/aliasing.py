"""What the data cannot tell apart across a whole part: its curve, the free columns of terms, and effects by level.

`design.rank` has already checked each line's fixed terms among themselves.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from salmonformula.design import INTERCEPT
from salmonformula.errors import listing
from salmonformula.formula import Call, error_at, names
from salmonformula.predictors.builder import Builder
from salmonformula.predictors.linear import LinearPredictor
from salmonformula.predictors.predictor import Predictor

_TOLERANCE = 1e-7  # that of R's lm


def fixed_slot(predictors: Sequence[Predictor], frame: pd.DataFrame) -> LinearPredictor:
    """The offsets, and the fixed columns of all lines side by side, before these have parameters."""
    total = LinearPredictor.fixed(np.zeros(len(frame)))
    for predictor in predictors:
        rows = predictor.rows(frame)
        own = frame[rows]
        total += LinearPredictor(predictor.design.offset(own), np.zeros(0, int), predictor.matrix(own)).spread_over(
            rows
        )
    return total


def without_aliases(
    builder: Builder, predictors: Sequence[Predictor], frame: pd.DataFrame, curve: tuple[Call, np.ndarray] | None
) -> LinearPredictor:
    """Drop what is there twice, or else refuse or warn, and return the `fixed_slot` that stays.

    `curve` has the call of a stock-recruit curve that is linear in its beta, and what that beta multiplies.
    """
    fixed = fixed_slot(predictors, frame)
    matrix, labels = fixed.dense, [column.name for predictor in predictors for column in predictor.columns]
    if curve:
        if note := _make_room_for_curve(predictors, matrix, *curve):
            builder.notes.append(note)
            fixed = fixed_slot(predictors, frame)
        else:
            matrix, labels = np.column_stack([matrix, curve[1]]), [*labels, f"the beta of {curve[0]}"]
    builder.notes.extend(note for predictor in predictors for term in predictor.terms for note in term.notes())
    for message in _idle_group_effects(predictors, frame, matrix):
        builder.tell(message)
    _share_free_columns(predictors, frame, matrix, labels)
    return fixed


def _basis(matrix: np.ndarray) -> np.ndarray:
    return np.linalg.qr(matrix)[0]


def _rest(basis: np.ndarray, column: np.ndarray) -> np.ndarray | None:
    """What a column has beyond an orthonormal basis, with a length of 1; None if it has nothing."""
    rest = column - basis @ (basis.T @ column)
    size = np.linalg.norm(rest)
    return rest / size if size > _TOLERANCE * np.linalg.norm(column) else None


def _shares(matrix: np.ndarray, column: np.ndarray) -> np.ndarray:
    """The weights that make a column of others, with rounding errors set to zero."""
    size = np.linalg.norm(matrix, axis=0)
    weights = np.linalg.lstsq(matrix / size, column)[0]
    return np.where(np.abs(weights) > 1e-6 * np.linalg.norm(column), weights / size, 0.0)


def _partners(labels: Sequence[str], shares: np.ndarray) -> str:
    involved = dict.fromkeys(label for label, share in zip(labels, shares, strict=True) if share and label != INTERCEPT)
    return listing(involved) or "the intercept"


def _on_all_rows(rows: np.ndarray, own: np.ndarray) -> np.ndarray:
    wide = np.zeros((len(rows), *own.shape[1:]))
    wide[rows] = own
    return wide


def _make_room_for_curve(
    predictors: Sequence[Predictor], matrix: np.ndarray, call: Call, column: np.ndarray
) -> str | None:
    """Where slopes by level add up to the curve's own, drop the first level's as R does, and say so."""
    if not matrix.shape[1] or _rest(_basis(matrix), column) is not None:
        return None
    shares, start = _shares(matrix, column), 0
    for predictor in predictors:
        own, start = shares[start : start + len(predictor.columns)], start + len(predictor.columns)
        for j in np.flatnonzero(own).tolist():
            term, name = predictor.columns[j].term, predictor.columns[j].name
            reads_stock = term and {name for factor in term.factors for name in names(factor)} & set(names(call))
            if term and reads_stock and any(map(predictor.design.variable_levels, term.factors)):
                predictor.plain.drop_column(j, own)
                return f"(beta) stands in for {name}; the other levels' beta is (beta) minus their own row of {term}."
    partners = _partners([column.name for predictor in predictors for column in predictor.columns], shares)
    raise error_at(
        call,
        f"The beta of {call} is aliased with {partners}, so the data cannot tell them apart. Remove the term; "
        f"for a beta in each river write {call} + river + {names(call)[0]}:river.",
    )


def _share_free_columns(
    predictors: Sequence[Predictor], frame: pd.DataFrame, matrix: np.ndarray, labels: Sequence[str]
) -> None:
    """Tell each term which of its unpenalised columns it keeps, such as the straight lines of a smooth.

    A column that simpler terms already have is dropped. One that the fixed columns in `matrix` have is an error.
    """
    offers = []
    for predictor in predictors:
        rows = predictor.rows(frame)
        own = frame[rows]
        for term in predictor.terms:
            if (columns := term.free_columns(own)).size:
                offers.append((term, predictor.line.stage or "", _on_all_rows(rows, columns)))
    if not offers:
        return
    fixed = everything = _basis(matrix)
    for term, _, columns in sorted(offers, key=lambda offer: (offer[0].precedence, offer[1])):
        alone, seen, kept = fixed, matrix, []
        for column in columns.T:
            if (rest := _rest(alone, column)) is None:
                raise term.aliased(_partners(labels, _shares(seen, column)[: len(labels)]))
            alone, seen = np.column_stack([alone, rest]), np.column_stack([seen, column])
            if (rest := _rest(everything, column)) is not None:
                everything = np.column_stack([everything, rest])
            kept.append(rest is not None)
        term.keep_free_columns(kept)


def _idle_group_effects(predictors: Sequence[Predictor], frame: pd.DataFrame, matrix: np.ndarray) -> Iterator[str]:
    """Warnings of group effects that fixed terms or other group effects make needless."""
    rng, basis = np.random.default_rng(0), None
    found: list[tuple[str, np.ndarray, np.ndarray]] = []
    for predictor in predictors:
        rows = predictor.rows(frame)
        own = frame[rows]
        for term in sorted(predictor.terms, key=lambda term: term.grouping is None):
            for label, levels, column in term.groupings(own):
                found.append((label, _on_all_rows(rows, pd.factorize(levels)[0]), _on_all_rows(rows, column)))
    for label, levels, column in found:
        if len(np.unique(levels[column != 0])) <= matrix.shape[1]:
            basis = _basis(matrix) if basis is None else basis
            if _rest(basis, column * rng.normal(size=len(levels))[levels.astype(int)]) is None:
                yield (
                    f"The fixed terms already give each level of {label} a value of its own, so the data say nothing "
                    "of its sd, and it only widens their intervals. Keep either the fixed term or the group effect."
                )
    for (label, levels, column), (other, other_levels, other_column) in combinations(found, 2):
        if np.array_equal(levels, other_levels) and _rest(_basis(column[:, None]), other_column) is None:
            yield (
                f"{label} and {other} group the rows in the same way, so the data cannot tell their sds apart. "
                "Keep one of them."
            )
