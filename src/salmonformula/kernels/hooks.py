"""How the posterior calls code that few models need: by its address, so that the others never compile it."""

from __future__ import annotations

from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils

from salmonformula.kernels.compiling import EntryPoint, entry_point, intrinsic
from salmonformula.kernels.packing import Packed, Reals

FORWARD, DENSITY, BACKWARD = range(3)

hook = entry_point(types.float64(*[types.int64] * 3))  # the step, and the addresses of `Arrays` and of its data


class Hook(NamedTuple):
    code: int = 0  # zero where there is nothing to call
    data: int = 0


class Arrays(NamedTuple):
    """A step that has no use for one of these is given another in its place."""

    z: Reals
    point: Reals  # the values, or for the reparameterisation their unbounded coordinates
    gradient: Reals
    chains: Reals
    d_chains: Reals


class _Address(int):
    packed: Packed  # lives as long as its address does


def hook_to(function: EntryPoint, data: tuple) -> Hook:
    packed = Packed(data)
    address = _Address(packed.address)
    address.packed = packed
    return Hook(function.address, address)


@intrinsic
def call_hook(typing_context: Any, code: Any, data: Any, step: Any, arrays: Any) -> Any:
    """`arrays` is a plain tuple of vectors, such as those of `Arrays`. They must be in use after the call too."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word, words = ir.IntType(64), []
        for value in cgutils.unpack_tuple(builder, arguments[3]):
            array = context.make_array(arrays.dtype)(context, builder, value)
            words += [builder.ptrtoint(array.data, word), array.nitems]
        place = builder.ptrtoint(cgutils.alloca_once_value(builder, cgutils.pack_array(builder, words)), word)
        function = builder.inttoptr(arguments[0], ir.FunctionType(ir.DoubleType(), [word] * 3).as_pointer())
        return builder.call(function, [arguments[2], place, arguments[1]])

    return types.float64(types.int64, types.int64, types.int64, arrays), generate
