"""An observed column with a family and a part for its mean. Regressions and path models are made of these."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from salmonformula.design import numeric
from salmonformula.errors import SalmonFormulaError
from salmonformula.families.limits import EXACT
from salmonformula.families.records import record_of
from salmonformula.families.tails import draw_within
from salmonformula.formula import error_at, names
from salmonformula.kinds.censoring import censored_like
from salmonformula.kinds.curves import StockCurve, stock_of
from salmonformula.kinds.declared import Declared, causal_order, name_auxiliaries, response_names
from salmonformula.kinds.outcome import Outcome, refuse_rows
from salmonformula.kinds.residuals import correlated_residuals, offer_residuals
from salmonformula.kinds.response_data import kernel_data
from salmonformula.kinds.response_scales import follow_units, give_hints, prior_scale, suited
from salmonformula.kinds.symbolic import SymbolicResponse, SymbolicRows
from salmonformula.predictors.draws import Draws
from salmonformula.predictors.free_slopes import Observed
from salmonformula.predictors.linear import LinearPredictor
from salmonformula.predictors.model_builder import ModelBuilder
from salmonformula.predictors.part import Part, quantity
from salmonformula.predictors.quantity import Quantity
from salmonformula.predictors.widths import Widths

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
        for column in (c for c in declared.additions.columns(declared.additions.nodes) if c not in builder.data):
            raise error_at(declared.formula.lhs, f"{column} is estimated, and only trials() can read it after the |.")
        self.outcome = Outcome(declared.formula, self.family, frame)
        self.y, self.trials, self.known = self.outcome.y, self.outcome.trials, self.outcome.known
        exposure, self.stock = self.known.get("rate", 1.0), np.ones(len(frame))
        guess = self.family.guess(self.outcome.rough, self.trials, exposure)
        if declared.curve:
            if self.family.link != "log":
                raise error_at(
                    declared.curve, "This curve needs a family with a log link: lognormal, gamma or a count."
                )
            self.stock = numeric(stock_of(declared.curve), frame)
            need = "a stock must be above 0, since no stock gives no recruits. Drop those rows"
            refuse_rows(frame, self.stock <= 0, stock_of(declared.curve), self.stock, need)
        self.curve = StockCurve(self.name, declared.curve, self.stock) if declared.curve else None
        seen = self.outcome.successes / exposure if caught is None else self.y * (caught > 0)
        seen = np.clip(seen / np.maximum(self.trials, 1) / self.stock, *self.family.link.range)
        spread, widths = prior_scale(self.outcome, guess, bool(self.curve))
        offer_residuals(builder, declared)
        self.mean = self._mean(builder, guess - np.log(self.stock), spread, widths, Observed(seen, self.trials))
        self.residuals = correlated_residuals(declared, self.mean)
        on_own_scale = self.family.link in (self.family.residual_scale, "identity")
        scatter = self.mean.spread if on_own_scale else float(np.std(self.y)) or 1.0
        self.spread, self.extra, self.third = (
            quantity(
                builder,
                self.name,
                suited(auxiliary, self.outcome, scatter),
                frame,
                declared.auxiliary_parts[auxiliary.name],
            )
            if auxiliary
            else None
            for auxiliary in (self.family.spread, self.family.extra, self.family.third)
        )
        if declared.record_key not in builder.state and (
            record := record_of(self.family.plain, self.outcome.successes, self.trials, guess, scatter)
        ):
            builder.state[declared.record_key] = record
        if caught is None and (doubt := self.outcome.lack_of_information()):
            builder.tell(doubt)
        follow_units(builder.layout, self.outcome, self.spread, self.extra)
        give_hints(builder, self.outcome, self.mean, self.spread)

    def _mean(
        self, builder: ModelBuilder, guess: np.ndarray, spread: float | None, widths: Widths, observed: Observed
    ) -> Part:
        link, curve = self.family.link, self.curve
        return Part(builder, self.name, self.frame, link, guess, spread, widths=widths, observed=observed, curve=curve)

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
        additions = self.outcome.additions
        read += [*self.declared.stock_columns, *self.declared.trial_columns]
        if additions.trials and not self.family.scales_with_mu:
            read += names(additions.trials)
        return list(dict.fromkeys([*read, *additions.columns(additions.keys_for(drawing=False))]))

    def linear_predictors(self) -> list[LinearPredictor]:
        """The linear predictors that `kernels.responses` reads."""
        units, unused = np.flatnonzero(self.rows), LinearPredictor.fixed([0.0])
        if self.residuals:  # no row stands alone, so no effect can be integrated out row by row
            units = np.full(len(units), -1)
        spread, extra, third = (
            item.compact_predictor(self.frame).for_units(units) if item else unused
            for item in (self.spread, self.extra, self.third)
        )
        extra = LinearPredictor.of([self.residuals.position]) if self.residuals else extra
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
        return [*third, *self.outcome.additions.for_new_rows(frame, drawing)]

    def arguments(
        self, frame: pd.DataFrame, draws: Draws, eta: np.ndarray | None = None, drawing: bool = False
    ) -> tuple[np.ndarray, ...]:
        """All that the family's `mean`, or its `draw`, takes."""
        spread, extra = (item.natural(frame, draws) if item else np.ones(1) for item in (self.spread, self.extra))
        eta = self.linear(frame, draws) if eta is None else eta
        return eta, spread, extra, self.trials_for(frame, drawing), *self.more(frame, draws, drawing)

    def trials_for(self, frame: pd.DataFrame, drawing: bool) -> np.ndarray:
        """The expected proportion seldom depends on the trials, which new rows then need not have."""
        if self.family.is_proportion and self.family.scales_with_mu and not drawing:
            return np.ones(len(frame))
        trials = self.outcome.additions.trials
        for column in (column for column in (names(trials) if trials else ()) if column not in frame):
            raise SalmonFormulaError(
                f"newdata has no column '{column}', which a new observation needs as trials. Add it."
            )
        return self.outcome.trials_in(frame)

    def symbolic_further(self, rows: SymbolicRows) -> tuple[Any, ...]:
        spread, extra, trials = super().symbolic_further(rows)
        additions, more = self.outcome.additions, [rows.natural(self.third)] if self.third else []
        if additions.trials and trials is None:
            trials = rows.number(additions.trials).astype("int64")
        for key, node in additions.nodes.items():
            columns = additions.columns([key, "cens"] if key == "y2" else [key])
            is_plain = key in ("rate", "se", "precision") or (key != "cens" and not columns)
            more.append(rows.number(node) if is_plain else rows.by_row(columns, partial(additions.read, key)))
        return spread, extra, trials, *more

    def distribution(self, rows: SymbolicRows, eta: Any) -> Any:
        if self.residuals:
            return self.residuals.distribution(rows, eta, self.symbolic_further(rows)[0])
        return super().distribution(rows, eta)

    def expected(self, frame: pd.DataFrame, draws: Draws, eta: np.ndarray | None = None) -> np.ndarray:
        """The mean by draw and row; `eta` stands in for the linear predictor."""
        return self.family.mean(*self.arguments(frame, draws, eta))

    def observe(self, frame: pd.DataFrame, draws: Draws, eta: np.ndarray | None = None) -> np.ndarray:
        if self.residuals:
            return self.residuals.draw(frame, draws, *self.arguments(frame, draws, eta)[:2])
        return self.family.draw(draws.rng, *self.arguments(frame, draws, eta, drawing=True))

    def replicate(self, draws: Draws, latent: np.ndarray | None = None) -> np.ndarray:
        """New values of the fitted rows, recorded as the data were. `latent` stands in for those of `observe`."""
        latent, record = self.observe(self.frame, draws) if latent is None else latent, self.outcome.record
        return censored_like(record, self.family, draws.rng, latent, np.arange(len(self.y))).y if record else latent

    def completed(self, draws: Draws, arguments: Sequence[np.ndarray] | None = None) -> np.ndarray:
        """The data, with a draw in the place of each value that is known only to lie in a range."""
        family, record = self.family, self.outcome.record
        if not record or not (rows := record.codes != EXACT).any():
            return self.y
        assert family.tails
        given = np.broadcast_arrays(*(arguments or self.arguments(self.frame, draws, drawing=True)))
        eta, *rest = (argument[:, rows] for argument in given)
        lower, upper = record.take(rows).ends
        values = np.tile(self.y, (len(draws), 1))
        values[:, rows] = draw_within(
            family.drawer, family.tails.log_odds, draws.rng, lower, upper, family.mu(eta), **family.keywords(*rest)
        )
        return values

    def simulate_into(self, table: pd.DataFrame, draws: Draws, rows: np.ndarray | None = None) -> None:
        """Write new values in its rows of a table, or in some of them."""
        rows = self.rows if rows is None else rows
        frame = table[rows]
        y, record = self.observe(frame, draws), self.outcome.record
        if record is None:
            self.outcome.write(table, rows, y[0], self.outcome.trials_in(frame))
            return
        new = censored_like(record, self.family, draws.rng, y, np.flatnonzero(rows[self.rows])).take(0)
        self.outcome.write(table, rows, new.y.astype(y.dtype), self.outcome.trials_in(frame))
        self.outcome.write_censored(table, rows, new, self.frame)

    def equations(self) -> list[str]:
        trials = [] if self.outcome.additions.trials is None else [str(self.outcome.additions.trials)]
        arguments = ", ".join([*trials, "mu", *(item.name for item in self.auxiliaries)])
        mean = "mu" if self.family.link == "identity" else f"{self.family.link}(mu)"
        curve = f" + {self.curve.equation(str(self.curve.stock))}" if self.curve else ""
        line = f"{self.name} ~ {self.family.name}({arguments}), with {mean} = [{self.name}]{curve}"
        correlation = [self.residuals.equation(self.name)] if self.residuals else []
        return [line, *correlation, *(f"{self.name} {words}" for words in self.outcome.additions.in_words())]
