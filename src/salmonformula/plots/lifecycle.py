"""A life cycle's series over the years."""

from __future__ import annotations

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from salmonformula.errors import SalmonFormulaError, counted
from salmonformula.plots.facets import MOST_PANELS, label_axes, set_title, whole_ticks
from salmonformula.plots.style import GREY, band, panels, points
from salmonformula.results.intervals import percent
from salmonformula.tables.grouping import split


def plot_totals(table: pd.DataFrame, time: str, label: str, prob: float, future: pd.DataFrame | None = None) -> Figure:
    """Sums over `sites`. A line breaks where the sites in the sum change, since that is no change in the fish."""
    figure, shown = _panels(table, time, f"{label} (mean, {percent(prob)} interval)")
    ahead = {} if future is None else _by_title(future, time)
    for axes, title, rows in shown:
        changed = (rows["sites"] != rows["sites"].shift()).cumsum()
        for number, run in rows.groupby(changed):
            (band if len(run) > 1 else points)(axes, run[time].to_numpy(), run, 0, "fitted" if number == 1 else None)
            if changed.max() > 1:
                count = len(run["sites"].iloc[0])
                axes.text(
                    run[time].mean(),
                    1.0,
                    counted(count, "site"),
                    fontsize=7,
                    color=GREY,
                    ha="center",
                    va="top",
                    transform=axes.get_xaxis_transform(),
                )
        if title in ahead:
            points(axes, ahead[title][time].to_numpy(), ahead[title], 1, "projected")
        axes.set_ylim(0, axes.get_ylim()[1] * (1.08 if changed.max() > 1 else 1.0))
    if ahead:
        figure.legend(*shown[0][0].get_legend_handles_labels(), loc="outside upper right", ncols=2, frameon=False)
    return figure


def plot_survival(table: pd.DataFrame, time: str, prob: float) -> Figure:
    figure, shown = _panels(table, time, f"Survival (mean, {percent(prob)} interval)")
    for axes, _, rows in shown:
        points(axes, rows[time].to_numpy(), rows)
        axes.set_ylim(max(table["lower"].min() - 0.05, 0), min(table["upper"].max() + 0.05, 1))
    return figure


def _by_title(table: pd.DataFrame, time: str) -> dict[str, pd.DataFrame]:
    """The rows of each panel, by its title."""
    by = [str(name) for name in table.index.names if name != time]
    return {
        ", ".join(f"{value}" if key == "stage" else f"{key} {value}" for key, value in labels.items()): rows
        for labels, rows in split(table.reset_index(), by, dropna=True)
    }


def _panels(table: pd.DataFrame, time: str, label: str) -> tuple[Figure, list[tuple[Axes, str, pd.DataFrame]]]:
    pieces = _by_title(table, time)
    if len(pieces) > MOST_PANELS:
        raise SalmonFormulaError(f"That makes {len(pieces)} panels, too many to read. Choose a coarser by=.")
    figure, grid = panels(len(pieces), sharex=True)
    for axes, title in zip(grid, pieces, strict=True):
        set_title(axes, title)
        whole_ticks(axes, 5)
        axes.ticklabel_format(axis="x", useOffset=False)
    label_axes(figure, time, label)
    return figure, [(axes, title, rows) for axes, (title, rows) in zip(grid, pieces.items(), strict=True)]
