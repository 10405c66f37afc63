"""A variable that is drawn in one way and scored in another, as where a latent state is drawn but summed out."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from pymc.distributions.distribution import SymbolicRandomVariable
from pymc.logprob.abstract import MeasurableOp, ValuedRV, _logprob
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import toposort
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
    read = _independent_pieces(density, given)
    blanks = [item.type() for item in read]
    inputs = [drawn, *evidence.values(), *read]
    inner = [item.type() for item in inputs]
    op = ScoredRV(inputs=inner, outputs=[inner[0].copy()], ndim_supp=ndim_supp, name=name)
    op.density, op.blanks = substituted(density, dict(zip(read, blanks, strict=True))), [*given, *blanks]
    op.evidence, op._print_name = [item.name for item in evidence.values()], (name, rf"\operatorname{{{name}}}")
    return op(*inputs)


def _independent_pieces(density: Any, given: Sequence[Any]) -> list[Any]:
    """The largest pieces of a graph, other than constants, that do not depend on some of its inputs."""
    dependent, found = set(given), {}
    for node in toposort([density]):
        if dependent.intersection(node.inputs):
            found.update(dict.fromkeys(item for item in node.inputs if item not in dependent))
            dependent.update(node.outputs)
    pieces = list(found)
    for item in pieces:
        if item.owner and not isinstance(item, TensorVariable):
            pieces += item.owner.inputs
    return [
        item for item in dict.fromkeys(pieces) if isinstance(item, TensorVariable) and not isinstance(item, Constant)
    ]


def substituted(tensor: Any, replacements: Mapping[Any, Any]) -> Any:
    """Copies only what depends on the replaced variables. `graph_replace` may copy a random variable that does not."""
    new = dict(replacements)
    for node in toposort([tensor], blockers=list(replacements)):
        if any(item in new for item in node.inputs):
            copy = node.clone_with_new_inputs([new.get(item, item) for item in node.inputs], strict=False)
            new.update(zip(node.outputs, copy.outputs, strict=True))
    return new.get(tensor, tensor)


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
    return substituted(op.density, filled)
