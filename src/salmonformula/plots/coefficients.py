"""The forest plot of coefficients."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from salmonformula.plots.labels import chosen_labels, folded
from salmonformula.plots.style import GREY, colour, new_figure, plain, tidy
from salmonformula.results.fitted import FittedModel
from salmonformula.results.intervals import percent

_INNER = 0.5
_MOST_RATIO = 15  # between the largest and the smallest term on one axis
_ROW_INCHES, _AXIS_INCHES, _MOST_INCHES = 0.26, 0.5, 60


def plot_coefficients(fit: FittedModel, prob: float = 0.95, part: str | None = None) -> Figure:
    """Slopes and contrasts by part. Where there are none, the other parameters are drawn."""
    summary = fit.summary(prob)
    summary = summary.join(fit.summary(_INNER)[["lower", "upper"]].add_suffix("_inner")).reset_index()
    summary = summary[summary["part"].isin(chosen_labels(summary["part"], part))]
    table = summary.merge(pd.DataFrame(_slopes(fit), columns=["part", "term", "owner", "stage", "whole", "axis"]))
    table["filled"] = table["included"] if fit.select else (table["lower"] > 0) | (table["upper"] < 0)
    filled = (
        "inclusion probability (right) of 0.5 or more" if fit.select else f"the {percent(prob)} interval excludes zero"
    )
    caption = f"Means, {percent(_INNER)} and {percent(prob)} intervals." + f" Filled: {filled}." * (not table.empty)
    table = _other_parameters(fit, summary) if table.empty else table
    blocks = [list(_by_scale(own)) for _, own in table.groupby("owner", sort=False)]
    heights = [_rows_high(strip) + 0.4 for block in blocks for strip in block]
    inches = _ROW_INCHES * sum(heights) + _AXIS_INCHES * (0.6 * len(heights) + len(blocks) + 1)
    figure = new_figure(6.5, min(inches, _MOST_INCHES))
    column = iter(figure.subplots(len(heights), squeeze=False, height_ratios=heights).flat)
    stages = fit.model.builder.program.stages
    colours = {"": "black" if table["stage"].any() else colour(0)}
    colours |= {stage: colour(number) for number, stage in enumerate(stages.names if stages else ())}
    for block in blocks:
        strips = [_draw(tidy(next(column)), strip, colours) for strip in block]
        strips[0].set_title(folded(block[0]["owner"].iloc[0], 50), loc="left", fontsize=10, fontweight="bold")
        strips[-1].set_xlabel(folded(block[0]["axis"].iloc[0], 70), fontsize=9)
    if table["stage"].any():
        shown = [stage for stage in colours if stage in set(table["stage"])]
        handles = [Line2D([], [], color=colours[stage], marker="o", markersize=5) for stage in shown]
        names = [plain(stage or "all stages") for stage in shown]
        figure.legend(handles, names, loc="outside upper right", ncols=4, frameon=False, fontsize=9)
    figure.supxlabel(caption, fontsize=8)
    return figure


def _other_parameters(fit: FittedModel, summary: pd.DataFrame) -> pd.DataFrame:
    """A smooth's own parameters mean little by themselves, so they are drawn only if there is nothing else."""
    smooths = [effects.label for effects in fit.model.layout.effects if effects.smooth]
    inner = summary["term"].str.startswith(tuple(start for s in smooths for start in (f"{s}[", f"sds({s})")))
    table = summary if inner.all() else summary[~inner]
    return table.assign(owner=table["part"], stage="", whole=table["term"], axis="Estimate", filled=True)


def _slopes(fit: FittedModel) -> Iterator[tuple[str, ...]]:
    model = fit.model
    names = {parameter.position: parameter.name for parameter in model.layout.parameters}
    for part in model.builder.parts:
        scale = part.name if part.link == "identity" else f"{part.link}({part.name})"
        axis = f"Effect on {scale}" + ", per sd of each numeric predictor" * model.spec.standardize
        for predictor in part.predictors:
            line = predictor.line
            for column, position in zip(predictor.columns, predictor.positions, strict=True):
                if column.term is not None:
                    owner = part.name + ", per day" * line.in_daily
                    yield line.label, names[position], owner, line.stage or "", column.term.label, axis


def _by_scale(table: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Split a part's rows among axes, so that no term shrinks to a dot. A term's columns stay together."""
    reach = table[["lower", "upper"]].abs().max(axis=1).groupby(table["whole"]).max().sort_values(ascending=False)
    strip_of, top = {}, np.inf
    for term, size in reach.items():
        top = size if 0 < size * _MOST_RATIO < top else top
        strip_of[term] = top
    return (strip for _, strip in table.groupby(table["whole"].map(strip_of), sort=False))


def _rows_high(strip: pd.DataFrame) -> float:
    return float((0.4 + 0.6 * strip["term"].value_counts()).sum())


def _draw(axes: Axes, strip: pd.DataFrame, colours: dict[str, str]) -> Axes:
    ticks, top = {}, 0.0
    for term, rows in strip.groupby("term", sort=False):
        places = top + 0.5 + 0.6 * np.arange(len(rows))
        ticks[term], top = places.mean(), places[-1] + 0.5
        for y, row in zip(places, rows.itertuples(), strict=True):
            shade = colours[row.stage]
            axes.plot([row.lower, row.upper], [y, y], color=shade, linewidth=1.1)
            axes.plot([row.lower_inner, row.upper_inner], [y, y], color=shade, linewidth=2.6, solid_capstyle="butt")
            axes.plot(row.mean, y, "o", color=shade, markersize=5, markerfacecolor=shade if row.filled else "white")
            if not np.isnan(inclusion := getattr(row, "inclusion", np.nan)):
                axes.text(1.02, y, f"{inclusion:.2f}", transform=axes.get_yaxis_transform(), va="center", fontsize=9)
    axes.axvline(0, color=GREY, linewidth=0.8, linestyle="--", zorder=0)
    axes.set_yticks(list(ticks.values()), [folded(term, 44, 1) for term in ticks])
    axes.set_ylim(top + 0.2, -0.2)
    axes.ticklabel_format(axis="x", scilimits=(-4, 6))
    axes.locator_params(axis="x", nbins=6)
    axes.spines["left"].set_visible(False)
    axes.tick_params(axis="y", length=0)
    return axes
