"""The distribution of each response beside those of data replicated from the fit."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.ndimage import gaussian_filter1d

from salmonformula.plots.labels import folded
from salmonformula.plots.style import band, panels, points
from salmonformula.results.fitted import FittedModel
from salmonformula.results.intervals import percent, summarise

_MOST_BARS = 16
_LADDERS = ((1, 1.5, 2, 3, 4, 5, 7), (1, 2, 3, 5), (1, 2, 5), (1, 3), (1,))
_DENSITY_CELLS = 400


def plot_check(fit: FittedModel, prob: float = 0.95, seed: int | None = None) -> Figure:
    """Bars for categories, bars on a square-root scale for counts, and densities for anything else."""
    kind = fit.model.kind
    observed, replicated = kind.observed(), kind.replicate(fit.draws(fit.affordable_draws(400), seed))
    figure, grid = panels(len(observed), 2, size=(4.0, 3.1 if len(observed) > 1 else 2.5))
    for number, (axes, (name, seen)) in enumerate(zip(grid, observed.items(), strict=True)):
        seen, copies = np.ravel(seen), replicated[name].reshape(len(replicated[name]), -1)
        is_count = all((values == np.round(values)).all() for values in (seen, copies))
        if categories := list(kind.categories(name)):
            shares = np.column_stack([share(np.vstack([seen, copies])) for share in kind.statistics(name).values()])
            _shares(axes, categories, shares, prob)
        else:
            (_bars if is_count else _densities)(axes, seen, copies, prob)
        axes.set_xlabel(folded(kind.observed_label(name), 50))
        if number == 0 or axes.get_legend_handles_labels()[1] != grid[0].get_legend_handles_labels()[1]:
            axes.legend(frameon=False, fontsize=8, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    return figure


def _shares(axes: Axes, categories: list[str], shares: np.ndarray, prob: float) -> None:
    """The first row of `shares` is the data's."""
    places, labels = np.arange(len(categories)), [folded(label, 18, 1) for label in categories]
    axes.bar(places, shares[0], color="#CCCCCC", width=0.85, label="Observed")
    points(axes, places, summarise(shares[1:], prob), label=f"Replicated, with {percent(prob)} interval")
    slanted = len(labels) * max(map(len, labels)) > 40
    axes.set_xticks(places, labels, fontsize=8, rotation=45 * slanted, ha="right" if slanted else "center")
    axes.set_ylabel("Share of the rows")


def count_classes(seen: np.ndarray, copies: np.ndarray) -> np.ndarray:
    """The lowest count of each class. Zero has a class of its own, and the two end classes are open."""
    low = int(min(seen.min(), np.quantile(copies, 0.001)))
    high = int(max(seen.max(), np.quantile(copies, 0.99), low + 1))
    if high - low <= _MOST_BARS:
        return np.arange(low, high + 1)
    if high > 8 * max(low, 1) and high > 4 * np.median(seen):  # a long tail gets ever wider classes
        ladders = [np.outer(10 ** np.arange(18), rungs).ravel() for rungs in _LADDERS]
        choices = [np.unique([low, *ladder[(ladder > low) & (ladder <= high)] // 1]).astype(int) for ladder in ladders]
        return next((starts for starts in choices if len(starts) <= _MOST_BARS + 1), choices[-1])
    even = np.array(MaxNLocator(_MOST_BARS, integer=True, steps=[1, 2, 5, 10]).tick_values(low, high), int)
    return np.unique([*even[even <= high], *([1] if even[0] == 0 else [])])


def _bars(axes: Axes, seen: np.ndarray, copies: np.ndarray, prob: float) -> None:
    starts = count_classes(seen, copies)
    classes = np.searchsorted(starts[1:], np.vstack([seen, copies]), side="right")
    counts = np.array([np.bincount(row, minlength=len(starts)) for row in classes])
    places, table = np.arange(len(starts)), summarise(counts[1:], prob)
    axes.bar(places, counts[0], color="#CCCCCC", width=0.85, label="Observed")
    points(axes, places, table, label=f"Replicated, with {percent(prob)} interval")
    labels = [f"{first}" if after == first + 1 else f"{first}–{after - 1}" for first, after in pairwise(starts)]
    labels.append(f"{starts[-1]}" + "+" * bool(max(seen.max(), copies.max()) > starts[-1]))
    if copies.min() < starts[0]:
        labels[0] = f"≤{starts[1] - 1}"
    slanted = len(labels) * max(map(len, labels)) > 40
    axes.set_xticks(places, labels, fontsize=8, rotation=45 * slanted, ha="right" if slanted else "center")
    axes.set_yscale("function", functions=(lambda y: np.sqrt(np.maximum(y, 0)), np.square))
    top = 1.08 * max(counts[0].max(), table["upper"].max())
    ticks = np.array(MaxNLocator(5, integer=True).tick_values(0, top))
    ticks = ticks[ticks <= top]
    axes.set_yticks([0, *([ticks[1] // 5] if ticks[1] >= 5 else []), *ticks[1:]])
    axes.set(ylim=(0, top), ylabel="Frequency (square-root scale)")


def _densities(axes: Axes, seen: np.ndarray, copies: np.ndarray, prob: float) -> None:
    both = np.vstack([seen, copies])
    on_logs = bool(both.min() > 0 and seen.max() > 10 * np.median(seen))
    if on_logs:
        both = np.log10(both)
        axes.set_xscale("log")
    low, high = np.quantile(both[1:], [0.001, 0.999])
    edges = np.linspace(min(low, both[0].min()), max(high, both[0].max()), _DENSITY_CELLS + 1)
    cell = edges[1] - edges[0]
    shares = np.array([np.histogram(row, _DENSITY_CELLS, (edges[0], edges[-1]))[0] for row in both]) / both.shape[1]
    # Silverman's bandwidth, the same for data and replicates. Reflection keeps the mass inside a bounded range.
    spread = min(both[0].std(), np.ptp(np.quantile(both[0], [0.25, 0.75])) / 1.34 or np.inf)
    density = gaussian_filter1d(shares / cell, max(0.9 * spread * both.shape[1] ** -0.2 / cell, 1.0), axis=1)
    x = edges[:-1] + cell / 2
    x = 10**x if on_logs else x
    table = summarise(density[1:], prob)
    band(axes, x, table, label=f"Replicated, with {percent(prob)} band")
    axes.plot(x, density[0], color="black", linewidth=1.4, label="Observed")
    axes.set(ylim=(0, 1.05 * max(density[0].max(), table["upper"].max())), ylabel="Density" + " of log10" * on_logs)
