"""The figure of a simulation study."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.stats import binom

from salmonformula.plots.style import GREY, colour, new_figure, plain, tidy
from salmonformula.results.intervals import percent


def plot_recovery(estimates: pd.DataFrame, table: pd.DataFrame, prob: float) -> Figure:
    figure = new_figure(10, 1.3 + 0.32 * len(table))
    errors, coverage, power = map(tidy, figure.subplots(1, 3, sharey=True, width_ratios=[1.5, 1, 1]))
    heights, rng = np.arange(len(table)), np.random.default_rng(0)
    by_name = estimates.groupby(["part", "term"])
    for height, name in enumerate(table.index):
        own = by_name.get_group(name)
        scores = (own["mean"] - own["truth"]) / own["sd"].where(own["sd"] > 0)
        errors.plot(scores, height + rng.uniform(-0.25, 0.25, len(own)), ".", color=colour(0), alpha=0.3, markersize=3)
        errors.plot(scores.mean(), height, "|", color="black", markersize=13, markeredgewidth=1.6)
    errors.axvline(0, color=GREY, linewidth=0.8)
    errors.set_yticks(heights, [plain(f"{part}: {term}") for part, term in table.index])
    errors.set(xlabel="Estimate minus truth, in posterior sds", ylim=(len(table) - 0.4, -0.6))

    count = int(table["n"].max())
    coverage.axvspan(*np.array(binom.interval(0.95, count, prob)) / count, color=GREY, alpha=0.15, linewidth=0)
    coverage.axvline(prob, color=GREY, linewidth=0.8)
    coverage.plot(table["coverage"], heights, "o", color=colour(0), markersize=5)
    coverage.set_xlabel(f"Coverage of {percent(prob)} intervals\n(grey: the range of chance)")
    power.errorbar(table["power"], heights, xerr=2 * table["power_mcse"], fmt="o", color=colour(0), markersize=5)
    power.set(xlabel="Intervals that exclude zero", xlim=(-0.05, 1.05))
    for axes in (coverage, power):
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    return figure
