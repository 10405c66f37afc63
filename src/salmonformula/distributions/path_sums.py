"""The one compiled step of the cohort chain, as a PyTensor operation. `benchmarks/cohort_chain.py` says why."""

from __future__ import annotations

import ctypes
from collections.abc import Sequence
from typing import Any

import llvmlite.binding
import numpy as np
import pytensor.tensor as pt
from numba.core.types import ExternalFunction
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_default_op_cache_key

from salmonformula.kinds.lifecycle.path_sums import DISTINCT, LAYERS, SIGNATURE, VALUE, path_sums

_SYMBOL = "salmonformula_path_sums"
_LAYOUT = 1  # raise it when the table's layers change, since PyTensor keeps the calling code on disk


class PathSums(Op):
    """The log of the sum that `kinds.lifecycle.chain` describes, and the mean of K, the different fish caught.

    It takes the layers of `path_sums` up to VALUE: the catch, `miss`, `last`, `scale`, and 1 for a vague start.
    """

    __props__ = ()

    def make_node(self, *inputs: Any) -> Apply:
        (given,) = inputs
        outputs = [pt.tensor(shape=given.type.shape[1:stop], dtype="float64") for stop in (2, 3)]
        return Apply(self, [pt.cast(given, "float64")], outputs)

    def infer_shape(self, node: Apply, shapes: Sequence[Any]) -> list[Any]:
        return [shapes[0][1:2], shapes[0][1:]]

    def perform(self, node: Apply, inputs: Sequence[Any], output_storage: Any) -> None:
        table = np.empty((LAYERS, *inputs[0].shape[1:]))
        table[:VALUE] = inputs[0]
        path_sums(table.ctypes.data_as(ctypes.POINTER(ctypes.c_double)), *table.shape[1:])
        output_storage[0][0], output_storage[1][0] = table[VALUE, :, 0].copy(), table[DISTINCT].copy()

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Sequence[Any]) -> list[Any]:
        if not isinstance(cotangents[1].type, DisconnectedType):
            return [grad_not_implemented(self, 0, inputs[0], "The cohort chain has no second derivatives.")]
        (catch, miss, last, scale), distinct = (inputs[0][layer] for layer in range(4)), outputs[1]
        # A path's weight is a product of powers of these, so each derivative is a mean exponent.
        by_miss, by_last = (distinct - catch) / miss, pt.inc_subtensor(distinct[:, :-1], -distinct[:, 1:]) / last
        by_scale, nothing = pt.set_subtensor((distinct / scale)[:, 1:], 0), pt.zeros_like(distinct)
        return [cotangents[0][:, None] * pt.stack([nothing, by_miss, by_last, by_scale, nothing])]


@register_funcify_default_op_cache_key(PathSums)
def _call_by_name(op: PathSums, **_: Any) -> tuple[Any, int]:
    """Called by name, the compiled sum is neither compiled again into each model nor kept on disk by its address."""
    llvmlite.binding.add_symbol(_SYMBOL, path_sums.address)
    external: Any = ExternalFunction(_SYMBOL, SIGNATURE)

    @numba_njit
    def call(given: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        table = np.empty((LAYERS, given.shape[1], given.shape[2]))
        for layer, cohort, age in np.ndindex(given.shape):
            table[layer, cohort, age] = given[layer, cohort, age]
        external(table.ctypes, given.shape[1], given.shape[2])
        return table[VALUE, :, 0].copy(), table[DISTINCT].copy()

    return call, _LAYOUT
