"""The panels of an effect plot that have a column on each axis."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from scipy.spatial import KDTree

from salmonformula.design import level_label
from salmonformula.plots.effect_panels import drawn, label_bottom, rows_of, short, thinned, with_own_groups
from salmonformula.plots.labels import folded
from salmonformula.plots.views import View
from salmonformula.predictors.draws import Draws

_STEPS = 40
_TOO_FAR = 0.1  # from any observation, as a share of the ranges: a surface is left blank there, as in mgcv


def draw_surfaces(slices: list[tuple[Axes, View]], draws: Draws) -> None:
    """The slices of one surface, on one scale of colours."""
    surfaces = [_surface(view, draws) for _, view in slices]
    heights = np.concatenate([height.compressed() for *_, height in surfaces])
    levels = MaxNLocator(13).tick_values(heights.min(), heights.max()) if heights.size else 12
    for (axes, view), (rows, x, y, height) in zip(slices, surfaces, strict=True):
        label_bottom(axes, view)
        filled = axes.contourf(drawn(x), drawn(y), height, levels=levels, cmap="viridis")
        marks = thinned(rows.drop_duplicates())
        axes.plot(*(drawn(marks[column]) for column in rows), ".", color="black", markersize=1.2, alpha=0.5)
        axes.set_ylabel(folded(view.by, 26), fontsize=9.5)
        bar = axes.figure.colorbar(filled, cax=axes.inset_axes((1.03, 0, 0.05, 1)))
        bar.ax.tick_params(labelsize=8)
        at = ", ".join(f"{column} = {_slice_label(view, column, value)}" for column, value in view.held)
        title = ": ".join(filter(None, [view.stages[0], view.reference.label])) + f" at {at}" * bool(at)
        axes.set_title(folded(title, 34), fontsize=9.5)


def _slice_label(view: View, column: str, value: Any) -> str:
    if view.reference.is_discrete(column):
        return level_label(value)
    return short(value, pd.Series(view.reference.slices(column, view.stages[0])))


def _surface(view: View, draws: Draws) -> tuple[pd.DataFrame, pd.Series, pd.Series, np.ma.MaskedArray]:
    """The observed points, the two axes, and the heights. The slice for a level has only that level's points."""
    reference, columns, rows = view.reference, [view.x, str(view.by)], rows_of(view, view.stages[0])
    x, y = (reference.span(column, rows[column], _STEPS) for column in columns)
    grid = pd.MultiIndex.from_product([x, y], names=columns).to_frame(index=False)
    varied = {column: grid[column] for column in columns} | {column: [v] * len(grid) for column, v in view.held}
    mean = reference.expected(varied, view.stages[0], with_own_groups(view, draws)).mean(axis=0)
    low, size = rows[columns].min(), rows[columns].max() - rows[columns].min()
    for column, value in view.held:
        rows = rows[rows[column] == value] if reference.is_discrete(column) else rows
    seen, asked = (
        np.column_stack([((table[c] - low[c]) / size[c]).to_numpy(float) for c in columns]) for table in (rows, grid)
    )
    height = np.ma.masked_where(KDTree(seen).query(asked)[0] > _TOO_FAR, mean)
    return rows[columns], x, y, height.reshape(len(x), len(y)).T
