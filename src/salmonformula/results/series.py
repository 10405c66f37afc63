"""Each series in time, as fitted: its effects, or for correlated residuals the residuals themselves."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from salmonformula.errors import SalmonFormulaError, suggest
from salmonformula.errors.arguments import check_name
from salmonformula.kinds.kind import Kind
from salmonformula.predictors.draws import Draws
from salmonformula.predictors.terms.series import BoundSeries
from salmonformula.results.intervals import summarise


@dataclass(frozen=True, eq=False)
class FittedSeries:
    part: str
    term: BoundSeries
    what: str  # the values are, for an axis
    table: pd.DataFrame  # by cell: its series, its time and the usual summary


def series_terms(kind: Kind) -> list[tuple[str, str, BoundSeries]]:
    """Each with the name of its line and the link of its part."""
    return [(p.line.label, part.link, t) for part in kind.builder.parts for p in part.predictors for t in p.series]


def fitted_series(kind: Kind, draws: Draws, part: str | None, prob: float) -> list[FittedSeries]:
    check_name("part", part)
    terms = series_terms(kind)
    if not terms:
        raise SalmonFormulaError("This model has no series. Add one, such as ar(year) or ar(year, site).")
    chosen = [item for item in terms if part in (None, item[0], item[0].split("[")[0])]
    if not chosen:
        raise SalmonFormulaError(f"There is no series in '{part}'. {suggest(str(part), (item[0] for item in terms))}")
    found = []
    for name, link, term in chosen:
        if term.effects:
            values = draws.values[:, term.effects.positions[0]]
            what = f"Effect on {name if link == 'identity' else f'{link}({name})'}"
        else:
            values, what = _residuals(kind, name, term, draws), f"Residual of {name}, in sigmas"
        series, times = (term.cells.get_level_values(k).to_numpy() for k in (0, 1))
        names = np.array([":".join(labels) for labels in term.timeline.series], object)
        table = summarise(values, prob).assign(series=names[series], time=term.timeline.natural(times))
        found.append(FittedSeries(name, term, what, table))
    return found


def _residuals(kind: Kind, name: str, term: BoundSeries, draws: Draws) -> np.ndarray:
    response = kind.responses[name]  # type: ignore[attr-defined]
    scores = response.residuals.scores(response.y, *response.arguments(response.frame, draws)[:2])
    return scores[:, np.argsort(term.cell_of(response.frame))]
