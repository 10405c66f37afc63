"""A list of matrices, each with some dense columns and some scattered entries, and their products with vectors."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from salmonformula.kernels.compiling import compiled
from salmonformula.kernels.packing import Ints, Reals


class Matrix(NamedTuple):
    """`dense[:, j]` is column `columns[j]`; `entries[i]` is added at (`entry_rows[i]`, `entry_columns[i]`)."""

    columns: np.ndarray
    dense: np.ndarray
    entry_rows: np.ndarray = np.zeros(0, int)
    entry_columns: np.ndarray = np.zeros(0, int)
    entries: np.ndarray = np.zeros(0)


class Matrices(NamedTuple):
    column_starts: Ints
    columns: Ints
    dense_starts: Ints
    dense: Reals  # column after column
    entry_starts: Ints
    entry_rows: Ints
    entry_columns: Ints
    entries: Reals


def starts_of(sizes: Sequence[int]) -> np.ndarray:
    """Where each of several runs begins when they are laid end to end, and where the last one ends."""
    return np.cumsum([0, *sizes], dtype=np.int64)


def end_to_end(arrays: Sequence[np.ndarray]) -> np.ndarray:
    return np.concatenate(arrays) if len(arrays) else np.zeros(0)


def stack(matrices: Sequence[Matrix]) -> Matrices:
    return Matrices(
        starts_of([len(matrix.columns) for matrix in matrices]),
        end_to_end([matrix.columns for matrix in matrices]),
        starts_of([matrix.dense.size for matrix in matrices]),
        end_to_end([matrix.dense.ravel(order="F") for matrix in matrices]),
        starts_of([len(matrix.entries) for matrix in matrices]),
        end_to_end([matrix.entry_rows for matrix in matrices]),
        end_to_end([matrix.entry_columns for matrix in matrices]),
        end_to_end([matrix.entries for matrix in matrices]),
    )


@compiled
def _dense_part(all_: Matrices, number: int, rows: int) -> tuple[np.ndarray, np.ndarray]:
    columns = all_.columns[all_.column_starts[number] : all_.column_starts[number + 1]]
    return columns, all_.dense[all_.dense_starts[number] : all_.dense_starts[number + 1]].reshape(columns.size, rows)


@compiled
def _scatter(all_: Matrices, number: int, to: Ints, from_: Ints, source: Reals, target: Reals) -> None:
    # Unsigned positions spare the test for a negative index.
    for i in range(np.uint64(all_.entry_starts[number]), np.uint64(all_.entry_starts[number + 1])):
        target[np.uint64(to[i])] += all_.entries[i] * source[np.uint64(from_[i])]


@compiled
def add_product(all_: Matrices, number: int, source: Reals, target: Reals) -> None:
    """target += matrix @ source"""
    columns, dense = _dense_part(all_, number, target.size)
    whole = columns.size - columns.size % 4
    for j in range(0, whole, 4):
        a, b, c, d = source[columns[j]], source[columns[j + 1]], source[columns[j + 2]], source[columns[j + 3]]
        first, second, third, fourth = dense[j], dense[j + 1], dense[j + 2], dense[j + 3]
        for i in range(target.size):
            target[i] += a * first[i] + b * second[i] + c * third[i] + d * fourth[i]
    for j in range(whole, columns.size):
        a, first = source[columns[j]], dense[j]
        for i in range(target.size):
            target[i] += a * first[i]
    _scatter(all_, number, all_.entry_rows, all_.entry_columns, source, target)


@compiled
def add_transposed_product(all_: Matrices, number: int, source: Reals, target: Reals) -> None:
    """target += matrix.T @ source"""
    columns, dense = _dense_part(all_, number, source.size)
    for j in range(columns.size):
        column, total = dense[j], 0.0
        for i in range(source.size):
            total += column[i] * source[i]
        target[columns[j]] += total
    _scatter(all_, number, all_.entry_columns, all_.entry_rows, source, target)
