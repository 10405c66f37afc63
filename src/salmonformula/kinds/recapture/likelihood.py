"""A grid's linear predictors and indices, laid out for the kernel, with identical histories merged."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
import pandas as pd

from salmonformula.kernels.matrices import starts_of
from salmonformula.kinds.likelihood import Likelihood
from salmonformula.kinds.recapture.histories_kernel import WIDEST, Known, Tails
from salmonformula.kinds.recapture.kernel import Data, log_likelihood
from salmonformula.kinds.recapture.keys import distinct, runs
from salmonformula.kinds.recapture.parts import Parts
from salmonformula.kinds.recapture.predictor_rows import PredictorRows
from salmonformula.kinds.recapture.rates import Split, Survival
from salmonformula.predictors.linear import LinearPredictor


def build_likelihood(parts: Parts, predictor_rows: PredictorRows) -> Likelihood:
    grid, none = predictor_rows.grid, np.zeros(0)
    survival, p = (
        Survival(grid.study, parts, predictor_rows.intervals),
        Split(grid.study, parts.p, predictor_rows.attempts),
    )
    spans, split, powers = survival.spans, survival.split, survival.powers
    span = spans.index if spans else np.zeros(len(grid), int)
    classes, examples = distinct([span, split.shared_row, powers], len(grid))
    coverage = grid.coverage[grid.sought]
    p_classes, p_examples = distinct([p.shared_row, coverage], len(coverage))
    rows = np.zeros((len(grid), 5), np.int64)
    rows[:, 0], rows[:, 1], rows[:, 2], rows[:, 4] = classes, split.own_row, len(p_examples), grid.seen
    rows[grid.sought, 2], rows[grid.sought, 3] = p_classes, p.own_row
    # Where nobody fished any own half will do, and the one before keeps a tail's from changing.
    rows[:, 3] = pd.Series(rows[:, 3]).where(grid.sought).groupby(grid.fish).ffill().bfill().fillna(0)
    middles = grid.starts[:-1] + grid.known
    known, run = _known([rows[a:b] for a, b in zip(grid.starts, middles, strict=False)], grid.weights)
    tails, tail = _tails([rows[a:b] for a, b in zip(middles, grid.starts[1:], strict=True)], grid.weights)
    first, stop = (spans.first, spans.stop) if spans else (none, none)
    data = Data(
        first, stop, span[examples], split.shared_row[examples], powers[examples],
        np.append(coverage[p_examples], 1.0), known, tails, run, tail,
    )  # fmt: skip
    p_shared = p.shared.take(p.shared_row[p_examples])
    linear_predictors = [
        survival.days,
        split.shared,
        _owned(split, grid.fish),
        p_shared,
        _owned(p, grid.fish[grid.sought]),
    ]
    # The units stay the fish, in one order, so that models that merge differently can still be compared.
    return Likelihood(log_likelihood, linear_predictors, data, len(run))


def _alike(pieces: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    return distinct([np.array([piece.tobytes() for piece in pieces], object)], len(pieces))


def _known(pieces: list[np.ndarray], weights: np.ndarray) -> tuple[Known, np.ndarray]:
    """The distinct runs of intervals up to a last capture, and each fish's."""
    run, fish = _alike(pieces)
    kept = [pieces[f] for f in fish]
    return Known(np.concatenate(kept), starts_of(list(map(len, kept))), np.bincount(run, weights)), run


def _tails(pieces: list[np.ndarray], weights: np.ndarray) -> tuple[Tails, np.ndarray]:
    """The distinct runs of intervals after a last capture, shoal by shoal, and each fish's."""
    tail, fish = _alike(pieces)
    route, _ = _alike([pieces[f][:, [0, 2]] for f in fish])
    order = np.argsort(route, kind="stable")
    starts = np.append(np.flatnonzero(runs(np.bincount(route))[1] % WIDEST == 0), len(order))
    paths, owns = [], []
    for first, stop in pairwise(starts):
        shoal = np.stack([pieces[f] for f in fish[order[first:stop]]], axis=1)  # by step, member and column
        own = shoal[:, :, [1, 3]]
        paths.append(shoal[:, 0, [0, 2]])
        owns.append((own[:1] if (own == own[:1]).all() else own).reshape(-1, 2))
    tail, steps = np.argsort(order)[tail], list(map(len, paths))
    tails = Tails(
        np.concatenate(paths), starts_of(steps), starts, np.concatenate(owns), starts_of(list(map(len, owns))),
        np.bincount(tail, weights), max(steps),
    )  # fmt: skip
    return tails, tail


def _owned(split: Split, fish: np.ndarray) -> LinearPredictor:
    """The own half, with each row's fish where only one fish uses it."""
    units = np.empty(len(split.own), int)
    units[split.own_row] = fish
    units[split.own_row[units[split.own_row] != fish]] = -1
    return split.own.for_units(units)
