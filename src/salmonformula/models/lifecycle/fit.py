"""The verbs of a fitted life cycle."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from salmonformula.errors import SalmonFormulaError, suggest, warn
from salmonformula.models.depletion.abundance import abundance_table, as_columns
from salmonformula.models.lifecycle.kind import LifeCycle
from salmonformula.models.lifecycle.population import Population, run_forward
from salmonformula.models.lifecycle.scenario import Scenario, future_years
from salmonformula.models.stock_recruit import Columns, Relation, StockRecruitFit
from salmonformula.predictors.draws import Draws
from salmonformula.results.intervals import summarise
from salmonformula.results.prediction import chosen_part
from salmonformula.tables.row_labels import labelled_by

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_CELLS = 5_000_000  # of a table by draw and cell
_LEAST_DRAWS = 400


class LifeCycleFit(StockRecruitFit):
    """A fit of ``depletion(...) ~ cohort(...)``; see docs/life-cycle.md.

    In each table `by` names the columns to sum or average within, draw by draw, and these become the index.
    Without it they are columns, and `abundance` has the labels of the data's rows.

    Examples
    --------
    >>> import salmonformula as sf
    >>> fit = sf.fit(sf.datasets.FORMULAS["lifecycle"], sf.datasets.lifecycle(sites=2, years=8), seed=1)
    >>> list(fit.abundance().columns)
    ['site', 'year', 'age', 'catch', 'mean', 'sd', 'lower', 'upper']
    >>> fit.project(5, by="year").index.tolist()
    [2011, 2012, 2013, 2014, 2015]
    """

    @property
    def _kind(self) -> LifeCycle:
        return cast(LifeCycle, self.model.kind)

    def _draws_for(self, cells: int, seed: int | None = None) -> Draws:
        return self.draws(max(_LEAST_DRAWS, _MOST_CELLS // cells), seed)

    def _abundance(self, seed: int | None = None) -> np.ndarray:
        return self._kind.abundance(self._draws_for(len(self._kind.grid.lattice), seed))

    def abundance(self, by: Columns = None, prob: float = 0.95, seed: int | None = None) -> pd.DataFrame:
        """The number of fish at each site, year and age, fished or not, given all the catches."""
        grid = self._kind.grid
        order, catch = grid.lattice.table_order, np.where(grid.fished, grid.catch, np.nan)
        frame = grid.frame.iloc[order].reset_index(drop=True)
        table = abundance_table(self._abundance(seed)[:, order], frame, grid.keys.all, by, prob, catch=catch[order])
        if by is not None:
            return table
        return self.model.row_labels.on_cells(table, np.argsort(order)[grid.cell], grid.catches.surveys.index)

    def predict(self, newdata: Any = None, part: str | None = None, **options: Any) -> pd.DataFrame:
        """Like `Fit.predict`. By default it gives each survey's abundance, given all the catches."""
        kind, table = self._kind, super().predict(newdata, part, **options)
        is_abundance = chosen_part(kind, part)[0] == kind.name
        if is_abundance and kind.group_terms() and self.draws(1, groups=options.get("groups", True)).groups is not True:
            warn(
                f"groups= does nothing to {kind.name}, which is estimated from the catches with every group effect. "
                'It acts on part="recruits", "survival" and "p".'
            )
        return table

    def _by_unit(self, table: pd.DataFrame) -> pd.DataFrame:
        """A cohort goes by its first cell."""
        grid = self._kind.grid
        return labelled_by(table, grid.frame[grid.keys.all].iloc[grid.lattice.first[grid.cohort_fished]])

    def eggs(self, by: Columns = None, prob: float = 0.95, seed: int | None = None) -> pd.DataFrame:
        """The eggs of the spawners at each site and year. The year is that of the spawners' survey."""
        grid, eggs = self._kind.grid, self._kind.recruitment.eggs
        if eggs is None:
            raise SalmonFormulaError("This model has no eggs. Write recruits ~ ricker(eggs(mass, ages = ...)).")
        keys = grid.keys.visit if by is None else by
        table = abundance_table(eggs.laid(self._abundance(seed)), grid.frame, grid.keys.all, keys, prob)
        return table.reset_index() if by is None else table

    def survival(self, by: Columns = None, prob: float = 0.95) -> pd.DataFrame:
        """The chance of surviving the year that ends at each survey, by default for each stage (or age) and year.

        It is the plain average over the sites and ages in each group. ``predict(part="survival")`` gives every row.
        """
        kind, keys = self._kind, self._kind.grid.keys
        if kind.survival is None:
            raise SalmonFormulaError("The data have a single age, so this model has no survival.")
        frame = kind.survival.frame
        columns = ["stage" if kind.plan.program.stages else keys.age, keys.time] if by is None else as_columns(by)
        table = abundance_table(kind.survival.natural(frame, self._draws_for(len(frame))), frame, [], columns, prob)
        sizes = frame.groupby(columns, observed=True, dropna=False).size().to_numpy() if columns else len(frame)
        table = table.div(sizes, axis=0)
        return table.reset_index() if by is None else table

    def project(
        self, years: Any, newdata: Any = None, by: Columns = None, prob: float = 0.95, seed: int | None = None
    ) -> pd.DataFrame:
        """Run the population forward, with uncertainty in the parameters, the last abundances, recruits and survival.

        Parameters
        ----------
        years
            How many years after the last survey, or a list of them.
        newdata
            The scenario, in natural units: one row for all years, a row for each year, or rows labelled with any of
            the site, year and age. A number that it leaves out is held at its site's average.

        Returns
        -------
        DataFrame
            Abundance by site, year and age, or summed `by`. `p_zero` is the probability of no fish.
        """
        kind, eggs = self._kind, self._kind.recruitment.eggs
        wanted = future_years(years, int(kind.grid.lattice.ends.max()))
        scenario = Scenario(kind, int(wanted[-1]), newdata)
        lattice, fitted = scenario.lattice, scenario.fitted
        draws = self._draws_for(len(lattice), seed)
        abundance, (each, extra) = np.zeros((len(draws), len(lattice)), np.int64), np.zeros((2, len(lattice)))
        abundance[:, fitted] = Population(kind, draws).given_catches()[0]
        if eggs:
            each, extra[fitted] = eggs.each_in(lattice, scenario.frame, fitted), eggs.laid(np.zeros(len(fitted)))
        largest = kind.recruitment.rough_stock.max()
        run_forward(kind, lattice, scenario.frame, abundance, scenario.new, each, extra, draws, largest)
        cells = lattice.table_order[np.isin(lattice.time[lattice.table_order], wanted)]
        frame, abundance = scenario.frame.iloc[cells].reset_index(drop=True), abundance[:, cells]
        table = abundance_table(abundance, frame, lattice.keys.all, by, prob)
        columns = lattice.keys.all if by is None else as_columns(by)
        groups = [frame[column] for column in columns] or np.zeros(len(frame))
        present = pd.DataFrame(abundance.T > 0).groupby(groups, observed=True, dropna=False).any()
        return table.assign(p_zero=1.0 - present.to_numpy().mean(axis=1))

    def _relation(self, part: str | None) -> Relation:
        recruitment = self._kind.recruitment
        curve, eggs = recruitment.curve, recruitment.eggs
        if curve is None:
            raise SalmonFormulaError("This model has no stock. Write recruits ~ ricker(eggs(mass, ages = ...)).")
        if part not in (None, "recruits"):
            raise SalmonFormulaError(f"'{part}' has no stock-recruit curve. {suggest(str(part), ['recruits'])}")

        def mean(eta: np.ndarray, frame: pd.DataFrame, draws: Draws) -> np.ndarray:
            return np.exp(eta + 0.5 * recruitment.sigma(draws) ** 2)

        def points(prob: float) -> tuple[pd.DataFrame, pd.DataFrame]:
            abundance = self._kind.abundance(self.draws(_LEAST_DRAWS))
            given = np.tile(recruitment.rough_stock, (2, 1))
            stock = eggs.laid(abundance)[:, recruitment.parents].sum(axis=2) if eggs else given
            return summarise(stock, prob), summarise(abundance[:, recruitment.cells], prob)

        name = "eggs" if eggs else str(curve.stock)
        return Relation(recruitment.part, curve, name, recruitment.stock_columns, mean, points)

    def plot_abundance(self, by: Columns = None, prob: float = 0.95) -> Figure:
        """Abundance over the years, with a panel for each age or each `by`, summed over the rest."""
        from salmonformula.models.lifecycle.plots import plot_totals

        panels = [self._kind.grid.keys.age] if by is None else as_columns(by)
        return plot_totals(self._kind, self.abundance, panels, "Abundance", prob)

    def plot_eggs(self, by: Columns = None, prob: float = 0.95) -> Figure:
        """Eggs over the years, summed over sites or with a panel for each `by`."""
        from salmonformula.models.lifecycle.plots import plot_totals

        return plot_totals(self._kind, self.eggs, as_columns(by), "Eggs", prob)

    def plot_survival(self, by: Columns = None, prob: float = 0.95) -> Figure:
        """Survival over the years, with a panel for each stage (or age) or each `by`."""
        from salmonformula.models.lifecycle.plots import plot_survival

        keys = self._kind.grid.keys
        panels = ["stage" if self.model.plan.program.stages else keys.age] if by is None else as_columns(by)
        return plot_survival(self.survival([*panels, keys.time], prob), keys.time, prob)

    def plot_projection(
        self, years: Any, newdata: Any = None, by: Columns = None, prob: float = 0.95, seed: int | None = None
    ) -> Figure:
        """The fitted abundance followed by `project`'s, in total or with a panel for each `by`."""
        from salmonformula.models.lifecycle.plots import plot_totals

        future = self.project(years, newdata, [*as_columns(by), self._kind.grid.keys.time], prob, seed)
        return plot_totals(self._kind, self.abundance, as_columns(by), "Abundance", prob, future)

    def figures(self) -> dict[str, Figure]:
        own = {"Abundance": self.plot_abundance()}
        own |= {"Eggs": self.plot_eggs()} if self._kind.recruitment.eggs else {}
        own |= {"Survival": self.plot_survival()} if self._kind.survival else {}
        return own | super().figures()
