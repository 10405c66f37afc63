"""What the data cannot tell apart across a whole part: its curve, the straight lines of smooths, and group effects.

`design.rank` has already checked each line's fixed terms among themselves.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations, groupby

import numpy as np
import pandas as pd

from salmonformula.design import INTERCEPT, SmoothDesign
from salmonformula.errors import listing
from salmonformula.formula import Call, error_at, names
from salmonformula.predictors.predictor import Predictor

_TOLERANCE = 1e-7  # that of R's lm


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


def make_room_for_curve(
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
                predictor.drop_column(j, own)
                return f"(beta) stands in for {name}; the other levels' beta is (beta) minus their own row of {term}."
    partners = _partners([column.name for predictor in predictors for column in predictor.columns], shares)
    raise error_at(
        call,
        f"The beta of {call} is aliased with {partners}, so the data cannot tell them apart. Remove the term; "
        f"for a beta in each river write {call} + river + {names(call)[0]}:river.",
    )


def free_lines(
    predictors: Sequence[Predictor], frame: pd.DataFrame, matrix: np.ndarray, labels: Sequence[str]
) -> dict[SmoothDesign, list[int]]:
    """Which of its straight lines each smooth keeps, as under mgcv's side conditions.

    A line that simpler smooths already have is dropped. One that the fixed columns in `matrix` have is an error.
    """
    smooths = [(predictor, smooth) for predictor in predictors for smooth in predictor.design.smooths]
    if not any(smooth.n_fixed for _, smooth in smooths):
        return {}
    smooths.sort(key=lambda item: (len(item[1].term.variables), item[1].term.by is not None, item[0].line.stage or ""))
    fixed = everything = _basis(matrix)
    kept: dict[SmoothDesign, list[int]] = {smooth: [] for _, smooth in smooths}
    for (predictor, term), curves in groupby(smooths, lambda item: (item[0], item[1].term)):
        rows, alone, seen = predictor.rows(frame), fixed, matrix
        for _, smooth in reversed(list(curves)):  # so that the first level is the reference
            for j, line in enumerate(_on_all_rows(rows, smooth.fixed(frame[rows])).T):
                if (rest := _rest(alone, line)) is None:
                    partners = _partners(labels, _shares(seen, line)[: len(labels)])
                    raise error_at(
                        term.variables[0],
                        f"{term} includes a straight line, which is aliased with {partners}. "
                        "Keep either the smooth or the other term.",
                    )
                alone, seen = np.column_stack([alone, rest]), np.column_stack([seen, line])
                if (rest := _rest(everything, line)) is not None:
                    everything = np.column_stack([everything, rest])
                    kept[smooth].append(j)
    return kept


def idle_group_effects(predictors: Sequence[Predictor], frame: pd.DataFrame, matrix: np.ndarray) -> Iterator[str]:
    """Warnings of group effects that fixed terms or other group effects make needless."""
    rng, basis = np.random.default_rng(0), None
    found: list[tuple[str, np.ndarray, np.ndarray]] = []
    for predictor in predictors:
        rows = predictor.rows(frame)
        own = frame[rows]
        for design in predictor.design.groups:
            levels = pd.factorize(design.index(own))[0]
            for name, column in zip(design.columns, design.matrix(own).T, strict=True):
                label = f"({'1' if name == '(Intercept)' else name} | {design.term.group_label})"
                found.append((label, _on_all_rows(rows, levels), _on_all_rows(rows, column)))
        for smooth in (smooth for smooth in predictor.design.smooths if smooth.term.bs == "re"):
            columns = smooth.penalised(own)
            levels, weights = pd.factorize(np.abs(columns).argmax(axis=1))[0], columns.sum(axis=1)
            found.append((str(smooth.term), _on_all_rows(rows, levels), _on_all_rows(rows, weights)))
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
