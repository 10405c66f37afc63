"""The life cycle: `CohortChain` for the cohorts that were fished, on a grid of cohort, age and pass."""

from __future__ import annotations

from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

from salmonformula.distributions.cohort_chain import CohortChain, alive_at, draw_abundance, draw_catches, log_missed
from salmonformula.kernels import codes
from salmonformula.kinds.lifecycle.kind import LifeCycle
from salmonformula.lowering.graphs.eggs import estimated_eggs
from salmonformula.lowering.graphs.graph import Graph
from salmonformula.lowering.graphs.rows import Rows
from salmonformula.lowering.graphs.scored import scored_as
from salmonformula.lowering.graphs.sources import labels_from, read_from, same_values

_MOST_LOG_RECRUITS = 34.0  # vague priors reach means from which no count can be drawn


def write(graph: Graph) -> None:
    kind: Any = graph.model.kind
    name, cohorts = graph.reserve("catches"), Cohorts(graph, kind)
    survival, p, start = cohorts.survival(), cohorts.capture(), kind.demography.start
    recruits = Recruits(cohorts, survival, p)
    catches_per_fish = -(alive_at(survival) * pt.expm1(log_missed(p))).sum(axis=-1)
    vague = recruits.row < 0
    mu = pt.switch(vague, start.mean / (catches_per_fish if start.in_catch else 1.0), recruits.expected[recruits.row])
    scored = CohortChain.dist(mu, survival, p, vague, shape=cohorts.counts.shape)

    # A draw from the vague start would be absurd, so such a cohort starts at the size that its catches suggest.
    typical = (cohorts.counts.sum(axis=(1, 2)) + 0.5) / catches_per_fish
    rng, abundance = recruits.drawn(pt.random.shared_rng(seed=None), typical, survival)
    drawn = pt.specify_shape(draw_catches(rng, abundance, p)[1], cohorts.counts.shape)
    catches = scored_as(drawn, lambda value: pm.logp(scored, value), "CohortChain", ndim_supp=2)
    graph.lowered.register_rv(catches, name, observed=cohorts.counts, dims=cohorts.dims)


class Cohorts:
    """Before a site's first year a cohort survives for certain, and wherever nobody fished p is 0.

    `place` has each cell's place in the flattened grid of cohort and age, if its cohort was fished.
    """

    def __init__(self, graph: Graph, kind: LifeCycle) -> None:
        self.graph, self.kind, grid, lexis, keys = graph, kind, kind.grid, kind.grid.lexis, kind.grid.keys
        self.first, self.keys = lexis.first[grid.cohort_fished], lexis.key_frame()[keys.all]
        self.cells = graph.rows(grid.frame, "cell", labels_from(self.keys))
        self.shape = len(self.first), len(lexis.ages)
        number = np.cumsum(grid.cohort_fished)[lexis.cohort] - 1
        self.place = np.where(grid.cohort_fished[lexis.cohort], number * self.shape[1] + lexis.age - lexis.ages[0], -1)
        self.pass_cell, self.pass_number = grid.cell[grid.catches.pass_survey], np.nonzero(grid.catches.fished)[1]
        self.counts = self._by_pass(grid.catches.counts[grid.catches.fished].astype("int64"))
        born = self.keys.assign(**{keys.time: lexis.time - lexis.age}).iloc[self.first][keys.visit]
        passes = range(1, self.counts.shape[2] + 1)
        self.dims = graph.dim("cohort", labels_from(born)), graph.dim(keys.age, lexis.ages), graph.dim("pass", passes)

    def _by_pass(self, values: np.ndarray) -> np.ndarray:
        table = np.zeros((np.prod(self.shape), self.pass_number.max() + 1), values.dtype)
        table[self.place[self.pass_cell], self.pass_number] = values
        return table.reshape(*self.shape, -1)

    def rows_at(self, cells: np.ndarray) -> Rows:
        return read_from(self.graph, self.kind.grid.frame.iloc[cells], lambda column: (self.cells, cells))

    def survival(self) -> Any:
        """By cohort and step."""
        part, cells = self.kind.demography.survival, np.flatnonzero(self.kind.grid.lexis.arrives)
        index = np.zeros(np.prod(self.shape) + 1, int)  # the last takes the cells of no fished cohort
        index[self.place[cells]] = 1 + np.arange(len(cells))
        values = pt.zeros(0)
        if part:
            rows, dim = self.rows_at(cells), self.graph.dim("survival", labels_from(self.keys.iloc[cells]))
            values = self.graph.deterministic("survival", rows.full(rows.natural(part)), dim)
        return pt.concatenate([np.ones(1), values])[index[:-1].reshape(self.shape)[:, 1:]]

    def capture(self) -> Any:
        """By cohort, age and pass."""
        part, cells = self.kind.demography.p, self.cells.frame
        keys = self.keys.iloc[self.pass_cell].assign(**{"(pass)": self.pass_number + 1})
        passes = self.graph.rows(part.frame, "p", labels_from(keys))

        def source(column: str) -> tuple[Rows, np.ndarray]:
            shared = column in cells and same_values(part.frame[column], cells[column], self.pass_cell)
            return (self.cells, self.pass_cell) if shared else (passes, np.arange(len(keys)))

        rows = read_from(self.graph, part.frame, source)
        p = self.graph.deterministic("p", rows.full(rows.natural(part)), passes.dim)
        return pt.concatenate([np.zeros(1), p])[self._by_pass(1 + np.arange(len(keys)))]


