"""The life cycle as a model kind."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from salmonformula.design import numeric
from salmonformula.errors import SalmonFormulaError, counted, describe_row, suggest
from salmonformula.formula import Name, Rhs, error_at
from salmonformula.kinds.curves import StockRecruit
from salmonformula.kinds.depletion.capture import draw_catches, first_caught
from salmonformula.kinds.kind import Kind, Statistic
from salmonformula.kinds.lifecycle.cautions import closure_warnings, start_warnings
from salmonformula.kinds.lifecycle.demography import Demography
from salmonformula.kinds.lifecycle.grid import Grid, read_keys
from salmonformula.kinds.lifecycle.population import Population
from salmonformula.kinds.lifecycle.recruitment import NAME as RECRUITS
from salmonformula.kinds.lifecycle.recruitment import refuse_negative
from salmonformula.predictors.draws import Draws
from salmonformula.predictors.effects import EffectSet
from salmonformula.predictors.linear import LinearPredictor
from salmonformula.predictors.model_builder import ModelBuilder

if TYPE_CHECKING:
    from salmonformula.kinds.likelihood import Likelihood

_ROW, _EGGS = "(recruitment)", "(eggs)"  # columns that tell `expected` the stock behind a row of recruits


class LifeCycle(Kind):
    title = "an age-structured life cycle"
    unit = "cohort"

    def __init__(self, builder: ModelBuilder) -> None:
        super().__init__(builder)
        first = builder.program.formulas[0]
        call = builder.special(builder.part_names[0], ["cohort"])
        if call is None or first.rhs != Rhs(specials=(call,)) or len(builder.lines(builder.part_names[0])) > 1:
            raise error_at(
                first.lhs,
                "A life cycle's first line is depletion(...) ~ cohort(age, time = year, by = site) and nothing else. "
                "Put other terms and offsets on the lines for recruits, survival or p.",
            )
        self.grid = grid = Grid(builder, read_keys(call))
        self.name, self.data = grid.catches.name, grid.catches.data
        builder.natural.update([grid.keys.age, grid.keys.time])
        self.demography = Demography(call, grid)
        self.recruitment = self.demography.recruitment

    def likelihood(self) -> Likelihood:
        return self.demography.likelihood

    def describe_data(self) -> str:
        lexis = self.grid.lexis
        return (
            f"{super().describe_data()}: {counted(len(lexis.sites), 'site')}, {lexis.begins.min()} to "
            f"{lexis.ends.max()}, ages {lexis.ages.start} to {lexis.ages[-1]}, "
            f"{counted(int(self.grid.cohort_fished.sum()), 'cohort')}"
        )

    def equations(self) -> list[str]:
        survival = "N[age, year] ~ binomial(N[age - 1, year - 1], s), with logit(s) = [survival]"
        return [
            "each pass's catch ~ binomial(N - earlier catches, p), with logit(p) = [p]",
            *self.recruitment.equations(),
            *([survival] if self.demography.survival else []),
            f"N is vague in a site's first year, and no fish is followed past age {self.grid.lexis.ages[-1]}",
        ]

    def stock(self, draws: Draws) -> np.ndarray:
        """The stock that the likelihood puts behind each recruitment, by draw."""
        return self.demography.hidden(draws, with_fish=False)[0]

    def abundance(self, draws: Draws) -> np.ndarray:
        """Posterior draws by cell; NaN for a cohort of which nothing is known."""
        unknown = (self.recruitment.row < 0) & ~self.grid.cohort_fished
        population = Population(self.demography, replace(draws, groups=True))
        return np.where(unknown[self.grid.lexis.cohort], np.nan, population.given_catches()[0])

    def stock_recruit(self, part: str | None) -> StockRecruit:
        recruitment = self.recruitment
        curve, eggs = recruitment.curve, recruitment.eggs
        if curve is None:
            raise SalmonFormulaError("This model has no stock. Write recruits ~ ricker(eggs(mass, ages = ...)).")
        if part not in (None, RECRUITS):
            raise SalmonFormulaError(f"'{part}' has no stock-recruit curve. {suggest(str(part), [RECRUITS])}")

        def mean(eta: np.ndarray, frame: pd.DataFrame, draws: Draws) -> np.ndarray:
            return np.exp(eta + 0.5 * recruitment.sigma(draws) ** 2)

        def points(draws: Draws) -> tuple[np.ndarray, np.ndarray]:
            abundance = self.abundance(draws)
            given = np.tile(recruitment.rough_stock, (2, 1))
            stock = eggs.laid(abundance)[:, recruitment.parents].sum(axis=2) if eggs else given
            return stock, abundance[:, recruitment.cells]

        name = "eggs" if eggs else str(curve.stock)
        return StockRecruit(recruitment.part, curve, name, recruitment.stock_columns, mean, points)

    def observed(self) -> dict[str, np.ndarray]:
        return {self.name: self.grid.catches.counts[self.grid.catches.fished]}

    def observed_label(self, name: str) -> str:
        return "Catch in a pass"

    def fitted(self, draws: Draws) -> dict[str, np.ndarray]:
        population, grid = Population(self.demography, draws), self.grid
        means = population.mean_starts(self.stock(draws))[:, grid.lexis.cohort] * population.alive
        return {self.name: means[:, grid.cell[grid.catches.pass_survey]] * first_caught(grid.catches, population.p)}

    def replicate(self, draws: Draws) -> dict[str, np.ndarray]:
        population = Population(self.demography, draws)
        abundance = population.descended_from(population.given_catches()[1])
        return {self.name: draw_catches(self.grid.catches, draws.rng, abundance[:, self.grid.cell], population.p)}

    def statistics(self, name: str) -> Mapping[str, Statistic]:
        catches, lexis = self.grid.catches, self.grid.lexis
        late = np.nonzero(catches.fished)[1] > 0
        oldest = lexis.age[self.grid.cell[catches.pass_survey]] == lexis.ages[-1]
        return {
            **super().statistics(name),
            "caught after the first pass": lambda y: y[..., late].sum(axis=-1),
            "caught at the oldest age": lambda y: y[..., oldest].sum(axis=-1),
        }

    def simulated_catches(self, draws: Draws) -> np.ndarray:
        """By draw and pass, from the exact process."""
        population, grid, eggs = Population(self.demography, draws), self.grid, self.recruitment.eggs
        lexis, nothing = grid.lexis, np.zeros(len(grid.lexis))
        abundance = population.descended_from(population.typical_starts())
        new = (self.recruitment.row >= 0)[lexis.cohort]
        self.demography.run_forward(lexis, grid.frame, abundance, new, eggs.each if eggs else nothing, nothing, draws)
        return draw_catches(grid.catches, draws.rng, abundance[:, grid.cell], population.p)

    def simulate(self, draws: Draws) -> pd.DataFrame:
        grid, eggs, caught = self.grid, self.recruitment.eggs, self.simulated_catches(draws)[0]
        if not eggs or eggs.weighed is None:
            return grid.catches.written(caught)
        if not isinstance(eggs.weighed, Name):
            raise SalmonFormulaError(f"Cannot turn simulated values of {eggs.weighed} into columns. Make it a column.")
        mass = np.bincount(grid.catches.pass_survey, caught, len(grid.cell)) * eggs.mass[grid.cell]
        return grid.catches.written(caught, pd.DataFrame({eggs.weighed.name: np.where(mass > 0, mass, np.nan)}))

    def trends_under_noise(self, values: np.ndarray) -> dict[EffectSet, LinearPredictor]:
        return {self.recruitment.noise: self.recruitment.trend(values)}

    def cautions(self, draws: Draws) -> list[str]:
        few = Population(self.demography, replace(draws, values=draws.values[:: 1 + len(draws) // 100]))
        return [*closure_warnings(few), *start_warnings(Population(self.demography, draws))]

    def predictable(self) -> list[str]:
        return [self.name, *super().predictable()]

    def rows_for(self, name: str) -> pd.DataFrame:
        surveys, cell = self.grid.catches.surveys, self.grid.cell
        if name in (self.name, "p"):
            return surveys if name == self.name else self.demography.p.frame
        frame = self.part(name).frame
        own = np.isin(cell, frame.index)
        rows = frame.loc[cell[own]].set_axis(surveys.index[own])
        return rows.assign(**{_ROW: self.recruitment.row[self.grid.lexis.cohort[cell[own]]]})

    def columns_for(self, name: str, groups: bool) -> list[str]:
        if name == self.name:
            return self.grid.keys.all
        return [*super().columns_for(name, groups), *(self.recruitment.stock_columns if name == RECRUITS else [])]

    def prepare(self, name: str, frame: pd.DataFrame) -> pd.DataFrame:
        frame, keys = super().prepare(name, frame), self.grid.keys
        if name != RECRUITS or not self.recruitment.eggs:
            return frame
        if "eggs" in frame and "eggs" not in self.builder.data:
            return frame.assign(**{_EGGS: refuse_negative(numeric(Name("eggs"), frame, allow_missing=True))})
        if all(column in frame for column in (*keys.visit, *self.grid.catches.count_columns)):  # rows of the data
            cells = self._cells(frame.assign(**{keys.age: self.grid.lexis.ages.start}))
            rows = np.where(cells >= 0, self.recruitment.row[self.grid.lexis.cohort[cells]], -1)
            return frame.assign(**{_ROW: rows})
        return frame

    def _cells(self, frame: pd.DataFrame) -> np.ndarray:
        lexis, keys = self.grid.lexis, self.grid.keys
        time, age = (np.nan_to_num(numeric(Name(key), frame, True), nan=0.5) for key in (keys.time, keys.age))
        cells = lexis.find(lexis.site_numbers(frame), time.astype(int), age.astype(int))
        return np.where((time % 1 == 0) & (age % 1 == 0), cells, -1)

    def expected(self, name: str, frame: pd.DataFrame, draws: Draws) -> np.ndarray:
        if name == self.name:
            cells = self._cells(frame)
            for row in np.flatnonzero(cells < 0)[:1]:
                raise SalmonFormulaError(
                    f"The site, year and age in {describe_row(frame, row)} of newdata lie outside the fitted series. "
                    'Use project() for later years, or part="recruits", "survival" or "p" for new conditions.'
                )
            return self.abundance(draws)[:, cells]
        if name != RECRUITS:
            return super().expected(name, frame, draws)
        recruitment = self.recruitment
        stock = frame[_EGGS].to_numpy() if _EGGS in frame else recruitment.given_stock(frame)
        if recruitment.eggs and _EGGS not in frame:
            fitted, rows = self.stock(draws), frame[_ROW].to_numpy(int) if _ROW in frame else np.full(len(frame), -1)
            stock = np.where(rows >= 0, fitted[:, rows], fitted.mean(axis=1, keepdims=True))
        eta = recruitment.part.linear(frame, draws) + recruitment.log_curve(stock, draws)
        return np.exp(eta + 0.5 * recruitment.sigma(draws) ** 2)
