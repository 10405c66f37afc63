"""The mark-recapture kind: ``recapture(tag, sample) ~ cjs(...)``, with the parts survival and p."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from salmonformula.errors import SalmonFormulaError, counted, listing
from salmonformula.kinds.kind import Kind, Statistic
from salmonformula.kinds.recapture.censoring import last_occasions
from salmonformula.kinds.recapture.coverage import shares
from salmonformula.kinds.recapture.declaration import OCCASION, read_declaration
from salmonformula.kinds.recapture.forward import Forward
from salmonformula.kinds.recapture.grid import Grid
from salmonformula.kinds.recapture.keys import taken
from salmonformula.kinds.recapture.measurements import changing_columns, recaptures_change_fish
from salmonformula.kinds.recapture.ordering import with_occasion
from salmonformula.kinds.recapture.parts import Parts, confounded_ends
from salmonformula.kinds.recapture.predictor_rows import YEAR, PredictorRows, unit_of_time
from salmonformula.kinds.recapture.rates import bounded_exp, shifted_hazard
from salmonformula.kinds.recapture.simulation import Simulation
from salmonformula.kinds.recapture.slips import mention_slips
from salmonformula.kinds.recapture.study import Study
from salmonformula.predictors.draws import Draws, Groups
from salmonformula.predictors.model_builder import ModelBuilder
from salmonformula.predictors.part import Part

if TYPE_CHECKING:
    from salmonformula.kinds.likelihood import Likelihood

RECAPTURES = "recaptures"


class Recapture(Kind):
    title = "a Cormack-Jolly-Seber mark-recapture model"
    unit = "fish"

    def __init__(self, builder: ModelBuilder) -> None:
        super().__init__(builder)
        self.declared = declared = read_declaration(builder)
        builder.natural.update(filter(None, [declared.age, declared.time]))
        self.study = study = Study(builder, declared)
        if study.is_daily and declared.per:
            raise SalmonFormulaError("With daily(), survival is per day. Remove per = from cjs().")
        builder.data = self.data = study.histories.table if study.histories else study.captures
        self.grid = grid = Grid(study, last_occasions(study), np.arange(len(study.captures)))
        if not grid.seen.any():
            raise SalmonFormulaError(
                "No animal was caught on two occasions, so survival cannot be told from capture. Check "
                f"'{declared.history or declared.tag}'."
            )
        mention_slips(grid)
        self.predictor_rows = PredictorRows(grid)
        self._mention_empty_stages()
        self.parts = Parts(builder, self.predictor_rows)
        self.typical_interval = float(np.median(self.predictor_rows.intervals.lengths[grid.at_risk]))
        self.checked = np.unique(
            grid.arrives[grid.sought] // study.calendar.width
        )  # occasions with a recapture to count
        self._give_hints()

    def _mention_empty_stages(self) -> None:
        frame, stages = self.predictor_rows.intervals.frame, self.builder.program.stages
        if stages and stages.column == self.declared.age and "stage" in frame:
            for name in (name for name in stages.names if not (frame["stage"] == name).any()):
                self.builder.tell(
                    f"No survival is in the stage '{name}'. An interval belongs to the age that it arrives at, so "
                    "survival from age 0 to age 1 is in the stage that holds age 1."
                )

    def _give_hints(self) -> None:
        study, age, calendar = self.study, self.declared.age, self.study.calendar
        if cells := confounded_ends(self.parts, self.predictor_rows):
            self.builder.tell(
                f"The last survival and capture probabilities are confounded ({calendar.name(cells[0])}): the data "
                "give only their product, so do not read either alone. Make one of them constant or a group effect."
            )
        elif len(self.checked) == 1:
            self.builder.tell(
                "Survival and capture probability are confounded: tagged fish were sought on only one occasion, so "
                "the data give only their product. Do not read either alone."
            )
        for name in (name for name in changing_columns(study) if not study.is_supplied(name)):
            self.builder.notes.append(
                f"An unseen fish keeps its last '{name}'. If many are missed, that weakens its effects and can bias "
                "p; covariates= can give the values of unseen fish."
            )
        read = {name for names in study.reads.values() for name in names}
        if study.daily and study.daily.columns and read.isdisjoint(study.daily.columns):
            self.builder.notes.append("No formula reads a column of daily=.")
        if age:
            ages, occasion = study.captures[age].to_numpy(float, na_value=np.nan), study.cell // calendar.width
            counted_on = (ages - occasion)[self.grid.firsts][study.fish] + occasion
            odd = np.flatnonzero(np.abs(ages - np.minimum(counted_on, study.oldest)) > 1e-6)
            if odd.size:
                self.builder.tell(
                    f"'{age}' does not rise by 1 per occasion for {np.unique(study.fish[odd]).size:,} fish, such as "
                    f"{study.who(odd[0])}. Ages are counted on from the first capture, so give them in occasions."
                )

    def likelihood(self) -> Likelihood:
        from salmonformula.kinds.recapture.likelihood import build_likelihood

        return build_likelihood(self.parts, self.predictor_rows)

    def unit_counts(self) -> np.ndarray | None:
        return self.grid.weights if self.declared.freq else None

    def describe_data(self) -> str:
        calendar, weights = self.study.calendar, self.grid.weights
        text = f"{counted(int(weights[self.study.fish].sum()), 'capture')} of {counted(int(weights.sum()), 'animal')}"
        text += f" on {calendar.count} occasions"
        text += f", in {counted(calendar.width, 'level')} of {listing(self.declared.by)}" if self.declared.by else ""
        censored = int(weights[self.grid.ends < calendar.count - 1].sum())
        return text + (f"; {censored:,} censored" if censored else "")

    def equations(self) -> list[str]:
        calendar = self.study.calendar
        if self.parts.daily:
            survival = [
                "logit(daily survival) = [survival daily]",
                "logit(phi) = logit(the product of daily survival over the interval) + [survival]",
            ]
        elif calendar.time_column:
            unit = f"{unit_of_time(self.study):g} {'days' if calendar.dated else 'of ' + calendar.time_column}"
            survival = [f"phi = S ^ (the interval's length / {unit}), with logit(S) = [survival]"]
        else:
            survival = ["logit(phi) = [survival]"]
        share = f"{self.declared.coverage} * " if self.declared.coverage else ""
        return [
            "alive ~ bernoulli(phi * alive on the occasion before), from the first capture on",
            *survival,
            f"caught ~ bernoulli({share}p * alive), with logit(p) = [p]",
        ]

    @cached_property
    def forward(self) -> Forward:
        return Forward(self.parts, self.predictor_rows, one_step=self._one_step)

    @cached_property
    def _one_step(self) -> bool:
        return recaptures_change_fish(self.grid)

    @cached_property
    def simulation(self) -> Simulation:
        return Simulation(self.parts, self.predictor_rows)

    def predicted_label(self, name: str) -> str | None:
        calendar, unit = self.study.calendar, unit_of_time(self.study)
        if name == "p":
            return "Capture probability"
        if self.parts.daily or not calendar.time_column:
            return "Survival per day" if self.parts.daily else "Survival per interval"
        if calendar.dated:
            return "Survival per " + {YEAR: "year", 1: "day"}.get(unit, f"{unit:g} days")
        return f"Survival per {unit:g} of {calendar.time_column}"

    def observed_label(self, name: str) -> str:
        return "Recaptures on an occasion"

    def observed(self) -> dict[str, np.ndarray]:
        grid, calendar = self.grid, self.study.calendar
        counts = np.bincount(grid.arrives // calendar.width, grid.seen * grid.weights[grid.fish], calendar.count)
        return {RECAPTURES: counts[self.checked]}

    def fitted(self, draws: Draws) -> dict[str, np.ndarray]:
        whole = draws.groups is True or not self.group_terms()
        forward = self.forward if whole else Forward(self.parts, self.predictor_rows, draws.groups, self._one_step)
        return {RECAPTURES: forward.recaptures(draws, random=False)[:, self.checked]}

    def replicate(self, draws: Draws) -> dict[str, np.ndarray]:
        return {RECAPTURES: self.forward.recaptures(draws, random=True)[:, self.checked]}

    def statistics(self, name: str) -> Mapping[str, Statistic]:
        return {"total": lambda y: y.sum(axis=-1), "sd": lambda y: y.std(axis=-1), "max": lambda y: y.max(axis=-1)}

    def simulate(self, draws: Draws) -> pd.DataFrame:
        table, stages = self.simulation.table(draws), self.builder.program.stages
        # `Model.simulate` finds a column named stage again by the labels of the user's rows.
        return table if stages and stages.column == "stage" else table.reset_index(drop=True)

    def part(self, name: str) -> Part:
        return self.parts.interval if name == "survival" else super().part(name)

    def columns_for(self, name: str, groups: Groups) -> list[str]:
        return list(dict.fromkeys(column for part in self.parts_behind(name) for column in part.columns(groups)))

    def intervals_for(self, name: str) -> np.ndarray:
        """The intervals of the grid behind `rows_for`."""
        return np.flatnonzero(self.grid.at_risk & (self.grid.sought | (name != "p")))

    def rows_for(self, name: str) -> pd.DataFrame:
        """Each interval that a fish began alive. Daily variables are those of its middle day."""
        rows, study = self.intervals_for(name), self.study
        if name == "p":
            return self.predictor_rows.attempts.loc[rows]
        frame = self.predictor_rows.intervals.frame.iloc[rows]
        if not (study.is_daily and study.daily):
            return frame
        leaves = self.grid.leaves[rows]
        middle = study.calendar.time[leaves] + np.ceil(self.predictor_rows.intervals.lengths[rows] / 2)
        return study.daily.frame(frame, study.reads["daily"], leaves % study.calendar.width, middle).set_axis(rows)

    def prepare(self, name: str, frame: pd.DataFrame) -> pd.DataFrame:
        """Add the stage, and for rows that name their occasion, what the tables say of it."""
        needed, calendar = self.columns_for(name, groups=True), self.study.calendar
        frame = with_occasion(frame, self.declared)
        if OCCASION in frame and self.declared.occasion not in frame:
            frame = frame.assign(**{self.declared.occasion: frame[OCCASION]})
        if name == "p" and (coverage := self.declared.coverage):
            needed.append(coverage)
            if coverage in frame:
                frame = frame.assign(**{coverage: np.nan_to_num(shares(frame, coverage, "newdata"), nan=1.0)})
        if all(key in frame for key in calendar.keys):
            cells = calendar.cell_of(frame)
            for column in (column for column in needed if column not in frame and column != "stage"):
                if (values := self.study.variables.by_cell(column)) is not None:
                    frame = frame.assign(**{column: taken(values, cells).array})
        return self.builder.extended(frame, [column for column in needed if column == "stage"])

    def expected(self, name: str, frame: pd.DataFrame, draws: Draws) -> np.ndarray:
        """With ``daily()``, survival is per day, as if the row's conditions held through a typical interval."""
        if name == "p" and self.declared.coverage in frame:
            return super().expected(name, frame, draws) * frame[self.declared.coverage].fillna(1.0).to_numpy(float)
        if name == "p" or self.parts.daily is None:
            return super().expected(name, frame, draws)
        hazard = self.typical_interval * np.log1p(bounded_exp(-self.parts.daily.linear(frame, draws)))
        return np.exp(-shifted_hazard(hazard, self.parts.interval.linear(frame, draws)) / self.typical_interval)
