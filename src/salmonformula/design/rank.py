"""Refusing columns whose coefficients the data cannot tell apart."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby

import numpy as np
import pandas as pd

from salmonformula.design.fixed import Column, TermMatrix
from salmonformula.design.smooths import SmoothDesign
from salmonformula.errors import SalmonFormulaError, counted, listing
from salmonformula.formula import error_at

_TOLERANCE = 1e-7  # that of R's lm


def check_levels(terms: TermMatrix) -> None:
    for node, state in terms.variables.items():
        if len(levels := state.get("levels", ())) == 1:
            raise error_at(
                node,
                f"{node} is constant: its only level is '{levels[0]}', so it has no effect to estimate. Remove it.",
            )


def check_columns(columns: Sequence[Column], matrix: np.ndarray) -> None:
    if len(columns) > len(matrix):
        raise SalmonFormulaError(
            f"The formula has {len(columns):,} fixed coefficients but the data have {counted(len(matrix), 'row')}. "
            "Remove terms, or turn a factor with many levels into a group effect, as in (1 | site)."
        )
    for column, values in zip(columns, matrix.T, strict=True):
        if column.term is None or np.ptp(values) > 1e-13 * abs(values[0]):
            continue
        advice = f"Remove {column.term}."
        if len(column.term.factors) > 1 and values[0] == 0:
            advice = f"No row has that combination. Merge levels, remove {column.term}, or make it a group effect."
        raise error_at(
            column.term.factors[0],
            f"{column.name} is constant ({values[0] + 0:g} in every row used), so its effect cannot be estimated. "
            + advice,
        )
    if found := _dependence(matrix, _has_intercept(columns)):
        column, partners = columns[found[0]], [columns[j] for j in found[1]]
        assert column.term is not None
        advice = f"Remove {column.term} or one of the others; nested factors can be a group effect, (1 | a/b)."
        if len(column.term.factors) > 1 and all(partner.term in (None, column.term) for partner in partners):
            advice = "Cross the factors with *, or drop the intercept with 0 +."
        raise error_at(
            column.term.factors[0],
            f"{column.name} is aliased with {listing(partner.name for partner in partners)}: it can be worked out "
            f"exactly from them, so their effects cannot be told apart. {advice}",
        )


def check_smooths(
    columns: Sequence[Column], matrix: np.ndarray, smooths: Sequence[SmoothDesign], frame: pd.DataFrame
) -> None:
    """Hold each smooth against the fixed terms. Where smooths overlap each other, `Part` constrains them."""
    for term, curves in groupby(smooths, key=lambda smooth: smooth.term):
        joined = np.hstack([matrix, *(curve.fixed(frame) for curve in curves)])
        if found := _dependence(joined, _has_intercept(columns)):
            involved = [columns[j] for j in found[1] if j < len(columns)]
            partners = listing(column.name for column in involved if column.term) or "the intercept"
            raise error_at(
                term.variables[0],
                f"{term} includes a straight line, which is aliased with {partners}. "
                "Keep either the smooth or the other term.",
            )


def _has_intercept(columns: Sequence[Column]) -> bool:
    return bool(columns) and columns[0].term is None


def _dependence(matrix: np.ndarray, intercept: bool) -> tuple[int, list[int]] | None:
    """The first column that is a combination of earlier ones, and those."""
    if matrix.shape[1] < 2:
        return None
    # Centring keeps a column far from zero, such as a year squared, from passing for the intercept.
    means = matrix.mean(axis=0) * intercept
    means[0] = 0
    scaled = matrix - means
    norms = np.linalg.norm(scaled, axis=0)
    norms[norms == 0] = 1
    scaled /= norms
    triangle = np.linalg.qr(scaled, mode="r")
    small = np.flatnonzero(np.abs(np.diag(triangle)) < _TOLERANCE)
    if not small.size:
        return None
    j = int(small[0])
    weights = np.linalg.solve(triangle[:j, :j], triangle[:j, j])
    if intercept:
        weights[0] = (means[j] / norms[j] - weights @ (means / norms)[:j]) * norms[0]
    return j, np.flatnonzero(np.abs(weights) > 1e-6).tolist()
