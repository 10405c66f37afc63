"""The verbs of a fitted depletion model."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd

from salmonformula.api.fit import Fit
from salmonformula.errors import warn
from salmonformula.formula import names
from salmonformula.models.depletion.abundance import abundance_table, as_columns
from salmonformula.models.depletion.kind import Depletion
from salmonformula.models.depletion.visits import CLASS_WORDS, VISIT_WORDS, Visits, named_like
from salmonformula.predictors.plan import require_columns

if TYPE_CHECKING:
    from matplotlib.figure import Figure

type Columns = str | Sequence[str] | None

_MOST_CELLS = 40_000_000  # of the table by draw and survey; past it the draws are thinned


class DepletionFit(Fit):
    """A fitted depletion model, or an integrated path model."""

    @property
    def _kind(self) -> Depletion:
        return cast(Depletion, self.model.kind)

    def abundance(
        self,
        by: Columns = None,
        prob: float = 0.95,
        *,
        classes: Columns = None,
        seed: int | None = None,
    ) -> pd.DataFrame:
        """The number of fish that each survey's site held, given all the data. It is never below the catch.

        Parameters
        ----------
        by
            Columns to sum within, draw by draw. They become the index; ``[]`` gives the grand total.
        classes
            The columns that sort the fish of one visit, so that a sum counts their shared area once.
            By default they are found from the data, with a warning where that is unclear; ``[]`` says there are none.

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
        table = self._abundance(by, prob, classes, seed)
        return self.model.row_labels.on_results(table) if by is None else table

    def _abundance(self, by: Columns, prob: float, classes: Columns, seed: int | None = None) -> pd.DataFrame:
        kind = self._kind
        surveys, labels, visits = kind.catches.surveys, survey_labels(kind), visits_of(kind, classes)
        if classes is not None and (by is None or visits is None):
            warn("classes= changes nothing here: it says which rows share an offset's area in a sum made with by=.")
        labels += [column for column in (visits.classes if visits else ()) if column not in labels]
        return abundance_table(
            self._draws_of_abundance(seed), surveys, labels, by, prob, catch=kind.catches.totals, visits=visits
        )

    def abundance_draws(self, seed: int | None = None) -> pd.DataFrame:
        """The draws behind `abundance`, with a column for each survey."""
        by_survey = pd.DataFrame(self._draws_of_abundance(seed).T, self._kind.catches.surveys.index)
        return self.model.row_labels.on_results(by_survey).T.rename_axis(index="draw")

    def _draws_of_abundance(self, seed: int | None) -> np.ndarray:
        most = max(400, _MOST_CELLS // len(self._kind.catches.surveys))
        return self._kind.draw_abundance(self.draws(most, seed)).astype(np.int64)

    def plot_abundance(self, by: Columns = None, prob: float = 0.95, *, classes: Columns = None) -> Figure:
        """Abundance with its interval: each survey's against its catch, or its sum for each value of `by`."""
        from salmonformula.models.depletion.plots import plot_abundance

        return plot_abundance(self._abundance(by, prob, classes), self._kind, by, prob)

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


def survey_labels(kind: Depletion) -> list[str]:
    """The columns that name a survey: those of by =, or else labels, groups, and numbers named like labels."""
    surveys, stages = kind.catches.surveys, kind.plan.program.stages
    if kind.catches.long:
        return [*kind.catches.keys, *["stage"] * bool(stages and "stage" not in kind.catches.keys)]
    groups = {column for part in kind.plan.parts for column in set(part.columns()) - set(part.columns(False))}

    def is_label(column: str) -> bool:
        values = surveys[column]
        if not pd.api.types.is_numeric_dtype(values):
            return bool(values.notna().all())
        return column in groups or (named_like(column, CLASS_WORDS | VISIT_WORDS) and (values % 1 == 0).all())

    return [column for column in _describing(kind) if is_label(column)]


def visits_of(kind: Depletion, classes: Columns = None) -> Visits | None:
    """None where the abundance has no offset, and so no area."""
    surveys, stages, log_area = kind.catches.surveys, kind.plan.program.stages, kind.log_area()
    require_columns(surveys, as_columns(classes))
    if log_area is None:
        return None
    areas = [c for p in kind.abundance.mean.predictors for offset in p.line.rhs.offsets for c in names(offset)]
    others = [column for column in _describing(kind) if column not in areas]
    given = None if classes is None else as_columns(classes)
    return Visits(surveys, np.exp(log_area), survey_labels(kind), others, given, stages.column if stages else None)


def _describing(kind: Depletion) -> list[str]:
    """The surveys' columns, without what was caught or measured, and without the names of the results."""
    taken = {*kind.catches.count_columns, *kind.responses, "catch", "mean", "sd", "lower", "upper", "area", "density"}
    return [column for column in kind.catches.surveys if column not in taken]
