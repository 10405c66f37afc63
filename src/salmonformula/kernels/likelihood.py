"""What a model kind's compiled likelihood receives, and how it is called.

A kernel is declared as::

    @kernel
    def log_likelihood(inputs_address, data_address):
        inputs, data = unpack(inputs_address, Inputs), unpack(data_address, MyData)
        eta, d_eta = linear predictor(inputs, 0)

It returns the log likelihood, adds its gradient to each `d_eta` (which arrives as zeros), and, when
`inputs.pointwise` is not empty, adds each unit's share to it. Threads run it at once: it must not write to `data`.
"""

from __future__ import annotations

from typing import Any, NamedTuple

from llvmlite import ir
from numba import types

from salmonformula.kernels.compiling import compiled, entry_point, inlined, intrinsic
from salmonformula.kernels.packing import Ints, Reals

kernel = entry_point(types.float64(types.int64, types.int64))


class Inputs(NamedTuple):
    eta: Reals  # all linear predictors, end to end
    d_eta: Reals
    starts: Ints  # where each linear predictor begins, and where the last one ends
    pointwise: Reals


@inlined
def linear_predictor(inputs: Inputs, number: int) -> tuple[Reals, Reals]:
    """One linear predictor's values and the gradient to add to."""
    start, end = inputs.starts[number], inputs.starts[number + 1]
    return inputs.eta[start:end], inputs.d_eta[start:end]


@inlined
def at(values: Reals, row: int) -> int:
    """A row's position in a linear predictor, which has a single entry when its parameter is the same for all rows."""
    return row if values.size > 1 else 0


@compiled
def add_by_row(gradient: Reals, by_row: Reals) -> None:
    """Add each row's derivative to a linear predictor's gradient, which has an entry for each row or just one."""
    if gradient.size == 1:
        total = 0.0
        for i in range(by_row.size):
            total += by_row[i]
        gradient[0] += total
    else:
        for i in range(by_row.size):
            gradient[i] += by_row[i]


@intrinsic
def call_kernel(typing_context: Any, kernel_address: Any, inputs_address: Any, data_address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        function = ir.FunctionType(ir.DoubleType(), [ir.IntType(64)] * 2)
        return builder.call(builder.inttoptr(arguments[0], function.as_pointer()), arguments[1:])

    return types.float64(types.int64, types.int64, types.int64), generate
