"""An ordinal or categorical response: a `pm.Categorical` whose values count its categories from 0."""

from __future__ import annotations

from typing import Any

import pymc as pm
import pytensor.tensor as pt

from salmonformula.design import numeric
from salmonformula.lowering.graphs.responses import Path


def observe_categories(path: Path, response: Any) -> None:
    graph, rows, name = path.graph, path.rows_of(response), path.graph.reserve(response.name)
    eta = [
        graph.deterministic(f"{part.name} linear", rows.full(rows.linear(part)), rows.dim) for part in response.parts
    ]
    log_chances = response.symbolic_log_chances(rows, eta)
    dims = rows.dim, graph.dim(f"{name} category", response.levels.labels)
    variable = pm.Categorical.dist(p=graph.deterministic(f"{name} probability", pt.exp(log_chances), dims))
    if node := response.declared.weights:
        scale = response.weights.sum() / numeric(node, response.frame).sum()  # 1, unless scale = TRUE
        weights, drawn = scale * rows.number(node), variable
        variable = rows.scored_as(drawn, lambda value: weights * pm.logp(drawn, value), "WeightedCategorical")
    path.register(response, rows, variable)
