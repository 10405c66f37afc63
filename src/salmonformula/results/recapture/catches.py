"""Capture probabilities, and the check of recaptures per occasion."""

from __future__ import annotations

import numpy as np
import pandas as pd

from salmonformula.kinds.recapture.declaration import OCCASION
from salmonformula.kinds.recapture.keys import distinct_rows
from salmonformula.kinds.recapture.kind import RECAPTURES, Recapture
from salmonformula.predictors.draws import Draws
from salmonformula.predictors.model_builder import require_columns
from salmonformula.results.intervals import summarise
from salmonformula.tables.grouping import Columns, as_columns, as_index

_CELLS_AT_ONCE = 4_000_000


def capture_probability(kind: Recapture, draws: Draws, by: Columns, prob: float) -> pd.DataFrame:
    frame, study, grid = kind.rows_for("p"), kind.study, kind.grid
    keys = as_columns(by)
    if keys in ([OCCASION], [kind.declared.occasion]):
        keys = [*kind.declared.by, kind.declared.occasion]
    require_columns(pd.DataFrame(columns=[*study.variables.names, *frame]), keys, "the tables")
    frame = frame.join(grid.frame([key for key in keys if key not in frame], arriving=True))
    group, examples = distinct_rows(frame, keys)
    row, firsts = distinct_rows(frame, [*keys, *kind.parts.p.columns(), *filter(None, [kind.declared.coverage])])
    weights = np.bincount(row, grid.weights[grid.fish[frame.index]])
    totals = np.zeros((len(examples), len(draws)))
    for chunk in np.array_split(np.arange(len(firsts)), 1 + len(firsts) * len(draws) // _CELLS_AT_ONCE):
        np.add.at(
            totals, group[firsts[chunk]], (kind.expected("p", frame.iloc[firsts[chunk]], draws) * weights[chunk]).T
        )
    table = summarise(totals.T / np.bincount(group[firsts], weights), prob)
    if not keys:
        return table.set_axis(pd.Index(["p"]))
    labels = frame.iloc[examples][keys].reset_index(drop=True)
    # Occasions go in the order of time, which for text is not that of the alphabet.
    ranks = labels.assign(**{kind.declared.occasion: grid.arrives[frame.index[examples]] // study.calendar.width})
    return table.set_axis(as_index(labels)).iloc[ranks.sort_values(keys).index]


def recaptures(kind: Recapture, draws: Draws, prob: float) -> pd.DataFrame:
    observed, replicates = kind.observed()[RECAPTURES], kind.replicate(draws)[RECAPTURES]
    table = summarise(replicates, prob, as_index(kind.study.calendar.occasions.iloc[kind.checked]))
    table.insert(0, "observed", observed.astype(int))
    return table.assign(p_value=_share_above(replicates, observed))


def overall_checks(kind: Recapture, draws: Draws, prob: float) -> dict[str, list[float]]:
    """Rows of `check` that compare occasion by occasion: the counts, and their distance from what is expected."""
    observed, replicates = kind.observed()[RECAPTURES], kind.replicate(draws)[RECAPTURES]
    expected = np.sqrt(kind.fitted(draws)[RECAPTURES])
    distances = [((np.sqrt(counts) - expected) ** 2).sum(axis=1, keepdims=True) for counts in (observed, replicates)]
    rows = {}
    for label, (real, simulated) in {"per occasion": (observed, replicates), "Freeman-Tukey": distances}.items():
        row = summarise(simulated.mean(axis=1, keepdims=True), prob).iloc[0]
        rows[label] = [real.mean(), row["mean"], row["lower"], row["upper"], _share_above(simulated, real).mean()]
    return rows


def _share_above(simulated: np.ndarray, observed: np.ndarray) -> np.ndarray:
    return (np.sign(simulated - observed).mean(axis=0) + 1) / 2
