"""A variable that is drawn in one way and scored in another, as where a latent state is drawn but summed out."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from pymc.distributions.distribution import SymbolicRandomVariable
from pymc.logprob.abstract import MeasurableOp, ValuedRV, _logprob
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import truncated_graph_inputs
from pytensor.tensor import TensorVariable, as_tensor


class ScoredRV(SymbolicRandomVariable):
    """Its inputs are the draw, the variables that are evidence, and all else that the log density reads."""

    density: Any
    blanks: Sequence[Any]  # the inputs of `density`: the value, a flag for each piece of evidence, and the rest
    evidence: Sequence[str]


def scored_as(
    drawn: Any, logp: Callable[[Any], Any], name: str, ndim_supp: int = 0, evidence: Mapping[Any, Any] | None = None
) -> Any:
    """`drawn` has the variable's full shape. `name` is that of the distribution, for printing.

    `evidence` maps scalars that `logp` reads to observed variables. Each is 1, or 0 once `pm.do` has set its
    variable, which then says nothing of its causes.
    """
    evidence, value = evidence or {}, drawn.type()
    density, given = logp(value), [value, *evidence]
    read = [item for item in _tensor_inputs(density, given) if item not in given]
    blanks = [item.type() for item in read]
    inputs = [drawn, *evidence.values(), *read]
    inner = [item.type() for item in inputs]
    op = ScoredRV(inputs=inner, outputs=[inner[0].copy()], ndim_supp=ndim_supp, name=name)
    op.density, op.blanks = graph_replace(density, dict(zip(read, blanks, strict=True))), [*given, *blanks]
    op.evidence, op._print_name = [item.name for item in evidence.values()], (name, rf"\operatorname{{{name}}}")
    return op(*inputs)


def _tensor_inputs(density: Any, given: Sequence[Any]) -> list[Any]:
    """The largest pieces of a graph that do not depend on some of its inputs."""
    found, pending = {}, truncated_graph_inputs([density], given)
    for item in pending:
        if not isinstance(item, TensorVariable):
            pending += item.owner.inputs if item.owner else []
        elif item.owner or hasattr(item, "get_value"):
            found[item] = None
    return list(found)


@_logprob.register(ScoredRV)
def _score(op: ScoredRV, values: Sequence[Any], drawn: Any, *inputs: Any, **_: Any) -> Any:
    # An intervention keeps the variable's name, but is neither random nor given a value.
    flags = [
        np.float64(item.name != name or bool(item.owner and isinstance(item.owner.op, MeasurableOp | ValuedRV)))
        for item, name in zip(inputs, op.evidence, strict=False)
    ]
    actual = [values[0], *flags, *inputs[len(flags) :]]
    filled = {
        blank: blank.type.filter_variable(as_tensor(item).astype(blank.dtype))
        for blank, item in zip(op.blanks, actual, strict=True)
    }
    return graph_replace(op.density, filled, strict=False)
