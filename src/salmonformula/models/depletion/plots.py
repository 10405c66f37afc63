"""The plots of a depletion model."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from salmonformula.errors import SalmonFormulaError
from salmonformula.models.depletion.abundance import as_columns
from salmonformula.models.depletion.capture import draw_catches
from salmonformula.models.depletion.kind import Depletion
from salmonformula.plots.style import GREY, panels, plain, points
from salmonformula.results.intervals import percent, summarise

if TYPE_CHECKING:
    from salmonformula.api.fit import Fit

_MOST_PANELS = 36


def plot_abundance(table: pd.DataFrame, kind: Depletion, by: str | Sequence[str] | None, prob: float) -> Figure:
    name = plain(kind.catches.name)
    if by is not None:
        return _sums(table, as_columns(by), name, prob)
    figure, (axes,) = panels(1)
    passes = kind.catches.passes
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
    axes.set(xlabel="Total catch", ylabel=f"{name}, with {percent(prob)} interval")
    axes.legend(frameon=False, fontsize=9)
    return figure


def _sums(table: pd.DataFrame, by: list[str], name: str, prob: float) -> Figure:
    """The last column runs along the axis, and the others make panels. Density is shown where there is an area."""
    if "density" in table:
        table, name = (
            table.assign(mean=table["density"], lower=table["density_lower"], upper=table["density_upper"]),
            f"{name} per unit area",
        )
    pieces = list(table.groupby(by[:-1], observed=True, dropna=False)) if len(by) > 1 else [((), table)]
    if len(pieces) > _MOST_PANELS:
        raise SalmonFormulaError(f"This needs {len(pieces):,} panels, and {_MOST_PANELS} fit. Give by= fewer columns.")
    figure, grid = panels(len(pieces), columns=3 if len(pieces) < 10 else 4, sharex=True)
    for axes, (key, piece) in zip(grid, pieces, strict=True):
        x = piece.index.get_level_values(-1)
        continuous = pd.api.types.is_numeric_dtype(x) or pd.api.types.is_datetime64_any_dtype(x)
        points(axes, x.to_numpy() if continuous else [plain(value) for value in x], piece)
        if pd.api.types.is_integer_dtype(x):
            axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        elif len(x) > 6:
            axes.tick_params(axis="x", labelrotation=90)
        axes.set_title(
            plain(", ".join(f"{column} {value}" for column, value in zip(by, key, strict=False))), fontsize=10
        )
        axes.set_ylim(bottom=0)
    figure.supxlabel(plain(by[-1]) if by else "", fontsize=10)
    figure.supylabel(f"{name}, with {percent(prob)} interval", fontsize=10)
    return figure


def plot_depletion(fit: Fit, kind: Depletion, prob: float, seed: int | None) -> Figure:
    catches, draws = kind.catches, fit.draws(fit.affordable_draws(), seed)
    sizes = np.unique(catches.passes[catches.passes > 1])
    if not len(sizes):
        raise SalmonFormulaError("Every survey has a single pass, so there is no depletion to plot.")
    replicates = draw_catches(catches, draws.rng, kind.draw_abundance(draws), kind.p.natural(kind.p.frame, draws))
    both = np.vstack([catches.counts[catches.fished], replicates])
    figure, grid = panels(len(sizes), sharey=True)
    for axes, size in zip(grid, sizes, strict=True):
        sums = both[:, catches.passes[catches.pass_survey] == size].reshape(len(both), -1, size).sum(axis=1)
        shares, numbers = sums / np.maximum(sums.sum(axis=1, keepdims=True), 1), np.arange(1, size + 1)
        axes.bar(numbers, shares[0], color="#DDDDDD", label="observed")
        points(axes, numbers, summarise(shares[1:], prob), label=f"model, {percent(prob)} interval")
        axes.set(xticks=numbers, xlabel="Pass")
        axes.set_title(f"{size} passes (n = {np.sum(catches.passes == size):,})", fontsize=10)
    grid[0].set_ylabel("Share of the catch")
    grid[-1].legend(frameon=False, fontsize=9)
    return figure
