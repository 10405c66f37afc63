"""The figures of a growth fit."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from salmonformula.design import level_label
from salmonformula.errors import SalmonFormulaError
from salmonformula.models.growth import tables
from salmonformula.models.growth.steps import look_up
from salmonformula.models.growth.typical import is_label
from salmonformula.plots.style import COLOURS, GREY, band, colour, new_figure, panels, plain, points, tidy
from salmonformula.results.intervals import percent, summarise

if TYPE_CHECKING:
    from salmonformula.models.growth.fit import GrowthFit

_MOST_DOTS = 6000
_MOST_PANELS = 36
_MOST_TOGETHER = 4  # curves in one panel


def _note(figure: Figure, text: str) -> None:
    figure.suptitle(text, fontsize=9, color=GREY)


def _whole_ticks(axes: Axes, values: np.ndarray) -> None:
    if (np.asarray(values) % 1 == 0).all():
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))


def _refuse_many(count: int, table: str) -> None:
    if count > _MOST_PANELS:
        raise SalmonFormulaError(f"That would be {count:,} panels, and {_MOST_PANELS} is the most. Use {table}.")


def plot_curve(fit: GrowthFit, by: str | Sequence[str] | None, prob: float) -> Figure:
    kind, draws = fit.kind, fit.draws(1000)
    groups, age = tables.curve_groups(kind, by), kind.data[kind.call.age_column].to_numpy(float)
    if by is None and len(groups) > _MOST_PANELS:
        groups = tables.curve_groups(kind, [])
    _refuse_many(len(groups), "curve(by=)")
    ages, together = np.linspace(age.min(), age.max(), 61), len(groups) <= _MOST_TOGETHER
    figure, grid = panels(1 if together else len(groups), 4 if len(groups) > 9 else 3, sharex=True, sharey=True)
    shown = np.sort(draws.rng.permutation(len(age))[:_MOST_DOTS])
    group_of, distinct = look_up(kind.data.iloc[shown], groups, list(groups)), np.unique(age)
    jitter = 0.12 * np.diff(distinct).min() * draws.rng.uniform(-1, 1, len(shown))
    for number in range(len(groups)):
        group, own = groups.iloc[[number]], group_of == number
        axes, ink = grid[0 if together else number], number * together
        label = ", ".join(f"{column} {level_label(group[column].iloc[0])}" for column in group)
        axes.plot(
            (age[shown] + jitter)[own], kind.outcome.y[shown][own], ".", markersize=3, markeredgewidth=0,
            color=colour(ink) if together and label else GREY, alpha=float(np.clip(20 / own.sum() ** 0.5, 0.25, 0.8)),
        )  # fmt: skip
        band(axes, ages, tables.curve(kind, draws, ages, group, False, prob), ink, label or None)
        if not together:
            axes.set_title(plain(label), fontsize=10)
        _whole_ticks(axes, distinct)
    if together and len(groups) > 1:
        grid[0].legend(frameon=False, fontsize=9, loc="lower right")
    figure.supxlabel(plain(kind.call.age_column), fontsize=10)
    figure.supylabel(plain(kind.name), fontsize=10)
    some = f"; {len(shown):,} of {len(age):,} fish" * (len(shown) < len(age))
    _note(figure, f"Expected length{' in typical years' * bool(kind.cohorts)}, with {percent(prob)} interval{some}")
    return figure


def plot_lengths(fit: GrowthFit, prob: float) -> Figure:
    table = fit.lengths(prob=prob)
    age, time = table.index.names
    ages = table.index.unique(age)
    ages = ages[:: 1 + (len(ages) - 1) // _MOST_PANELS]
    figure, grid = panels(len(ages), 4 if len(ages) > 9 else 3, (3.2, 2.3), sharex=True)
    for axes, value in zip(grid, ages, strict=True):
        own = table.xs(value, level=age)
        axes.plot(own.index, own["observed"], "x", color=GREY, markersize=4, label="mean of the measured fish")
        points(axes, own.index.to_numpy(), own, label=f"expected, with {percent(prob)} interval")
        axes.set_title(plain(f"{age} {level_label(value)}"), fontsize=10)
        _whole_ticks(axes, own.index.to_numpy())
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False, fontsize=9)
    figure.supxlabel(plain(time), fontsize=10)
    figure.supylabel(plain(fit.kind.name), fontsize=10)
    return figure


def plot_growth_coefficients(fit: GrowthFit, prob: float) -> Figure:
    table = fit.growth_coefficients(prob)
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
        axes.set_title(plain("all stages" if stage == tables.ALL_STAGES else stage), fontsize=10)
    grid[0].set_yticks(range(len(terms)), [plain(term) for term in terms])
    grid[0].set_ylim(len(terms) - 0.5, -0.5)
    figure.supxlabel(f"Effect on the log of the increment, with {percent(prob)} interval", fontsize=10)
    return figure


def plot_length_effects(fit: GrowthFit, prob: float) -> Figure:
    kind, draws = fit.kind, fit.draws(1000)
    found = tables.covariates(kind)
    if not found:
        raise SalmonFormulaError("growth has no covariate but ages and groups. See plot_curve().")
    _refuse_many(len(found), "length_effects()")
    figure, grid = panels(len(found), 4 if len(found) > 9 else 3)
    for axes, ((stage, column), cells) in zip(grid, found.items(), strict=True):
        seen = cells[column].drop_duplicates().sort_values()
        labels = is_label(kind.plan, seen) or len(seen) == 2
        values = seen.tolist() if labels else np.linspace(seen.iloc[0], seen.iloc[-1], 25)
        curves = list(tables.response_to(kind, draws, cells, column, values).items())
        for number, (age, length) in enumerate(curves[:: 1 + (len(curves) - 1) // len(COLOURS)]):
            table: pd.DataFrame = summarise(length, prob)
            x = np.arange(len(seen)) if labels else np.asarray(values)
            (points if labels else band)(axes, x, table, number)
            axes.annotate(
                plain(f"{kind.call.age_column} {level_label(age)}"), (x[-1], table["mean"].iloc[-1]), (5, 0),
                textcoords="offset points", color=colour(number), fontsize=8, va="center",
            )  # fmt: skip
        if labels:
            axes.set_xticks(range(len(seen)), [plain(level_label(value)) for value in values])
            axes.set_xlim(-0.5, len(seen) - 0.5)
        else:
            axes.plot(seen, np.zeros(len(seen)), "|", color=GREY, markersize=6, transform=axes.get_xaxis_transform())
        axes.set_xlabel(plain(column), fontsize=10)
        axes.set_title(plain(stage) * (stage != tables.ALL_STAGES), fontsize=10)
    figure.supylabel(plain(kind.name), fontsize=10)
    _note(figure, f"Expected length after typical earlier years, with {percent(prob)} interval")
    return figure
