"""Screening covariates for collinearity."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from salmonformula.covariates.columns import Names, Table, check_choice, check_number, names, numbers, read
from salmonformula.errors import SalmonFormulaError, counted, listing, warn

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Collinearity:
    """What `collinearity` found. Print it, or draw it with `plot`.

    Attributes
    ----------
    pairs : DataFrame
        `first`, `second` and `r` for each pair whose |r| reaches the threshold, strongest first.
    vif : Series
        Variance inflation factors, highest first; infinite for a column that the others determine.
    correlations : DataFrame
        The whole matrix.
    threshold : float
        The |r| that was asked for.
    n : int
        The number of complete rows used.

    Examples
    --------
    >>> import salmonformula as sf
    >>> screen = sf.covariates.collinearity(sf.datasets.recruitment(), ["eggs", "floods", "spawn_temp"])
    >>> figure = screen.plot()
    """

    pairs: pd.DataFrame
    vif: pd.Series
    correlations: pd.DataFrame
    threshold: float
    n: int

    def __repr__(self) -> str:
        pairs = self.pairs.to_string(index=False, float_format="{:.2f}".format) if len(self.pairs) else "none"
        return (
            f"Collinearity of {len(self.vif)} covariates over {counted(self.n, 'row')}\n\n"
            f"Pairs with |r| of {self.threshold:g} or more:\n{pairs}\n\n"
            f"Variance inflation factors:\n{self.vif.to_string(float_format='{:.2f}'.format)}"
        )

    def plot(self) -> Figure:
        """Draw the correlations, with the pairs that reach the threshold outlined, beside the VIFs."""
        from matplotlib.patches import Rectangle

        from salmonformula.plots.style import new_figure, plain

        labels, r = list(map(plain, self.correlations.columns)), self.correlations.to_numpy()
        size = len(labels)
        side = max(3.0, 0.42 * size)
        margin = 0.075 * max(len(name) for name in labels)
        figure = new_figure(side + margin + 2.6, side + 0.7 * margin + 0.8)
        matrix, bars = figure.subplots(1, 2, sharey=True, width_ratios=[side, 1.8])
        lower = np.where(np.tri(size, k=-1, dtype=bool), r, np.nan)
        image = matrix.imshow(lower, cmap="RdBu_r", vmin=-1, vmax=1, aspect="auto")
        for row, column in zip(*np.tril_indices(size, -1), strict=True):
            value = r[row, column]
            colour = "white" if abs(value) > 0.6 else "black"
            matrix.text(column, row, f"{value:z.2f}", ha="center", va="center", fontsize=7.5, color=colour)
            if _reaches(value, self.threshold):
                matrix.add_patch(Rectangle((column - 0.5, row - 0.5), 1, 1, fill=False, linewidth=2, clip_on=False))
        matrix.set_xticks(range(size - 1), labels[:-1], rotation=45, ha="right", rotation_mode="anchor")
        matrix.set_yticks(range(size), labels)
        matrix.set_title(f"Correlations (outlined: |r| ≥ {self.threshold:g})")
        matrix.spines[:].set_visible(False)
        figure.colorbar(
            image, cax=matrix.inset_axes((0.6, 0.95, 0.35, 0.025)), orientation="horizontal", ticks=[-1, 0, 1]
        )

        vif = self.vif[self.correlations.columns].to_numpy()
        longest = max(5.0, 1.1 * vif[np.isfinite(vif)].max(initial=1))
        drawn = bars.barh(range(size), np.minimum(vif, longest), color="0.6")
        bars.bar_label(drawn, [f"{value:.1f}" if np.isfinite(value) else "∞" for value in vif], padding=2, fontsize=8)
        bars.set(xlim=(0, 1.2 * longest), ylim=(size - 0.5, -0.5), title="VIF")
        bars.tick_params(left=False)
        bars.spines[["top", "right"]].set_visible(False)
        return figure


def collinearity(
    table: Table, columns: Names = None, *, threshold: float = 0.7, method: str = "pearson"
) -> Collinearity:
    """Find strongly correlated pairs of covariates, and each one's variance inflation factor.

    Parameters
    ----------
    table : DataFrame or path
        Such as the result of `yearly`. Rows with a missing value are left out, with a warning.
    columns : list of str, optional
        The covariates. By default every column of numbers but `year`, so name them if the table holds a response or
        numbered sites.
    threshold : float
        Pairs with this |r| or more are listed.
    method : {"pearson", "spearman"}
        The kind of correlation. VIFs always come from the values themselves.

    Returns
    -------
    Collinearity
        With `pairs`, `vif`, `correlations` and `plot()`.

    Examples
    --------
    >>> import pandas as pd
    >>> from salmonformula import covariates as cv
    >>> table = pd.DataFrame({"temp": [1, 2, 3, 4, 5], "hot_days": [0, 2, 1, 3, 4], "flow": [3, 1, 2, 1, 3]})
    >>> cv.collinearity(table).pairs
      first    second    r
    0  temp  hot_days  0.9
    """
    check_number("threshold=", threshold, 0, 1)
    check_choice("method=", method, ["pearson", "spearman"])
    frame = read(table, "covariates")
    numeric = [name for name in frame.columns if frame[name].dtype.kind in "iuf" and name != "year"]
    given = pd.DataFrame({name: numbers(frame, name) for name in (numeric if columns is None else names(columns))})
    values = given.dropna()
    if len(values) < len(given):
        warn(
            f"Left out {len(given) - len(values):,} of {counted(len(given), 'row')} for missing values in "
            f"{listing(given.columns[given.isna().any()])}. Fill them, or leave those out of columns=."
        )
    constant = values.columns[values.nunique() == 1]
    if len(constant) and len(values) >= 3:
        warn(f"Left out {listing(constant)}: a covariate that never varies explains nothing. Drop it from the model.")
        values = values.drop(columns=constant)
    if values.shape[1] < 2 or len(values) < 3:
        raise SalmonFormulaError(
            f"A collinearity screen needs at least 2 columns of numbers that vary and 3 complete rows, but has "
            f"{values.shape[1]} and {len(values)}. Check columns=, and the missing values."
        )
    if len(values) <= values.shape[1]:
        warn(
            f"With {len(values)} rows, {values.shape[1]} covariates are bound to be collinear. Screen fewer at a time."
        )
    correlations = values.corr(method)
    first, second = np.triu_indices(values.shape[1], 1)
    r = correlations.to_numpy()[first, second]
    pairs = pd.DataFrame({"first": values.columns[first], "second": values.columns[second], "r": r})
    pairs = pairs[_reaches(r, threshold)].sort_values("r", key=abs, ascending=False, kind="stable", ignore_index=True)
    return Collinearity(pairs, _vif(values), correlations, threshold, len(values))


def _reaches(r: np.ndarray, threshold: float) -> np.ndarray:
    return np.abs(r) >= threshold - 1e-12


def _vif(values: pd.DataFrame) -> pd.Series:
    """By a regression per column: inverting the correlations would fail for all when any two are the same."""
    scores = ((values - values.mean()) / values.std(ddof=0)).to_numpy()
    factors = []
    for index, column in enumerate(scores.T):
        others = np.delete(scores, index, axis=1)
        unexplained = np.mean((column - others @ np.linalg.lstsq(others, column)[0]) ** 2)
        factors.append(1 / unexplained if unexplained > 1e-12 else np.inf)
    return pd.Series(factors, values.columns, name="vif").sort_values(ascending=False, kind="stable")
