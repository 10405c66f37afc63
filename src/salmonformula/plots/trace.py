"""Each parameter's draws, chain by chain."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from salmonformula.plots.labels import chosen_labels, folded
from salmonformula.plots.style import GREY, colour, panels
from salmonformula.results.fitted import FittedModel
from salmonformula.sampling.diagnostics import MOST_RHAT

MOST_PANELS = 24
_ALARM = "#B00020"


def plot_trace(fit: FittedModel, part: str | None = None) -> Figure:
    """The rows of `summary()`; where there are very many, those with the highest R-hat."""
    table, draws = fit.diagnostics.table, fit.chains.shown(fit.model.layout)
    parts = table.index.get_level_values("part")
    table = table[parts.isin(chosen_labels(parts, part))]
    shown = table[table["rhat"].rank(method="first", ascending=False, na_option="bottom") <= MOST_PANELS]
    columns = 4 if len(shown) > 12 else 3
    figure, grid = panels(len(shown), columns, size=(2.6, 1.55), sharex=True)
    diverged = np.nonzero(fit.chains.statistics["diverging"])
    for axes, ((owner, term), row) in zip(grid, shown.iterrows(), strict=True):
        chains = draws[owner, term]
        for number, chain in enumerate(chains):
            axes.plot(chain, color=colour(number), linewidth=0.35, alpha=0.7, rasterized=True)
        axes.plot(diverged[1], chains[diverged], "x", color=_ALARM, markersize=4)
        axes.set_title(folded(f"{owner}: {term}" if parts.nunique() > 1 else term, 36), loc="left", fontsize=8.5)
        note = "held constant" if np.isnan(row["rhat"]) else f"R-hat {row['rhat']:.3f}, ESS {row['ess_bulk']:,.0f}"
        shade = _ALARM if row["rhat"] > MOST_RHAT else GREY
        axes.text(1, 1, note, transform=axes.transAxes, ha="right", va="top", fontsize=7, color=shade)
        low, high = axes.get_ylim()
        axes.set(xlim=(0, chains.shape[1]), ylim=(low, high + 0.12 * (high - low)))
        axes.tick_params(labelsize=7.5)
    notes = ["Draw after warm-up, a colour for each chain."]
    if len(diverged[0]):
        notes.append("Crosses mark divergences.")
    if len(shown) < len(table):
        notes.append(f"The {len(shown)} of {len(table):,} parameters with the highest R-hat.")
    figure.supxlabel(" ".join(notes), fontsize=8.5, wrap=True)
    return figure
