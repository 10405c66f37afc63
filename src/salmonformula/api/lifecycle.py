"""The verbs of a fitted life cycle."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from salmonformula.api.stock_recruit import StockRecruitFit
from salmonformula.results import lifecycle as tables
from salmonformula.tables.grouping import Columns, as_columns

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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

    def abundance(self, by: Columns = None, prob: float = 0.95, seed: int | None = None) -> pd.DataFrame:
        """The number of fish at each site, year and age, fished or not, given all the catches."""
        return tables.abundance(self, by, prob, seed)

    def predict(self, newdata: Any = None, part: str | None = None, **options: Any) -> pd.DataFrame:
        """Like `Fit.predict`. By default it gives each survey's abundance, given all the catches."""
        table = super().predict(newdata, part, **options)
        tables.warn_if_groups_do_nothing(self, part, options.get("groups", True))
        return table

    def _by_unit(self, table: pd.DataFrame) -> pd.DataFrame:
        return tables.by_cohort(self, table)

    def eggs(self, by: Columns = None, prob: float = 0.95, seed: int | None = None) -> pd.DataFrame:
        """The eggs of the spawners at each site and year. The year is that of the spawners' survey."""
        return tables.eggs(self, by, prob, seed)

    def survival(self, by: Columns = None, prob: float = 0.95) -> pd.DataFrame:
        """The chance of surviving the year that ends at each survey, by default for each stage (or age) and year.

        It is the plain average over the sites and ages in each group. ``predict(part="survival")`` gives every row.
        """
        return tables.survival(self, by, prob)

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
        return tables.projection(self, years, newdata, by, prob, seed)

    def plot_abundance(self, by: Columns = None, prob: float = 0.95) -> Figure:
        """Abundance over the years, with a panel for each age or each `by`, summed over the rest."""
        from salmonformula.plots.lifecycle import plot_totals

        totals = self.abundance(self._yearly(tables.kind_of(self).grid.keys.age if by is None else by), prob)
        return plot_totals(tables.with_sites(self, totals), self._time, "Abundance", prob)

    def plot_eggs(self, by: Columns = None, prob: float = 0.95) -> Figure:
        """Eggs over the years, summed over sites or with a panel for each `by`."""
        from salmonformula.plots.lifecycle import plot_totals

        return plot_totals(tables.with_sites(self, self.eggs(self._yearly(by), prob)), self._time, "Eggs", prob)

    def plot_survival(self, by: Columns = None, prob: float = 0.95) -> Figure:
        """Survival over the years, with a panel for each stage (or age) or each `by`."""
        from salmonformula.plots.lifecycle import plot_survival

        by = tables.stage_or_age(tables.kind_of(self)) if by is None else by
        return plot_survival(self.survival(self._yearly(by), prob), self._time, prob)

    def plot_projection(
        self, years: Any, newdata: Any = None, by: Columns = None, prob: float = 0.95, seed: int | None = None
    ) -> Figure:
        """The fitted abundance followed by `project`'s, in total or with a panel for each `by`."""
        from salmonformula.plots.lifecycle import plot_totals

        future = self.project(years, newdata, self._yearly(by), prob, seed)
        past = tables.with_sites(self, self.abundance(self._yearly(by), prob))
        return plot_totals(past, self._time, "Abundance", prob, future)

    def figures(self) -> dict[str, Figure]:
        demography, own = tables.kind_of(self).demography, {"Abundance": self.plot_abundance()}
        own |= {"Eggs": self.plot_eggs()} if demography.recruitment.eggs else {}
        own |= {"Survival": self.plot_survival()} if demography.survival else {}
        return own | super().figures()

    @property
    def _time(self) -> str:
        return tables.kind_of(self).grid.keys.time

    def _yearly(self, by: Columns) -> list[str]:
        return [*as_columns(by), self._time]
