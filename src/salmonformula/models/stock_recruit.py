"""The verbs of a fit with a stock-recruit curve, whether the stock was observed or is a life cycle's eggs."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from salmonformula.api.fit import Fit
from salmonformula.arguments import check_name, check_share
from salmonformula.design import numeric
from salmonformula.errors import SalmonFormulaError, suggest
from salmonformula.formula import names
from salmonformula.kernels import codes
from salmonformula.models.curves import StockCurve
from salmonformula.models.depletion.abundance import as_columns
from salmonformula.predictors.draws import Draws
from salmonformula.predictors.part import Part, Quantity
from salmonformula.predictors.plan import require_columns
from salmonformula.results.intervals import percent, summarise
from salmonformula.tables.row_labels import with_index

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from salmonformula.models.regression import Regression

type Columns = str | Sequence[str] | None
_POINTS = 101
_MOST_PANELS = 36


@dataclass(frozen=True, eq=False)
class Relation:
    """A curve and what it was fitted to. The functions take or give the rows of `part.frame`."""

    part: Part
    curve: StockCurve
    stock_name: str
    stock_columns: Sequence[str]
    mean: Callable[[np.ndarray, pd.DataFrame, Draws], np.ndarray]  # of recruits, from their log predictor
    points: Callable[[float], tuple[pd.DataFrame, pd.DataFrame]]  # stock and recruits: mean, and any lower and upper

    def groups(self, by: list[str]) -> Iterator[tuple[dict[str, Any], np.ndarray]]:
        """Each group's labels and rows."""
        frame = self.part.frame.reset_index(drop=True)
        require_columns(frame, by)
        for labels, rows in frame.groupby(by, observed=True, dropna=False) if by else [((), frame)]:
            yield dict(zip(by, labels, strict=True)), rows.index.to_numpy()

    def level(self, rows: np.ndarray, draws: Draws) -> tuple[np.ndarray, np.ndarray]:
        """The part's average over some rows, as an intercept and a slope on the stock, as from ``spawners:river``."""
        frame = self.part.frame.iloc[rows]

        def average(frame: pd.DataFrame) -> np.ndarray:
            slot = self.part.slot(frame, draws.groups)
            return np.concatenate([
                slot.evaluate(values).mean(axis=1) for values in np.array_split(draws.values, 1 + len(draws) // 200)
            ])[:, None]  # fmt: skip

        if not self.stock_columns or self.stock_columns[0] not in self.part.columns():
            return average(frame), np.zeros((len(draws), 1))
        column = self.stock_columns[0]
        frames = [frame.assign(**{column: times * frame[column].mean()}) for times in (0.5, 1.0, 2.0)]
        stock, eta = [numeric(self.curve.stock, one).mean() for one in frames], [average(one) for one in frames]
        slope = (eta[2] - eta[0]) / (stock[2] - stock[0])
        if self.curve.code != codes.RICKER or not np.allclose(eta[0] + slope * (stock[1] - stock[0]), eta[1]):
            raise SalmonFormulaError(
                f"The other terms in '{column}' change the shape of {self.curve.call.func}(), so it is no longer that "
                "curve. Use predict() or plot_effects() over a range of stocks."
            )
        return eta[0] - slope * stock[0], slope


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

    def _relation(self, part: str | None) -> Relation:
        check_name("part", part)
        responses = {name: item for name, item in cast("Regression", self.model.kind).responses.items() if item.curve}
        if part is not None and part not in responses:
            raise SalmonFormulaError(f"'{part}' has no stock-recruit curve. {suggest(str(part), responses)}")
        response = responses[part or next(iter(responses))]
        curve = cast(StockCurve, response.curve)

        def mean(eta: np.ndarray, frame: pd.DataFrame, draws: Draws) -> np.ndarray:
            spread, extra = (
                item.natural(frame, draws).mean(axis=1, keepdims=True) if isinstance(item, Quantity) else np.ones(1)
                for item in (response.spread, response.extra)
            )
            return response.family.mean(eta, spread, extra, np.ones(1))

        points = pd.DataFrame({"mean": response.stock}), pd.DataFrame({"mean": response.y})
        return Relation(response.mean, curve, str(curve.stock), names(curve.stock), mean, lambda prob: points)

    def stock_recruit(
        self, stock: Any = None, by: Columns = None, prob: float = 0.95, *, part: str | None = None
    ) -> pd.DataFrame:
        """Mean recruits at each stock, by default from 0 to the largest seen; with `by`, for each group.

        A Series of stocks lends its index to the result.
        """
        relation, by = self._relation(part), as_columns(by)
        draws, tables = self.draws(groups=bool(by)), []
        seen = relation.points(prob)[0]["mean"].to_numpy() if stock is None else None
        for labels, rows in relation.groups(by):
            stocks = _stocks(stock) if seen is None else np.linspace(0, 1.05 * seen[rows].max(), _POINTS)
            level, slope = relation.level(rows, draws)
            eta = level + slope * stocks + relation.curve.log_curve(stocks, draws.values)
            table = summarise(relation.mean(eta, relation.part.frame.iloc[rows], draws), prob)
            tables.append(pd.concat([pd.DataFrame(labels | {"stock": stocks}), table], axis=1))
        whole = pd.concat(tables, ignore_index=True)
        if not isinstance(stock, pd.Series):
            return whole
        return with_index(whole, stock.index[np.tile(np.arange(len(stock)), len(tables))])

    def peak_stock(self, by: Columns = None, prob: float = 0.95, *, part: str | None = None) -> pd.DataFrame:
        """The stock that gives most recruits, and those recruits; with `by`, for each group.

        The table has medians, because a draw in which the curve never turns down puts the peak at infinity.
        `p_peak` is the probability that it does turn. A Beverton-Holt curve never does: its `recruits` are the
        ceiling, and `half_stock` gives half of that.
        """
        check_share("prob", prob)
        relation, by = self._relation(part), as_columns(by)
        draws, found = self.draws(groups=bool(by)), []
        for labels, rows in relation.groups(by):
            level, slope = relation.level(rows, draws)
            beta, ricker = draws.values[:, [relation.curve.beta.position]] - slope, relation.curve.code == codes.RICKER
            scale = 1.0 / np.where(beta > 0, beta, 1.0)
            recruits = relation.mean(level + np.log(scale) - ricker, relation.part.frame.iloc[rows], draws)
            quantities = {"stock": scale if ricker else np.full(beta.shape, np.inf), "recruits": recruits}
            for name, values in (quantities if ricker else quantities | {"half_stock": scale}).items():
                shares = [0.5, (1 - prob) / 2, (1 + prob) / 2]
                ends = np.quantile(np.where(beta > 0, values, np.inf), shares, method="inverted_cdf")
                found.append([*labels.values(), name, *ends, ricker * (beta > 0).mean()])
        table = pd.DataFrame(found, columns=[*by, "quantity", "median", "lower", "upper", "p_peak"])
        return table.set_index([*by, "quantity"])

    def plot_stock_recruit(self, by: Columns = None, prob: float = 0.95, *, part: str | None = None) -> Figure:
        """The curve over the data, with a dashed line at the stock that gives most recruits; a panel for each `by`."""
        from salmonformula.plots.style import GREY, band, panels, plain

        relation, by = self._relation(part), as_columns(by)
        groups = list(relation.groups(by))
        if len(groups) > _MOST_PANELS:
            raise SalmonFormulaError(f"by= makes {len(groups)} panels. Use stock_recruit(by=) for so many groups.")
        (stock, recruits), curves = relation.points(prob), self.stock_recruit(None, by, prob, part=part)
        peaks = self.peak_stock(by, prob, part=part).query("quantity == 'stock'")["median"]
        figure, grid = panels(len(groups))
        for number, (axes, (labels, rows), peak) in enumerate(zip(grid, groups, peaks, strict=True)):
            x, y, curve = stock.iloc[rows], recruits.iloc[rows], curves.iloc[number * _POINTS : (number + 1) * _POINTS]
            if "lower" in y:
                axes.vlines(x["mean"], y["lower"], y["upper"], color=GREY, alpha=0.3, linewidth=0.7)
                axes.hlines(y["mean"], x["lower"], x["upper"], color=GREY, alpha=0.3, linewidth=0.7)
            axes.plot(x["mean"], y["mean"], "o", color=GREY, markersize=3.5, markeredgewidth=0)
            band(axes, curve["stock"].to_numpy(), curve)
            if peak < curve["stock"].max():
                axes.axvline(peak, color=GREY, linestyle="--", linewidth=0.9)
            axes.set(xlim=(0, None), ylim=(0, None))
            axes.locator_params(axis="x", nbins=4 if by else 6)
            axes.set_title(plain(", ".join(f"{key} {value}" for key, value in labels.items())), fontsize=10)
        figure.supxlabel(plain(relation.stock_name), fontsize=10)
        figure.supylabel(plain(f"{relation.part.name} (mean, {percent(prob)} interval)"), fontsize=10)
        return figure

    def figures(self) -> dict[str, Figure]:
        return self._curve_figure() | super().figures()

    def _curve_figure(self) -> dict[str, Figure]:
        try:
            return {"Stock and recruitment": self.plot_stock_recruit()}
        except SalmonFormulaError:  # the model has no plain curve to draw
            return {}


def _stocks(given: Any) -> np.ndarray:
    try:
        stocks = np.zeros(0) if isinstance(given, bool) else np.atleast_1d(np.asarray(given, float))
    except (TypeError, ValueError):
        stocks = np.zeros(0)
    if stocks.ndim > 1 or not stocks.size or not (np.isfinite(stocks) & (stocks >= 0)).all():
        raise SalmonFormulaError("stock= takes numbers from 0 up, such as [100, 200]. For covariates, use predict().")
    return stocks
