"""The figures that suit every kind of model."""

from __future__ import annotations

from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from salmonformula.plots.views import default_scenes

if TYPE_CHECKING:
    from salmonformula.results.fit import Fit


def standard_figures(fit: Fit) -> dict[str, Figure]:
    """By title. There is a figure of effects for each quantity that has a predictor."""
    names = [scene.name for scene in default_scenes(fit.model.kind)]
    effects = {"Effects" if len(names) == 1 else f"Effects on {name}": fit.plot_effects(part=name) for name in names}
    return {
        "Coefficients": fit.plot_coefficients(),
        **effects,
        "Predictive check": fit.plot_check(),
        "Traces": fit.plot_trace(),
    }
