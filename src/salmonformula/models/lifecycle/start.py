"""The prior of a cohort whose recruitment the model does not describe, as in a site's first year."""

from __future__ import annotations

import numpy as np

from salmonformula.formula import Call, bind, choice
from salmonformula.models.lifecycle.grid import ARGUMENTS, Grid
from salmonformula.models.lifecycle.population import Population

_MOST_PULL = 0.5  # in posterior sds


class VagueStart:
    """A Poisson mean with a nearly flat exponential prior, on abundance or on the cohort's expected total catch."""

    def __init__(self, call: Call, grid: Grid) -> None:
        given = bind(call, ARGUMENTS)
        self.in_catch = "start" in given and choice(given["start"], "start", ("abundance", "catch")) == "catch"
        self.mean = 1000.0 * grid.cohort_catch.max()

    def rate(self, catches_per_fish: np.ndarray) -> np.ndarray | float:
        """The exponential's rate, on the scale of abundance."""
        return (catches_per_fish if self.in_catch else 1.0) / self.mean

    def warnings(self, population: Population) -> list[str]:
        """A flat prior on abundance favours many fish that are seldom caught, a little more with each such cohort."""
        vague = (population.kind.recruitment.row < 0) & population.grid.cohort_fished
        if self.in_catch or not vague.any():
            return []
        # To first order, a change of prior moves a mean by its covariance with the log of the priors' ratio.
        log_ratio = np.log(population.catches_per_fish[:, vague]).sum(axis=1)
        rows = population.kind.plan.layout.shown(population.draws.values)
        pulls = {
            name: abs(np.cov(draws, log_ratio)[0, 1]) / draws.std() for name, draws in rows.items() if np.ptp(draws)
        }
        (part, term), pull = max(pulls.items(), key=lambda item: item[1])
        if not pull > _MOST_PULL:
            return []
        return [
            f"The flat prior on first-year abundance shifts {part} {term} by about {pull:.1f} posterior sds, toward "
            'lower capture and survival. Write cohort(..., start = "catch") for a prior that favours neither.'
        ]
