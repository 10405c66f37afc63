"""The processes of a life cycle on its grid: recruitment, survival, capture, and the first year's cohorts."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from salmonformula.families import draw_poisson
from salmonformula.formula import Call
from salmonformula.kinds.depletion.capture import capture_holes, capture_part
from salmonformula.kinds.lifecycle.grid import Grid
from salmonformula.kinds.lifecycle.lexis import LexisDiagram
from salmonformula.kinds.lifecycle.recruitment import Recruitment, VagueStart
from salmonformula.predictors.draws import Draws
from salmonformula.predictors.part import Part
from salmonformula.priors.distributions import distribution

if TYPE_CHECKING:
    from salmonformula.kinds.likelihood import Likelihood


class Demography:
    def __init__(self, call: Call, grid: Grid) -> None:
        builder, self.grid = grid.builder, grid
        self.recruitment = Recruitment(grid)
        self.survival: Part | None = None
        if grid.lexis.arrives.any():
            frame = grid.require("survival", np.flatnonzero(grid.lexis.arrives))
            self.survival = Part(builder, "survival", frame, "logit", intercept_prior=distribution("logistic", 0, 1))
        grid.refuse_holes("p", grid.cell, capture_holes(builder, grid.catches))
        self.p = capture_part(builder, grid.catches)
        self.start = VagueStart(call, grid)

    @cached_property
    def likelihood(self) -> Likelihood:
        from salmonformula.kinds.lifecycle.packed import cohort_likelihood

        return cohort_likelihood(self.grid, self.recruitment, self.survival, self.p, self.start)

    def hidden(self, draws: Draws, with_fish: bool) -> tuple[np.ndarray, np.ndarray]:
        """By draw, each recruitment's stock and, if asked, the different fish caught from each cell onwards."""
        from salmonformula.kinds.lifecycle.packed import hidden

        return hidden(self.likelihood, self.grid, self.recruitment, draws, with_fish)

    def survival_in(self, lexis: LexisDiagram, frame: pd.DataFrame, cells: np.ndarray, draws: Draws) -> np.ndarray:
        """By draw and cell; 1 outside the masked cells."""
        survival = np.ones((len(draws), len(lexis)))
        if self.survival and cells.any():
            survival[:, cells] = self.survival.natural(frame[cells], draws)
        return survival

    def run_forward(
        self, lexis: LexisDiagram, frame: pd.DataFrame, abundance: np.ndarray, new: np.ndarray,
        eggs_each: np.ndarray, eggs_extra: np.ndarray, draws: Draws, largest_stock: float = np.inf,
    ) -> None:  # fmt: skip
        """Draw the `new` cells of `abundance`, year by year, with eggs from the true spawners and fresh noise.

        A cell lays `eggs_each` for each fish, and `eggs_extra` where its weighed fish were above the mean.
        Recruits per egg may not rise beyond `largest_stock`, since a negative beta would feed on itself endlessly.
        """
        recruitment, rng = self.recruitment, draws.rng
        survival = self.survival_in(lexis, frame, new & lexis.arrives, draws)
        born = np.flatnonzero(new & ~lexis.arrives)
        noise = recruitment.sigma(draws) * rng.standard_normal((len(draws), len(born)))
        eta, given = recruitment.part.linear(frame.iloc[born], draws) + noise, recruitment.given_stock(frame.iloc[born])
        for time in np.unique(lexis.time[new]):
            cells = np.flatnonzero(new & lexis.arrives & (lexis.time == time))
            abundance[:, cells] = rng.binomial(abundance[:, cells - 1], survival[:, cells])
            now = lexis.time[born] == time
            stock = given[now]
            if recruitment.eggs:
                # A series shorter than the lag borrows its first year's spawners.
                site = lexis.site[born[now], None]
                laid = np.maximum(time - recruitment.eggs.lag, lexis.begins[site])
                parents = lexis.find(site, laid, recruitment.eggs.ages)
                stock = (abundance[:, parents] * eggs_each[parents] + eggs_extra[parents]).sum(axis=2)
            curve, held = recruitment.log_curve(stock, draws), np.minimum(stock, largest_stock)
            if (stock > held).any():
                beyond = np.log(np.maximum(stock / largest_stock, 1.0))
                curve = np.minimum(curve, recruitment.log_curve(held, draws) + beyond)
            with np.errstate(over="ignore"):
                abundance[:, born[now]] = draw_poisson(rng, np.exp(eta[:, now] + curve))
