"""`Fit`: posterior draws, and the verbs that every model kind shares."""

from __future__ import annotations

from collections.abc import Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any

import pandas as pd

from salmonformula.errors import SalmonFormulaError
from salmonformula.kinds.bound import BoundModel
from salmonformula.results.fitted import FittedModel
from salmonformula.results.series import fitted_series
from salmonformula.results.text import fit_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Fit[M: BoundModel](FittedModel[M]):
    """A fitted model, from `fit`, `Model.fit` or `load`.

    Examples
    --------
    >>> import salmonformula as sf
    >>> fit = sf.fit("length ~ sediment + (1 | site)", sf.datasets.pathway(), seed=1)
    >>> list(fit.summary().columns)
    ['mean', 'sd', 'lower', 'upper', 'rhat', 'ess_bulk', 'ess_tail']
    >>> fit.predict({"sediment": [-1, 1]}, groups=False).shape
    (2, 4)
    """

    def plot_paths(self, prob: float = 0.95) -> Figure:
        """The path diagram with its coefficients."""
        from salmonformula.plots.paths import plot_paths

        return plot_paths(self, prob)

    def plot_coefficients(self, prob: float = 0.95, part: str | None = None) -> Figure:
        """Each coefficient with its interval."""
        from salmonformula.plots.coefficients import plot_coefficients

        return plot_coefficients(self, prob, part)

    def plot_effects(
        self, terms: str | Sequence[str] | None = None, part: str | None = None, prob: float = 0.95
    ) -> Figure:
        """The expected value against each predictor, in natural units, with the others held at typical values."""
        from salmonformula.plots.effects import plot_effects

        return plot_effects(self, terms, part, prob)

    def plot_check(self, prob: float = 0.95, seed: int | None = None) -> Figure:
        """The data beside replicated data."""
        from salmonformula.plots.check import plot_check

        return plot_check(self, prob, seed)

    def plot_series(self, part: str | None = None, prob: float = 0.95) -> Figure:
        """The effects of ``ar()`` and its kin against time, series by series; where it correlates residuals, those."""
        from salmonformula.plots.series import plot_series

        return plot_series(fitted_series(self.model.kind, self.draws(self.affordable_draws()), part, prob), prob)

    def plot_trace(self, part: str | None = None) -> Figure:
        """Each parameter's draws, chain by chain."""
        from salmonformula.plots.trace import plot_trace

        return plot_trace(self, part)

    def figures(self) -> dict[str, Figure]:
        """The plots that suit this model, by title. A kind adds its own."""
        from salmonformula.plots.gallery import standard_figures

        return standard_figures(self)

    def report(self, path: str | PathLike[str]) -> None:
        """Write one self-contained web page on the model, the data, the results and the checks."""
        from salmonformula.report import pictures, write_report

        write_report(self, path, lambda: pictures(self.figures()))

    def save(self, path: str | PathLike[str]) -> None:
        """Write one netCDF file that `load` restores and that ArviZ opens as it is."""
        from salmonformula.storage import save

        save(self, path)

    def abundance(self, *args: Any, **options: Any) -> pd.DataFrame:
        """Abundance, for a depletion or life-cycle model."""
        raise self._not_for_this_kind("abundance", "depletion(...) ~ ...")

    def survival(self, *args: Any, **options: Any) -> pd.DataFrame:
        """Survival, for a life-cycle or mark-recapture model."""
        raise self._not_for_this_kind("survival", "depletion(...) ~ cohort(...) or recapture(...) ~ cjs(...)")

    def project(self, *args: Any, **options: Any) -> pd.DataFrame:
        """The population run forward, for a life-cycle model."""
        raise self._not_for_this_kind("project", "depletion(...) ~ cohort(...)")

    def _not_for_this_kind(self, verb: str, formula: str) -> SalmonFormulaError:
        return SalmonFormulaError(f"{verb}() needs a model of the form {formula}, but this is {self.model.kind.title}.")

    def __repr__(self) -> str:
        return fit_text(self)

    def _repr_html_(self) -> str:
        from salmonformula.report import fit_html

        return fit_html(self)
