"""Warnings about catches that are mistyped, or that cannot show what the model asks of them."""

from __future__ import annotations

import numpy as np

from salmonformula.design import evaluate, level_label
from salmonformula.errors import SalmonFormulaError, listing
from salmonformula.kinds.depletion.catches import Catches
from salmonformula.predictors.model_builder import ModelBuilder
from salmonformula.predictors.part import Part
from salmonformula.tables.outliers import set_apart

_FEW = 0.05  # the share of surveys that can be slips
# How many times the largest of the others a catch must be: if its own survey's other passes belie it, and if not.
_APART_IF_BELIED, _APART = 2.0, 20.0
_APART_IF_ALONE, _MANY = 8.0, 30  # a single pass has nothing to vouch for it, so less will do among many surveys
_BELIED = 10.0  # times the catch that the other passes imply
_LEAST_SLIP = 50
# Past this many times the others, and this many fish, a sum over abundances takes minutes or fails. A slip in a later
# pass gets there sooner, since it drags p towards 0.
_TOO_MUCH_FIRST, _TOO_MUCH_LATER = (50, 5_000), (10, 1_000)
_LEAST_MISSED = 8  # fish that a pass should have caught, for none to be a surprise


def check_outlying_catches(
    builder: ModelBuilder, catches: Catches, area: np.ndarray | None = None, summed: bool = False
) -> None:
    """`area` is by survey, on the log scale. `summed` says that the likelihood sums over the possible abundances."""
    counts, totals = np.nan_to_num(catches.counts), catches.totals
    largest = counts.max(axis=1)

    def above(values: np.ndarray, times: float) -> np.ndarray:
        apart = [rows for rows in set_apart(values, np.log(times), _FEW) if rows[values.argmax()]]
        return apart[0] if apart else np.zeros(len(values), bool)

    size = np.log(largest + 1)
    outlying = above(size, _APART) | (above(size, _APART_IF_ALONE) & (catches.passes == 1) & (len(size) >= _MANY))
    if area is not None:
        outlying &= above(size - area, _APART_IF_BELIED)
    if (high := above(size, _APART_IF_BELIED)).any():
        by_pass = (counts[~high].sum(axis=0) + 0.5) / np.maximum(catches.fished[~high].sum(axis=0), 1)
        shares = by_pass * catches.fished
        own = by_pass[counts.argmax(axis=1)]
        with np.errstate(divide="ignore", invalid="ignore"):
            outlying |= high & (largest > _BELIED * (totals - largest + 3) * own / (shares.sum(axis=1) - own))
    outlying &= largest >= _LEAST_SLIP
    if not outlying.any():
        return
    worst, rest, more = int(np.argmax(largest * outlying)), largest[~outlying].max(), int(outlying.sum()) - 1
    message = (
        f"Pass {counts[worst].argmax() + 1} caught {largest[worst]:,.0f} in {catches.describe(worst)}"
        f"{f' (and {more:,} more are as far out)' * bool(more)}, but no pass of another survey caught more than "
        f"{rest:,.0f}"
    )
    is_new = not (builder.spec.state or builder.spec.reduced_from)  # what was once fitted must still open
    times, fish = _TOO_MUCH_LATER if counts[worst].argmax() else _TOO_MUCH_FIRST
    if summed and is_new and largest[worst] > max(times * rest, fish):
        raise SalmonFormulaError(f"{message}. The model cannot reconcile them. Correct the count, or leave it empty.")
    builder.tell(f"{message}. It can decide p and every abundance. If it is mistyped, correct it.")


def check_empty_passes(builder: ModelBuilder, catches: Catches) -> None:
    """A pass that never caught a fish may be one that was not fished, and written as 0."""
    counts = np.nan_to_num(catches.counts)
    if not counts.any():
        builder.tell(
            f"No fish was caught in any survey, so the data cannot show p, and {catches.name} and every coefficient "
            f"rest on the priors. Check {listing(catches.count_columns)}."
        )
        return
    for number in np.flatnonzero(~counts.any(axis=0) & catches.fished.any(axis=0)):
        earlier = counts[catches.fished[:, number], :number].sum(axis=0)
        if number == 0:
            builder.tell("Pass 1 caught nothing in any survey, though later passes did. Check the order of the passes.")
        elif number == 1 or earlier[-1] ** 2 / max(earlier[-2], 1) >= _LEAST_MISSED:
            builder.tell(
                f"Pass {number + 1} caught nothing in any survey, after {earlier[-1]:,.0f} fish on pass {number}. That "
                f"raises p and lowers {catches.name}. If it was not fished, leave it empty in place of 0."
            )
        return


def check_empty_classes(builder: ModelBuilder, catches: Catches, abundance: Part) -> None:
    """Name the levels of the abundance's factors, such as an age, in which no fish was ever caught."""
    caught = catches.totals > 0
    for predictor in abundance.predictors if caught.any() else ():
        rows, line = predictor.rows(abundance.frame), predictor.line
        empty = [f"the stage '{line.stage}'"] if line.stage and not caught[rows].any() else []
        for node, *others in () if empty else (term.factors for term in line.rhs.terms):
            if not others and predictor.design.variable_levels(node):
                levels = evaluate(node, abundance.frame[rows]).map(level_label).to_numpy(object)
                empty += [f"{node} {level}" for level in dict.fromkeys(levels[~np.isin(levels, levels[caught[rows]])])]
        if empty:
            builder.tell(
                f"No fish was caught for {listing(empty)}, so the data give only an upper limit to {catches.name} "
                "there, and its coefficient rests on the prior. Merge it with another class, or drop its rows."
            )
