"""The finished columns of a design, each under a plain name."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from salmonformula.lowering.names import Names

Reader = Callable[[pd.DataFrame], np.ndarray | pd.Categorical]
# Bambi's names for parameters, and the functions that our formulas for it call.
_RESERVED = ("Intercept", "mu", "p", "sigma", "alpha", "kappa", "nu", "zi", "hu", "c", "prop", "offset")
FINISHED = "finished"  # in the `attrs` of a table that has these columns already


class Columns:
    """Their names, and how to work them out for any rows."""

    def __init__(self, frame: pd.DataFrame, prefixes: tuple[str, ...], parameters: Iterable[str]) -> None:
        self._frame, self._names, self._prefixes = frame, Names([*_RESERVED, *parameters]), prefixes
        self._readers: dict[str, Reader] = {}
        self._matrices: dict[tuple[str, ...], str] = {}
        self._known: dict[tuple[str, bytes], str] = {}

    def new_name(self, *words: str) -> str:
        """A column `zi_flow` must not be taken for the term `flow` of zi, which Bambi gives the same name."""
        name = self._names.new(*words)
        return self._names.new("x", name) if name.startswith(self._prefixes) or name.endswith("_sigma") else name

    def name_of(self, members: tuple[str, ...], *words: str) -> str:
        """Of several columns together."""
        if members not in self._matrices:
            self._matrices[members] = self.new_name(*words)
        return self._matrices[members]

    def add(self, label: str, read: Reader, stage: str = "") -> str:
        """The name of a column. It is one of the user's names only if it holds the same values."""
        values = read(self._frame)
        text = isinstance(values, pd.Categorical)
        key = (stage + label, str(list(values)).encode() if text else np.asarray(values, float).tobytes())
        if key not in self._known:
            name = self.new_name(stage, label)
            while name in self._frame and not _same(self._frame[name], values):
                coded = text or self._frame[name].dtype.kind not in "iuf"
                name = self.new_name(stage, label, "coded" if coded else "z")
            self._known[key], self._readers[name] = name, read
        return self._known[key]

    def read(self, name: str, frame: pd.DataFrame) -> np.ndarray | pd.Categorical:
        return np.asarray(frame[name]) if frame.attrs.get(FINISHED) else self._readers[name](frame)

    def matrix(self, names: Iterable[str], frame: pd.DataFrame) -> np.ndarray:
        """A single column is a vector, as formulae has it."""
        matrix = np.column_stack([self.read(name, frame) for name in names])
        return matrix[:, 0] if matrix.shape[1] == 1 else matrix

    def table(self, names: Iterable[str], frame: pd.DataFrame) -> pd.DataFrame:
        return pd.DataFrame({name: self.read(name, frame) for name in names}, pd.RangeIndex(len(frame)))


def _same(column: pd.Series, values: np.ndarray | pd.Categorical) -> bool:
    if isinstance(values, pd.Categorical):
        return not pd.api.types.is_numeric_dtype(column) and list(column) == list(values)
    return pd.api.types.is_numeric_dtype(column) and np.array_equal(column.to_numpy(float), values)
