"""The prior of a cohort whose recruitment the model does not describe, as in a site's first year."""

from __future__ import annotations

import numpy as np

from salmonformula.formula import Call, bind, choice
from salmonformula.models.lifecycle.grid import ARGUMENTS, Grid


class VagueStart:
    """A Poisson mean with a nearly flat exponential prior, on abundance or on the cohort's expected total catch."""

    def __init__(self, call: Call, grid: Grid) -> None:
        given = bind(call, ARGUMENTS)
        self.in_catch = "start" in given and choice(given["start"], "start", ("abundance", "catch")) == "catch"
        self.mean = 1000.0 * grid.cohort_catch.max()

    def rate(self, catches_per_fish: np.ndarray) -> np.ndarray | float:
        """The exponential's rate, on the scale of abundance."""
        return (catches_per_fish if self.in_catch else 1.0) / self.mean
