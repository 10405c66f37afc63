"""Warnings that need the posterior: cohorts that grow, and a first year's prior that moves the estimates."""

from __future__ import annotations

import numpy as np

from salmonformula.errors import counted
from salmonformula.families import log_factorial
from salmonformula.kinds.lifecycle.population import Population

_FALSE_ALARMS = 0.01  # the chance of any warning about a population that is closed
_MOST_NAMED = 10
_MOST_PULL = 0.5  # in posterior sds


def closure_warnings(population: Population) -> list[str]:
    """Compare each survey with its cohort's last, where the catches imply more fish than there were then."""
    grid, lexis = population.grid, population.lexis
    fished = np.flatnonzero(grid.fished)
    same = lexis.cohort[fished[:-1]] == lexis.cohort[fished[1:]]
    before, after = fished[:-1][same], fished[1:][same]
    caught, catch = 1.0 - population.miss, grid.catch
    grew = catch[after] * caught[:, before].mean(axis=0) > catch[before] * caught[:, after].mean(axis=0)
    found = {}
    for early, late in zip(before[grew], after[grew], strict=True):
        found_again = caught[:, late] * population.survival[:, early + 1 : late + 1].prod(axis=1)
        chance = _chance_of_so_many(catch[early], caught[:, early], found_again, catch[late]).mean()
        if chance < _FALSE_ALARMS / len(before):
            found[early, late] = chance
    if not found:
        return []
    worst = sorted(found, key=lambda pair: (max(found[pair], 1e-9), catch[pair[0]] - catch[pair[1]]))[:_MOST_NAMED]
    named = "; ".join(
        f"{lexis.describe(late)}: {catch[late]:,} caught, after {catch[early]:,} at {lexis.keys.age} "
        f"{lexis.age[early]} in {lexis.time[early]}"
        for early, late in worst
    )
    cohorts = counted(len({lexis.cohort[early] for early, _ in found}), "cohort")
    return [
        f"The catches contradict a closed population in {cohorts}, with more fish at one age than the age before can "
        f"have left ({named}{'; and others' * (len(found) > _MOST_NAMED)}). The fit explains them by a lower p and a "
        "higher survival. Look for immigration, stocking or wrong ages, or let p vary by age or year."
    ]


def _chance_of_so_many(earlier: int, caught: np.ndarray, found_again: np.ndarray, later: int) -> np.ndarray:
    """By draw, P(a catch of `later` or more): binomial from the fish caught before, negative binomial from the rest."""
    factorial = log_factorial(np.arange(earlier + later + 1))
    r = np.clip(found_again, 1e-12, 1 - 1e-12)[:, None]
    odds = np.maximum((1.0 - caught[:, None]) * r / caught[:, None], 1e-300)
    k = np.arange(later)
    unseen = factorial[earlier + k] - factorial[earlier] - factorial[k] + k * np.log(odds)
    at_most = np.exp(unseen - (earlier + 1 + k) * np.log1p(odds)).cumsum(axis=1)
    j = np.arange(min(earlier + 1, later))
    seen = factorial[earlier] - factorial[j] - factorial[earlier - j] + j * np.log(r) + (earlier - j) * np.log1p(-r)
    return 1.0 - (np.exp(seen) * at_most[:, later - 1 - j]).sum(axis=1)


def start_warnings(population: Population) -> list[str]:
    """A flat prior on abundance favours many fish that are seldom caught, a little more with each such cohort."""
    vague = (population.demography.recruitment.row < 0) & population.grid.cohort_fished
    if population.demography.start.in_catch or not vague.any():
        return []
    # To first order, a change of prior moves a mean by its covariance with the log of the priors' ratio.
    log_ratio = np.log(population.catches_per_fish[:, vague]).sum(axis=1)
    rows = population.grid.builder.layout.shown(population.draws.values)
    pulls = {name: abs(np.cov(draws, log_ratio)[0, 1]) / draws.std() for name, draws in rows.items() if np.ptp(draws)}
    (part, term), pull = max(pulls.items(), key=lambda item: item[1])
    if not pull > _MOST_PULL:
        return []
    return [
        f"The flat prior on first-year abundance shifts {part} {term} by about {pull:.1f} posterior sds, toward "
        'lower capture and survival. Write cohort(..., start = "catch") for a prior that favours neither.'
    ]
