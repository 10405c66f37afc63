"""The expected value against each predictor."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from salmonformula.errors import SalmonFormulaError
from salmonformula.errors.arguments import check_share
from salmonformula.families.links import ABOVE_ZERO, CHANCES, LINKS
from salmonformula.plots.effect_panels import draw_view
from salmonformula.plots.labels import folded
from salmonformula.plots.reference_grid import ReferenceGrid
from salmonformula.plots.style import panels
from salmonformula.plots.surfaces import draw_surfaces
from salmonformula.plots.views import View, default_references, default_views, named_views
from salmonformula.predictors.draws import Draws
from salmonformula.results.fitted import FittedModel
from salmonformula.results.prediction import chosen_part

MOST_PANELS = 48
# How far the usual panel's range may stretch for the sake of a common axis. Stages differ in level, not only in effect.
_MOST_STRETCH, _MOST_STRETCH_BY_STAGE = 15, 4


def plot_effects(
    fit: FittedModel, terms: str | Sequence[str] | None = None, part: str | None = None, prob: float = 0.95
) -> Figure:
    """A panel for each predictor of each quantity, without group effects."""
    check_share("prob", prob)
    kind = fit.model.kind
    references = default_references(kind) if part is None else [ReferenceGrid(kind, *chosen_part(kind, part))]
    if terms is None:
        views = [view for reference in references for view in default_views(reference)]
    else:
        wanted = list(terms) if isinstance(terms, Iterable) and not isinstance(terms, str) else [terms]
        views = list(dict.fromkeys(view for term in wanted for view in named_views(references, term)))
    # Categories share a panel, unless its lines are already the levels of something else.
    views = [
        replace(view, reference=reference)
        for view in views
        for reference in (view.by and view.reference.categories.values()) or [view.reference]
    ]
    if not views:
        raise SalmonFormulaError(
            f"{part or 'This model'} has no predictor to plot. plot_coefficients() shows the rest."
        )
    count, views, draws = len(views), views[:MOST_PANELS], _without_groups(fit)
    figure, grid = panels(len(views), *((4, (2.45, 2.0)) if len(views) > 9 else (3, (3.0, 2.5))))
    curves = [(axes, view) for axes, view in zip(grid, views, strict=True) if not view.surface]
    surfaces = [(axes, view) for axes, view in zip(grid, views, strict=True) if view.surface]
    for axes, view in curves:
        draw_view(axes, view, draws, prob)
    for whole in dict.fromkeys(replace(view, held=()) for _, view in surfaces):
        draw_surfaces([(axes, view) for axes, view in surfaces if replace(view, held=()) == whole], draws)
    for _, run in groupby(curves, lambda curve: curve[1].reference):
        _label_heights(list(run), grid)
    if count > len(views):
        figure.supxlabel(f"The first {len(views)} of {count} panels. Choose others with terms=.", fontsize=9)
    return figure


def _without_groups(fit: FittedModel) -> Draws:
    """``s(site, bs = "re")`` is a group effect too."""
    draws = fit.draws(1000, groups=False)
    values = draws.values.copy()
    for predictor in (predictor for part in fit.model.builder.parts for predictor in part.predictors):
        for smooth in predictor.smooths:
            if smooth.design.term.bs == "re":
                values[:, smooth.penalised] = 0.0
    return replace(draws, values=values)


def _no_impossible_ticks(axes: Axes, view: View) -> None:
    """The room for a legend or a rug must not show a probability above 1, or a negative count."""
    low, high = axes.get_ylim()
    stem = view.reference.name.partition("[")[0]  # y, of a category's y[insect]
    ranges = {LINKS[part.link].range for part in view.reference.parts if part.name.partition("[")[0] == stem}
    floor, ceiling = 0 if ranges & {ABOVE_ZERO, CHANCES} else -np.inf, 1 if ranges == {CHANCES} else np.inf
    if low < floor or high > ceiling:
        ticks = axes.get_yticks()
        axes.set_yticks(ticks[(ticks >= max(low, floor - 1e-12)) & (ticks <= min(high, ceiling + 1e-12))])


def _label_heights(curves: list[tuple[Axes, View]], grid: list[Axes]) -> None:
    """Give one quantity's panels the same axis, so that effects compare, unless that would flatten most of them."""
    own = [axes for axes, _ in curves]
    limits = np.array([axes.get_ylim() for axes in own])
    stretch = _MOST_STRETCH_BY_STAGE if curves[0][1].reference.by_stage else _MOST_STRETCH
    common = np.ptp(limits) <= stretch * np.median(np.ptp(limits, axis=1))
    for axes, view in curves:
        if common:
            axes.set_ylim(limits.min(), limits.max())
        _no_impossible_ticks(axes, view)
        place = axes.get_subplotspec()
        if (place and place.is_first_col()) or grid[grid.index(axes) - 1] not in own:
            axes.set_ylabel(folded(view.reference.label, 26 if len(grid) > 1 else 50), fontsize=9.5)
