"""Two pieces of machine code for the short loops of the cohort chain, which the compiler would leave scalar."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from salmonformula.kernels.compiling import inlined, intrinsic
from salmonformula.kernels.packing import Reals

BLOCK = 16


@intrinsic
def borrowed(typing_context: Any, array: Any) -> Any:
    """A view that counts no references. A caller further up must hold the array itself."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        view = context.make_array(array)(context, builder, arguments[0])
        view.meminfo = cgutils.get_null_value(view.meminfo.type)
        return view._getvalue()

    return array(array), generate


@intrinsic
def _correlate_block(typing_context: Any, weights: Any, count: Any, signal: Any, result: Any, first: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        block, lane, fused = ir.VectorType(ir.DoubleType(), BLOCK), ir.IntType(32), ["contract"]
        weights, signal, result = (
            context.make_array(signature.args[k])(context, builder, arguments[k]).data for k in (0, 2, 3)
        )
        zeros, first_lane = ir.Constant(block, None), ir.Constant(ir.VectorType(lane, BLOCK), None)

        def block_at(data: Any, position: Any) -> Any:
            return builder.bitcast(builder.gep(data, [position]), block.as_pointer())

        total = cgutils.alloca_once_value(builder, zeros)
        with cgutils.for_range(builder, arguments[1]) as loop:
            weight = builder.insert_element(zeros, builder.load(builder.gep(weights, [loop.index])), lane(0))
            shifted = builder.load(block_at(signal, builder.add(arguments[4], loop.index)), align=8)
            product = builder.fmul(builder.shuffle_vector(weight, zeros, first_lane), shifted, flags=fused)
            builder.store(builder.fadd(builder.load(total), product, flags=fused), total)
        builder.store(builder.load(total), block_at(result, arguments[4]), align=8)
        return context.get_dummy_value()

    return types.none(weights, types.int64, signal, result, types.int64), generate


@inlined
def correlate(weights: Reals, count: int, signal: Reals, result: Reals, size: int) -> None:
    """result[j] = the sum over i < count of weights[i] * signal[i + j], for j < size rounded up to a whole BLOCK."""
    for first in range(0, size, BLOCK):
        _correlate_block(weights, count, signal, result, first)
