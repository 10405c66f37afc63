"""A panel for each series in time."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from salmonformula.plots.facets import MOST_PANELS, facets, set_title, whole_ticks
from salmonformula.plots.style import GREY, band, colour, plain, points
from salmonformula.results.intervals import percent
from salmonformula.results.series import FittedSeries

_MOST_BARS = 60


def plot_series(fitted: Sequence[FittedSeries], prob: float) -> Figure:
    each = [list(item.table.groupby("series", sort=False)) for item in fitted]
    room = max(1, MOST_PANELS // len(fitted))
    figure, grid = facets(sum(min(len(pieces), room) for pieces in each), size=(3.6, 2.3))
    free = iter(grid)
    for number, (item, pieces) in enumerate(zip(fitted, each, strict=True)):
        term, own = item.term.written, []
        for label, table in pieces[:room]:
            own.append(axes := next(free))
            axes.sharey(own[0])
            _draw(axes, table, item.term.timeline.state.get("levels"), number)
            set_title(axes, {term.group_label: label} if term.grouping else term.short)
            axes.set_xlabel(plain(term.time_label), fontsize=9)
            if len(fitted) > 1:
                axes.set_ylabel(plain(item.what), fontsize=9)
        for axes in own:
            axes.set_xlim(min(other.get_xlim()[0] for other in own), max(other.get_xlim()[1] for other in own))
    if len(fitted) == 1:
        figure.supylabel(plain(fitted[0].what), fontsize=10)
    total = sum(map(len, each))
    some = f"; the first {len(grid)} of {total:,} series" * (total > len(grid))
    figure.suptitle(f"Means and {percent(prob)} intervals{some}", fontsize=10)
    return figure


def _draw(axes: Axes, table: pd.DataFrame, levels: list[str] | None, number: int) -> None:
    x = np.array([levels.index(time) for time in table["time"]]) if levels else table["time"].to_numpy()
    axes.axhline(0, color=GREY, linewidth=0.7)
    if len(table) > _MOST_BARS:
        band(axes, x, table, number)
    else:
        axes.plot(x, table["mean"], color=colour(number), linewidth=0.7, alpha=0.5)
        points(axes, x, table, number)
    if levels:
        axes.xaxis.set_major_locator(MaxNLocator(4, integer=True))
        axes.xaxis.set_major_formatter(lambda at, _: plain(levels[int(at)]) if 0 <= at < len(levels) else "")
    elif x.dtype.kind == "M":
        axes.xaxis.set_major_locator(locator := AutoDateLocator(minticks=2, maxticks=5))
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    elif (x == x.round()).all():
        whole_ticks(axes, 5)
