"""A density that was compiled apart from the kernels, which call it by its address.

It reads and writes the rows of a workspace, which has a column for each observation.
"""

from __future__ import annotations

import hashlib
import math
import uuid
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import overload

from salmonformula.kernels.compiling import EntryPoint, inlined, intrinsic
from salmonformula.kernels.packing import RealMatrix

# The log density and its derivatives; and then what it reads, with eta, spread and extra on their link scales.
VALUE, BY_ETA, BY_SPREAD, BY_EXTRA, ETA, SPREAD, EXTRA, STOCK, Y, TRIALS = range(10)
# Few densities have a third further parameter, or read up to eight more columns of data, such as limits and weights.
THIRD, BY_THIRD, KNOWN, WORK_ROWS = 10, 11, 12, 20

_SIGNATURE = types.int64(types.CPointer(types.float64), types.int64, types.int64)
_BUILDERS: dict[int, tuple[Callable[[], Any], tuple[bool, bool], tuple[int, ...]]] = {}


def _terms(number: int, work: RealMatrix, size: int) -> Any: ...


@overload(_terms, prefer_literal=True)
def _runs_only_while_compiling(number, work, size):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
    build, by_row, rows = _BUILDERS[number.literal_value]
    function, more = build(), _vectors(rows)
    spread, extra = (_vector if varies else _scalar for varies in by_row)

    def terms(number, work, size):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
        y, eta, trials = work[Y, :size], work[ETA, :size], work[TRIALS, :size]
        return function(y, eta, spread(work[SPREAD], size), extra(work[EXTRA], size), trials, *more(work, size))

    return terms


def _vectors(rows: tuple[int, ...]) -> Callable[..., tuple]:
    """A compiled function that gives some rows of a workspace as a tuple."""
    if not rows:
        return inlined(lambda work, size: ())
    earlier, last = _vectors(rows[:-1]), rows[-1]
    return inlined(lambda work, size: earlier(work, size) + (work[last, :size],))  # noqa: RUF005


def rows_of_more(third: bool, known: int) -> tuple[int, ...]:
    return (THIRD,) * third + tuple(range(KNOWN, KNOWN + known))


@inlined
def _vector(row: np.ndarray, size: int) -> np.ndarray:
    return row[:size]


@inlined
def _scalar(row: np.ndarray, size: int) -> np.ndarray:
    return np.asarray(row[0])


def density_kernel(
    label: str | None, build: Callable[[], Any], by_row: tuple[bool, bool], more: tuple[int, ...] = ()
) -> EntryPoint:
    """Wrap the Numba function that `build` returns, which is called only if the disk has no code under `label`.

    That function takes y, eta, spread, extra, trials and the rows `more`. It returns the first four rows of the
    workspace, and any derivative by a third parameter. `by_row` says whether it takes spread and extra as vectors.
    """
    name = label or f"unkept_{uuid.uuid4().hex}"
    number = int.from_bytes(hashlib.sha256(name.encode()).digest()[:7])  # a text would be slower to compile
    _BUILDERS[number] = build, by_row, more

    def density(pointer: Any, width: int, size: int) -> int:
        work = numba.carray(pointer, (WORK_ROWS, width))
        terms = _terms(number, work, size)
        value, by_eta, by_spread, by_extra, by_last = terms[0], terms[1], terms[2], terms[3], terms[-1]
        for i in range(size):
            # A sum over hidden states gives an impossible one no weight, which must not meet a NaN.
            possible = math.isfinite(value[i]) and math.isfinite(by_eta[i] + by_spread[i] + by_extra[i] + by_last[i])
            work[VALUE, i] = value[i] if possible else -math.inf
            work[BY_ETA, i] = by_eta[i] if possible else 0.0
            work[BY_SPREAD, i] = by_spread[i] if possible else 0.0
            work[BY_EXTRA, i] = by_extra[i] if possible else 0.0
            work[BY_THIRD, i] = by_last[i] if possible else 0.0
        return 1

    density.__qualname__ = name  # which names its files
    return EntryPoint(density, _SIGNATURE, keep=label is not None)


@intrinsic
def _call(typing_context: Any, address: Any, work: Any, width: Any, size: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(work)(context, builder, arguments[1]).data
        function = ir.FunctionType(ir.IntType(64), [data.type, ir.IntType(64), ir.IntType(64)])
        return builder.call(builder.inttoptr(arguments[0], function.as_pointer()), [data, *arguments[2:]])

    return types.int64(types.int64, work, types.int64, types.int64), generate


@inlined
def call_density(address: int, work: RealMatrix, size: int) -> None:
    """Fill the first four rows of the first `size` columns."""
    if not _call(address, work, work.shape[1], size):  # it raised an exception
        for i in range(size):
            work[VALUE, i], work[BY_ETA, i], work[BY_SPREAD, i], work[BY_EXTRA, i] = -math.inf, 0.0, 0.0, 0.0
            work[BY_THIRD, i] = 0.0


def evaluate(density: EntryPoint, more: tuple[int, ...], *inputs: np.ndarray) -> np.ndarray:
    """Call it from Python, on arrays of y, eta, spread, extra, trials and `more` that broadcast together."""
    arrays = np.broadcast_arrays(*inputs)
    work = np.empty((WORK_ROWS, arrays[0].size))
    work[[Y, ETA, SPREAD, EXTRA, TRIALS, *more]] = [array.ravel() for array in arrays]
    work[:ETA] = np.nan
    density(np.ctypeslib.as_ctypes(work.ravel()), work.shape[1], work.shape[1])
    return work[[*range(ETA), *[BY_THIRD] * (THIRD in more)]].reshape(-1, *arrays[0].shape)
