"""Mark-recapture: `CormackJollySeber`, with a history for each animal."""

from __future__ import annotations

from typing import Any

import numpy as np
import pytensor.tensor as pt

from salmonformula.distributions.cormack_jolly_seber import CormackJollySeber
from salmonformula.kinds.recapture.kind import Recapture
from salmonformula.kinds.recapture.measurements import conditions_change
from salmonformula.lowering.graphs.changing_fish import drawn_as_simulated
from salmonformula.lowering.graphs.graph import Graph
from salmonformula.lowering.graphs.intervals import LARGEST_LOG_ODDS, Intervals
from salmonformula.lowering.graphs.sources import labels_from

_MOST_RECORDED = 10_000  # entries of a quantity that `pm.sample` stores: 320 MB over 4,000 draws


def write(graph: Graph) -> None:
    kind: Any = graph.model.kind
    name, table, grid = graph.reserve("histories"), Intervals(graph, kind), kind.grid
    leaving = graph.dim("survival", table.occasions[:-1])
    survival = _named(graph, "survival", _survival(graph, kind, table), (table.dims[0], leaving))
    chance = 1 / (1 + table.odds_against(kind.parts.p, arriving=True)) * table.coverage()
    p = _named(graph, "p", chance, (table.dims[0], graph.dim("p", table.occasions[1:])))
    distribution = CormackJollySeber.dist(survival, p, table.first, shape=table.histories.shape)
    if conditions_change(grid):
        distribution = drawn_as_simulated(graph, table, distribution, survival, p)
    # Constant histories let PyTensor work out once which intervals each animal is known to have lived through.
    graph.lowered.register_rv(distribution, name, observed=table.histories, dims=table.dims)


def _survival(graph: Graph, kind: Recapture, table: Intervals) -> Any:
    intervals = kind.predictor_rows.intervals
    against = table.odds_against(kind.parts.interval, arriving=False)
    if spans := intervals.spans:
        hazard = pt.cumsum(pt.concatenate([np.zeros(1), -pt.log(_daily_survival(graph, kind))]))
        by_span = pt.expm1(pt.minimum(hazard[spans.stop] - hazard[spans.first], LARGEST_LOG_ODDS))
        against = against * by_span[table.compact(spans.index)]
    if (intervals.powers == 1).all():
        return 1 / (1 + against)
    return pt.exp(-table.compact(intervals.powers) * pt.log1p(against))


def _daily_survival(graph: Graph, kind: Recapture) -> Any:
    spans, daily, calendar = kind.predictor_rows.intervals.spans, kind.study.daily, kind.study.calendar
    assert spans and daily and kind.parts.daily
    own = [column for column in kind.study.reads["daily"] if column not in (*daily.columns, daily.date, *daily.keys)]
    dates = calendar.moments(spans.day)
    keys = calendar.strata.iloc[spans.stratum][daily.keys].assign(
        **{column: spans.days[column].array for column in own},
        **{"(day)": np.datetime_as_string(dates, "D") if calendar.dated else dates},
    )
    days = graph.rows(spans.days, "day", labels_from(keys))
    eta = pt.maximum(days.linear(kind.parts.daily), -LARGEST_LOG_ODDS) + np.zeros(len(keys))
    return _named(graph, "daily survival", pt.specify_shape(pt.sigmoid(eta), len(keys)), (days.dim,))


def _named(graph: Graph, name: str, value: Any, dims: tuple[str, ...]) -> Any:
    """Along the axes in which it varies. One that is too large to store for each draw has its name all the same."""
    shared = [axis for axis, flag in enumerate(value.type.broadcastable) if flag]
    own = tuple(dim for axis, dim in enumerate(dims) if axis not in shared)
    named = graph.deterministic(name, value.squeeze(shared), own or None)
    if np.prod([len(graph.lowered.coords[dim]) for dim in own]) > _MOST_RECORDED:
        graph.lowered.deterministics.remove(named)
    return pt.expand_dims(named, shared)
