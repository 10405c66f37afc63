"""The tables of a stock-recruit curve, whether the stock was observed or is a life cycle's eggs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, cast

import numpy as np
import pandas as pd

from salmonformula.errors import SalmonFormulaError
from salmonformula.errors.arguments import check_share
from salmonformula.kinds.curves import StockRecruit
from salmonformula.kinds.lifecycle.kind import LifeCycle
from salmonformula.kinds.regression import Regression
from salmonformula.predictors.model_builder import require_columns
from salmonformula.results.fitted import FittedModel
from salmonformula.results.intervals import summarise
from salmonformula.tables.grouping import Columns, as_columns, split
from salmonformula.tables.row_labels import with_index

_POINTS = 101
_DRAWS_OF_POINTS = 400


@dataclass(frozen=True, eq=False)
class FittedCurve:
    """One group's curve, and the `stock` and `recruits` of its rows: a mean, with an interval where it is estimated."""

    labels: dict[str, Any]
    stock: pd.DataFrame
    recruits: pd.DataFrame
    curve: pd.DataFrame
    peak: float


def relation_of(fit: FittedModel, part: str | None) -> StockRecruit:
    return cast(Regression | LifeCycle, fit.model.kind).stock_recruit(part)


def stock_recruit(fit: FittedModel, stock: Any, by: Columns, prob: float, part: str | None) -> pd.DataFrame:
    relation, by = relation_of(fit, part), as_columns(by)
    draws, tables = fit.draws(groups=bool(by)), []
    seen = _points(fit, relation, prob)[0]["mean"].to_numpy() if stock is None else None
    for labels, rows in _groups(relation, by):
        stocks = _stocks(stock) if seen is None else np.linspace(0, 1.05 * seen[rows].max(), _POINTS)
        table = summarise(relation.recruits(rows, stocks, draws), prob)
        tables.append(pd.concat([pd.DataFrame(labels | {"stock": stocks}), table], axis=1))
    whole = pd.concat(tables, ignore_index=True)
    if not isinstance(stock, pd.Series):
        return whole
    return with_index(whole, stock.index[np.tile(np.arange(len(stock)), len(tables))])


def peak_stock(fit: FittedModel, by: Columns, prob: float, part: str | None) -> pd.DataFrame:
    check_share("prob", prob)
    relation, by = relation_of(fit, part), as_columns(by)
    draws, shares, found = fit.draws(groups=bool(by)), [0.5, (1 - prob) / 2, (1 + prob) / 2], []
    for labels, rows in _groups(relation, by):
        quantities, p_peak = relation.peak(rows, draws)
        for name, values in quantities.items():
            found.append([*labels.values(), name, *np.quantile(values, shares, method="inverted_cdf"), p_peak])
    table = pd.DataFrame(found, columns=[*by, "quantity", "median", "lower", "upper", "p_peak"])
    return table.set_index([*by, "quantity"])


def fitted_curves(fit: FittedModel, by: Columns, prob: float, part: str | None, most: int) -> list[FittedCurve]:
    """One for each of at most `most` groups."""
    relation = relation_of(fit, part)
    groups = _groups(relation, as_columns(by))
    if len(groups) > most:
        raise SalmonFormulaError(f"by= makes {len(groups)} panels. Use stock_recruit(by=) for so many groups.")
    (stock, recruits), curves = _points(fit, relation, prob), stock_recruit(fit, None, by, prob, part)
    peaks = peak_stock(fit, by, prob, part).query("quantity == 'stock'")["median"]
    return [
        FittedCurve(labels, stock.iloc[rows], recruits.iloc[rows], curves.iloc[first : first + _POINTS], peak)
        for (labels, rows), first, peak in zip(groups, range(0, len(curves), _POINTS), peaks, strict=True)
    ]


def _groups(relation: StockRecruit, by: list[str]) -> list[tuple[dict[str, Any], np.ndarray]]:
    """Each group's labels and rows."""
    frame = relation.part.frame.reset_index(drop=True)
    require_columns(frame, by)
    return [(labels, rows.index.to_numpy()) for labels, rows in split(frame, by)]


def _points(fit: FittedModel, relation: StockRecruit, prob: float) -> list[pd.DataFrame]:
    both = relation.points(fit.draws(_DRAWS_OF_POINTS))
    return [summarise(values, prob) if len(values) > 1 else pd.DataFrame({"mean": values[0]}) for values in both]


def _stocks(given: Any) -> np.ndarray:
    try:
        stocks = np.zeros(0) if isinstance(given, bool) else np.atleast_1d(np.asarray(given, float))
    except (TypeError, ValueError):
        stocks = np.zeros(0)
    if stocks.ndim > 1 or not stocks.size or not (np.isfinite(stocks) & (stocks >= 0)).all():
        raise SalmonFormulaError("stock= takes numbers from 0 up, such as [100, 200]. For covariates, use predict().")
    return stocks
