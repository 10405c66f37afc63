"""Filling missing values from a straight line, and recording what was filled."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from salmonformula.covariates.columns import Key, groups, keyed, label, numbers
from salmonformula.errors import SalmonFormulaError, counted, listing, warn
from salmonformula.tables.frames import with_unique_index
from salmonformula.tables.row_labels import with_index

FEWEST_PAIRS = 3
WEAK_R2 = 0.5


class Filled(NamedTuple):
    """A table with gaps filled, and an account of how.

    Attributes
    ----------
    table : DataFrame
        A copy of the table, with True in ``<column>_filled`` where a value is an estimate.
    report : DataFrame
        Per group, the numbers `filled` and `unfilled`. A regression adds `n`, `intercept`, `slope`, `r2` and the
        residual sd `sigma`, on the natural-log scale if it was fitted there.

    Examples
    --------
    >>> import pandas as pd
    >>> from salmonformula import covariates as cv
    >>> table, report = cv.fill_mass(pd.DataFrame({"length": [10, 20, 30, 40], "mass": [10, 80, None, 640]}))
    >>> table["mass_filled"].tolist()
    [False, False, True, False]
    """

    table: pd.DataFrame
    report: pd.DataFrame


def already_filled(table: pd.DataFrame, column: str) -> np.ndarray:
    """The rows whose value an earlier filling estimated."""
    flag = f"{column}_filled"
    if flag not in table.columns:
        return np.zeros(len(table), bool)
    if not table[flag].dropna().isin([True, False]).all():
        raise SalmonFormulaError(f"Column '{flag}' is needed to flag filled values, but holds other things. Rename it.")
    return table[flag].isin([True]).to_numpy()


def with_values(table: pd.DataFrame, column: str, before: np.ndarray, after: np.ndarray) -> pd.DataFrame:
    """A copy of the table with a column's new values, flagged."""
    flags = already_filled(table, column) | (np.isnan(before) & ~np.isnan(after))
    return table.assign(**{column: after, f"{column}_filled": flags})


def fill_by_group(table: pd.DataFrame, column: str, using: str, by: list[str], log: bool) -> Filled:
    """Fill one column from another, with a line for each group."""
    if column == using:
        raise SalmonFormulaError(f"'{column}' cannot be filled from itself. Name another column.")
    index, table = table.index, with_unique_index(table)
    before, source = numbers(table, column), numbers(table, using)
    measured = ~already_filled(table, column) & ~already_filled(table, using)
    after, fits = before.copy(), []
    for key, rows in groups(table, by):
        after[rows], fit = regress(before[rows], source[rows], measured[rows], log)
        fits.append((key, fit))
    review(fits, column, f"'{using}'", log)
    return Filled(
        with_index(with_values(table, column, before, after), index), keyed([key | fit for key, fit in fits], table, by)
    )


def regress(y: np.ndarray, x: np.ndarray, measured: np.ndarray, log: bool) -> tuple[np.ndarray, dict[str, Any]]:
    """`y` with its gaps filled from `x`, and the fit. Only `measured` rows shape the line."""
    from statsmodels.regression.linear_model import OLS

    line_y, line_x = (np.log(np.where(values > 0, values, np.nan)) for values in (y, x)) if log else (y, x)
    pairs = measured & ~np.isnan(line_y) & ~np.isnan(line_x)
    fit: dict[str, Any] = {"n": int(pairs.sum())} | dict.fromkeys(["intercept", "slope", "r2", "sigma"], np.nan)
    filled = y
    if fit["n"] >= FEWEST_PAIRS and np.ptp(line_x[pairs]) > 0:
        line = OLS(line_y[pairs], np.column_stack([np.ones(fit["n"]), line_x[pairs]])).fit()
        r2 = line.rsquared if np.ptp(line_y[pairs]) > 0 else np.nan
        fit.update(intercept=line.params[0], slope=line.params[1], r2=r2, sigma=np.sqrt(line.scale))
        estimate = fit["intercept"] + fit["slope"] * line_x
        # Without half the variance, exp() gives the median, and sums of filled values fall short.
        filled = np.where(np.isnan(y), np.exp(estimate + line.scale / 2) if log else estimate, y)
    unfilled = int(np.isnan(filled).sum())
    return filled, fit | {"filled": int(np.isnan(y).sum()) - unfilled, "unfilled": unfilled}


def review(fits: list[tuple[Key, dict[str, Any]]], column: str, source: str, log: bool) -> None:
    """Warn of values left missing, and of values filled from a weak line."""
    no_line = [label(key) for key, fit in fits if fit["unfilled"] and np.isnan(fit["slope"])]
    if no_line:
        warn(
            f"Could not fill '{column}' in {listing(no_line)}: a line needs {FEWEST_PAIRS} or more measured"
            f"{', positive' if log else ''} pairs, over which {source} varies. Use wider groups or another source."
        )
    left = {label(key): fit["unfilled"] for key, fit in fits if fit["unfilled"] and not np.isnan(fit["slope"])}
    if left:
        warn(
            f"'{column}' is still missing in {counted(sum(left.values()), 'row')} of {listing(left)}, where "
            f"{source} is missing too{' or not positive' if log else ''}. Fill the result again from another source."
        )
    weak = [f"{label(key)} (R² {fit['r2']:.2f})" for key, fit in fits if fit["filled"] and fit["r2"] < WEAK_R2]
    if weak:
        warn(
            f"'{column}' follows {source} only loosely in {listing(weak)}, so the filled values are rough. "
            "Look for a closer source."
        )
