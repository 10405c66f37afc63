"""The verbs of a fitted growth model."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from salmonformula.api.fit import Fit
from salmonformula.errors.arguments import flag
from salmonformula.kinds.growth.derived import covariates
from salmonformula.kinds.growth.kind import Growth
from salmonformula.results import growth as tables
from salmonformula.results.prediction import chosen_part
from salmonformula.tables.grouping import Columns
from salmonformula.tables.row_labels import labelled_by

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class GrowthFit(Fit):
    """A fitted von Bertalanffy model.

    Examples
    --------
    >>> import salmonformula as sf
    >>> fit = sf.fit(sf.datasets.FORMULAS["growth"], sf.datasets.growth(), seed=1)
    >>> list(fit.curve().index)
    [0, 1, 2, 3, 4, 5]
    >>> list(fit.lengths().columns)
    ['mean', 'sd', 'lower', 'upper', 'fish', 'observed']
    >>> bool(fit.length_effects().loc[("juvenile", "temp", 0), "lower"] > 0)
    True
    """

    @property
    def kind(self) -> Growth:
        return tables.kind_of(self)

    def predict(self, newdata: Any = None, part: str | None = None, **options: Any) -> pd.DataFrame:
        """Like `Fit.predict`. Without `newdata`, "growth" has a row for each cohort's year, indexed by its cell."""
        table = super().predict(newdata, part, **options)
        if newdata is None and self.kind.cohorts and chosen_part(self.kind, part)[0] == "growth":
            return labelled_by(table, self.kind.rows_for("growth").loc[table.index, self.kind.cohorts.keys])
        return table

    def curve(
        self,
        ages: Sequence[float] | None = None,
        by: Columns = None,
        *,
        observation: bool = False,
        prob: float = 0.95,
    ) -> pd.DataFrame:
        """Expected length by age, with covariates at typical values.

        Parameters
        ----------
        ages
            By default those in the data.
        by
            Columns of the formulas, for a curve each; by default the factors in the formulas of Linf, K and t0.
            The effects of a grouping that is not named here are zero.
        observation
            With True, the length of a single fish, noise included.
        """
        return tables.curve(self, ages, by, flag("observation", observation), prob)

    def curve_parameters(self, by: Columns = None, prob: float = 0.95) -> pd.DataFrame:
        """Linf, K and t0 in their natural units, for each of the groups of `curve`."""
        return tables.curve_parameters(self, by, prob)

    def lengths(self, by: Columns = None, prob: float = 0.95) -> pd.DataFrame:
        """Expected length by age and year, beside the number of `fish` measured and their `observed` mean.

        Parameters
        ----------
        by
            Any of the columns that name a cell, such as ``["site", "year", "age"]``; by default the age and the time.
            Cells count equally in the average over the others.
        """
        return tables.lengths(self, by, prob)

    def growth_coefficients(self, prob: float = 0.95) -> pd.DataFrame:
        """The coefficients of `growth` by (stage, term), and the `percent` by which one unit changes the increment."""
        return tables.coefficients(self, prob)

    def length_effects(self, prob: float = 0.95) -> pd.DataFrame:
        """The change in length, by (stage, covariate, age), as a covariate goes `from` one value `to` another.

        A measurement goes from its mean to one sd above, and a factor from its first level to each other.
        Earlier years and other covariates are typical.
        """
        return tables.length_effects(self, prob)

    def plot_curve(self, by: Columns = None, prob: float = 0.95) -> Figure:
        """The curves of `curve` over the measured fish."""
        from salmonformula.plots.facets import MOST_PANELS
        from salmonformula.plots.growth import plot_curve

        kind, curves = self.kind, tables.group_curves(self, by, prob, MOST_PANELS)
        return plot_curve(curves, kind.data[kind.call.age_column], kind.name, bool(kind.cohorts), prob)

    def plot_lengths(self, prob: float = 0.95) -> Figure:
        """Expected and observed length through the years, with a panel for each age."""
        from salmonformula.plots.growth import plot_lengths

        return plot_lengths(self.lengths(prob=prob), self.kind.name, prob)

    def plot_growth_coefficients(self, prob: float = 0.95) -> Figure:
        """The coefficients of `growth`, with a panel for each stage."""
        from salmonformula.plots.growth import plot_growth_coefficients

        return plot_growth_coefficients(self.growth_coefficients(prob), prob)

    def plot_length_effects(self, prob: float = 0.95) -> Figure:
        """Expected length against each covariate of each stage, in natural units."""
        from salmonformula.plots.facets import MOST_PANELS
        from salmonformula.plots.growth import plot_length_effects

        effects = tables.covariate_effects(self, prob, MOST_PANELS)
        return plot_length_effects(effects, self.kind.call.age_column, self.kind.name, prob)

    def figures(self) -> dict[str, Figure]:
        own, growth = {"Growth curve": self.plot_curve()}, self.kind.curve.growth
        if self.kind.cohorts:
            own["Length by age and year"] = self.plot_lengths()
        if growth and any(predictor.columns for predictor in growth.predictors):
            own["Coefficients of growth by stage"] = self.plot_growth_coefficients()
        if growth and covariates(self.kind):
            own["Effects of growth's covariates, by stage and age"] = self.plot_length_effects()
        return own | super().figures()
