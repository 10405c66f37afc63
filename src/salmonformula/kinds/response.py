"""An observed column with a family and a part for its mean. Regressions and path models are made of these."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from salmonformula.design import numeric
from salmonformula.families.links import CHANCES
from salmonformula.families.records import record_of
from salmonformula.families.support import COUNT
from salmonformula.formula import error_at
from salmonformula.kernels import codes
from salmonformula.kinds.curves import StockCurve, stock_of
from salmonformula.kinds.declared import Declared, causal_order, name_auxiliaries, response_names
from salmonformula.kinds.outcome import Outcome, refuse_rows
from salmonformula.kinds.symbolic import SymbolicResponse, SymbolicRows
from salmonformula.predictors.draws import Draws
from salmonformula.predictors.free_slopes import Observed
from salmonformula.predictors.linear import LinearPredictor
from salmonformula.predictors.model_builder import ModelBuilder
from salmonformula.predictors.part import Part, quantity
from salmonformula.predictors.quantity import Quantity
from salmonformula.predictors.widths import LOG_MEAN, MEASURED, OBSERVED_CHANCE, Widths

if TYPE_CHECKING:
    from salmonformula.kernels.responses import Responses

__all__ = ["Declared", "Response", "causal_order", "kernel_data", "name_auxiliaries", "response_names"]


class Response(SymbolicResponse):
    """`rows` masks the rows of `data` on which it and its predictors are known.

    For an abundance, whose column holds only a pilot estimate, `caught` has the catch of each of those rows.
    """

    def __init__(
        self,
        builder: ModelBuilder,
        declared: Declared,
        data: pd.DataFrame,
        rows: np.ndarray,
        caught: np.ndarray | None = None,
    ) -> None:
        self.name, self.family, self.declared, self.rows = declared.name, declared.family, declared, rows
        self.frame = frame = data[rows]
        self.outcome = Outcome(declared.formula, self.family, frame)
        self.y, self.trials, self.known = self.outcome.y, self.outcome.trials, self.outcome.known_in(frame)
        guess, self.stock = self.family.guess(self.y, self.trials), np.ones(len(frame))
        if declared.curve:
            if self.family.link != "log":
                raise error_at(
                    declared.curve, "This curve needs a family with a log link: lognormal, gamma or a count."
                )
            self.stock = numeric(stock_of(declared.curve), frame)
            need = "a stock must be above 0, since no stock gives no recruits. Drop those rows"
            refuse_rows(frame, self.stock <= 0, stock_of(declared.curve), self.stock, need)
        self.curve = StockCurve(self.name, declared.curve, self.stock) if declared.curve else None
        seen = self.y if caught is None else self.y * (caught > 0)
        seen = np.clip(seen / np.maximum(self.trials, 1) / self.stock, *self.family.link.range)
        spread, widths = self._prior_scale(guess)
        self.mean = self._mean(builder, guess - np.log(self.stock), spread, widths, Observed(seen, self.trials))
        on_own_scale = self.family.link in (self.family.residual_scale, "identity")
        scatter = self.mean.spread if on_own_scale else float(np.std(self.y)) or 1.0
        self.spread, self.extra, self.third = (
            quantity(builder, self.name, auxiliary.for_spread(scatter), frame, declared.auxiliary_parts[auxiliary.name])
            if auxiliary
            else None
            for auxiliary in (self.family.spread, self.family.extra, self.family.third)
        )
        if declared.record_key not in builder.state and (
            record := record_of(self.family, self.y, self.trials, guess, scatter)
        ):
            builder.state[declared.record_key] = record
        if caught is None and (doubt := self.outcome.lack_of_information()):
            builder.tell(doubt)
        self._give_hints(builder)

    def _mean(
        self, builder: ModelBuilder, guess: np.ndarray, spread: float | None, widths: Widths, observed: Observed
    ) -> Part:
        link, curve = self.family.link, self.curve
        return Part(builder, self.name, self.frame, link, guess, spread, widths=widths, observed=observed, curve=curve)

    def _prior_scale(self, guess: np.ndarray) -> tuple[float | None, Widths]:
        """How much the linear predictor might vary, or None for as much as the guess does; and the priors' widths."""
        family = self.family
        if family.support.means == CHANCES:
            return 1.0, OBSERVED_CHANCE if family.link.range == CHANCES else LOG_MEAN
        if self.curve or not (family.link.has_units or family.link == family.residual_scale):
            return 1.0, LOG_MEAN
        return None if np.ptp(guess) else abs(guess[0]) or 1.0, MEASURED

    def _give_hints(self, builder: ModelBuilder) -> None:
        if self.outcome.success not in (None, True):
            builder.notes.append(f"In {self.name}, '{self.outcome.success}' counts as 1.")
        for group in (group for predictor in self.mean.predictors for group in predictor.groups):
            if self.spread and len(group.design.levels) == len(self.y) and group.design.term.effects.intercept:
                builder.tell(
                    f"{group.design.term} has a level for every row, so the data can hardly tell it from the "
                    f"{self.family.name} family's {self.spread.name}. Drop it, or use a family without that parameter."
                )
        whole = not COUNT.excludes(self.y).any()
        if builder.given_family(self.name) is None and self.family.name == "gaussian" and whole and self.y.min() <= 2:
            other = "bernoulli" if self.y.max() == 1 else "negbinomial"
            builder.tell(
                f"'{self.name}' looks like counts, but is fitted as gaussian, the default. "
                f'Try family="{other}", or say family="gaussian" to keep it.'
            )

    @property
    def auxiliaries(self) -> list[Quantity]:
        return [item for item in (self.spread, self.extra, self.third) if item]

    @property
    def by_row(self) -> tuple[bool, bool]:
        """Whether `spread` and `extra` differ between rows."""
        spread, extra = (item is not None and not item.is_constant for item in (self.spread, self.extra))
        return spread, extra

    def columns(self, groups: bool = True) -> list[str]:
        """What a new row needs for a prediction."""
        parts = [part for part in (self.mean, *self.auxiliaries) if isinstance(part, Part)]
        read = [column for part in parts for column in part.columns(groups)]
        return list(dict.fromkeys([*read, *self.declared.stock_columns, *self.declared.trial_columns]))

    def linear_predictors(self) -> list[LinearPredictor]:
        """The linear predictors that `kernels.responses` reads."""
        units, unused = np.flatnonzero(self.rows), LinearPredictor.fixed([0.0])
        spread, extra, third = (
            item.compact_predictor(self.frame).for_units(units) if item else unused
            for item in (self.spread, self.extra, self.third)
        )
        beta = LinearPredictor.of([self.curve.beta.position]) if self.curve else unused
        return [self.mean.linear_predictor(self.frame).for_units(units), spread, extra, beta, third]

    def linear(self, frame: pd.DataFrame, draws: Draws) -> np.ndarray:
        eta = self.mean.linear(frame, draws)
        if self.curve is None:
            return eta
        stock = numeric(self.curve.stock, frame)
        refuse_rows(frame, stock < 0, self.curve.stock, stock, "a stock cannot be negative")
        return eta + self.curve.log_curve(stock, draws.values)

    def more(self, frame: pd.DataFrame, draws: Draws, drawing: bool = False) -> list[np.ndarray]:
        """What the family's `mean`, or its `draw`, takes after the trials."""
        third = [self.third.natural(frame, draws)] if self.third else []
        return [*third, *self.outcome.known_in(frame).values()]

    def arguments(
        self, frame: pd.DataFrame, draws: Draws, eta: np.ndarray | None = None, drawing: bool = False
    ) -> tuple[np.ndarray, ...]:
        """All that the family's `mean`, or its `draw`, takes."""
        spread, extra = (item.natural(frame, draws) if item else np.ones(1) for item in (self.spread, self.extra))
        eta = self.linear(frame, draws) if eta is None else eta
        return eta, spread, extra, self.outcome.trials_in(frame), *self.more(frame, draws, drawing)

    def symbolic_further(self, rows: SymbolicRows) -> tuple[Any, ...]:
        return *super().symbolic_further(rows), *([rows.natural(self.third)] if self.third else [])

    def expected(self, frame: pd.DataFrame, draws: Draws, eta: np.ndarray | None = None) -> np.ndarray:
        """The mean by draw and row; `eta` stands in for the linear predictor."""
        return self.family.mean(*self.arguments(frame, draws, eta))

    def observe(self, frame: pd.DataFrame, draws: Draws, eta: np.ndarray | None = None) -> np.ndarray:
        return self.family.draw(draws.rng, *self.arguments(frame, draws, eta, drawing=True))

    def replicate(self, draws: Draws, latent: np.ndarray | None = None) -> np.ndarray:
        """New values of the fitted rows, recorded as the data were. `latent` stands in for those of `observe`."""
        return self.observe(self.frame, draws) if latent is None else latent

    def completed(self, draws: Draws) -> np.ndarray:
        """The data, with a draw in the place of each value that is known only to lie in a range."""
        return self.y

    def simulate_into(self, table: pd.DataFrame, draws: Draws, rows: np.ndarray | None = None) -> None:
        """Write new values in its rows of a table, or in some of them."""
        rows = self.rows if rows is None else rows
        frame = table[rows]
        self.outcome.write(table, rows, self.observe(frame, draws)[0], self.outcome.trials_in(frame))

    def equations(self) -> list[str]:
        trials = [] if self.declared.formula.trials is None else [str(self.declared.formula.trials)]
        arguments = ", ".join([*trials, "mu", *(item.name for item in self.auxiliaries)])
        mean = "mu" if self.family.link == "identity" else f"{self.family.link}(mu)"
        curve = f" + {self.curve.equation(str(self.curve.stock))}" if self.curve else ""
        return [f"{self.name} ~ {self.family.name}({arguments}), with {mean} = [{self.name}]{curve}"]


