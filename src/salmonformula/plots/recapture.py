"""Plots of survival, capture probability and recaptures, each drawn from the table of the same name."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from pandas.api.types import is_datetime64_any_dtype, is_numeric_dtype

from salmonformula.kinds.recapture.declaration import Declared
from salmonformula.kinds.recapture.keys import shown
from salmonformula.plots.facets import label_axes, set_title
from salmonformula.plots.style import COLOURS, band, panels, plain, points
from salmonformula.results.intervals import percent
from salmonformula.tables.grouping import split

_MOST_PANELS = 24
_WIDE = (7.5, 2.3)
_LABELS = {"day": "Daily survival", "interval": "Survival over the interval"}


def _text(name: str, value: Any) -> str:
    if isinstance(value, str):
        return value
    return f"{name} {value:.3g}" if isinstance(value, float) and value % 1 else f"{name} {shown(value)}"


def _pieces(table: pd.DataFrame, keys: Sequence[str]) -> Iterator[tuple[str, pd.DataFrame]]:
    for labels, rows in split(table, keys, sort=False):
        yield ", ".join(_text(name, value) for name, value in labels.items() if not pd.isna(value)), rows


def _stack(count: int, sharey: bool = True) -> tuple[Figure, list[Axes]]:
    if count == 1:
        return panels(1, 1, (5.0, 2.3))
    return panels(count, 1 if count <= 4 else 2, _WIDE if count <= 4 else (4.5, 2.1), sharex=True, sharey=sharey)


def _time_axis(axes: Axes, column: pd.Series) -> None:
    if is_datetime64_any_dtype(column):
        locator = AutoDateLocator(minticks=3, maxticks=9)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    else:
        axes.xaxis.set_major_locator(MaxNLocator(10 if is_numeric_dtype(column) else 6, integer=True))


def plot_survival(result: pd.DataFrame, by: str, declared: Declared) -> Figure:
    """A panel for each stratum, and a colour for each kind of fish in it."""
    table, levels = result.reset_index(), list(result.index.names)
    time = "date" if by == "day" else "start" if "start" in levels else declared.occasion
    fish = [name for name in levels if name not in (*declared.by, declared.occasion, "date", "start", "end")]
    # A number that was held at each group's mean names no group of its own.
    factors = [name for name in fish if not is_numeric_dtype(table[name])]
    groups = table.groupby([*declared.by, *factors] or np.zeros(len(table)), observed=True)
    fish = [name for name in fish if name in factors or groups[name].nunique().max() > 1]
    strata = list(_pieces(table, declared.by))[:_MOST_PANELS]
    colours = {label: number for number, (label, _) in enumerate(_pieces(table, fish))}
    figure, grid = _stack(len(strata), sharey=by != "day")  # one bad day would flatten the other panels
    for axes, (title, own) in zip(grid, strata, strict=True):
        for label, rows in _pieces(own, fish):
            x, times = rows[time], table[time].drop_duplicates().sort_values()
            if by != "day" and len(times) > 1 and (is_numeric_dtype(x) or is_datetime64_any_dtype(x)):
                step = (
                    own[time].drop_duplicates().sort_values().diff().median() if len(rows) > 1 else times.diff().max()
                )
                x = x + step * (0.4 * (colours[label] - (len(colours) - 1) / 2) / len(colours))
            (band if by == "day" else points)(axes, x.to_numpy(), rows, colours[label], label or None)
        set_title(axes, title, loc="left")
        axes.ticklabel_format(axis="y", useOffset=False)
        _time_axis(axes, table[time])
        if by == "day":
            for line in axes.lines:
                line.set_linewidth(0.8)
    what = "interval" if by == "interval" else "window"
    when = "Date" if by == "day" else f"Start of the {what}" + (time != "start") * f" ({time})"
    label_axes(figure, when, _LABELS.get(by, "Survival over the window"))
    if fish and len(colours) <= len(COLOURS):
        named = {
            label: handle for axes in grid for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
        }
        figure.legend(named.values(), named, loc="outside upper center", ncols=4, frameon=False, fontsize=9)
    return figure


def plot_surface(result: pd.DataFrame) -> Figure:
    table, (*fish, x, y) = result.reset_index(), map(str, result.index.names)
    pieces = list(_pieces(table, fish))[:_MOST_PANELS]
    figure, grid = panels(len(pieces), 2 if len(pieces) <= 8 else 3, (4.0, 2.9))
    for axes, (title, rows) in zip(grid, pieces, strict=True):
        heights = rows.pivot(index=y, columns=x, values="mean")
        # Rare extremes would otherwise take up the whole scale.
        low, high = rows["mean"].quantile(0.03), rows["mean"].max()
        levels = MaxNLocator(9, steps=[1, 2, 2.5, 5, 10]).tick_values(low - 1e-9, high)
        below = "min" if rows["mean"].min() < levels[0] else "neither"
        filled = axes.contourf(heights.columns, heights.index, heights, levels, cmap="viridis", extend=below)
        axes.contour(filled, colors="white", linewidths=0.4)
        bar = figure.colorbar(filled, ax=axes, label="Daily survival", format="%.6g")
        bar.ax.tick_params(labelsize=8)
        axes.set(xlabel=plain(x), ylabel=plain(y))
        axes.set_title(plain(title), fontsize=9, loc="left")
    return figure


def plot_capture_probability(result: pd.DataFrame, declared: Declared) -> Figure:
    table = result.reset_index()
    strata = list(_pieces(table, declared.by))[:_MOST_PANELS]
    figure, grid = _stack(len(strata))
    for axes, (title, rows) in zip(grid, strata, strict=True):
        points(axes, rows[declared.occasion].to_numpy(), rows)
        axes.set_ylim(0, 1)
        set_title(axes, title, loc="left")
        _time_axis(axes, table[declared.occasion])
    label_axes(figure, declared.occasion, "Capture probability")
    return figure


def plot_recaptures(result: pd.DataFrame, prob: float) -> Figure:
    figure, (axes,) = _stack(1)
    x = result.index.to_numpy()
    points(axes, x, result, 0, f"Simulated, with {percent(prob)} interval")
    axes.plot(x, result["observed"], "x", color="black", markersize=5, label="Observed")
    axes.set(xlabel=plain(result.index.name), ylabel="Recaptures", ylim=(0, None))
    _time_axis(axes, result.index.to_series())
    figure.legend(loc="outside upper center", ncols=2, frameon=False, fontsize=9)
    return figure
