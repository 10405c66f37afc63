"""The verbs of a fitted depletion model."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd

from salmonformula.models.depletion.abundance import CLASS_WORDS, VISIT_WORDS, abundance_table, named_like
from salmonformula.models.depletion.kind import Depletion
from salmonformula.results.fit import Fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_CELLS = 40_000_000  # of the table by draw and survey; past it the draws are thinned


class DepletionFit(Fit):
    """A fitted depletion model, or an integrated path model."""

    @property
    def _kind(self) -> Depletion:
        return cast(Depletion, self.model.kind)

    def abundance(
        self,
        by: str | Sequence[str] | None = None,
        prob: float = 0.95,
        *,
        classes: str | Sequence[str] | None = None,
        seed: int | None = None,
    ) -> pd.DataFrame:
        """The number of fish that each survey's site held, given all the data. It is never below the catch.

        Parameters
        ----------
        by
            Columns to sum within, draw by draw. They become the index; ``[]`` gives the grand total.
        classes
            The columns that sort the fish of one visit, so that a sum counts their shared area once.
            By default, those named like an age, stage, species, class, cohort or sex.

        Returns
        -------
        DataFrame
            catch, mean, sd, lower and upper; with an offset, also area, density, density_sd, density_lower and
            density_upper. Without `by` it has the data's row labels, and starts with the columns that name a survey.

        Examples
        --------
        >>> import salmonformula as sf
        >>> formula = "depletion(pass1, pass2, pass3, pass4) ~ offset(log(area)) + (1 | site:year)"
        >>> fit = sf.fit(formula, sf.datasets.pathway(sites=8, years=5), seed=1)
        >>> yearly = fit.abundance(by="year")
        >>> bool((yearly["lower"] >= yearly["catch"]).all())
        True
        """
        kind = self._kind
        surveys, part = kind.catches.surveys, kind.abundance.mean
        has_area = any(predictor.line.rhs.offsets for predictor in part.predictors)
        area = np.exp(part.slot(kind.abundance.frame, groups=False).offset) if has_area else None
        draws = self.abundance_draws(seed).to_numpy()
        return abundance_table(
            draws, surveys, self._survey_keys(), by, prob, catch=kind.catches.totals, area=area, classes=classes
        )

    def abundance_draws(self, seed: int | None = None) -> pd.DataFrame:
        """The draws behind `abundance`, with a column for each survey."""
        surveys = self._kind.catches.surveys
        draws = self._kind.draw_abundance(self.draws(max(400, _MOST_CELLS // len(surveys)), seed))
        return pd.DataFrame(draws.astype(np.int64), columns=surveys.index).rename_axis(index="draw")

    def _survey_keys(self) -> list[str]:
        """The columns that name a survey: those of by =, or else labels, groups, and numbers named like labels."""
        kind = self._kind
        surveys, stages = kind.catches.surveys, kind.plan.program.stages
        if kind.catches.long:
            return [*kind.catches.keys, *["stage"] * bool(stages and "stage" not in kind.catches.keys)]
        groups = {column for part in kind.plan.parts for column in set(part.columns()) - set(part.columns(False))}
        taken = {
            *kind.catches.count_columns,
            *kind.responses,
            "catch",
            "mean",
            "sd",
            "lower",
            "upper",
            "area",
            "density",
        }

        def is_key(column: str) -> bool:
            values = surveys[column]
            if not pd.api.types.is_numeric_dtype(values):
                return bool(values.notna().all())
            return column in groups or (named_like(column, CLASS_WORDS | VISIT_WORDS) and (values % 1 == 0).all())

        return [column for column in surveys if column not in taken and is_key(column)]

    def plot_abundance(self, by: str | Sequence[str] | None = None, prob: float = 0.95) -> Figure:
        """Abundance with its interval: each survey's against its catch, or its sum for each value of `by`."""
        from salmonformula.models.depletion.plots import plot_abundance

        return plot_abundance(self, self._kind, by, prob)

    def plot_depletion(self, prob: float = 0.95, seed: int | None = None) -> Figure:
        """Each pass's share of the catch beside the model's, for each number of passes fished."""
        from salmonformula.models.depletion.plots import plot_depletion

        return plot_depletion(self, self._kind, prob, seed)

    def figures(self) -> dict[str, Figure]:
        figures = super().figures() | {"Abundance": self.plot_abundance()}
        if self._kind.catches.passes.max() > 1:
            figures["Depletion"] = self.plot_depletion()
        means = [response.mean for response in self._kind.responses.values()]
        if len(means) > 1 and any(line.columns[1:] or line.smooths for mean in means for line in mean.predictors):
            figures["Path diagram"] = self.plot_paths()
        return figures