def kernel_data(responses: Sequence[Response]) -> Responses:
    from salmonformula.kernels.matrices import end_to_end, starts_of
    from salmonformula.kernels.responses import Responses

    tables = [
        np.unique(r.y, return_inverse=True) if r.family.code == codes.NEGBINOMIAL else (np.zeros(0), np.zeros(len(r.y)))
        for r in responses
    ]
    starts = starts_of([len(r.y) for r in responses])
    known = np.zeros((max((len(r.known) for r in responses), default=0), starts[-1]))
    for response, start in zip(responses, starts, strict=False):
        for row, column in zip(known, response.known.values(), strict=False):
            row[start : start + len(column)] = column
    return Responses(
        family=np.array([r.family.code for r in responses]),
        density=np.array([0 if r.family.loop else r.family.density(r.by_row).address for r in responses], np.int64),
        zeros=np.array([r.family.loop.zeros if r.family.loop else codes.PLAIN_ZEROS for r in responses]),
        curve=np.array([r.curve.code if r.curve else codes.NO_CURVE for r in responses]),
        starts=starts,
        y=end_to_end([r.family.kernel_response(r.y) for r in responses]),
        trials=end_to_end([r.trials for r in responses]),
        stock=end_to_end([r.stock for r in responses]),
        constant=end_to_end([r.family.loop.constant(r.y, r.trials) if r.family.loop else 0.0 * r.y for r in responses]),
        unit=end_to_end([np.flatnonzero(r.rows) for r in responses]),
        distinct=end_to_end([places for _, places in tables]),
        count_starts=starts_of([len(counts) for counts, _ in tables]),
        counts=end_to_end([counts for counts, _ in tables]),
        known=known,
    )
