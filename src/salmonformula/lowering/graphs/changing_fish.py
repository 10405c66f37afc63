"""Draws of capture histories where a recapture changes a fish.

Its later length or river is known only if it really lived. A drawn fish must not inherit those, so it is measured again
as `Model.simulate` does it, which is beyond PyTensor's own operations.
"""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import generate_fallback_impl, numba_funcify

from salmonformula.errors import SalmonFormulaError
from salmonformula.kinds.bound import BoundModel
from salmonformula.lowering.graphs.graph import Graph
from salmonformula.lowering.graphs.intervals import Intervals
from salmonformula.lowering.graphs.scored import scored_as
from salmonformula.predictors.draws import Draws


def drawn_as_simulated(graph: Graph, table: Intervals, distribution: Any, survival: Any, p: Any) -> Any:
    _, seed = pt.random.integers(0, 2**62, rng=pt.random.shared_rng(seed=None), return_next_rng=True)
    values = graph.variables.at(np.arange(graph.model.layout.size))
    drawn = SimulatedHistories(graph.model, table.row, table.first)(seed, values, survival, p)
    return scored_as(drawn, lambda value: pm.logp(distribution, value), "CormackJollySeber", ndim_supp=1)


class SimulatedHistories(Op):
    """From a seed and the model's values. It is given the graph's survival and p only to see that they follow those."""

    def __init__(self, model: BoundModel, row: np.ndarray, first: np.ndarray) -> None:
        self.model, self.row, self.first = model, row, first

    def make_node(self, *inputs: Any) -> Apply:
        return Apply(self, inputs, [pt.tensor(dtype="int64", shape=(len(self.row), self.row.shape[1] + 1))])

    def perform(self, node: Apply, inputs: Sequence[Any], output_storage: Any) -> None:
        kind: Any = self.model.kind
        draws, followed = Draws(inputs[1][None], np.random.default_rng(int(inputs[0]))), self.row >= 0
        for given, own in zip(inputs[2:], kind.forward.chances(draws.values, self.row[followed]), strict=True):
            if not np.allclose(np.broadcast_to(given, followed.shape)[followed], own[0], atol=1e-6):
                raise SalmonFormulaError(
                    "A recapture changes a fish in this model, so histories are drawn from the parameters and the "
                    "fitted data, and cannot follow a change to survival, p or a predictor. Set the coefficients."
                )
        histories = np.zeros(node.outputs[0].type.shape, "int64")
        histories[np.arange(len(histories)), self.first] = 1
        histories[kind.simulation.recaptures(draws)] = 1
        output_storage[0][0] = histories


@numba_funcify.register(SimulatedHistories)
def _in_python(op: SimulatedHistories, **options: Any) -> Any:
    with warnings.catch_warnings(action="ignore"):  # that Python will be called
        return generate_fallback_impl(op, **options)
