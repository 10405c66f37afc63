"""New abundances, catches and responses, each drawn after those that it reads."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from salmonformula.formula import names
from salmonformula.models.depletion.capture import draw_catches
from salmonformula.predictors.draws import Draws

if TYPE_CHECKING:
    from salmonformula.models.depletion.kind import Depletion


def simulate(kind: Depletion, draws: Draws) -> pd.DataFrame:
    table, latent = kind.surveys.copy(), kind.catches.name
    caught = np.full(len(kind.used.pass_survey), np.nan)
    written: list[str] = []
    for name in kind.order:
        if name == "p":
            caught[kind.abundance.rows[kind.used.pass_survey]] = _catches(kind, table, written, draws)
            if not kind.used.long:
                table[kind.used.count_columns] = kind.used.written(caught)[kind.used.count_columns]
            continue
        response = kind.responses[name]
        # Where no fish were drawn there is no log(N), and so none of the responses that follow from it.
        read = response.columns()
        emptied = table[read].isna().to_numpy(bool) & kind.surveys[read].notna().to_numpy(bool)
        rows = response.rows & ~emptied.any(axis=1)
        if name in kind.readers and kind.needs_fish(name):
            rows &= (table[latent] > 0).to_numpy()
        frame = table[rows]
        response.outcome.write(table, rows, response.observe(frame, draws)[0], response.outcome.trials_in(frame))
        written += [column for column in names(response.declared.formula.lhs) if column != latent]
    return kind.used.written(caught, table[list(dict.fromkeys(written))])


def _catches(kind: Depletion, table: pd.DataFrame, written: list[str], draws: Draws) -> np.ndarray:
    surveys, frame = table[kind.abundance.rows], kind.p.frame.copy()
    for column in set(written) & set(kind.p.columns()):
        new = surveys[column].iloc[kind.catches.pass_survey]
        frame[column] = new.where(new.notna().to_numpy(), frame[column].to_numpy()).array
    n = surveys[kind.catches.name].to_numpy()[None]
    return draw_catches(kind.catches, draws.rng, n, kind.p.natural(frame, draws))[0]
