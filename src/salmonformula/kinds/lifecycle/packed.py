"""A life cycle's data and linear predictors, as its kernel reads them."""

from __future__ import annotations

import numpy as np

from salmonformula.families import log_factorial
from salmonformula.kernels import codes
from salmonformula.kinds.lifecycle.chain import Counts
from salmonformula.kinds.lifecycle.grid import Grid
from salmonformula.kinds.lifecycle.kernel import Cohorts, Passes, draw_hidden, log_likelihood
from salmonformula.kinds.lifecycle.path_sums import REACH
from salmonformula.kinds.lifecycle.recruitment import Recruitment, VagueStart
from salmonformula.kinds.lifecycle.spawning import Spawners
from salmonformula.kinds.likelihood import Likelihood
from salmonformula.predictors.draws import Draws
from salmonformula.predictors.linear import LinearPredictor
from salmonformula.predictors.part import Part

_DRAWS_AT_ONCE = 100


def cohort_likelihood(
    grid: Grid, recruitment: Recruitment, survival: Part | None, p: Part, start: VagueStart
) -> Likelihood:
    catches, lexis, fished, curve = grid.catches, grid.lexis, grid.cohort_fished, recruitment.curve
    counts = np.nan_to_num(catches.counts)
    later = counts.sum(axis=1, keepdims=True) - counts.cumsum(axis=1)
    constant = np.add.reduceat(grid.by_cell(-log_factorial(counts).sum(axis=1), 0.0), lexis.first)
    data = Cohorts(
        lexis.first[fished],
        lexis.lengths[fished],
        recruitment.row[fished],
        constant[fished],
        _counts(grid),
        Passes(grid.cell[catches.pass_survey], counts[catches.fished], later[catches.fished]),
        spawners_of(grid, recruitment),
        curve.code if curve else codes.NO_CURVE,
        start.mean,
        start.in_catch,
    )
    linear_predictors = [
        recruitment.linear_predictor().for_units(
            np.where(fished, np.cumsum(fished) - 1, -1)[lexis.cohort[recruitment.cells]]
        ),
        LinearPredictor.of([curve.beta.position]) if curve else LinearPredictor.fixed([0.0]),
        (survival.linear_predictor(survival.frame) if survival else LinearPredictor.fixed([])).spread_over(
            lexis.arrives
        ),
        p.linear_predictor(p.frame),
    ]
    return Likelihood(log_likelihood, linear_predictors, data, int(fished.sum()))


def _counts(grid: Grid) -> Counts:
    onward, largest = grid.catch.copy(), grid.catch.copy()
    for cells in reversed(grid.lexis.steps()):
        onward[cells - 1] += onward[cells]
        largest[cells - 1] = np.maximum(largest[cells - 1], largest[cells])
    numbers, most = np.arange(onward.max() + 3), onward - largest
    tables = log_factorial(numbers), 1.0 / np.maximum(numbers, 1)
    return Counts(grid.catch, onward, most, *tables, int(grid.lexis.lengths.max()), most.max(), REACH)


def spawners_of(grid: Grid, recruitment: Recruitment) -> Spawners:
    eggs, cells = recruitment.eggs, np.arange(len(grid.lexis))
    if eggs is None:
        return Spawners(recruitment.rough_stock, *[np.zeros(0)] * 5)
    earlier, later = cells.copy(), cells.copy()
    for step in grid.lexis.steps():
        earlier[step] = np.where(grid.fished[step - 1], step - 1, earlier[step - 1])
    for step in reversed(grid.lexis.steps()):
        later[step - 1] = np.where(grid.fished[step], step, later[step])
    earlier, later = (np.where(grid.fished[nearest], nearest, cells) for nearest in (earlier, later))
    parents = recruitment.parents
    rows, flat = np.indices(parents.shape)[0].ravel(), parents.ravel()
    return Spawners(eggs.known[parents].sum(axis=1), rows, flat, earlier[flat], later[flat], eggs.each[flat])


def hidden(
    likelihood: Likelihood, grid: Grid, recruitment: Recruitment, draws: Draws, with_fish: bool
) -> tuple[np.ndarray, np.ndarray]:
    """What the kernel sums out, by draw: the stocks, and the different fish caught."""
    stock = np.empty((len(draws), len(recruitment.cells)))
    distinct = np.zeros((len(draws), 0))
    if with_fish:
        distinct = draws.rng.random((len(draws), len(grid.lexis))) * grid.cohort_fished[grid.lexis.cohort]
    for chunk in (slice(first, first + _DRAWS_AT_ONCE) for first in range(0, len(draws), _DRAWS_AT_ONCE)):
        eta = np.ascontiguousarray(likelihood.inputs(draws.values[chunk]))
        draw_hidden(eta, likelihood.starts, likelihood.packed.address, stock[chunk], distinct[chunk])
    return stock, distinct.astype(np.int64)
