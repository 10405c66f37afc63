"""The two halves of a capture history's log probability. The last axis of `survival` and `p` is the interval."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.compile.ops import ViewOp
from pytensor.graph.replace import graph_replace
from pytensor.tensor.elemwise import Elemwise
from pytensor.tensor.shape import SpecifyShape

# Once glibc has taken back a block this large, it stops returning smaller ones to the system. The tables of each
# gradient would otherwise be paged in afresh, which takes twice as long as the arithmetic.
np.empty(30_000_000, np.uint8)


def while_known_alive(survival: Any, p: Any, known: Any, caught: Any) -> Any:
    """The log probability of the intervals from the first capture to the last."""
    places = known.nonzero()

    def gathered(x: Any) -> Any:
        return x[tuple(0 if shared else place for shared, place in zip(x.type.broadcastable, places, strict=True))]

    survival, p, caught = (_rearranged(x, gathered) for x in (survival, p, caught))
    each = pt.log(survival * pt.switch(caught, p, 1 - p))
    return pt.inc_subtensor(pt.zeros(known.shape[:-1])[places[:-1]], each)


def never_again(survival: Any, p: Any, last: Any) -> Any:
    """The log probability of not being seen after the last capture: chi, by its recursion back from the end."""
    intervals = survival.type.shape[-1]
    by_interval, throughout = {}, {}  # from what one step is given to what holds it

    def in_one_interval(x: Any) -> Any:
        if x.type.broadcastable[-1]:
            throughout[own := x[..., 0].type()] = x[..., 0]
        else:
            x = pt.specify_shape(x, (*[None] * (x.ndim - 1), intervals))
            by_interval[own := x[..., 0].type()] = pt.moveaxis(x, -1, 0)[::-1]
        return own

    # Each step works out its own chances, which then stay in the processor's cache.
    lives, caught = _rearranged(survival, in_one_interval), _rearranged(p, in_one_interval)
    start = pt.ones_like((survival * p)[..., 0])
    later = start.type()
    step, given = 1 - lives + lives * (1 - caught) * later, [*by_interval, later, *throughout]
    chi = pytensor.scan(
        lambda *inputs: graph_replace(step, dict(zip(given, inputs, strict=True))),
        sequences=list(by_interval.values()),
        outputs_info=[start],
        non_sequences=list(throughout.values()),
        n_steps=intervals,
        return_updates=False,
    )
    # Animals that share their chances share one recursion.
    places = [0 if shared else own for shared, own in zip(start.type.broadcastable, _indices(last), strict=True)]
    return pt.log(pt.switch(last < intervals, chi[pt.maximum(intervals - 1 - last, 0), *places], 1))


def _indices(x: Any) -> list[Any]:
    return [pt.shape_padright(pt.arange(x.shape[axis]), x.ndim - 1 - axis) for axis in range(x.ndim)]


def _rearranged(x: Any, move: Callable[[Any], Any]) -> Any:
    """`move(x)`, for a move that only picks or reorders entries, made on the small arrays that `x` is computed from.

    Chances by animal and interval usually come from a vector of each, and PyTensor would work out the whole table.
    """

    @cache
    def moved(x: Any) -> Any:
        if x.owner and x.type.broadcastable.count(False) > 1:
            op, inputs = x.owner.op, x.owner.inputs
            if isinstance(op, Elemwise) and len(x.owner.outputs) == 1:
                return op(*map(moved, inputs))
            if isinstance(op, SpecifyShape | ViewOp):
                return moved(inputs[0])
        return move(x)

    return moved(x)
