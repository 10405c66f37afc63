"""The plots of a depletion model."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from salmonformula.errors import SalmonFormulaError
from salmonformula.plots.facets import MOST_PANELS, facets, label_axes, set_title
from salmonformula.plots.style import GREY, panels, plain, points
from salmonformula.results.intervals import percent
from salmonformula.tables.grouping import split


def plot_surveys(table: pd.DataFrame, passes: np.ndarray, name: str, prob: float) -> Figure:
    """Each survey's abundance against its catch, with a colour for each number of passes."""
    figure, (axes,) = panels(1)
    for number, count in enumerate(np.unique(passes)):
        points(
            axes,
            table["catch"][passes == count],
            table[passes == count],
            number,
            f"{count} pass{'es' * int(count > 1)}",
        )
    axes.plot(
        *[[table["catch"].min(), table["catch"].max()]] * 2, color=GREY, linewidth=0.8, label="all caught", zorder=0
    )
    if table["catch"].max() > 100:
        axes.set(xscale="symlog", yscale="symlog")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(ScalarFormatter())
    axes.set(xlabel="Total catch", ylabel=f"{plain(name)}, with {percent(prob)} interval")
    axes.legend(loc="upper left", frameon=False, fontsize=9)
    return figure


def plot_sums(table: pd.DataFrame, by: list[str], name: str, prob: float) -> Figure:
    """The last column runs along the axis, and the others make panels. Density is shown where there is an area."""
    if "density" in table:
        table, name = (
            table.assign(mean=table["density"], lower=table["density_lower"], upper=table["density_upper"]),
            f"{name} per unit area",
        )
    pieces = split(table, by[:-1])
    if len(pieces) > MOST_PANELS:
        raise SalmonFormulaError(f"This needs {len(pieces):,} panels, and {MOST_PANELS} fit. Give by= fewer columns.")
    figure, grid = facets(len(pieces), sharex=True)
    for axes, (labels, piece) in zip(grid, pieces, strict=True):
        x = piece.index.get_level_values(-1)
        continuous = pd.api.types.is_numeric_dtype(x) or pd.api.types.is_datetime64_any_dtype(x)
        points(axes, x.to_numpy() if continuous else [plain(value) for value in x], piece)
        if pd.api.types.is_integer_dtype(x):
            axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        elif len(x) > 6:
            axes.tick_params(axis="x", labelrotation=90)
        set_title(axes, labels)
        axes.set_ylim(bottom=0)
    label_axes(figure, by[-1] if by else "", f"{name}, with {percent(prob)} interval")
    return figure


def plot_depletion(shares: pd.DataFrame, prob: float) -> Figure:
    pieces = split(shares, ["passes", "surveys"])
    figure, grid = panels(len(pieces), sharey=True)
    for axes, (labels, own) in zip(grid, pieces, strict=True):
        numbers = own.index.to_numpy()
        axes.bar(numbers, own["observed"], color="#DDDDDD", label="observed")
        points(axes, numbers, own, label=f"model, {percent(prob)} interval")
        axes.set(xticks=numbers, xlabel="Pass")
        set_title(axes, f"{labels['passes']} passes (n = {labels['surveys']:,})")
    grid[0].set_ylabel("Share of the catch")
    grid[-1].legend(frameon=False, fontsize=9)
    return figure
