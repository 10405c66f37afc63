"""Rows on which parts are worked out: `kinds.symbolic.SymbolicRows`, with a labelled dimension."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pytensor.tensor as pt

from salmonformula.families.links import LINKS
from salmonformula.formula import Node
from salmonformula.lowering.graphs import terms
from salmonformula.lowering.graphs.by_row import Function, by_row
from salmonformula.lowering.graphs.expressions import Expressions
from salmonformula.lowering.graphs.scored import scored_as
from salmonformula.lowering.graphs.table import Table
from salmonformula.lowering.variables import Variables
from salmonformula.predictors.part import Part
from salmonformula.predictors.quantity import Quantity, Scalar

TO_LINK_SCALE = {"identity": lambda x: x, "log": pt.log, "logit": lambda p: pt.log(p) - pt.log1p(-p)}


class Rows(Table):
    """Made by `Graph.rows`.

    Attributes
    ----------
    held
        The name of the `pm.Data` of each column that has been read. Under None is any that only counts the rows.
    named
        Quantities that are deterministics of the graph, on their natural scale.
    """

    dim: str
    variables: Variables
    held: dict[str | None, str]
    named: dict[Quantity, Any]

    scored_as = staticmethod(scored_as)

    def linear(self, quantity: Quantity, only: terms.Only | None = None) -> Any:
        """`only` chooses some terms of a `Part`, by the columns that they read."""
        if isinstance(quantity, Scalar):
            return TO_LINK_SCALE[quantity.link](self.parameters(quantity.position))
        if type(quantity).linear_predictor is Part.linear_predictor:
            return terms.linear(quantity, self, self.variables, only)  # type: ignore[arg-type]
        columns = quantity.columns()  # type: ignore[attr-defined]
        return terms.any_linear(quantity.linear_predictor, columns, self, self.variables)

    def natural(self, quantity: Quantity) -> Any:
        if quantity in self.named:
            return self.named[quantity]
        if isinstance(quantity, Scalar):
            return self.parameters(quantity.position)
        return LINKS[quantity.link].symbolic_inverse(self.linear(quantity))

    def number(self, node: Node) -> Any:
        return Expressions(self).number(node)

    def by_row(self, columns: Sequence[str], function: Function) -> Any:
        return by_row(self, columns, function)

    def parameters(self, positions: Any) -> Any:
        return terms.parameters(self.variables, positions)
