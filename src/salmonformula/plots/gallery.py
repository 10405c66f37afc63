"""The figures that suit every kind of model."""

from __future__ import annotations

from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from salmonformula.errors import SalmonFormulaError, warn
from salmonformula.models.regression import Regression
from salmonformula.plots.views import default_scenes

if TYPE_CHECKING:
    from salmonformula.results.fit import Fit


def standard_figures(fit: Fit) -> dict[str, Figure]:
    """By title. There is a figure of effects for each quantity that has a predictor."""
    names = [scene.name for scene in default_scenes(fit.model.kind)]
    effects = {}
    for name in names:
        try:
            effects["Effects" if len(names) == 1 else f"Effects on {name}"] = fit.plot_effects(part=name)
        except SalmonFormulaError as error:  # as when sqrt(a - b) meets a pair of values that never occurred
            warn(f"The effects on {name} are left out, as the model cannot predict at typical values. {error}")
    kind = fit.model.kind
    has_paths = isinstance(kind, Regression) and len(kind.responses) > 1 and set(names) & set(kind.responses)
    return {
        **({"Path diagram": fit.plot_paths()} if has_paths else {}),
        "Coefficients": fit.plot_coefficients(),
        **effects,
        "Predictive check": fit.plot_check(),
        "Traces": fit.plot_trace(),
    }
