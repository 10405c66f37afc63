"""The verbs of a fitted depletion model."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from salmonformula.api.fit import Fit
from salmonformula.results import depletion as tables
from salmonformula.tables.grouping import Columns, as_columns

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class DepletionFit(Fit):
    """A fitted depletion model, or an integrated path model."""

    def abundance(
        self,
        by: Columns = None,
        prob: float = 0.95,
        *,
        classes: Columns = None,
        seed: int | None = None,
    ) -> pd.DataFrame:
        """The number of fish that each survey's site held, given all the data. It is never below the catch.

        Parameters
        ----------
        by
            Columns to sum within, draw by draw. They become the index; ``[]`` gives the grand total.
        classes
            The columns that sort the fish of one visit, so that a sum counts their shared area once.
            By default they are found from the data, with a warning where that is unclear; ``[]`` says there are none.

        Returns
        -------
        DataFrame
            catch, mean, sd, lower and upper; with an offset, also area, density, density_sd, density_lower and
            density_upper. Without `by` it has the data's row labels, and starts with the columns that name a survey.

        Examples
        --------
        >>> import salmonformula as sf
        >>> formula = "depletion(pass1, pass2, pass3, pass4) ~ offset(log(area)) + (1 | site:year)"
        >>> fit = sf.fit(formula, sf.datasets.pathway(sites=8, years=5), seed=1)
        >>> yearly = fit.abundance(by="year")
        >>> bool((yearly["lower"] >= yearly["catch"]).all())
        True
        """
        table = tables.abundance(self, by, prob, classes, seed)
        return self.model.row_labels.on_results(table) if by is None else table

    def abundance_draws(self, seed: int | None = None) -> pd.DataFrame:
        """The draws behind `abundance`, with a column for each survey."""
        return tables.abundance_draws(self, seed)

    def plot_abundance(self, by: Columns = None, prob: float = 0.95, *, classes: Columns = None) -> Figure:
        """Abundance with its interval: each survey's against its catch, or its sum for each value of `by`."""
        from salmonformula.plots.depletion import plot_sums, plot_surveys

        table, catches = tables.abundance(self, by, prob, classes), tables.kind_of(self).catches
        if by is None:
            return plot_surveys(table, catches.passes, catches.name, prob)
        return plot_sums(table, as_columns(by), catches.name, prob)

    def plot_depletion(self, prob: float = 0.95, seed: int | None = None) -> Figure:
        """Each pass's share of the catch beside the model's, for each number of passes fished."""
        from salmonformula.plots.depletion import plot_depletion

        return plot_depletion(tables.pass_shares(self, prob, seed), prob)

    def figures(self) -> dict[str, Figure]:
        kind, figures = tables.kind_of(self), super().figures() | {"Abundance": self.plot_abundance()}
        if kind.catches.passes.max() > 1:
            figures["Depletion"] = self.plot_depletion()
        if tables.has_paths(kind):
            figures["Path diagram"] = self.plot_paths()
        return figures
