"""``ar(year, site)`` and its kin: an effect for each time of each series, correlated with its neighbours in time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from salmonformula.design import Context, Design
from salmonformula.design.times import Timeline
from salmonformula.errors import warn
from salmonformula.formula import Call, Scope, error_at
from salmonformula.formula.series import SeriesTerm, read_series
from salmonformula.predictors.bridges import Bridge
from salmonformula.predictors.draws import Draws, Groups
from salmonformula.predictors.layout import Layout
from salmonformula.predictors.linear import LinearPredictor
from salmonformula.predictors.structures import SeriesSet, carried
from salmonformula.predictors.terms.base import BoundCall, Shown
from salmonformula.predictors.widths import Widths
from salmonformula.priors.distributions import INF, distribution
from salmonformula.tables.row_labels import are_users_rows


class BoundSeries(BoundCall):
    """In the mean of a gaussian response, ``ar()`` and ``car1()`` have no `effects`: they correlate its residuals.

    Attributes
    ----------
    cells
        The (series, time) pairs of the fitted rows, in order. `gaps` has the time since the one before, or zero.
    """

    written: SeriesTerm
    effects: SeriesSet | None = None
    on_residuals = False

    def __init__(self, written: SeriesTerm, design: Design) -> None:
        super().__init__(written, design)
        self.timeline, self.grouping = Timeline(written, self.learnt), written.as_group.group_label

    @classmethod
    def functions(cls) -> Sequence[str]:
        return "ar", "car1", "ar1", "ou"

    @classmethod
    def read(cls, call: Call, scope: Scope) -> SeriesTerm:
        return read_series(call, scope)

    @classmethod
    def learn(cls, term: Any, context: Context) -> Any:
        if term.time is None and not are_users_rows(context.frame):
            raise error_at(term.call, f"This part has no rows in an order of yours, so {term} needs a time column.")
        if term.intercept:
            warn(
                f"{term} has an intercept, so, as in glmmTMB, the first level's effect is added to every other's and "
                f"the sum is no AR(1) series. You probably mean {term.function}(0 + {term.time} | {term.group_label})."
            )
        return Timeline.learn(term, context)

    def add_parameters(self, layout: Layout, part: str, frame: pd.DataFrame, spread: float, widths: Widths) -> None:
        term, timeline = self.written, self.timeline
        _, series, times = self.places(frame, in_turn=True)
        self._turns = pd.Series(times, frame.index)
        cells = np.column_stack([series, times])
        cells = np.unique(np.vstack([cells, cells * [1, 0]]) if term.intercept else cells, axis=0)
        self.cells = pd.MultiIndex.from_arrays([cells[:, 0].astype(int), cells[:, 1]])
        self.gaps = timeline.gaps(*cells.T)
        group, add_correlation = term.group_label or None, partial(self._add_correlation, layout, part)
        self.on_residuals = term.function in ("ar", "car1") and part.split("[")[0] in layout.normal_means
        if self.on_residuals:
            add_correlation()
            return
        names = zip(cells[:, 0].astype(int), timeline.labels(cells[:, 1]), strict=True)
        levels = [":".join([*timeline.series[number], time]) for number, time in names]
        self.effects = layout.add_series(
            part, term.short, levels, spread, add_correlation, group,
            columns=(term.function,), continuous=term.continuous, decay=timeline.decay(),
            gaps=self.gaps, rows_per_level=len(frame) / len(levels),
        )  # fmt: skip
        if (
            part in layout.binary_means
            and len(frame) < 1.5 * len(levels)
            and not layout.at(self.effects.first_sd).given
        ):
            warn(
                f"{term} has an effect for nearly every 0 or 1, which says little of its size. The sd and the "
                "coefficients can then grow together, and mix slowly, unless a prior holds the sd, such as "
                f'sf.prior("normal(0, 1)", term="sd({term.short})").'
            )

    def _add_correlation(self, layout: Layout, part: str) -> int:
        term, lag = self.written, self.timeline.lag
        add = partial(layout.add, part, aliases=[term.short, term.label], group=term.group_label or None)
        if not term.continuous:
            name = f"cor({term.short})" + f"[lag {lag:g}]" * (lag != 1)
            self.correlation = add(name, "ar", distribution("uniform", -1, 1), start=0.3, bounds=(-1, 1))
            return self.correlation
        # The prior must reach from no correlation between the closest times to much between the farthest. One on the
        # correlation at some lag cannot: it would tie close rows together whatever they say.
        least, span = self.gaps[self.gaps > 0].min(), np.bincount(self.cells.get_level_values(0), self.gaps).max()
        low, high = np.log(least / 5), np.log(max(span, 10 * least))
        prior = distribution("lognormal", *(round(float(x), 2) for x in ((low + high) / 2, (high - low) / 4)))
        start = float(np.median(self.gaps[self.gaps > 0]))
        self.correlation = add(f"range({term.short})", "range", prior, start=start, unit=least, bounds=(0, INF))
        return self.correlation

    def places(
        self, frame: pd.DataFrame, in_turn: bool = False
    ) -> tuple[list[tuple[str, ...]], np.ndarray, np.ndarray]:
        """All series, new ones last, with each row's number among them and its time."""
        names, codes, times = self.timeline.places(self.design.on(frame))
        numbers = {name: number for number, name in enumerate(self.timeline.series)}
        series = np.array([numbers.setdefault(name, len(numbers)) for name in names], int)[codes]
        if self.written.time is None and not in_turn:
            # Only the fitted rows have a place in their order.
            times = self._turns.reindex(frame.index).to_numpy() if are_users_rows(frame) else times * np.nan
        return list(numbers), series, times

    def cell_of(self, frame: pd.DataFrame) -> np.ndarray:
        """Each row's position in `cells`, or -1."""
        return self.cells.get_indexer(pd.MultiIndex.from_arrays(self.places(frame)[1:]))

    def _shares(self, series: np.ndarray, times: np.ndarray) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """The times whose effects the rows add, with their positions in `cells` and the rows that add them."""
        shares = [(times, np.ones(len(times), bool)), *[(0.0 * times, times != 0)] * self.written.intercept]
        return [(at, self.cells.get_indexer(pd.MultiIndex.from_arrays([series, at])), rows) for at, rows in shares]

    def counts(self, groups: Groups) -> bool:
        return not self.on_residuals and super().counts(groups)

    def linear_predictor(self, frame: pd.DataFrame) -> LinearPredictor:
        if not self.effects:
            return LinearPredictor.fixed(np.zeros(len(frame)))
        shares, first = self._shares(*self.places(frame)[1:]), self.effects.first
        gathers = tuple((first + cell.clip(0), 1.0 * (rows & (cell >= 0))) for _, cell, rows in shares)
        return replace(LinearPredictor.fixed(np.zeros(len(frame))), gathers=gathers)

    def new_level_effects(self, frame: pd.DataFrame, draws: Draws) -> Iterator[np.ndarray]:
        """A new time's effect is drawn given its series' fitted effects, and follows from the seed and its place."""
        if not self.effects:
            return
        names, series, times = self.places(frame)
        shares = self._shares(series, times)
        new = [rows & (cell < 0) for _, cell, rows in shares]
        if not np.any(new):
            return
        added, unplaced = np.zeros((len(draws), len(frame))), np.isnan(times)
        added[:, unplaced] = draws.values[:, [self.effects.first_sd]] * draws.rng.normal(
            size=(len(draws), unplaced.sum())
        )
        for number in np.unique(series[np.any(new, axis=0) & ~unplaced]):
            for (at, _, _), wanted in zip(shares, new, strict=True):
                if (rows := wanted & (series == number) & ~unplaced).any():
                    bridge = self._bridge(number, names[number], at[rows], frame[rows], draws)
                    added[:, rows] += bridge.at(at[rows], stepwise=not self.written.continuous)
        yield added

    def _bridge(self, number: int, name: object, wanted: np.ndarray, rows: pd.DataFrame, draws: Draws) -> Bridge:
        effects = self.effects
        assert effects

        def noise(time: float) -> np.ndarray:
            return draws.rng_for(effects.first, name, round(float(time), 6) + 0.0).standard_normal(len(draws))

        own, sd = self.cells.get_level_values(0) == number, draws.values[:, effects.first_sd]
        times, known = self.cells.get_level_values(1)[own].to_numpy(), draws.values[:, effects.positions[0][own]]
        if not own.any():  # a new series begins anywhere
            times = np.array([0.0 if self.written.continuous else wanted[0] % 1])
            known = (sd * noise(times[0]))[:, None]
        steps = wanted - times[0]
        if not self.written.continuous and (between := np.abs(steps - steps.round()) > 1e-3).any():
            raise error_at(
                self.written.call,
                f"{self.written} moves in steps of {self.timeline.lag:g}, and the time in "
                f"{self.design.on(rows).rows(between)} lies between two. For any time, fit car1() in its place.",
            )

        def across(lags: float) -> np.ndarray:
            return carried(draws.values[:, self.correlation], self.timeline.in_gaps(lags), self.written.continuous)

        return Bridge(times, known, sd, across, noise)

    def text(self) -> list[str]:
        return [] if self.on_residuals else [f"({self.written.short})"]

    def notes(self) -> list[str]:
        return [] if self.written.time else [f"{self.written} takes the rows that are used in order, one step apart."]

    def in_words(self) -> str:
        term = self.written
        what = f"{'continuous-time ' * term.continuous}AR(1) {'residuals' if self.on_residuals else 'effects'}"
        return f"{what} over {term.time_label}" + f" within each {term.group_label}" * bool(term.grouping)

    def shown(self) -> Sequence[Shown]:
        return ()
