"""The kernel's data: the catches, and for each survey a table over the numbers of fish it may have left uncaught."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence

import numpy as np

from salmonformula.errors import SalmonFormulaError
from salmonformula.families import log_factorial
from salmonformula.families.links import apply_link, expit
from salmonformula.kernels.matrices import starts_of
from salmonformula.kinds.depletion.capture import rough_capture
from salmonformula.kinds.depletion.catches import Catches
from salmonformula.kinds.depletion.cells import Windows
from salmonformula.kinds.depletion.kernel import Removals, log_likelihood
from salmonformula.kinds.depletion.readers import EXTRA, SPREAD, Change, Reader
from salmonformula.kinds.likelihood import Likelihood
from salmonformula.kinds.response import Response, kernel_data
from salmonformula.predictors.linear import LinearPredictor
from salmonformula.predictors.part import Part

MOST_CELLS = 20_000_000
_MARGIN = 1.2  # how far logit(p) may fall below its rough value before a first table is too short


def likelihood_of(
    catches: Catches,
    capture: Part,
    responses: Mapping[str, Response],
    readers: Mapping[str, Reader],
    learnt: Sequence[int],
) -> Likelihood:
    """`learnt` has each survey's number of cells, where an earlier run found the first tables too short."""
    abundance = responses[catches.name]
    totals = copy.copy(abundance)
    totals.y = catches.totals
    counts = np.nan_to_num(catches.counts)
    plain = [response for name, response in responses.items() if name not in (abundance.name, *readers)]
    windows, reader_predictors = _windows(catches, abundance, list(readers.values()), learnt)
    data = Removals(
        totals=kernel_data([totals]),
        arrangements=log_factorial(catches.totals) - log_factorial(counts).sum(axis=1),
        pass_starts=starts_of(catches.passes.tolist()),
        caught=counts[catches.fished],
        caught_later=(catches.totals[:, None] - counts.cumsum(axis=1))[catches.fished],
        plain=kernel_data(plain),
        windows=windows,
    )
    p = capture.linear_predictor(capture.frame).for_units(np.flatnonzero(abundance.rows)[catches.pass_survey])
    linear_predictors = [
        *abundance.linear_predictors(),
        p,
        *(linear for response in plain for linear in response.linear_predictors()),
        *reader_predictors,
    ]
    return Likelihood(log_likelihood, linear_predictors, data, len(abundance.rows))


def width_for(uncaught: np.ndarray) -> np.ndarray:
    """A number of cells that holds a count with this mean."""
    return np.minimum(uncaught + 8 * np.sqrt(uncaught) + 32, 2 * MOST_CELLS).astype(int) // 8 * 8


def first_widths(catches: Catches, pilot: np.ndarray) -> np.ndarray:
    missed = expit(_MARGIN - apply_link("logit", np.array(rough_capture(catches)))) ** catches.passes
    # A small catch is pulled towards the others.
    return width_for(pilot - catches.totals + (pilot + np.median(pilot) / 2 + 5) * missed / (1 - missed))


def _windows(
    catches: Catches, abundance: Response, readers: Sequence[Reader], learnt: Sequence[int]
) -> tuple[Windows, list[LinearPredictor]]:
    counted = abundance.rows
    rows = np.array([np.where(r.response.rows, np.cumsum(r.response.rows) - 1, -1)[counted] for r in readers], int)
    rows = rows.reshape(len(readers), len(catches.surveys))
    widths = first_widths(catches, abundance.y)
    widths = (np.maximum(widths, learnt) if len(learnt) == len(widths) else widths) * (rows >= 0).any(axis=0)
    if widths.sum() > MOST_CELLS:
        raise SalmonFormulaError(
            f"Summing over {catches.name} would take more than {MOST_CELLS:,} values, most of all in "
            f"{catches.describe(int(widths.argmax()))}. If the catches do not fall, give p an informative prior; "
            "if they are merely large, fit fewer surveys at a time."
        )
    starts, survey = starts_of(widths.tolist()), np.repeat(np.arange(len(widths)), widths)
    n = catches.totals[survey] + np.arange(len(survey)) - starts[survey]
    has_row = rows[:, survey] >= 0
    changes = [
        reader.changes(reader.response.frame, own[survey][cells], n[cells])
        for reader, own, cells in zip(readers, rows, has_row, strict=True)
    ]
    column_starts = starts_of([len(own) for own in changes])
    table = np.zeros((column_starts[-1], len(survey)))
    for first, own, cells in zip(column_starts, changes, has_row, strict=False):
        for column, change in enumerate(own, first):
            table[column, cells] = change.amounts
    windows = Windows(
        responses=kernel_data([reader.response for reader in readers]),
        rows=rows,
        trials_are_n=np.array([reader.trials_are_n for reader in readers]),
        auxiliaries_move=np.array([any(change.moves in (SPREAD, EXTRA) for change in own) for own in changes]),
        column_starts=column_starts,
        moves=np.array([change.moves for own in changes for change in own]),
        table=table,
        cell_starts=starts,
        widest=int(widths.max()),
        log_factorial=log_factorial(np.arange(n.max(initial=0) + 1)),
        drawn=np.zeros(0),
        overflow=np.zeros(0),
    )
    linear_predictors = [
        [*r.response.linear_predictors(), _coefficients(r, own)] for r, own in zip(readers, changes, strict=True)
    ]
    return windows, [linear for own in linear_predictors for linear in own]


def _coefficients(reader: Reader, changes: Sequence[Change]) -> LinearPredictor:
    """The coefficient of each change, row after row."""
    units = np.flatnonzero(reader.response.rows)
    positions, free = np.zeros((len(units), len(changes)), int), np.zeros((len(units), len(changes)))
    for j, change in enumerate(changes):
        if change.positions is not None:
            positions[:, j], free[:, j] = change.positions, 1.0
    linear = LinearPredictor(
        1.0 - free.ravel(), np.zeros(0, int), np.zeros((free.size, 0)), ((positions.ravel(), free.ravel()),)
    )
    return linear.for_units(np.repeat(units, len(changes)))
