"""A response that reads the latent abundance. It is built on a pilot estimate, and moved from there to any N."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from salmonformula.design import numeric
from salmonformula.errors import SalmonFormulaError
from salmonformula.families.links import invert_link
from salmonformula.kinds.response import Response
from salmonformula.predictors.draws import Draws
from salmonformula.predictors.part import Part
from salmonformula.predictors.quantity import Quantity

ETA, SPREAD, EXTRA, STOCK = range(4)
_ROWS_AT_ONCE = 200_000


@dataclass(frozen=True, eq=False)
class Change:
    """How far one design column moves from its value at the pilot N."""

    moves: int  # ETA, SPREAD, EXTRA or STOCK
    amounts: np.ndarray
    positions: np.ndarray | None  # of its coefficient, by row of the frame; None where that is 1


class Reader:
    def __init__(self, response: Response, abundance: str) -> None:
        self.response, self.abundance = response, abundance
        if residuals := getattr(response, "residuals", None):
            raise SalmonFormulaError(
                f"{response.name} reads {abundance}, which is summed out one survey at a time, so "
                f"{residuals.term.written} cannot tie the surveys' residuals together. Remove one of the two terms."
            )
        if isinstance(response.third, Part) and abundance in response.third.columns():
            raise SalmonFormulaError(
                f"The sum over {abundance} moves only a family's mean and its first two further parameters, so "
                f"{response.third.name} cannot depend on {abundance}. Remove it from that formula."
            )
        self.trials_are_n = abundance in response.declared.trial_columns
        self._quantities: list[Quantity | None] = [response.mean, response.spread, response.extra]

    def changes(self, frame: pd.DataFrame, rows: np.ndarray, n: np.ndarray, groups: bool = True) -> list[Change]:
        """The design columns that differ when each of some rows of a frame takes another N."""
        changes = []
        frame = frame[[column for column in self.response.columns(groups) if column in frame]]
        moved = frame.iloc[rows].assign(**{self.abundance: n})
        try:
            for moves, part in enumerate(self._quantities):
                if isinstance(part, Part) and self.abundance in part.columns(groups):
                    changes += _part_changes(moves, part, frame, rows, moved, groups)
            if self.response.curve:
                stock = self.response.curve.stock
                changes.append(Change(STOCK, numeric(stock, moved) - numeric(stock, frame)[rows], None))
        except SalmonFormulaError as error:
            raise SalmonFormulaError(
                f"{self.response.name} needs a value at every {self.abundance} from the catch up. {error}"
            ) from None
        return [change for change in changes if change.amounts.any()]

    def arguments(
        self, frame: pd.DataFrame, draws: Draws, n: np.ndarray, drawing: bool = False
    ) -> tuple[np.ndarray, ...]:
        """What the family's `mean` and `draw` take, when N is given by draw and row."""
        response, size = self.response, len(frame)
        stock = numeric(response.curve.stock, frame) if response.curve else np.ones(size)
        inputs = [np.array(item.linear(frame, draws)) if item else np.zeros(n.shape) for item in self._quantities]
        inputs.append(np.tile(stock, (len(draws), 1)))
        pairs, place = np.unique(n.astype(np.int64) * size + np.arange(size), return_inverse=True)
        for change in self.changes(frame, pairs % size, pairs // size, draws.groups):
            coefficient = 1.0 if change.positions is None else draws.values[:, change.positions]
            inputs[change.moves] += coefficient * change.amounts[place.reshape(n.shape)]
        eta = inputs[ETA] + (response.curve.log_curve(inputs[STOCK], draws.values) if response.curve else 0.0)
        spread, extra = (
            invert_link(item.link, values) if item else np.ones(1)
            for item, values in zip(self._quantities[1:], inputs[SPREAD:STOCK], strict=True)
        )
        trials = n if self.trials_are_n else response.trials_for(frame, drawing)
        return eta, spread, extra, trials, *response.more(frame, draws, drawing)


def _part_changes(
    moves: int, part: Part, frame: pd.DataFrame, rows: np.ndarray, moved: pd.DataFrame, groups: bool
) -> list[Change]:
    base = part.linear_predictor(frame, groups)
    before = [base.offset, *base.dense.T, *(weights for _, weights in base.gathers)]
    positions = [None, *(np.full(len(frame), column) for column in base.columns), *(at for at, _ in base.gathers)]
    amounts: dict[int, np.ndarray] = {}
    for first in range(0, len(rows), _ROWS_AT_ONCE):
        chunk = slice(first, first + _ROWS_AT_ONCE)
        # The frame's own rows come too, so that every stage's columns are there in every chunk.
        linear = part.linear_predictor(pd.concat([frame, moved.iloc[chunk]]), groups).take(
            np.arange(len(rows[chunk])) + len(frame)
        )
        for j, after in enumerate([linear.offset, *linear.dense.T, *(weights for _, weights in linear.gathers)]):
            difference = after - before[j][rows[chunk]]
            # A basis of some other column can differ in its last digits with the number of rows.
            if np.abs(difference).max() > 1e-12 * np.abs(after).max():
                amounts.setdefault(j, np.zeros(len(rows)))[chunk] = difference
    return [Change(moves, amounts[j], positions[j]) for j in sorted(amounts)]
