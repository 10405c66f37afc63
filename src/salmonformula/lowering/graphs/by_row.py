"""Any function of a table's rows as a PyTensor operation: the road of spline bases, and of every new kind of term."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any

import numba
import numpy as np
import pandas as pd
import pytensor.tensor as pt
from pytensor.compile import optdb
from pytensor.graph import Apply, Op
from pytensor.graph.rewriting.basic import in2out, node_rewriter
from pytensor.link.numba.dispatch import numba_funcify

from salmonformula.lowering.graphs.table import Coding, Table

type Function = Callable[[pd.DataFrame], np.ndarray]
_STEP = 1e-6  # of a finite difference, in sds of the column


def by_row(table: Table, columns: Sequence[str], function: Function) -> Any:
    """The function gives one number, or one row of numbers, for each row of a table of the columns."""
    columns, fitted = list(dict.fromkeys(columns)), np.asarray(function(table.frame))
    if not columns:
        # A series in the order of the rows reads no column, and yet differs between them.
        return pt.as_tensor(fitted[0] if (fitted == fitted[0]).all() else fitted[table.origin])
    known = np.column_stack([table.fitted(name) for name in columns]).astype(float)[table.origin]
    op = ByRow(function, [table.coding(name) for name in columns], known, _as_matrix(fitted)[table.origin])
    inputs = pt.stack(pt.broadcast_arrays(*(table.column(name).astype("float64") for name in columns)), axis=-1)
    result: Any = op(inputs.reshape((-1, len(columns))))
    if inputs.ndim > 2:
        result = result.reshape((*tuple(inputs.shape)[:-1], op.last[1].shape[1]))
    return (result if fitted.ndim > 1 else result[..., 0]).astype("float64" if fitted.dtype.kind == "f" else "int64")


def _as_matrix(values: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(values if values.ndim > 1 else values[:, None], float)


class ByRow(Op):
    """From a matrix of coded columns to a matrix. It runs Python only when the columns have changed."""

    def __init__(self, function: Function, codings: Sequence[Coding], known: np.ndarray, result: np.ndarray) -> None:
        self.function, self.codings = function, codings
        self.fitted = self.last = np.ascontiguousarray(known), result

    def make_node(self, *inputs: Any) -> Apply:
        return Apply(self, [pt.as_tensor(inputs[0])], [pt.tensor(dtype="float64", shape=(None, self.last[1].shape[1]))])

    def compute(self, columns: np.ndarray) -> np.ndarray:
        known, result = self.last
        if not np.array_equal(columns, known):
            frame = pd.DataFrame({item.name: item.decode(x) for item, x in zip(self.codings, columns.T, strict=True)})
            result = _as_matrix(np.asarray(self.function(frame)))
            self.last = columns.copy(), result
        return result.copy()

    def perform(self, node: Apply, inputs: Sequence[Any], output_storage: Any) -> None:
        output_storage[0][0] = self.compute(inputs[0])

    def infer_shape(self, *arguments: Any) -> list[tuple[Any, int]]:
        return [(arguments[-1][0][0], self.last[1].shape[1])]

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Sequence[Any]) -> list[Any]:
        """By differences. It is needed only where a user has made a predictor uncertain."""
        slopes = []
        for j, coding in enumerate(self.codings):
            step = _STEP * (self.fitted[0][:, j].std() or 1.0)
            shift = step * (coding.kind == "number") * np.eye(len(self.codings))[j]
            rise = self(inputs[0] + shift) - self(inputs[0] - shift)  # type: ignore[operator]
            slopes.append((cotangents[0] * rise).sum(axis=1) / (2 * step))
        return [pt.stack(slopes, axis=1)]


@numba_funcify.register(ByRow)
def _in_numba(op: ByRow, **_: Any) -> Any:
    (known, result), compute, matrix = op.fitted, op.compute, numba.float64[:, ::1]

    @numba.njit
    def in_python(columns: np.ndarray) -> np.ndarray:
        with numba.objmode(computed=matrix):
            computed = compute(columns)
        return computed  # noqa: RET504 (Numba needs the name)

    @numba.njit
    def remembered(columns: np.ndarray) -> np.ndarray:
        return result.copy() if np.array_equal(columns, known) else in_python(columns)

    return remembered


def _in_jax(op: ByRow, **_: Any) -> Any:
    import jax

    def called_back(columns: Any) -> Any:
        shape = jax.ShapeDtypeStruct((len(columns), op.last[1].shape[1]), columns.dtype)
        return jax.pure_callback(lambda x: op.compute(np.asarray(x)), shape, columns, vmap_method="sequential")

    return called_back


@node_rewriter([ByRow])
def _introduce_to_jax(graph: Any, node: Apply) -> None:
    """Done when JAX first compiles such a graph, so that nobody else waits for its import."""
    import_module("pytensor.link.jax.dispatch").jax_funcify.register(ByRow)(_in_jax)


optdb.register("salmonformula_by_row", in2out(_introduce_to_jax), "jax", position=100)
