"""A life cycle's series over the years."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from salmonformula.errors import SalmonFormulaError, counted
from salmonformula.plots.style import GREY, band, panels, plain, points
from salmonformula.results.intervals import percent

if TYPE_CHECKING:
    from salmonformula.models.lifecycle.kind import LifeCycle

_MOST_PANELS = 36


def plot_totals(
    kind: LifeCycle, table_by: Callable[[list[str], float], pd.DataFrame], by: list[str], label: str, prob: float,
    future: pd.DataFrame | None = None,
) -> Figure:  # fmt: skip
    """Sums over sites. A line breaks where the sites in the sum change, since that is no change in the fish."""
    grid, time = kind.grid, kind.grid.keys.time
    table = table_by([*by, time], prob)
    sites = pd.Series(grid.lattice.site).groupby([grid.frame[key] for key in (*by, time)], observed=True, dropna=False)
    table = table.assign(sites=[frozenset(group) for _, group in sites])
    figure, shown = _panels(table, time, f"{label} (mean, {percent(prob)} interval)")
    ahead = {} if future is None else _split(future, time)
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


def _split(table: pd.DataFrame, time: str) -> dict[str, pd.DataFrame]:
    """The rows of each panel, by its title."""
    by, rows = [str(name) for name in table.index.names if name != time], table.reset_index()
    return {
        ", ".join(
            f"{value}" if key == "stage" else f"{key} {value}" for key, value in zip(by, labels, strict=True)
        ): own
        for labels, own in (rows.groupby(by, observed=True) if by else [((), rows)])
    }


def _panels(table: pd.DataFrame, time: str, label: str) -> tuple[Figure, list[tuple[Axes, str, pd.DataFrame]]]:
    split = _split(table, time)
    if len(split) > _MOST_PANELS:
        raise SalmonFormulaError(f"That makes {len(split)} panels, too many to read. Choose a coarser by=.")
    figure, grid = panels(len(split), sharex=True)
    for axes, title in zip(grid, split, strict=True):
        axes.set_title(plain(title), fontsize=10)
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=np.array([1, 2, 5, 10])))
        axes.ticklabel_format(axis="x", useOffset=False)
    figure.supxlabel(plain(time), fontsize=10)
    figure.supylabel(label, fontsize=10)
    return figure, [(axes, title, rows) for axes, (title, rows) in zip(grid, split.items(), strict=True)]
