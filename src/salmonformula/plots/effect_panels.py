"""One panel of an effect plot: curves with bands and a rug, or points with intervals."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from salmonformula.design import level_label
from salmonformula.plots.labels import folded
from salmonformula.plots.reference_grid import QUANTILES
from salmonformula.plots.style import COLOURS, GREY, band, colour, points
from salmonformula.plots.views import View
from salmonformula.predictors.draws import Draws
from salmonformula.predictors.predictor import rows_of_stage
from salmonformula.results.intervals import summarise

_STEPS = 80
_MOST_MARKS, _MOST_TICKS = 1000, 24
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


def label_bottom(axes: Axes, view: View) -> None:
    axes.set_xlabel(folded(view.x, 30), fontsize=9.5)
    if view.reference.values(view.x).dtype.kind == "M" and not view.reference.is_discrete(view.x):
        locator = AutoDateLocator(minticks=2, maxticks=5)
        axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
    else:
        axes.locator_params(axis="x", nbins=4, steps=[1, 2, 5, 10], min_n_ticks=3)


def draw_view(axes: Axes, view: View, draws: Draws, prob: float) -> None:
    label_bottom(axes, view)
    if view.by and view.stages[0]:
        axes.set_title(folded(view.stages[0]), fontsize=9.5)
    series, draws = _series(view), with_own_groups(view, draws)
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


def rows_of(view: View, stage: str | None) -> pd.DataFrame:
    frame = view.reference.frame
    return frame[rows_of_stage(frame, stage)].dropna(subset=[view.x, view.by or view.x])


def _series(view: View) -> list[_Series]:
    reference, by, stage = view.reference, view.by, view.stages[0]
    if reference.categories:
        rows = rows_of(view, stage)
        return [_Series(label, j, rows, stage, category=label) for j, label in enumerate(reference.categories)]
    if by is None:
        stages = reference.kind.builder.program.stages
        order = stages.names if stages else ()
        return [_Series(s, order.index(s) if s else 0, rows_of(view, s), s) for s in view.stages]
    rows = rows_of(view, stage)
    if reference.is_discrete(by):
        levels = [(level, rows[rows[by] == level]) for level in reference.levels(by, stage)]
        return [_Series(level_label(v), j, own, stage, {by: v}) for j, (v, own) in enumerate(levels) if len(own)]
    held = reference.allowed(by, rows[by].quantile(QUANTILES)).drop_duplicates()
    return [_Series(short(value, held), j, rows, stage, {by: value}) for j, value in enumerate(held)]


def short(value: Any, among: pd.Series) -> str:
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
            axes.plot(drawn(x), table["mean"], color=colormaps["viridis"](item.number / len(series)), linewidth=1)
        else:
            (band if len(x) > 1 else points)(axes, drawn(x), table, item.number)
    for item in series[:1] if series[0].rows is series[-1].rows else series:
        marks = drawn(thinned(item.rows[view.x].drop_duplicates().sort_values()))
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


def with_own_groups(view: View, draws: Draws) -> Draws:
    return draws if view.grouping is None else replace(draws, groups=frozenset([view.grouping]))


def thinned(table: Any) -> Any:
    return table.iloc[np.linspace(0, len(table) - 1, min(len(table), _MOST_MARKS)).astype(int)]


def drawn(values: pd.Series) -> np.ndarray:
    """Dates as they are, durations in days, and the rest as floats."""
    if values.dtype.kind == "m":
        values = values / pd.Timedelta(days=1)
    return values.to_numpy() if values.dtype.kind == "M" else values.to_numpy(float)
