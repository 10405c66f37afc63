"""``length ~ vonbertalanffy(age)``, with `time` and `by` to follow cohorts."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from salmonformula.design import numeric
from salmonformula.errors import counted, listing
from salmonformula.formula import error_at, names
from salmonformula.kinds.growth import checks
from salmonformula.kinds.growth.call import GrowthCall
from salmonformula.kinds.growth.cells import Cells
from salmonformula.kinds.growth.cohorts import Cohorts
from salmonformula.kinds.growth.curve import CURVE_PARTS, Curve
from salmonformula.kinds.growth.histories import Histories
from salmonformula.kinds.growth.pilot import PilotCurve
from salmonformula.kinds.growth.ridge import straighten
from salmonformula.kinds.growth.steps import Steps, grouped
from salmonformula.kinds.growth.typical import NO_PAST
from salmonformula.kinds.kind import Kind, Statistic
from salmonformula.kinds.outcome import Outcome
from salmonformula.predictors.draws import Draws
from salmonformula.predictors.linear import LinearPredictor
from salmonformula.predictors.model_builder import ModelBuilder
from salmonformula.predictors.part import Part, quantity
from salmonformula.predictors.widths import MEASURED

if TYPE_CHECKING:
    from salmonformula.kinds.likelihood import Likelihood


class Growth(Kind):
    title = "a growth model"
    unit = "fish"

    def __init__(self, builder: ModelBuilder) -> None:
        super().__init__(builder)
        self.name, formula = builder.part_names[0], builder.program.formulas[0]
        self.call = call = GrowthCall.of(builder)
        self.family = builder.family(self.name, "gaussian", ["gaussian", "lognormal", "student"])
        self.on_logs = self.family.link == "log"
        builder.natural.update(call.columns)
        if builder.has("growth") and not call.time:
            raise error_at(
                builder.program.formulas[builder.part_names.index("growth")].lhs,
                f"growth acts on each year's increment, so it needs vonbertalanffy({call.age}, time = year). "
                "Without years, put the terms on Linf ~ or K ~.",
            )
        parts = [self.name, "growth", *CURVE_PARTS, *(auxiliary.name for auxiliary in self.family.auxiliaries)]
        used, placeable, since_first = checks.usable_rows(builder, call, parts)
        self._used = used
        self.data = data = builder.data if used.all() else builder.data[used]
        self.outcome, self.age = Outcome(formula, self.family, data), numeric(call.age, data)
        checks.check_values(builder, call, data, self.outcome.y, self.age)
        checks.check_times(builder, call, data)
        read = [column for part in parts for line in builder.lines(part) for column in line.rhs.names()]
        keys = [*call.columns, *read, *["stage"] * bool(builder.program.stages)]
        self.cells = cells = Cells(data, keys, self.family.kernel_response(self.outcome.y))
        self.pilot = PilotCurve(self.age, self.outcome.y, call.increment, self.on_logs)
        self.cohorts = None
        if call.time:
            self.cohorts = Cohorts(
                builder, call, cells.frame, since_first[used][cells.first], builder.data[placeable & ~used]
            )
            self.steps, self.step_of_cell = self.cohorts.steps, self.cohorts.of_cell
        else:
            self.steps, self.step_of_cell = self._steps_for(cells.frame), np.arange(len(cells.frame))
        self._add_parameters()
        checks.check_curve(builder, self.curve, self.age)

    def _add_parameters(self) -> None:
        builder, frame, pilot = self.builder, self.cells.frame, self.pilot
        self.curve = Curve(builder, self.name, self.steps, pilot)
        spread = float(np.std(self.family.kernel_response(self.outcome.y)))
        sigma, *nu = self.family.auxiliaries
        self.sigma = quantity(builder, self.name, replace(sigma.for_spread(spread), start=pilot.sigma), frame)
        self.nu = quantity(builder, self.name, nu[0], frame) if nu else None
        self.shift = None
        if any(line.rhs.variables() for line in builder.lines(self.name)):
            self.shift = Part(
                builder, self.name, frame, self.family.link, 0.0, pilot.sigma, intercept=False, widths=MEASURED
            )
        if self.cohorts:
            starts = self.steps.frame[self.steps.start >= 0]
            self.curve.add_starts(self.cohorts.label(starts), starts[self.cohorts.age].to_numpy(float))
        straighten(builder.layout, self.curve, self.steps, pilot, self._pilot_of)

    def _pilot_of(self, steps: np.ndarray) -> PilotCurve | None:
        fish = steps[self.step_of_cell][self.cells.of_fish]
        if not fish.any() or np.ptp(self.age[fish]) == 0 or np.median(self.outcome.y[fish]) <= 0:
            return None
        return PilotCurve(self.age[fish], self.outcome.y[fish], self.call.increment, self.on_logs, self.pilot.youngest)

    @cached_property
    def _distinct(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.cells.distinct()

    def likelihood(self) -> Likelihood:
        from salmonformula.kinds.growth.kernel import Lengths, log_likelihood
        from salmonformula.kinds.likelihood import Likelihood

        cells, steps, (firsts, y, of_fish) = self.cells, self.steps, self._distinct
        linear_predictors = self.curve.linear_predictors(steps) + [
            item.compact_predictor(cells.frame) if item else LinearPredictor.fixed([0.0])
            for item in (self.shift, self.sigma, self.nu)
        ]
        data = Lengths(
            self.family.code, self.on_logs, -float(cells.fish @ cells.mean) * self.on_logs,
            steps.parent, steps.start, steps.span, steps.t0_weight,
            self.step_of_cell, cells.fish, cells.mean, cells.squares, firsts, y, np.bincount(of_fish),
        )  # fmt: skip
        return Likelihood(log_likelihood, linear_predictors, data, len(y))

    def unit_of_each(self) -> np.ndarray:
        return self._distinct[2]

    def equations(self) -> list[str]:
        call, name, youngest = self.call, self.name, f"{self.pilot.youngest:g}"
        centre = ("log(L)" if self.on_logs else "L") + f" + [{name}]" * bool(self.shift)
        lines = [f"{name} ~ {self.family.name}({centre}, {', '.join(a.name for a in self.family.auxiliaries)})"]
        first, boost = f"Linf * (1 - exp(-K * ({call.age} - t0)))", " * exp([growth])" * bool(self.curve.growth)
        if not call.time and call.increment == "fabens":
            return [*lines, f"L = {first}"]
        rate = "K" if call.increment == "fabens" else f"K * ({call.age} - t0)"
        earlier = f"the same cohort's L one {call.time} earlier" if call.time else f"L at {call.age} - 1"
        lines += [
            f"L = {first}{boost}, at {call.age} {youngest}",
            f"L = before + (Linf - before) * (1 - exp(-{rate})){boost} when older, with before = {earlier}",
        ]
        where = f" of each {':'.join(call.by)}" * bool(call.by)
        own = f"L = start, a parameter for each cohort above {call.age} {youngest} in the first {call.time}{where}"
        return lines + [own] * bool(len(self.curve.starts))

    def describe_data(self) -> str:
        text = f"{len(self.data):,} fish, aged {self.pilot.youngest:g} to {self.pilot.oldest:g}"
        if not self.cohorts:
            return text
        split = f", split by {listing(self.cohorts.traits)}" * bool(self.cohorts.traits)
        cohorts = counted(int((self.steps.parent < 0).sum()), "cohort")
        return f"{text}, in {cohorts}{split}; {len(self.curve.starts):,} have a starting length of their own"

    def cautions(self, draws: Draws) -> list[str]:
        return checks.asymptote_warnings(self.builder, self.call, self.curve, self.steps, self.age, draws)

    def observed(self) -> dict[str, np.ndarray]:
        return {self.name: self.outcome.y}

    def statistics(self, name: str) -> Mapping[str, Statistic]:
        shared = {label: statistic for label, statistic in super().statistics(name).items() if "zeros" not in label}
        return {**shared, "min": lambda y: y.min(axis=-1), **checks.age_statistics(self.age)}

    def arguments(self, length: np.ndarray, frame: pd.DataFrame, draws: Draws) -> list[np.ndarray]:
        """What the family's methods take, by draw and row, given the curve's lengths."""
        with np.errstate(divide="ignore"):
            eta = np.log(np.maximum(length, 0.0)) if self.on_logs else length
        eta = eta + self.shift.linear(frame, draws) if self.shift else eta
        ones = np.broadcast_to(1.0, eta.shape)
        return [eta, self.sigma.natural(frame, draws), self.nu.natural(frame, draws) if self.nu else ones, ones]

    def _by_cell(self, draws: Draws) -> list[np.ndarray]:
        return self.arguments(self.curve.lengths(self.steps, draws)[:, self.step_of_cell], self.cells.frame, draws)

    def fitted(self, draws: Draws) -> dict[str, np.ndarray]:
        return {self.name: self.family.mean(*self._by_cell(draws))[:, self.cells.of_fish]}

    def replicate(self, draws: Draws) -> dict[str, np.ndarray]:
        return {self.name: self.family.draw(draws.rng, *(x[:, self.cells.of_fish] for x in self._by_cell(draws)))}

    def simulate(self, draws: Draws) -> pd.DataFrame:
        # Rows with no length stay in a table of cohorts, as they may hold the covariates of an empty cell.
        table, rows = (self.builder.data, self._used) if self.cohorts else (self.data, np.ones(len(self.data), bool))
        table, draws = table.copy(), self.curve.with_starts_on_curve(self.steps, draws, self.call.increment)
        self.outcome.write(table, rows, self.replicate(draws)[self.name][0], self.outcome.trials)
        return table

    def predictable(self) -> list[str]:
        return list(dict.fromkeys([self.name, *super().predictable()]))

    def predicted_label(self, name: str) -> str | None:
        return "Multiplier of the increment" if name == "growth" else None

    def parts_behind(self, name: str) -> list[Part]:
        return (
            [*self.curve.parts, *([self.shift] if self.shift else [])]
            if name == self.name
            else super().parts_behind(name)
        )

    @cached_property
    def histories(self) -> Histories | None:
        return Histories(self.builder, self.cohorts) if self.cohorts else None

    def rows_for(self, name: str) -> pd.DataFrame:
        if name != self.name:
            return super().rows_for(name) if name == "growth" else self.data
        return self.histories.complete(self.data).assign(**{NO_PAST: False}) if self.histories else self.data

    def columns_for(self, name: str, groups: bool) -> list[str]:
        if name != self.name:
            return super().columns_for(name, groups)
        parts = [*self.parts_behind(name), *(item for item in (self.sigma, self.nu) if isinstance(item, Part))]
        return list(dict.fromkeys([*names(self.call.age), *(c for part in parts for c in part.columns(groups))]))

    def prepare(self, name: str, frame: pd.DataFrame) -> pd.DataFrame:
        if name != self.name or not self.histories:
            return super().prepare(name, frame)
        # Only the effect plots bring back rows of `rows_for`. They change the ages, and want a typical cohort.
        frame = self.histories.complete(frame.assign(**{NO_PAST: True}) if NO_PAST in frame else frame)
        return self.builder.extended(frame, [c for c in self.columns_for(name, groups=True) if c not in frame])

    def _steps_for(self, frame: pd.DataFrame) -> Steps:
        return Steps.from_birth(frame, numeric(self.call.age, frame), self.pilot.youngest, self.call.increment)

    def _for_rows(self, frame: pd.DataFrame, draws: Draws) -> tuple[list[np.ndarray], np.ndarray]:
        """The family's arguments for the distinct rows, and which of those each row is."""
        read = [column for column in (*self.call.columns, *self.columns_for(self.name, True)) if column in frame]
        row, first = grouped(frame, read)
        frame = frame.iloc[first]
        steps = self.histories.steps(frame) if self.histories else self._steps_for(frame)
        return self.arguments(self.curve.lengths(steps, draws)[:, -len(frame) :], frame, draws), row

    def expected(self, name: str, frame: pd.DataFrame, draws: Draws) -> np.ndarray:
        if name != self.name:
            return super().expected(name, frame, draws)
        arguments, row = self._for_rows(frame, draws)
        return self.family.mean(*arguments)[:, row]

    def observe(self, name: str, frame: pd.DataFrame, draws: Draws) -> np.ndarray:
        if name != self.name:
            return super().observe(name, frame, draws)
        arguments, row = self._for_rows(frame, draws)
        return self.family.draw(draws.rng, *(argument[:, row] for argument in arguments))