class Recruits:
    """`expected` is the Poisson mean of each recruitment, and `row` each cohort's place in it, or -1."""

    def __init__(self, cohorts: Cohorts, survival: Any, p: Any) -> None:
        self.cohorts, graph, grid = cohorts, cohorts.graph, cohorts.kind.grid
        self.recruitment = recruitment = cohorts.kind.recruitment
        self.row, rows = recruitment.row[grid.cohort_fished], cohorts.rows_at(recruitment.cells)
        dim = graph.dim("recruits", labels_from(cohorts.keys.iloc[recruitment.cells][grid.keys.visit]))
        self.eta = log_mean = rows.linear(recruitment.part) + rows.parameters(recruitment.noise.positions[0])
        if recruitment.curve:
            self.beta = rows.natural(recruitment.curve.beta)
            if recruitment.eggs:
                eggs = estimated_eggs(cohorts.kind, cohorts.place, survival, pt.exp(log_missed(p)))
                stock = graph.deterministic("eggs", eggs, dim)
            else:
                stock = rows.number(recruitment.curve.stock)
            log_mean = self.eta + self._log_curve(stock, self.beta)
        self.expected = graph.deterministic("recruits", pt.exp(log_mean), dim)

    def _log_curve(self, stock: Any, beta: Any) -> Any:
        assert self.recruitment.curve
        ricker = self.recruitment.curve.code == codes.RICKER
        return pt.log(stock) - (beta * stock if ricker else pt.log1p(beta * stock))

    def drawn(self, rng: Any, typical: Any, survival: Any) -> tuple[Any, Any]:
        """Abundance by cohort and age. With eggs, each year's recruits come from the spawners that were drawn."""
        eggs, vague = self.recruitment.eggs, self.row < 0
        if not eggs:
            return draw_abundance(rng, pt.switch(vague, typical, self.expected[self.row]), survival)
        born, parents = self.cohorts.kind.grid.lexis.time[self.cohorts.first], self.recruitment.parents[self.row]
        years = (born == np.unique(born[~vague])[:, None]) & ~vague

        def year(is_born: Any, before: Any, rng: Any, eta: Any, beta: Any, typical: Any, survival: Any) -> Any:
            stock = (before.ravel()[self.cohorts.place[parents]] * eggs.each[parents]).sum(axis=1)
            recruits = pt.exp(pt.minimum(eta + self._log_curve(stock, beta), _MOST_LOG_RECRUITS))
            rng, new = draw_abundance(rng, pt.switch(is_born, pt.switch(vague, typical, recruits), 0), survival)
            return before + new, rng

        abundance, rng = pytensor.scan(
            year,
            sequences=[pt.as_tensor(np.vstack([vague, years]))],
            outputs_info=[pt.zeros(self.cohorts.shape, "int64"), rng],
            non_sequences=[self.eta[self.row], self.beta, typical, survival],
            return_updates=False,
        )
        return rng, abundance[-1]
