"""The fish behind the catches, by draw and cell: expected, given the catches, or run forward."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from salmonformula.families import draw_poisson
from salmonformula.models.depletion.capture import missed
from salmonformula.models.lifecycle.lattice import Lattice
from salmonformula.predictors.draws import Draws

if TYPE_CHECKING:
    from salmonformula.models.lifecycle.kind import LifeCycle


class Population:
    def __init__(self, kind: LifeCycle, draws: Draws) -> None:
        self.kind, self.draws, self.grid, self.lattice = kind, draws, kind.grid, kind.grid.lattice
        self.p = kind.p.natural(kind.p.frame, draws)
        self.miss = kind.grid.by_cell(missed(kind.grid.catches, self.p), 1.0)
        self.survival = kind.survival_in(self.lattice, kind.grid.frame, self.lattice.arrives, draws)

    @cached_property
    def alive(self) -> np.ndarray:
        """The chance of living from a cohort's first cell to each."""
        alive = self.survival.copy()
        for cells in self.lattice.steps():
            alive[:, cells] *= alive[:, cells - 1]
        return alive

    @cached_property
    def catches_per_fish(self) -> np.ndarray:
        """By cohort; NaN for one that was never fished."""
        total = np.add.reduceat(self.alive * (1.0 - self.miss), self.lattice.first, axis=1)
        return np.where(total > 0, total, np.nan)

    def typical_starts(self) -> np.ndarray:
        """The size of each cohort that its total catch suggests; if never fished, the mean of others at its age."""
        lattice = self.lattice
        starts = (self.grid.cohort_catch + 0.5) / self.catches_per_fish
        for cohort in np.flatnonzero(~self.grid.cohort_fished):
            site, age = lattice.site[lattice.first[cohort]], lattice.age[lattice.first[cohort]]
            alike = (lattice.age == age) & (lattice.site == site) & self.grid.cohort_fished[lattice.cohort]
            sizes = starts[:, lattice.cohort[alike]] * self.alive[:, alike]
            starts[:, cohort] = sizes.sum(axis=1) / max(alike.sum(), 1)
        return starts

    def mean_starts(self, stock: np.ndarray) -> np.ndarray:
        """The same, but from the model for the cohorts whose recruitment it describes."""
        recruitment, starts = self.kind.recruitment, self.typical_starts()
        eta = recruitment.part.linear(recruitment.part.frame, self.draws) + recruitment.log_curve(stock, self.draws)
        noise = self.draws.values[:, recruitment.noise.positions[0]] if self.draws.groups else 0.0
        starts[:, self.lattice.cohort[recruitment.cells]] = np.exp(eta + noise)
        return starts

    def given_catches(self) -> tuple[np.ndarray, np.ndarray]:
        """Posterior draws of abundance by cell, and of the Poisson mean that started each cohort."""
        from salmonformula.models.lifecycle.packed import hidden

        lattice, rng, first = self.lattice, self.draws.rng, self.lattice.first
        stock, distinct = hidden(self.kind, self.draws, with_fish=True)
        lost = np.ones(self.miss.shape)  # the chance that a fish alive in a cell is not caught after it
        for cells in reversed(lattice.steps()):
            lost[:, cells - 1] = 1.0 - self.survival[:, cells] * (1.0 - self.miss[:, cells] * lost[:, cells])
        never = self.miss * lost
        rate = 1.0 - never[:, first] + self.kind.start.rate(self.catches_per_fish)
        vague = (self.kind.recruitment.row < 0) & self.grid.cohort_fished
        starts = np.where(vague, rng.gamma(distinct[:, first] + 1.0) / rate, self.mean_starts(stock))
        # To the fish that will be caught, add those that are alive and will not be.
        abundance = distinct.copy()
        abundance[:, first] += draw_poisson(rng, starts * never[:, first])
        for cells in lattice.steps():
            chance = np.minimum(self.survival[:, cells] * never[:, cells] / np.maximum(lost[:, cells - 1], 1e-300), 1)
            abundance[:, cells] += rng.binomial(abundance[:, cells - 1] - distinct[:, cells], chance)
        return abundance, starts

    def descended_from(self, starts: np.ndarray) -> np.ndarray:
        """New abundances, from each cohort's Poisson mean."""
        abundance = np.zeros(self.miss.shape, np.int64)
        abundance[:, self.lattice.first] = draw_poisson(self.draws.rng, starts)
        for cells in self.lattice.steps():
            abundance[:, cells] = self.draws.rng.binomial(abundance[:, cells - 1], self.survival[:, cells])
        return abundance


def run_forward(
    kind: LifeCycle, lattice: Lattice, frame: pd.DataFrame, abundance: np.ndarray, new: np.ndarray,
    eggs_each: np.ndarray, eggs_extra: np.ndarray, draws: Draws, largest_stock: float = np.inf,
) -> None:  # fmt: skip
    """Draw the `new` cells of `abundance`, year by year, with eggs from the true spawners and fresh noise.

    A cell lays `eggs_each` for each fish, and `eggs_extra` where its weighed fish were above the mean.
    Recruits per egg may not rise beyond `largest_stock`, since a negative beta would feed on itself without limit.
    """
    recruitment, rng = kind.recruitment, draws.rng
    survival = kind.survival_in(lattice, frame, new & lattice.arrives, draws)
    born = np.flatnonzero(new & ~lattice.arrives)
    noise = recruitment.sigma(draws) * rng.standard_normal((len(draws), len(born)))
    eta, given = recruitment.part.linear(frame.iloc[born], draws) + noise, recruitment.given_stock(frame.iloc[born])
    for time in np.unique(lattice.time[new]):
        cells = np.flatnonzero(new & lattice.arrives & (lattice.time == time))
        abundance[:, cells] = rng.binomial(abundance[:, cells - 1], survival[:, cells])
        now = lattice.time[born] == time
        stock = given[now]
        if recruitment.eggs:
            # A series shorter than the lag borrows its first year's spawners.
            site = lattice.site[born[now], None]
            laid = np.maximum(time - recruitment.eggs.lag, lattice.begins[site])
            parents = lattice.find(site, laid, recruitment.eggs.ages)
            stock = (abundance[:, parents] * eggs_each[parents] + eggs_extra[parents]).sum(axis=2)
        curve, held = recruitment.log_curve(stock, draws), np.minimum(stock, largest_stock)
        if (stock > held).any():
            beyond = np.log(np.maximum(stock / largest_stock, 1.0))
            curve = np.minimum(curve, recruitment.log_curve(held, draws) + beyond)
        with np.errstate(over="ignore"):
            abundance[:, born[now]] = draw_poisson(rng, np.exp(eta[:, now] + curve))
