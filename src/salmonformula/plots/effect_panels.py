"""One panel of an effect plot: curves with bands and a rug, points with intervals, or a surface."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import MaxNLocator
from scipy.spatial import KDTree

from salmonformula.design import level_label
from salmonformula.plots.labels import folded
from salmonformula.plots.reference_grid import QUANTILES
from salmonformula.plots.style import COLOURS, GREY, band, colour, points
from salmonformula.plots.views import View
from salmonformula.predictors.draws import Draws
from salmonformula.predictors.predictor import rows_of_stage
from salmonformula.results.intervals import summarise

_STEPS, _SURFACE_STEPS = 80, 40
_MOST_MARKS, _MOST_TICKS = 1000, 24
_TOO_FAR = 0.1  # from any observation, as a share of the ranges: a surface is left blank there, as in mgcv
_COMPACT: dict[str, Any] = {
    "frameon": False, "fontsize": 7.5, "title_fontsize": 8,
    "labelspacing": 0.25, "handlelength": 1.2, "columnspacing": 0.8, "borderaxespad": 0,
}  # fmt: skip


@dataclass
class _Series:
    """One line of a panel, and the rows whose range it covers."""

    label: str | None
    number: int  # of its colour
    rows: pd.DataFrame
    stage: str | None
    held: dict[str, Any] = field(default_factory=dict)
    category: str | None = None


def _label_bottom(axes: Axes, view: View) -> None:
    axes.set_xlabel(folded(view.x, 30), fontsize=9.5)
    if view.reference.values(view.x).dtype.kind == "M" and not view.reference.is_discrete(view.x):
        locator = AutoDateLocator(minticks=2, maxticks=5)
        axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
    else:
        axes.locator_params(axis="x", nbins=4, steps=[1, 2, 5, 10], min_n_ticks=3)


def draw_view(axes: Axes, view: View, draws: Draws, prob: float) -> None:
    _label_bottom(axes, view)
    if view.by and view.stages[0]:
        axes.set_title(folded(view.stages[0]), fontsize=9.5)
    series, draws = _series(view), _with_own_groups(view, draws)
    (_levels if view.reference.is_discrete(view.x) else _curves)(axes, view, series, draws, prob)
    axes.locator_params(axis="y", nbins=5, steps=[1, 2, 5, 10], min_n_ticks=3)
    axes.ticklabel_format(axis="y", useOffset=False)
    if len(series) > len(COLOURS):
        axes.set_title(folded(f"{len(series)} levels of {view.by or view.reference.name}"), fontsize=9.5)
    elif series[0].label is not None:
        _legend(axes, [folded(item.label, 20, 1) for item in series], view.by and folded(view.by, 20, 1))


def _legend(axes: Axes, labels: list[str], title: str | None) -> None:
    """In room of its own above the bands."""
    columns = max(1, min(len(labels), 36 // (5 + max(map(len, labels)))))
    rows, (low, high) = -(-len(labels) // columns) + bool(title), axes.get_ylim()
    axes.set_ylim(low, high + 0.1 * rows * (high - low))
    # Named outright, since Matplotlib would skip a label that starts with an underscore.
    handles = [line for line in axes.lines if line.get_gid() != "rug"]
    axes.legend(handles, labels, title=title, loc="upper center", ncols=columns, **_COMPACT)


def _rows(view: View, stage: str | None) -> pd.DataFrame:
    frame = view.reference.frame
    return frame[rows_of_stage(frame, stage)].dropna(subset=[view.x, view.by or view.x])


def _series(view: View) -> list[_Series]:
    reference, by, stage = view.reference, view.by, view.stages[0]
    if reference.categories:
        rows = _rows(view, stage)
        return [_Series(label, j, rows, stage, category=label) for j, label in enumerate(reference.categories)]
    if by is None:
        stages = reference.kind.builder.program.stages
        order = stages.names if stages else ()
        return [_Series(s, order.index(s) if s else 0, _rows(view, s), s) for s in view.stages]
    rows = _rows(view, stage)
    if reference.is_discrete(by):
        levels = [(level, rows[rows[by] == level]) for level in reference.levels(by, stage)]
        return [_Series(level_label(v), j, own, stage, {by: v}) for j, (v, own) in enumerate(levels) if len(own)]
    held = reference.allowed(by, rows[by].quantile(QUANTILES)).drop_duplicates()
    return [_Series(_short(value, held), j, rows, stage, {by: value}) for j, value in enumerate(held)]


def _short(value: Any, among: pd.Series) -> str:
    """With just the digits that tell it from the others."""
    if among.dtype.kind not in "iuf":
        return f"{value:%Y-%m-%d}" if isinstance(value, pd.Timestamp) else str(value)
    size = float(among.max() - among.min()) or abs(value) or 1.0
    return f"{value:z.{max(0, 1 - int(np.floor(np.log10(size))))}f}".replace("-", "−")


def _table(view: View, item: _Series, x: Any, draws: Draws, prob: float) -> pd.DataFrame:
    varied = {view.x: x} | {column: [value] * len(x) for column, value in item.held.items()}
    reference = view.reference if item.category is None else view.reference.categories[item.category]
    return summarise(reference.expected(varied, item.stage, draws), prob)


def _curves(axes: Axes, view: View, series: list[_Series], draws: Draws, prob: float) -> None:
    for item in series:
        seen = item.rows[view.x]
        x = view.reference.span(view.x, seen, _STEPS)
        table = _table(view, item, x, draws, prob)
        if len(series) > len(COLOURS):  # so many bands would hide each other
            axes.plot(_drawn(x), table["mean"], color=colormaps["viridis"](item.number / len(series)), linewidth=1)
        else:
            (band if len(x) > 1 else points)(axes, _drawn(x), table, item.number)
    for item in series[:1] if series[0].rows is series[-1].rows else series:
        marks = _drawn(_thinned(item.rows[view.x].drop_duplicates().sort_values()))
        shade = colour(item.number) if series[0].rows is not series[-1].rows and len(series) <= len(COLOURS) else GREY
        axes.plot(marks, np.zeros(len(marks)), ls="", transform=axes.get_xaxis_transform(), marker=2, color=shade,
                  markersize=5, markeredgewidth=0.5 if len(marks) > 100 else 0.9, alpha=0.7, gid="rug")  # fmt: skip
    axes.margins(x=0.02, y=0.08)


def _levels(axes: Axes, view: View, series: list[_Series], draws: Draws, prob: float) -> None:
    levels = view.reference.levels(view.x, view.stages[0] if len(view.stages) == 1 else None)
    for number, item in enumerate(series):
        seen = set(item.rows[view.x])
        places = np.flatnonzero([level in seen for level in levels])
        table = _table(view, item, [levels[place] for place in places], draws, prob)
        points(axes, places + 0.6 * ((number + 0.5) / len(series) - 0.5), table, item.number)
    ticks = range(0, len(levels), -(-len(levels) // _MOST_TICKS))
    labels = [folded(level_label(levels[tick]), 18, 1) for tick in ticks]
    crowding = len(labels) * (max(map(len, labels)) + 1)
    slant: dict[str, Any] = {"rotation": 90} if len(labels) > 10 else {"rotation": 40, "ha": "right"}
    axes.set_xticks(ticks, labels, fontsize=7 if len(labels) > 10 else 9, **(slant if crowding > 30 else {}))
    axes.set_xlim(-0.6, len(levels) - 0.4)


def draw_surfaces(slices: list[tuple[Axes, View]], draws: Draws) -> None:
    """The slices of one surface, on one scale of colours."""
    surfaces = [_surface(view, draws) for _, view in slices]
    heights = np.concatenate([height.compressed() for *_, height in surfaces])
    levels = MaxNLocator(13).tick_values(heights.min(), heights.max()) if heights.size else 12
    for (axes, view), (rows, x, y, height) in zip(slices, surfaces, strict=True):
        _label_bottom(axes, view)
        filled = axes.contourf(_drawn(x), _drawn(y), height, levels=levels, cmap="viridis")
        marks = _thinned(rows.drop_duplicates())
        axes.plot(*(_drawn(marks[column]) for column in rows), ".", color="black", markersize=1.2, alpha=0.5)
        axes.set_ylabel(folded(view.by, 26), fontsize=9.5)
        bar = axes.figure.colorbar(filled, cax=axes.inset_axes((1.03, 0, 0.05, 1)))
        bar.ax.tick_params(labelsize=8)
        at = ", ".join(f"{column} = {_slice_label(view, column, value)}" for column, value in view.held)
        title = ": ".join(filter(None, [view.stages[0], view.reference.label])) + f" at {at}" * bool(at)
        axes.set_title(folded(title, 34), fontsize=9.5)


def _slice_label(view: View, column: str, value: Any) -> str:
    if view.reference.is_discrete(column):
        return level_label(value)
    return _short(value, pd.Series(view.reference.slices(column, view.stages[0])))


def _surface(view: View, draws: Draws) -> tuple[pd.DataFrame, pd.Series, pd.Series, np.ma.MaskedArray]:
    """The observed points, the two axes, and the heights. The slice for a level has only that level's points."""
    reference, columns, rows = view.reference, [view.x, str(view.by)], _rows(view, view.stages[0])
    x, y = (reference.span(column, rows[column], _SURFACE_STEPS) for column in columns)
    grid = pd.MultiIndex.from_product([x, y], names=columns).to_frame(index=False)
    varied = {column: grid[column] for column in columns} | {column: [v] * len(grid) for column, v in view.held}
    mean = reference.expected(varied, view.stages[0], _with_own_groups(view, draws)).mean(axis=0)
    low, size = rows[columns].min(), rows[columns].max() - rows[columns].min()
    for column, value in view.held:
        rows = rows[rows[column] == value] if reference.is_discrete(column) else rows
    seen, asked = (
        np.column_stack([((table[c] - low[c]) / size[c]).to_numpy(float) for c in columns]) for table in (rows, grid)
    )
    height = np.ma.masked_where(KDTree(seen).query(asked)[0] > _TOO_FAR, mean)
    return rows[columns], x, y, height.reshape(len(x), len(y)).T


def _with_own_groups(view: View, draws: Draws) -> Draws:
    return draws if view.grouping is None else replace(draws, groups=frozenset([view.grouping]))


def _thinned(table: Any) -> Any:
    return table.iloc[np.linspace(0, len(table) - 1, min(len(table), _MOST_MARKS)).astype(int)]


def _drawn(values: pd.Series) -> np.ndarray:
    """Dates as they are, durations in days, and the rest as floats."""
    if values.dtype.kind == "m":
        values = values / pd.Timedelta(days=1)
    return values.to_numpy() if values.dtype.kind == "M" else values.to_numpy(float)
