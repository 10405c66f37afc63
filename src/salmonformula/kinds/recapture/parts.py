"""The predictors of survival, inside and outside ``daily()``, and of p."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from salmonformula.errors import SalmonFormulaError
from salmonformula.families.links import apply_link
from salmonformula.formula import Call, Name, Rhs, error_at, names, walk
from salmonformula.formula.series import SeriesTerm
from salmonformula.kinds.recapture.keys import distinct_rows
from salmonformula.kinds.recapture.predictor_rows import PredictorRows
from salmonformula.predictors.model_builder import ModelBuilder
from salmonformula.predictors.part import Part
from salmonformula.predictors.predictor import Line
from salmonformula.priors.distributions import distribution

_MAKE_FACTORS = ("factor", "as.factor", "as.character", "relevel", "interaction")
_FLAT = distribution("logistic", 0, 1)  # on a logit, this is flat in the probability


class Parts:
    """`daily` is None for an ordinary model, whose `interval` part then holds the intercept."""

    def __init__(self, builder: ModelBuilder, predictor_rows: PredictorRows) -> None:
        grid, intervals, lines = predictor_rows.grid, predictor_rows.intervals, builder.lines("survival")
        rows = _typical(intervals.frame, grid.at_risk, lines)
        # A rough survival, as if p were 0.6: only the defaults of the priors and the starting point depend on it.
        log_survival = np.log(np.clip(1.2 * grid.known.sum() / grid.at_risk.sum(), 0.1, 0.9))
        steps = intervals.lengths if intervals.spans else intervals.powers
        guess = float(apply_link("logit", np.exp(np.clip(log_survival / steps[grid.at_risk].mean(), -20, -1e-9))))
        self.daily = None
        if intervals.spans:
            days = intervals.spans.days
            inside = _daily_lines(builder, lines, days)
            self.daily = Part(builder, "survival", days, "logit", np.full(len(days), guess), lines=inside)
            reach = 0.0 if builder.spec.standardize or builder.layout.edition > 1 else _distance_from_zero(rows, lines)
            self.interval = Part(
                builder, "survival", rows, "logit", reach, intercept=False, lines=lines, added_to=self.daily
            )
        else:
            prior = _FLAT if abs(guess) < 3 else None
            self.interval = Part(builder, "survival", rows, "logit", guess, intercept_prior=prior, lines=lines)
        attempts = _typical(predictor_rows.attempts, grid.at_risk[grid.sought], builder.lines("p"))
        self.p = Part(builder, "p", attempts, "logit", intercept_prior=_FLAT)


def factor_columns(frame: pd.DataFrame, lines: Sequence[Line]) -> list[str]:
    """The columns that some lines read as levels."""
    found = []
    for rhs in (line.rhs for line in lines):
        terms = [*rhs.terms, *(term for group in rhs.groups for term in group.effects.terms)]
        inner = [node for term in terms for factor in term.factors for node in walk(factor)]
        nodes = [node for node in inner if isinstance(node, Call) and node.func in _MAKE_FACTORS]
        found += [
            name for node in (*nodes, *(n for group in rhs.groups for n in group.grouping)) for name in names(node)
        ]
        found += [name for term in rhs.others if isinstance(term, SeriesTerm) for name in names(term.call)]
        found += [name for name in rhs.names() if name in frame and _is_categorical(frame[name])]
    found += ["stage"] if any(line.stage for line in lines) else []
    return [name for name in dict.fromkeys(found) if name in frame]


def _is_categorical(column: pd.Series) -> bool:
    return not is_numeric_dtype(column) or column.dtype.kind == "b"


def _typical(frame: pd.DataFrame, at_risk: np.ndarray, lines: Sequence[Line]) -> pd.DataFrame:
    """The rows that set scales and knots: those of fish known alive, and one for each level that only others have."""
    order = np.argsort(~at_risk, kind="stable")
    chosen = at_risk.copy()
    chosen[order[distinct_rows(frame.iloc[order], factor_columns(frame, lines))[1]]] = True
    return frame[chosen]


def _distance_from_zero(frame: pd.DataFrame, lines: Sequence[Line]) -> float:
    """In sds. The first edition's priors of slopes widened by this, having no intercept beside them."""
    read = {n.name for line in lines for term in line.rhs.terms for n in term.factors if isinstance(n, Name)}
    columns = [frame[name].dropna().to_numpy(float) for name in read if not _is_categorical(frame[name])]
    return max((abs(x.mean()) / x.std() for x in columns if 0 < np.ptp(x) < np.inf), default=0.0)


def _daily_lines(builder: ModelBuilder, outside: Sequence[Line], days: pd.DataFrame) -> list[Line]:
    """The lines inside ``daily()``, with a bare one wherever an intercept is due."""
    inside = {line.label: line for line in builder.lines("survival", daily=True)}
    for line in outside:
        own = inside.setdefault(line.label, Line(line.label, Rhs(), line.stage, None, True))
        if own.rhs.intercept and not line.rhs.intercept:
            raise SalmonFormulaError(
                f"The intercept of {line.label} is inside daily(). To remove it, write daily(0 + ...)."
            )
        for term in (term for term in line.rhs.terms if term in own.rhs.terms):
            raise error_at(
                term.factors[0],
                f"{term} is both inside and outside daily(), and summary() could not tell the two apart. Keep one; "
                "for a slope by level outside it write river:length, not river * length.",
            )
    staged = [line.stage for line in inside.values() if line.stage]
    if "survival" not in inside and not days["stage"].isin(staged).all():
        return [Line("survival", Rhs(), in_daily=True), *inside.values()]
    return list(inside.values())


def confounded_ends(parts: Parts, predictor_rows: PredictorRows) -> list[int]:
    """The last cells at which survival and p each have a free coefficient, so that only their product is known."""
    grid, calendar, spans = predictor_rows.grid, predictor_rows.grid.study.calendar, predictor_rows.intervals.spans
    strata = np.unique(grid.arrives % calendar.width)
    ends = [int(grid.arrives[grid.arrives % calendar.width == stratum].max()) for stratum in strata]
    designs = [
        (part.linear_predictor(part.frame, groups=False).dense, part.frame.index) for part in (parts.p, parts.interval)
    ]
    for cells in [ends, *([end] for end in ends if len(ends) > 1)]:
        last = np.isin(grid.arrives, cells)
        free_p, free_survival = (_spans(matrix, last[rows]) for matrix, rows in designs)
        if free_p and not free_survival and spans and parts.daily:
            days = np.zeros(len(spans.days), bool)
            for span in np.unique(spans.index[last]):
                days[spans.first[span] : spans.stop[span]] = True
            free_survival = _spans(parts.daily.linear_predictor(spans.days, groups=False).dense, days)
        if free_p and free_survival:
            return cells
    return []


def _spans(matrix: np.ndarray, chosen: np.ndarray) -> bool:
    """Whether some combination of the columns and a constant picks out the chosen rows."""
    matrix = np.column_stack([np.ones(len(matrix)), matrix])
    weights = np.linalg.lstsq(matrix.T @ matrix, matrix.T @ chosen, rcond=1e-13)[0]
    return bool(chosen.any() and np.abs(matrix @ weights - chosen).max() < 1e-3)
