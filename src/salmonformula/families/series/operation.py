"""A `Series` as an operation of PyTensor's, with its gradient."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import Any

import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply, Op
from pytensor.graph.replace import _vectorize_node
from pytensor.link.numba.dispatch.basic import generate_fallback_impl, register_funcify_and_cache_key

from salmonformula.families.compiled import sources
from salmonformula.kernels.compiling import compiled


class SeriesOp(Op):
    """Its inputs are all single numbers, or all vectors of one length."""

    __props__ = ("series",)

    def __init__(self, series: Any) -> None:
        self.series = series

    def __str__(self) -> str:
        return self.series.name

    def make_node(self, *inputs: Any) -> Apply:
        return Apply(self, list(inputs), [inputs[0].type() for _ in range(1 + self.series.derivatives)])

    def perform(self, node: Apply, inputs: Sequence[Any], output_storage: Any) -> None:
        for storage, result in zip(output_storage, self.series.evaluate(*inputs), strict=True):
            storage[0] = result

    def infer_shape(self, node: Apply, shapes: Sequence[Any]) -> list[Any]:
        return [shapes[0]] * len(node.outputs)

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Sequence[Any]) -> list[Any]:
        if not all(isinstance(cotangent.type, DisconnectedType) for cotangent in cotangents[1:]):
            return [grad_not_implemented(self, number, value) for number, value in enumerate(inputs)]
        slopes = [cotangents[0] * slope for slope in outputs[1:]]
        return slopes + [count.zeros_like() for count in inputs[len(slopes) :]]


def applied(series: Any, arguments: Sequence[Any]) -> list[Any]:
    inputs = pt.broadcast_arrays(*(pt.as_tensor(argument).astype("float64") for argument in arguments))
    if inputs[0].ndim < 2:
        return SeriesOp(series).make_node(*inputs).outputs
    outputs: list[Any] = SeriesOp(series).make_node(*(item.ravel() for item in inputs)).outputs
    return [output.reshape(inputs[0].shape, ndim=inputs[0].ndim) for output in outputs]


@_vectorize_node.register(SeriesOp)
def _over_rows(op: SeriesOp, node: Apply, *inputs: Any) -> list[Any]:
    return applied(op.series, inputs)


_compiled = cache(compiled)


@register_funcify_and_cache_key(SeriesOp)
def _for_numba(op: SeriesOp, node: Any, **options: Any) -> tuple[Any, str | None]:
    if not node.inputs[0].ndim:
        return generate_fallback_impl(op, node=node, **options), None
    return _compiled(op.series.loop), f"{op.series.name}{sources()}"
