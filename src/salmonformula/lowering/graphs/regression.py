"""Regressions, stock-recruit curves, and paths among observed responses."""

from __future__ import annotations

from typing import Any

from salmonformula.kinds.categories.response import CategoryResponse
from salmonformula.lowering.graphs.categories import observe_categories
from salmonformula.lowering.graphs.graph import Graph
from salmonformula.lowering.graphs.new_data import NewRows
from salmonformula.lowering.graphs.responses import Path


def write(graph: Graph) -> None:
    kind: Any = graph.model.kind
    several = len(kind.responses) > 1
    path = Path(graph, graph.rows(kind.data, "row" if several else next(iter(kind.responses))), kind.responses)
    for name in kind.order:
        response = kind.responses[name]
        if isinstance(response, CategoryResponse):
            observe_categories(path, response)
        else:
            path.observe(response)
    graph.prepare = NewRows(path)
