"""Hand a NamedTuple of arrays to compiled code through one address.

A packed tuple is a run of 64-bit words: an int or a float takes one, and an array takes its address and then its
shape. The tuple's annotations, which use the aliases below, say how to read the words back.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import Annotated, Any, get_type_hints

import numpy as np
from llvmlite import ir
from numba import types
from numba.np.arrayobj import populate_array

from salmonformula.kernels.compiling import intrinsic

Reals = Annotated[np.ndarray, types.float64[::1]]
Ints = Annotated[np.ndarray, types.int64[::1]]
RealMatrix = Annotated[np.ndarray, types.float64[:, ::1]]
IntMatrix = Annotated[np.ndarray, types.int64[:, ::1]]
RealCube = Annotated[np.ndarray, types.float64[:, :, ::1]]


@cache
def _numba_type(annotation: Any) -> Any:
    if annotation in (int, float):
        return types.int64 if annotation is int else types.float64
    if hasattr(annotation, "__metadata__"):
        return annotation.__metadata__[0]
    fields = get_type_hints(annotation, include_extras=True).values()
    return types.BaseTuple.from_types([_numba_type(field) for field in fields], annotation)


class Packed:
    """A NamedTuple laid out for `unpack`. Keep it for as long as its address is in use."""

    def __init__(self, contents: tuple) -> None:
        self._arrays: list[np.ndarray] = []
        self._words = np.array(list(self._flatten(contents, _numba_type(type(contents)))), dtype=np.int64)
        self.address = self._words.ctypes.data

    def _flatten(self, value: Any, kind: Any) -> Iterator[int]:
        if isinstance(kind, types.BaseTuple):
            for field, field_kind in zip(value, kind, strict=True):  # type: ignore[call-overload]
                yield from self._flatten(field, field_kind)
        elif isinstance(kind, types.Array):
            array = np.ascontiguousarray(value, dtype=kind.dtype.name)
            if array.ndim != kind.ndim:
                raise TypeError(f"expected {kind.ndim} dimensions, got {array.ndim}")
            self._arrays.append(array)
            yield from (array.ctypes.data, *array.shape)
        else:
            yield int(np.float64(value).view(np.int64)) if kind == types.float64 else int(value)


@intrinsic
def unpack(typing_context: Any, address: Any, cls: Any) -> Any:
    """In compiled code, `unpack(address, Cls)` is the NamedTuple that was packed there."""
    result = _numba_type(cls.instance_class)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        words = builder.inttoptr(arguments[0], ir.IntType(64).as_pointer())
        position = iter(range(1 << 30))

        def word() -> Any:
            return builder.load(builder.gep(words, [ir.IntType(64)(next(position))]))

        def read(kind: Any) -> Any:
            if isinstance(kind, types.BaseTuple):
                return context.make_tuple(builder, kind, [read(field) for field in kind])  # type: ignore[attr-defined]
            if not isinstance(kind, types.Array):
                return builder.bitcast(word(), context.get_value_type(kind))
            array = context.make_array(kind)(context, builder)
            data = builder.inttoptr(word(), array.data.type)
            shape = [word() for _ in range(kind.ndim)]
            strides = [ir.IntType(64)(8)]
            for length in shape[:0:-1]:
                strides.insert(0, builder.mul(strides[0], length))
            # With no owner there is no reference count, which threads would otherwise fight over.
            populate_array(array, data=data, shape=shape, strides=strides, itemsize=8, meminfo=None)
            return array._getvalue()

        return read(result)

    return result(types.int64, cls), generate
