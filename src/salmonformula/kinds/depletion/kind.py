"""Depletion sampling: a latent abundance seen through successive catches, and any responses that follow from it."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from salmonformula.errors import SalmonFormulaError, counted
from salmonformula.families import FAMILIES
from salmonformula.formula import names
from salmonformula.kinds.depletion.advice import check_empty_classes, check_outlying_catches
from salmonformula.kinds.depletion.capture import capture_part, draw_catches, first_caught, missed
from salmonformula.kinds.depletion.catches import Catches
from salmonformula.kinds.depletion.declared import declare, undefined_at_zero
from salmonformula.kinds.depletion.readers import Reader
from salmonformula.kinds.depletion.surveys import choose_surveys
from salmonformula.kinds.kind import Kind, Statistic
from salmonformula.kinds.response import Response
from salmonformula.predictors.draws import Draws
from salmonformula.predictors.model_builder import ModelBuilder

if TYPE_CHECKING:
    from salmonformula.kinds.likelihood import Likelihood

# A column that says where a prediction gets its N: a fitted survey's position, or _UNSURVEYED.
_SOURCE, _UNSURVEYED = "(survey)", -1


class Depletion(Kind):
    """The abundance is a `Response` whose column holds a pilot estimate. That sets scales, and is never fitted."""

    unit = "survey"

    def __init__(self, builder: ModelBuilder) -> None:
        super().__init__(builder)
        everything = Catches(builder, builder.data)
        declared, self.order = declare(builder, everything)
        frame, masks = choose_surveys(builder, everything, declared)
        used, name = np.any(masks, axis=0), everything.name
        self.surveys, self.used = frame[used], everything.subset(used)
        self.data, self.catches = self.used.data, everything.subset(masks[0])
        self.abundance = Response(builder, declared[0], self.surveys, masks[0][used], self.catches.totals)
        self.p = capture_part(builder, self.catches)
        self.responses = {name: self.abundance} | {
            item.name: Response(builder, item, self.surveys, mask[used])
            for item, mask in zip(declared[1:], masks[1:], strict=True)
        }
        self.readers = {key: Reader(item, name) for key, item in self.responses.items() if name in item.columns()}
        check_outlying_catches(builder, self.catches, self.log_area(), summed=bool(self.readers))
        check_empty_classes(builder, self.catches, self.abundance.mean)
        self.title = "an integrated path model" if len(declared) > 1 else "a depletion model"

    def log_area(self) -> np.ndarray | None:
        """The abundance's offset by survey, if it has one."""
        part = self.abundance.mean
        has_offset = any(predictor.line.rhs.offsets for predictor in part.predictors)
        return part.linear_predictor(part.frame, groups=False).offset if has_offset else None

    def likelihood(self) -> Likelihood:
        return self._likelihood

    @cached_property
    def _likelihood(self) -> Likelihood:
        from salmonformula.kinds.depletion.windows import likelihood_of

        learnt = self.builder.state.get("kind", {}).get("widths", ())
        return likelihood_of(self.catches, self.p, self.responses, self.readers, learnt)

    def revise(self, values: np.ndarray, likelihood: Likelihood) -> dict[str, Any] | None:
        from salmonformula.kinds.depletion.latent import wider_tables

        widths = wider_tables(self.catches, self.abundance, self.p, likelihood, values) if self.readers else None
        return None if widths is None else {"widths": widths}

    def cautions(self, draws: Draws) -> list[str]:
        some = Draws(draws.values[:: max(1, len(draws) // 200)], draws.rng)
        seen = float(np.quantile(1 - missed(self.catches, self.p.natural(self.p.frame, some)).mean(axis=1), 0.05))
        if seen >= 0.2:
            return []
        return [
            f"The surveys may have caught as little as {seen:.0%} of {self.catches.name}, so its upper limits depend "
            "on the prior for p. Fish more passes, pool more surveys, or give p an informative prior."
        ]

    def describe_data(self) -> str:
        fewest, most = self.catches.passes.min(), self.catches.passes.max()
        passes = f"{fewest} to {most} passes" if fewest < most else f"{most} pass{'es' * int(most > 1)}"
        return f"{counted(len(self.catches.surveys), 'survey')} of {passes}, {self.catches.totals.sum():,.0f} caught"

    def equations(self) -> list[str]:
        own, *others = (response.equations() for response in self.responses.values())
        catches = f"catch on a pass ~ binomial({self.catches.name} - earlier catches, p), with logit(p) = [p]"
        return [*own, catches, *(line for lines in others for line in lines)]

    def draw_abundance(self, draws: Draws) -> np.ndarray:
        """N given all the data, by draw and survey of `catches`."""
        from salmonformula.kinds.depletion.latent import draw_abundance

        return draw_abundance(self.catches, self.abundance, self.p, self.likelihood() if self.readers else None, draws)

    def observed(self) -> dict[str, np.ndarray]:
        """The abundance is seen only through its catches, pass by pass, so those stand under its name."""
        catches = {self.catches.name: self.catches.counts[self.catches.fished]}
        return {name: response.y for name, response in self.responses.items()} | catches

    def observed_label(self, name: str) -> str:
        return "Catch in a pass" if name == self.catches.name else name

    def fitted(self, draws: Draws) -> dict[str, np.ndarray]:
        mean = self.abundance.expected(self.abundance.frame, draws)[:, self.catches.pass_survey]
        catches = mean * first_caught(self.catches, self.p.natural(self.p.frame, draws))
        others = {name: self.expected(name, self.rows_for(name), draws) for name in list(self.responses)[1:]}
        return {self.catches.name: catches} | others

    def replicate(self, draws: Draws) -> dict[str, np.ndarray]:
        n = self.abundance.observe(self.abundance.frame, draws)
        catches = draw_catches(self.catches, draws.rng, n, self.p.natural(self.p.frame, draws))
        others = {
            name: self.responses[name].replicate(draws, self.observe(name, self.rows_for(name), draws))
            for name in list(self.responses)[1:]
        }
        return {self.catches.name: catches} | others

    def completed(self, draws: Draws) -> dict[str, np.ndarray]:
        found = self.observed()
        for name, response in self.responses.items():
            if response.outcome.record:
                frame = self.rows_for(name)
                n = self._latent_for(name, frame, draws)
                given = None if n is None else self.readers[name].arguments(frame, draws, n, drawing=True)
                found[name] = response.completed(draws, given)
        return found

    def statistics(self, name: str) -> Mapping[str, Statistic]:
        shared = super().statistics(name)
        if name != self.catches.name:
            return shared
        number = np.nonzero(self.catches.fished)[1]

        def share_on(k: int) -> Statistic:
            return lambda y: y[..., number == k].sum(axis=-1) / np.maximum(y.sum(axis=-1), 1)

        # These show a capture probability that changes between passes.
        passes = range(min(number.max() + 1, 4)) if number.any() else ()
        return {**shared, **{f"share on pass {k + 1}": share_on(k) for k in passes}}

    def simulate(self, draws: Draws) -> pd.DataFrame:
        """New abundances, catches and responses, each drawn after those that it reads."""
        table, latent = self.surveys.copy(), self.catches.name
        caught = np.full(len(self.used.pass_survey), np.nan)
        written: list[str] = []
        for name in self.order:
            if name == "p":
                caught[self.abundance.rows[self.used.pass_survey]] = self._simulate_catches(table, written, draws)
                if not self.used.long:
                    table[self.used.count_columns] = self.used.written(caught)[self.used.count_columns]
                continue
            response = self.responses[name]
            # Where no fish were drawn there is no log(N), and so none of the responses that follow from it.
            read = response.columns()
            emptied = table[read].isna().to_numpy(bool) & self.surveys[read].notna().to_numpy(bool)
            rows = response.rows & ~emptied.any(axis=1)
            if name in self.readers and self.needs_fish(name):
                rows &= (table[latent] > 0).to_numpy()
            response.simulate_into(table, draws, rows)
            written += [column for column in names(response.declared.formula.lhs) if column != latent]
        return self.used.written(caught, table[list(dict.fromkeys(written))])

    def _simulate_catches(self, table: pd.DataFrame, written: list[str], draws: Draws) -> np.ndarray:
        surveys, frame = table[self.abundance.rows], self.p.frame.copy()
        for column in set(written) & set(self.p.columns()):
            new = surveys[column].iloc[self.catches.pass_survey]
            frame[column] = new.where(new.notna().to_numpy(), frame[column].to_numpy()).array
        n = surveys[self.catches.name].to_numpy()[None]
        return draw_catches(self.catches, draws.rng, n, self.p.natural(frame, draws))[0]

    def rows_for(self, name: str) -> pd.DataFrame:
        if name in self.readers:
            response = self.responses[name]
            return response.frame.assign(**{_SOURCE: (np.cumsum(self.abundance.rows) - 1)[response.rows]})
        if name == "p" and not self.catches.long:
            by_pass = "pass" in self.p.columns()
            return self.p.frame.set_index("pass", append=True, drop=False) if by_pass else self.catches.surveys
        return super().rows_for(name)

    def columns_for(self, name: str, groups: bool) -> list[str]:
        return self.responses[name].columns(groups) if name in self.responses else super().columns_for(name, groups)

    def prepare(self, name: str, frame: pd.DataFrame) -> pd.DataFrame:
        frame, latent = super().prepare(name, frame).drop(columns=_SOURCE, errors="ignore"), self.catches.name
        if name not in self.readers or latent in frame:
            return frame
        frame = self.builder.extended(frame, self.abundance.columns())
        for column in (column for column in self.abundance.columns(groups=False) if column not in frame):
            raise SalmonFormulaError(
                f"{name} depends on {latent}. Give newdata a column '{latent}', or else '{column}' and the other "
                f"columns from which {latent} is predicted."
            )
        known = frame[[column for column in self.abundance.columns() if column in frame]].notna().all(axis=1)
        return frame.assign(**{latent: np.where(known, np.median(self.abundance.y), np.nan), _SOURCE: _UNSURVEYED})

    def expected(self, name: str, frame: pd.DataFrame, draws: Draws) -> np.ndarray:
        if name not in self.responses:
            return super().expected(name, frame, draws)
        response, n = self.responses[name], self._latent_for(name, frame, draws)
        if n is None:
            return response.expected(frame, draws)
        return response.family.mean(*self.readers[name].arguments(frame, draws, n))

    def observe(self, name: str, frame: pd.DataFrame, draws: Draws) -> np.ndarray:
        if name not in self.responses:
            return super().observe(name, frame, draws)
        response, n = self.responses[name], self._latent_for(name, frame, draws)
        if n is None:
            return response.observe(frame, draws)
        return response.family.draw(draws.rng, *self.readers[name].arguments(frame, draws, n, drawing=True))

    def needs_fish(self, name: str) -> bool:
        """Whether a response has no value when N is 0."""
        response = self.responses[name]
        return undefined_at_zero(self.builder, response.declared, self.catches.name, response.frame) is not None

    def _latent_for(self, name: str, frame: pd.DataFrame, draws: Draws) -> np.ndarray | None:
        """N by draw and row, or None where the rows give their own."""
        if name not in self.readers or _SOURCE not in frame:
            return None
        source, abundance = frame[_SOURCE].to_numpy(int), self.abundance
        if (source != _UNSURVEYED).all():
            unchanged = np.array_equal(abundance.y[source], frame[self.catches.name])
            return self.draw_abundance(draws)[:, source] if unchanged else None
        if not self.needs_fish(name):
            return abundance.observe(frame, draws)
        above_zero = FAMILIES[f"hurdle_{abundance.family.name.removeprefix('zero_inflated_')}"]
        shape = abundance.spread.natural(frame, draws) if abundance.spread else np.ones(1)
        return above_zero.draw(draws.rng, abundance.linear(frame, draws), shape, np.zeros(1), np.ones(1))
