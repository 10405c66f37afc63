"""The verbs of a fit with a stock-recruit curve, whether the stock was observed or is a life cycle's eggs."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from salmonformula.api.fit import Fit
from salmonformula.errors import SalmonFormulaError
from salmonformula.results import stock_recruit as tables
from salmonformula.tables.grouping import Columns

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class StockRecruitFit(Fit):
    """A fit of ``recruits ~ ricker(stock) + ...`` or ``beverton_holt(stock)``.

    A curve is the mean number of recruits under average conditions: those of all rows, with no group effects, or
    with ``by=`` those of each group's own rows, with its effects. `predict` gives it under any others.

    Examples
    --------
    >>> import salmonformula as sf
    >>> data = {"spawners": [20, 45, 80, 120, 170, 240, 310, 400], "recruits": [70, 120, 210, 190, 240, 180, 150, 90]}
    >>> fit = sf.fit("recruits ~ ricker(spawners)", data, seed=1)
    >>> list(fit.stock_recruit([100, 200]).columns)
    ['stock', 'mean', 'sd', 'lower', 'upper']
    >>> bool(100 < fit.peak_stock().loc["stock", "median"] < 200)
    True
    """

    def stock_recruit(
        self, stock: Any = None, by: Columns = None, prob: float = 0.95, *, part: str | None = None
    ) -> pd.DataFrame:
        """Mean recruits at each stock, by default from 0 to the largest seen; with `by`, for each group.

        A Series of stocks lends its index to the result.
        """
        return tables.stock_recruit(self, stock, by, prob, part)

    def peak_stock(self, by: Columns = None, prob: float = 0.95, *, part: str | None = None) -> pd.DataFrame:
        """The stock that gives most recruits, and those recruits; with `by`, for each group.

        The table has medians, because a draw in which the curve never turns down puts the peak at infinity.
        `p_peak` is the probability that it does turn. A Beverton-Holt curve never does: its `recruits` are the
        ceiling, and `half_stock` gives half of that.
        """
        return tables.peak_stock(self, by, prob, part)

    def plot_stock_recruit(self, by: Columns = None, prob: float = 0.95, *, part: str | None = None) -> Figure:
        """The curve over the data, with a dashed line at the stock that gives most recruits; a panel for each `by`."""
        from salmonformula.plots.facets import MOST_PANELS
        from salmonformula.plots.stock_recruit import plot_stock_recruit

        curves, relation = tables.fitted_curves(self, by, prob, part, MOST_PANELS), tables.relation_of(self, part)
        return plot_stock_recruit(curves, relation.stock_name, relation.part.name, prob)

    def figures(self) -> dict[str, Figure]:
        try:
            own = {"Stock and recruitment": self.plot_stock_recruit()}
        except SalmonFormulaError:  # the model has no plain curve to draw
            own = {}
        return own | super().figures()
