"""The figures that suit every kind of model."""

from __future__ import annotations

from matplotlib.figure import Figure

from salmonformula.errors import SalmonFormulaError, warn
from salmonformula.kinds.regression import Regression
from salmonformula.plots.check import plot_check
from salmonformula.plots.coefficients import plot_coefficients
from salmonformula.plots.effects import plot_effects
from salmonformula.plots.paths import plot_paths
from salmonformula.plots.series import plot_series
from salmonformula.plots.trace import plot_trace
from salmonformula.plots.views import default_references
from salmonformula.results.fitted import FittedModel
from salmonformula.results.series import fitted_series, series_terms


def standard_figures(fit: FittedModel) -> dict[str, Figure]:
    """By title. There is a figure of effects for each quantity that has a predictor."""
    names = [reference.name for reference in default_references(fit.model.kind)]
    effects = {}
    for name in names:
        try:
            effects["Effects" if len(names) == 1 else f"Effects on {name}"] = plot_effects(fit, None, name, 0.95)
        except SalmonFormulaError as error:  # as when sqrt(a - b) meets a pair of values that never occurred
            warn(f"The effects on {name} are left out, as the model cannot predict at typical values. {error}")
    kind = fit.model.kind
    series = fitted_series(kind, fit.draws(fit.affordable_draws()), None, 0.95) if series_terms(kind) else []
    has_paths = isinstance(kind, Regression) and len(kind.responses) > 1 and set(names) & set(kind.responses)
    return {
        **({"Path diagram": plot_paths(fit, 0.95)} if has_paths else {}),
        "Coefficients": plot_coefficients(fit, 0.95, None),
        **effects,
        **({"Series": plot_series(series, 0.95)} if series else {}),
        "Predictive check": plot_check(fit, 0.95, None),
        "Traces": plot_trace(fit, None),
    }
