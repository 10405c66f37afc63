"""The tables of a depletion model: abundance, and each pass's share of the catch."""

from __future__ import annotations

from typing import cast

import numpy as np
import pandas as pd

from salmonformula.errors import SalmonFormulaError, warn
from salmonformula.formula import names
from salmonformula.kinds.depletion.capture import draw_catches
from salmonformula.kinds.depletion.kind import Depletion
from salmonformula.predictors.model_builder import require_columns
from salmonformula.results.abundance import abundance_table
from salmonformula.results.fitted import FittedModel
from salmonformula.results.intervals import summarise
from salmonformula.results.visits import CLASS_WORDS, VISIT_WORDS, Visits, named_like
from salmonformula.tables.grouping import Columns, as_columns

_MOST_CELLS = 40_000_000  # of the table by draw and survey; past it the draws are thinned


def kind_of(fit: FittedModel) -> Depletion:
    return cast(Depletion, fit.model.kind)


def abundance(fit: FittedModel, by: Columns, prob: float, classes: Columns, seed: int | None = None) -> pd.DataFrame:
    """Without `by`, a row for each fitted survey, in the order of the catches and not yet under the user's labels."""
    kind = kind_of(fit)
    surveys, labels, visits = kind.catches.surveys, survey_labels(kind), visits_of(kind, classes)
    if classes is not None and (by is None or visits is None):
        warn("classes= changes nothing here: it says which rows share an offset's area in a sum made with by=.")
    labels += [column for column in (visits.classes if visits else ()) if column not in labels]
    return abundance_table(_draws(fit, seed), surveys, labels, by, prob, catch=kind.catches.totals, visits=visits)


def abundance_draws(fit: FittedModel, seed: int | None) -> pd.DataFrame:
    by_survey = pd.DataFrame(_draws(fit, seed).T, kind_of(fit).catches.surveys.index)
    return fit.model.row_labels.on_results(by_survey).T.rename_axis(index="draw")


def _draws(fit: FittedModel, seed: int | None) -> np.ndarray:
    kind = kind_of(fit)
    return kind.draw_abundance(fit.draws(max(400, _MOST_CELLS // len(kind.catches.surveys)), seed)).astype(np.int64)


def pass_shares(fit: FittedModel, prob: float, seed: int | None) -> pd.DataFrame:
    """Each pass's `observed` share of the catch and the model's, among the `surveys` with each number of `passes`."""
    kind, draws = kind_of(fit), fit.draws(fit.affordable_draws(), seed)
    catches, tables = kind.catches, []
    sizes = np.unique(catches.passes[catches.passes > 1])
    if not len(sizes):
        raise SalmonFormulaError("Every survey has a single pass, so there is no depletion to plot.")
    replicates = draw_catches(catches, draws.rng, kind.draw_abundance(draws), kind.p.natural(kind.p.frame, draws))
    both = np.vstack([catches.counts[catches.fished], replicates])
    for size in sizes:
        sums = both[:, catches.passes[catches.pass_survey] == size].reshape(len(both), -1, size).sum(axis=1)
        shares = sums / np.maximum(sums.sum(axis=1, keepdims=True), 1)
        table = summarise(shares[1:], prob, pd.RangeIndex(1, size + 1, name="pass"))
        tables.append(table.assign(observed=shares[0], passes=size, surveys=np.sum(catches.passes == size)))
    return pd.concat(tables)


def has_paths(kind: Depletion) -> bool:
    """Whether there are further responses, and any arrow to draw."""
    means = [response.mean for response in kind.responses.values()]
    return len(means) > 1 and any(line.columns[1:] or line.smooths for mean in means for line in mean.predictors)


def survey_labels(kind: Depletion) -> list[str]:
    """The columns that name a survey: those of by =, or else labels, groups, and numbers named like labels."""
    surveys, stages = kind.catches.surveys, kind.builder.program.stages
    if kind.catches.long:
        return [*kind.catches.keys, *["stage"] * bool(stages and "stage" not in kind.catches.keys)]
    groups = {column for part in kind.builder.parts for column in set(part.columns()) - set(part.columns(False))}

    def is_label(column: str) -> bool:
        values = surveys[column]
        if not pd.api.types.is_numeric_dtype(values):
            return bool(values.notna().all())
        return column in groups or (named_like(column, CLASS_WORDS | VISIT_WORDS) and (values % 1 == 0).all())

    return [column for column in _describing(kind) if is_label(column)]


def visits_of(kind: Depletion, classes: Columns = None) -> Visits | None:
    """None where the abundance has no offset, and so no area."""
    surveys, stages, log_area = kind.catches.surveys, kind.builder.program.stages, kind.log_area()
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
