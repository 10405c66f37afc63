"""Survival and p on many rows, from few distinct numbers.

A predictor is split into what fish of a kind share on an occasion and what is each fish's own. Both halves have few
distinct rows, and the odds of any row are the product of the halves' odds, so no row needs an exponential.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd

from salmonformula.kinds.recapture.keys import distinct, distinct_rows
from salmonformula.kinds.recapture.parts import Parts
from salmonformula.kinds.recapture.predictor_rows import Intervals
from salmonformula.kinds.recapture.study import Study
from salmonformula.predictors.draws import Groups
from salmonformula.predictors.linear import LinearPredictor
from salmonformula.predictors.part import Part

_FEW_LEVELS = 12
_LARGEST_LOG_ODDS = 300.0

type ByRow = Callable[[np.ndarray], np.ndarray]  # from rows to values by draw and row


class Split:
    """A part on a frame: row `i` is ``shared[shared_row[i]] + own[own_row[i]]``."""

    def __init__(self, study: Study, part: Part, frame: pd.DataFrame, groups: Groups = True) -> None:
        columns = part.columns(groups)
        row, firsts = distinct_rows(frame, columns)
        frame = frame.iloc[firsts]
        linear = part.linear_predictor(frame, groups)
        common = [
            name
            for name in columns
            if name != study.declared.tag and (not study.follows_fish(name) or frame[name].nunique() <= _FEW_LEVELS)
        ]
        kind, examples = distinct_rows(frame, common)

        def is_shared(*arrays: np.ndarray) -> bool:
            return all(np.array_equal(array, array[examples][kind]) for array in arrays)

        dense = np.array([is_shared(column) for column in linear.dense.T], bool)
        offset, gathers = is_shared(linear.offset), [is_shared(*gather) for gather in linear.gathers]
        shared, own = (
            LinearPredictor(
                linear.offset * (offset == side), linear.columns[dense == side], linear.dense[:, dense == side],
                tuple(gather for gather, flag in zip(linear.gathers, gathers, strict=True) if flag == side),
            )
            for side in (True, False)
        )  # fmt: skip
        own_row, owners = distinct([own.offset, *own.dense.T, *(a for pair in own.gathers for a in pair)], len(own))
        self.shared, self.own = shared.take(examples), own.take(owners)
        self.shared_row, self.own_row = kind[row], own_row[row]

    def halves(self) -> list[tuple[LinearPredictor, np.ndarray]]:
        return [(self.shared, self.shared_row), (self.own, self.own_row)]

    def odds(self, values: np.ndarray, sign: int = 1) -> ByRow:
        """The odds for the event, or with sign -1 against it."""
        shared, own = self.shared.evaluate(values), self.own.evaluate(values)
        shared, own = (bounded_exp(sign * half) for half in (shared + own[:, :1], own - own[:, :1]))
        return lambda rows: shared[:, self.shared_row[rows]] * own[:, self.own_row[rows]]


def bounded_exp(x: np.ndarray) -> np.ndarray:
    return np.exp(np.clip(x, -_LARGEST_LOG_ODDS, _LARGEST_LOG_ODDS))


def shifted_hazard(hazard: np.ndarray, shift: np.ndarray) -> np.ndarray:
    """Minus log survival, once `shift` is added to the logit of survival."""
    return np.logaddexp(0.0, hazard + np.log(-np.expm1(-hazard)) - shift)


class Survival:
    """Survival over each of some intervals."""

    def __init__(self, study: Study, parts: Parts, intervals: Intervals, groups: Groups = True) -> None:
        self.spans, self.powers = intervals.spans, intervals.powers
        self.split = Split(study, parts.interval, intervals.frame, groups)
        self.days = (
            parts.daily.linear_predictor(self.spans.days, groups)
            if parts.daily and self.spans
            else LinearPredictor.fixed([])
        )
        self.size = len(self.days) + len(self.split.shared) + len(self.split.own)

    def daily_hazards(self, values: np.ndarray) -> np.ndarray:
        """Minus the log of each day's survival, before the terms outside ``daily()``."""
        return np.log1p(bounded_exp(-self.days.evaluate(values)))

    def span_hazards(self, daily: np.ndarray) -> np.ndarray:
        assert self.spans
        return np.column_stack(
            [daily[:, a:b].sum(axis=1) for a, b in zip(self.spans.first, self.spans.stop, strict=True)]
        )

    def chances(self, values: np.ndarray) -> ByRow:
        against, spans = self.split.odds(values, -1), self.spans
        if spans:
            base = np.expm1(np.minimum(self.span_hazards(self.daily_hazards(values)), 100.0))
            return lambda rows: 1.0 / (1.0 + base[:, spans.index[rows]] * against(rows))
        if (self.powers == 1).all():
            return lambda rows: 1.0 / (1.0 + against(rows))
        return lambda rows: (1.0 + against(rows)) ** -self.powers[rows]
