"""Stock-recruit curves over the data that they were fitted to."""

from __future__ import annotations

from collections.abc import Sequence

from matplotlib.figure import Figure

from salmonformula.plots.facets import label_axes, set_title
from salmonformula.plots.style import GREY, band, panels
from salmonformula.results.intervals import percent
from salmonformula.results.stock_recruit import FittedCurve


def plot_stock_recruit(curves: Sequence[FittedCurve], stock: str, recruits: str, prob: float) -> Figure:
    figure, grid = panels(len(curves))
    for axes, own in zip(grid, curves, strict=True):
        x, y = own.stock, own.recruits
        if "lower" in y:
            axes.vlines(x["mean"], y["lower"], y["upper"], color=GREY, alpha=0.3, linewidth=0.7)
            axes.hlines(y["mean"], x["lower"], x["upper"], color=GREY, alpha=0.3, linewidth=0.7)
        axes.plot(x["mean"], y["mean"], "o", color=GREY, markersize=3.5, markeredgewidth=0)
        band(axes, own.curve["stock"].to_numpy(), own.curve)
        if own.peak < own.curve["stock"].max():
            axes.axvline(own.peak, color=GREY, linestyle="--", linewidth=0.9)
        axes.set(xlim=(0, None), ylim=(0, None))
        axes.locator_params(axis="x", nbins=4 if own.labels else 6)
        set_title(axes, own.labels)
    label_axes(figure, stock, f"{recruits} (mean, {percent(prob)} interval)")
    return figure
