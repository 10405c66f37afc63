"""The fish behind the catches, by draw and cell: expected, given the catches, or drawn anew."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from salmonformula.families import draw_poisson
from salmonformula.kinds.depletion.capture import missed
from salmonformula.kinds.lifecycle.demography import Demography
from salmonformula.predictors.draws import Draws


class Population:
    def __init__(self, demography: Demography, draws: Draws) -> None:
        self.demography, self.draws = demography, draws
        self.grid, self.lexis = demography.grid, demography.grid.lexis
        self.p = demography.p.natural(demography.p.frame, draws)
        self.miss = self.grid.by_cell(missed(self.grid.catches, self.p), 1.0)
        self.survival = demography.survival_in(self.lexis, self.grid.frame, self.lexis.arrives, draws)

    @cached_property
    def alive(self) -> np.ndarray:
        """The chance of living from a cohort's first cell to each."""
        alive = self.survival.copy()
        for cells in self.lexis.steps():
            alive[:, cells] *= alive[:, cells - 1]
        return alive

    @cached_property
    def catches_per_fish(self) -> np.ndarray:
        """By cohort; NaN for one that was never fished."""
        total = np.add.reduceat(self.alive * (1.0 - self.miss), self.lexis.first, axis=1)
        return np.where(total > 0, total, np.nan)

    def typical_starts(self) -> np.ndarray:
        """The size of each cohort that its total catch suggests; if never fished, the mean of others at its age."""
        lexis = self.lexis
        starts = (self.grid.cohort_catch + 0.5) / self.catches_per_fish
        for cohort in np.flatnonzero(~self.grid.cohort_fished):
            site, age = lexis.site[lexis.first[cohort]], lexis.age[lexis.first[cohort]]
            alike = (lexis.age == age) & (lexis.site == site) & self.grid.cohort_fished[lexis.cohort]
            sizes = starts[:, lexis.cohort[alike]] * self.alive[:, alike]
            starts[:, cohort] = sizes.sum(axis=1) / max(alike.sum(), 1)
        return starts

    def mean_starts(self, stock: np.ndarray) -> np.ndarray:
        """The same, but from the model for the cohorts whose recruitment it describes."""
        recruitment, starts = self.demography.recruitment, self.typical_starts()
        eta = recruitment.part.linear(recruitment.part.frame, self.draws) + recruitment.log_curve(stock, self.draws)
        noise = self.draws.values[:, recruitment.noise.positions[0]] if self.draws.groups else 0.0
        starts[:, self.lexis.cohort[recruitment.cells]] = np.exp(eta + noise)
        return starts

    def given_catches(self) -> tuple[np.ndarray, np.ndarray]:
        """Posterior draws of abundance by cell, and of the Poisson mean that started each cohort."""
        lexis, rng, first = self.lexis, self.draws.rng, self.lexis.first
        stock, distinct = self.demography.hidden(self.draws, with_fish=True)
        lost = np.ones(self.miss.shape)  # the chance that a fish alive in a cell is not caught after it
        for cells in reversed(lexis.steps()):
            lost[:, cells - 1] = 1.0 - self.survival[:, cells] * (1.0 - self.miss[:, cells] * lost[:, cells])
        never = self.miss * lost
        rate = 1.0 - never[:, first] + self.demography.start.rate(self.catches_per_fish)
        vague = (self.demography.recruitment.row < 0) & self.grid.cohort_fished
        starts = np.where(vague, rng.gamma(distinct[:, first] + 1.0) / rate, self.mean_starts(stock))
        # To the fish that will be caught, add those that are alive and will not be.
        abundance = distinct.copy()
        abundance[:, first] += draw_poisson(rng, starts * never[:, first])
        for cells in lexis.steps():
            chance = np.minimum(self.survival[:, cells] * never[:, cells] / np.maximum(lost[:, cells - 1], 1e-300), 1)
            abundance[:, cells] += rng.binomial(abundance[:, cells - 1] - distinct[:, cells], chance)
        return abundance, starts

    def descended_from(self, starts: np.ndarray) -> np.ndarray:
        """New abundances, from each cohort's Poisson mean."""
        abundance = np.zeros(self.miss.shape, np.int64)
        abundance[:, self.lexis.first] = draw_poisson(self.draws.rng, starts)
        for cells in self.lexis.steps():
            abundance[:, cells] = self.draws.rng.binomial(abundance[:, cells - 1], self.survival[:, cells])
        return abundance
