"""The figures of a growth fit."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from salmonformula.design import level_label
from salmonformula.errors import SalmonFormulaError
from salmonformula.kinds.growth.derived import ALL_STAGES
from salmonformula.plots.facets import MOST_PANELS, facets, label_axes, set_title, whole_ticks
from salmonformula.plots.style import COLOURS, GREY, band, colour, new_figure, plain, points, tidy
from salmonformula.results.growth import MOST_FISH_SHOWN, CovariateEffect, GroupCurve
from salmonformula.results.intervals import percent

_MOST_TOGETHER = 4  # curves in one panel


def _note(figure: Figure, text: str) -> None:
    figure.suptitle(text, fontsize=9, color=GREY)


def _ticks_for(axes: Axes, values: np.ndarray) -> None:
    if (np.asarray(values) % 1 == 0).all():
        whole_ticks(axes, 6)


def plot_curve(curves: Sequence[GroupCurve], ages: pd.Series, name: str, yearly: bool, prob: float) -> Figure:
    """`ages` are those of all the fish, and `yearly` says that the model follows cohorts."""
    together = len(curves) <= _MOST_TOGETHER
    figure, grid = facets(1 if together else len(curves), sharex=True, sharey=True)
    for number, own in enumerate(curves):
        axes, ink, fish = grid[0 if together else number], number * together, own.fish
        label = ", ".join(f"{column} {level_label(value)}" for column, value in own.labels.items())
        axes.plot(
            fish["age"], fish["length"], ".", markersize=3, markeredgewidth=0,
            color=colour(ink) if together and label else GREY,
            alpha=float(np.clip(20 / max(len(fish), 1) ** 0.5, 0.25, 0.8)),
        )  # fmt: skip
        band(axes, own.curve.index.to_numpy(), own.curve, ink, label or None)
        if not together:
            set_title(axes, label)
        _ticks_for(axes, ages.to_numpy(float))
    if together and len(curves) > 1:
        grid[0].legend(frameon=False, fontsize=9, loc="lower right")
    label_axes(figure, ages.name, name)
    some = f"; {MOST_FISH_SHOWN:,} of {len(ages):,} fish" * (len(ages) > MOST_FISH_SHOWN)
    _note(figure, f"Expected length{' in typical years' * yearly}, with {percent(prob)} interval{some}")
    return figure


def plot_lengths(table: pd.DataFrame, name: str, prob: float) -> Figure:
    age, time = table.index.names
    ages = table.index.unique(age)
    ages = ages[:: 1 + (len(ages) - 1) // MOST_PANELS]
    figure, grid = facets(len(ages), size=(3.2, 2.3), sharex=True)
    for axes, value in zip(grid, ages, strict=True):
        own = table.xs(value, level=age)
        axes.plot(own.index, own["observed"], "x", color=GREY, markersize=4, label="mean of the measured fish")
        points(axes, own.index.to_numpy(), own, label=f"expected, with {percent(prob)} interval")
        set_title(axes, {age: level_label(value)})
        _ticks_for(axes, own.index.to_numpy())
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False, fontsize=9)
    label_axes(figure, time, name)
    return figure


def plot_growth_coefficients(table: pd.DataFrame, prob: float) -> Figure:
    if table.empty:
        raise SalmonFormulaError("growth has no fixed coefficient. See plot_length_effects() or group_effects().")
    stages, terms = table.index.unique("stage"), table.index.unique("term")
    figure = new_figure(1.6 + 2.3 * max(len(stages), 1.6), 1.3 + 0.32 * len(terms))
    grid = figure.subplots(1, len(stages), sharex=True, sharey=True, squeeze=False)[0]
    for number, (axes, stage) in enumerate(zip(grid, stages, strict=True)):
        own = table.xs(stage, level="stage")
        places = terms.get_indexer(own.index)
        tidy(axes).axvline(0, color=GREY, linewidth=0.8, linestyle="--")
        axes.hlines(places, own["lower"], own["upper"], color=colour(number), linewidth=1.6)
        axes.plot(own["mean"], places, "o", color=colour(number), markersize=4)
        set_title(axes, "all stages" if stage == ALL_STAGES else stage)
    grid[0].set_yticks(range(len(terms)), [plain(term) for term in terms])
    grid[0].set_ylim(len(terms) - 0.5, -0.5)
    figure.supxlabel(f"Effect on the log of the increment, with {percent(prob)} interval", fontsize=10)
    return figure


def plot_length_effects(effects: Sequence[CovariateEffect], age_column: str, name: str, prob: float) -> Figure:
    figure, grid = facets(len(effects))
    for axes, effect in zip(grid, effects, strict=True):
        seen, curves = effect.seen, list(effect.by_age.items())
        for number, (age, table) in enumerate(curves[:: 1 + (len(curves) - 1) // len(COLOURS)]):
            x = np.arange(len(seen)) if effect.has_levels else table.index.to_numpy()
            (points if effect.has_levels else band)(axes, x, table, number)
            axes.annotate(
                plain(f"{age_column} {level_label(age)}"), (x[-1], table["mean"].iloc[-1]), (5, 0),
                textcoords="offset points", color=colour(number), fontsize=8, va="center",
            )  # fmt: skip
        if effect.has_levels:
            axes.set_xticks(range(len(seen)), [plain(level_label(value)) for value in seen])
            axes.set_xlim(-0.5, len(seen) - 0.5)
        else:
            axes.plot(seen, np.zeros(len(seen)), "|", color=GREY, markersize=6, transform=axes.get_xaxis_transform())
        axes.set_xlabel(plain(effect.column), fontsize=10)
        set_title(axes, effect.stage * (effect.stage != ALL_STAGES))
    figure.supylabel(plain(name), fontsize=10)
    _note(figure, f"Expected length after typical earlier years, with {percent(prob)} interval")
    return figure
