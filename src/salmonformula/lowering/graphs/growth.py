"""Growth: one curve, or cohorts that grow step by step."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from salmonformula.design import numeric
from salmonformula.errors import SalmonFormulaError, describe_row
from salmonformula.formula import names
from salmonformula.kinds.growth.kind import Growth
from salmonformula.kinds.growth.steps import TOLERANCE
from salmonformula.kinds.outcome import Outcome
from salmonformula.lowering.graphs.graph import Graph, coordinates
from salmonformula.lowering.graphs.new_data import Arguments
from salmonformula.lowering.graphs.rows import Rows
from salmonformula.lowering.graphs.sources import labels_from, read_from, same_values
from salmonformula.lowering.graphs.terms import refuse_new_groups
from salmonformula.predictors.model_builder import is_missing, require_columns
from salmonformula.predictors.quantity import Quantity
from salmonformula.tables.frames import with_unique_index


def write(graph: Graph) -> None:
    kind: Any = graph.model.kind
    graph.reserve(kind.name)
    fish = graph.rows(kind.data, kind.name)
    if kind.cohorts:
        cells = graph.rows(kind.steps.frame, "cell", labels_from(kind.steps.frame[kind.cohorts.keys]))
        cell = kind.step_of_cell[kind.cells.of_fish]
        length = graph.deterministic(f"expected {kind.name}", _by_cohort(graph, kind, cells), cells.dim)[cell]

        def source(column: str) -> tuple[Rows, np.ndarray]:
            shared = column in cells.frame and same_values(kind.data[column], cells.frame[column], cell)
            return (cells, cell) if shared else (fish, np.arange(len(cell)))

        rows = read_from(graph, kind.data, source)
    else:
        length = graph.deterministic(f"expected {kind.name}", _on_one_curve(graph, kind, fish), fish.dim)
        rows, graph.prepare = fish, partial(_new_fish, graph, kind, fish)
    eta = pt.log(pt.maximum(length, 0)) if kind.on_logs else length
    eta = eta + rows.linear(kind.shift) if kind.shift else eta
    sigma, nu = (item and _named(graph, rows, item, fish.dim) for item in (kind.sigma, kind.nu))
    distribution = kind.family.random_variable(eta, sigma, nu, None)
    graph.observe(kind.name, distribution, kind.outcome.y, fish.dim, None if kind.cohorts else fish)


def _named(graph: Graph, rows: Rows, quantity: Quantity, dim: str) -> Any:
    value = rows.natural(quantity)
    return graph.deterministic(quantity.name, value, dim if value.ndim else None)


def _curve_parameters(graph: Graph, kind: Growth, rows: Rows) -> list[Any]:
    return [_named(graph, rows, item, rows.dim) for item in (kind.curve.linf, kind.curve.k, kind.curve.t0)]


def _on_one_curve(graph: Graph, kind: Growth, fish: Rows) -> Any:
    (linf, k, t0), age, youngest = _curve_parameters(graph, kind, fish), fish.number(kind.call.age), kind.pilot.youngest
    elapsed = age - t0
    if kind.call.increment == "age":
        # Each step counts for the age that it arrives at, less t0, and the last may be a part of one.
        steps = pt.ceil(age - youngest - TOLERANCE)
        whole = steps * (youngest + (steps - 1) / 2 - t0)
        elapsed = pt.switch(steps > 0, whole + (age - youngest - steps + 1) * (youngest + steps - t0), elapsed)
    return -linf * pt.expm1(-k * elapsed)


def _by_cohort(graph: Graph, kind: Growth, cells: Rows) -> Any:
    steps, curve = kind.steps, kind.curve
    (linf, k, t0), grown = _curve_parameters(graph, kind, cells), steps.start < 0
    share = -pt.expm1(-k * (steps.span - steps.t0_weight * t0))
    if curve.growth:
        growing = read_from(graph, steps.frame[grown], lambda column: (cells, np.flatnonzero(grown)))
        multiplier = pt.ones(len(grown))[np.flatnonzero(grown)].set(growing.natural(curve.growth))
        share = share * graph.deterministic("growth", multiplier, cells.dim)
    length, kept, earlier = linf * share, (1 - share) * (steps.parent >= 0), steps.parent
    if not grown.all():
        length = pt.switch(grown, length, cells.parameters(curve.starts)[np.maximum(steps.start, 0)])
    # A cell's length is `length + kept * (that of the earlier cell)`. Each round doubles how far back that one is.
    # A cumulative sum would need the log of `kept`, which a large multiplier makes negative.
    while (earlier >= 0).any():
        length, kept = length + kept * length[earlier], kept * kept[earlier]
        earlier = np.where(earlier >= 0, earlier[earlier], -1)
    return length


def _new_fish(graph: Graph, kind: Growth, fish: Rows, newdata: pd.DataFrame) -> Arguments:
    """Where the table has lengths too, they become the observed data."""
    columns = kind.columns_for(kind.name, groups=True)
    table = kind.prepare(kind.name, with_unique_index(newdata))
    require_columns(table, columns, "newdata")
    for column in (column for column in columns if is_missing(table[column]).any()):
        row = describe_row(table, int(is_missing(table[column]).argmax()))
        raise SalmonFormulaError(f"'{column}' is missing in {row} of newdata. Fill it in, or drop the row.")
    numeric(kind.call.age, table)
    for predictor in (predictor for part in kind.builder.parts for predictor in part.predictors):
        for term in predictor.terms if predictor.rows(table).any() else ():
            refuse_new_groups(term, table[predictor.rows(table)], graph.variables.geometry.mode)
    data = {}
    for held, name in fish.held.items():
        if held:
            fish.coding(held).refuse_new_levels(table)
        data[name] = fish.coding(held).encode(table[held]) if held else np.arange(len(table))
    formula = kind.builder.program.formulas[0]
    if all(column in table for column in names(formula.response)):
        data[graph.recorded(kind.name, kind.outcome.y).name] = Outcome(formula, kind.family, table).y
    return data, {fish.dim: coordinates(newdata.index)}
