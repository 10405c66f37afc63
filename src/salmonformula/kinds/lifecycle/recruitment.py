"""How cohorts begin: Poisson recruits around a lognormal rate, or a vague start where the stock is unknown."""

from __future__ import annotations

import numpy as np
import pandas as pd

from salmonformula.design import numeric
from salmonformula.errors import SalmonFormulaError
from salmonformula.formula import Call, bare, bind, choice, error_at, names, walk
from salmonformula.kinds.curves import CURVES, StockCurve, stock_of
from salmonformula.kinds.depletion.capture import rough_capture
from salmonformula.kinds.lifecycle.eggs import Eggs
from salmonformula.kinds.lifecycle.grid import ARGUMENTS, Grid
from salmonformula.predictors.draws import Draws
from salmonformula.predictors.free_slopes import Observed
from salmonformula.predictors.linear import LinearPredictor
from salmonformula.predictors.part import Part
from salmonformula.predictors.widths import LOG_MEAN

NAME = "recruits"
_FEW_SPAWNERS = 5  # caught in a typical survey; below it the estimated eggs are too rough for the curve


class Recruitment:
    """`cells` are the recruits that the part describes, and `row` is each cohort's place among them, or -1."""

    def __init__(self, grid: Grid) -> None:
        builder, lexis, self.grid = grid.builder, grid.lexis, grid
        call = builder.special(NAME, CURVES)
        self.eggs = _eggs_in(grid, call)
        self.stock_columns = list(names(stock_of(call))) if call and not self.eggs else []
        builder.natural.update(self.stock_columns)
        cells = np.flatnonzero((lexis.age == lexis.ages.start) & (lexis.time > lexis.begins[lexis.site]))
        if self.eggs:
            parents = self.eggs.parents(lexis, cells)
            counted = ((parents >= 0) & grid.cohort_fished[lexis.cohort[parents]]).all(axis=1)
            cells, self.parents = cells[counted], parents[counted]
        if not grid.cohort_fished[lexis.cohort[cells]].any():
            raise SalmonFormulaError(
                "No site's series is long enough to show recruitment: it takes "
                f"{1 + (self.eggs.lag if self.eggs else 1)} years or more. Add years, or fit without cohort()."
            )
        self.cells, self.row = cells, np.full(len(lexis.first), -1)
        self.row[lexis.cohort[cells]] = np.arange(len(cells))
        frame = grid.require(NAME, cells, self.stock_columns)

        rough = self._rough_abundance()
        if self.eggs:
            stock = (rough * self.eggs.each)[self.parents].sum(axis=1)
        else:
            stock = numeric(stock_of(call), frame) if call else np.ones(len(cells))
        for cell in cells[stock <= 0][:1]:
            raise SalmonFormulaError(
                f"The stock behind {lexis.describe(cell)} is not above 0, and no stock gives no recruits. Correct it."
            )
        self.rough_stock = stock
        self.curve = StockCurve(NAME, call, stock) if call else None
        observed = Observed(rough[cells] / stock, 1.0 * grid.fished[cells])
        self.part = Part(
            builder, NAME, frame, "log", np.log(observed.y), observed=observed, widths=LOG_MEAN, curve=self.curve
        )
        levels = [lexis.describe(cell).rpartition(", ")[0] for cell in cells]
        self.noise = builder.layout.add_effects(NAME, "noise", levels, [["(sigma)"]], [1.0], kind="sigma")
        if self.eggs:
            self._warn_of_few_spawners()

    def _warn_of_few_spawners(self) -> None:
        surveyed = self.parents[self.grid.fished[self.parents].any(axis=1)]
        typical = np.median(self.grid.catch[surveyed].sum(axis=1)) if len(surveyed) else 0
        if typical < _FEW_SPAWNERS:
            self.grid.builder.tell(
                f"Few spawners were caught ({typical:g} in a typical survey), so their eggs are poorly known and the "
                "stock-recruit curve may be biased. Pool neighbouring sites, or write recruits ~ 1 + ... with no stock."
            )

    def _rough_abundance(self) -> np.ndarray:
        """By cell, for priors and starting values."""
        grid = self.grid
        caught = grid.by_cell(1.0 - (1.0 - rough_capture(grid.catches)) ** grid.catches.passes, 0.0)
        rough = pd.Series(grid.catch + 0.5) / np.where(grid.fished, caught, np.nan)
        for groups in ([grid.lexis.site, grid.lexis.age], [grid.lexis.site]):
            rough = rough.fillna(rough.groupby(groups).transform("mean"))
        return rough.to_numpy()

    def linear_predictor(self) -> LinearPredictor:
        return self.part.linear_predictor(self.part.frame) + LinearPredictor.of(self.noise.positions[0])

    def trend(self, values: np.ndarray) -> LinearPredictor:
        """The log of recruits per unit of stock before their noise, made straight in beta near `values`."""
        trend = self.part.linear_predictor(self.part.frame)
        if not self.curve:
            return trend
        beta, stock = self.curve.beta.position, self.rough_stock
        slope = -stock if self.curve.column is not None else -stock / (1 + values[beta] * stock)
        return trend + LinearPredictor(np.zeros(len(stock)), np.array([beta]), slope[:, None])

    def sigma(self, draws: Draws) -> np.ndarray:
        return draws.values[:, [self.noise.first_sd]]

    def log_curve(self, stock: np.ndarray, draws: Draws) -> np.ndarray | float:
        return self.curve.log_curve(stock, draws.values) if self.curve else 0.0

    def given_stock(self, frame: pd.DataFrame) -> np.ndarray:
        """The stock of each row, where it is a column of the data."""
        if not self.curve or self.eggs:
            return np.ones(len(frame))
        return refuse_negative(numeric(self.curve.stock, frame))

    def equations(self) -> list[str]:
        stock = "eggs" if self.eggs else str(self.curve.stock) if self.curve else ""
        curve = f" + {self.curve.equation(stock)}" if self.curve else ""
        return [
            f"N[age {self.grid.lexis.ages.start}] ~ poisson(mu), with log(mu) = [{NAME}]{curve} + (noise), "
            "whose sd is sigma",
            *([self.eggs.equation()] if self.eggs else []),
        ]


class VagueStart:
    """The prior of a cohort whose recruitment the model does not describe, as in a site's first year.

    Its Poisson mean has a nearly flat exponential prior, on abundance or on the cohort's expected total catch.
    """

    def __init__(self, call: Call, grid: Grid) -> None:
        given = bind(call, ARGUMENTS)
        self.in_catch = "start" in given and choice(given["start"], "start", ("abundance", "catch")) == "catch"
        self.mean = 1000.0 * grid.cohort_catch.max()

    def rate(self, catches_per_fish: np.ndarray) -> np.ndarray | float:
        """The exponential's rate, on the scale of abundance."""
        return (catches_per_fish if self.in_catch else 1.0) / self.mean


def refuse_negative(stock: np.ndarray) -> np.ndarray:
    if (stock < 0).any():
        raise SalmonFormulaError(f"A stock cannot be negative, as {stock.min():g} is. Correct it.")
    return stock


def _eggs_in(grid: Grid, call: Call | None) -> Eggs | None:
    stock = call and bare(stock_of(call))
    for node in walk(stock) if stock else ():
        if isinstance(node, Call) and node.func == "eggs":
            if node is not stock:
                raise error_at(node, "eggs() must be the whole stock. To rescale it, change its fecundity =.")
            return Eggs(grid, node)
    return None
