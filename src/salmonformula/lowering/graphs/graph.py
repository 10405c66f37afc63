"""What a kind writes its PyMC graph with: dimensions, data, rows, named quantities and observed variables."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import cache, reduce
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from salmonformula.design import level_label
from salmonformula.kinds.bound import BoundModel
from salmonformula.lowering.graphs.rows import TO_LINK_SCALE, Rows
from salmonformula.lowering.graphs.scored import substituted
from salmonformula.lowering.graphs.table import Coding
from salmonformula.lowering.names import Names, distinct, identifier
from salmonformula.lowering.variables import Variables
from salmonformula.predictors.linear import LinearPredictor
from salmonformula.predictors.predictor import rows_of_stage
from salmonformula.tables.row_labels import are_users_rows

type Dims = str | Sequence[str] | None


class Graph:
    """Used inside the `pm.Model`, which has the parameters already. A name that is taken gains a number.

    Attributes
    ----------
    prepare
        A writer may set it to a function from a user's table to the arguments of `pm.set_data`.
    """

    def __init__(self, model: BoundModel, variables: Variables, names: Names, reserved: dict[str, str]) -> None:
        self.model, self.variables, self._names, self._reserved = model, variables, names, reserved
        self.lowered = pm.modelcontext(None)
        self.prepare: Callable[[pd.DataFrame], tuple[dict[str, Any], dict[str, Any]]] | None = None
        self._resizable: dict[str, tuple[Rows, Any]] = {}  # observed variables that follow some rows, and their data
        self._recorded: list[tuple[str, Any, Dims]] = []

    def reserve(self, name: str) -> str:
        """The graph's name for an observed variable. Ask early, so that no column takes it."""
        if name not in self._reserved:
            self._reserved[name] = self._names.new(name)
        return self._reserved[name]

    def dim(self, name: str, labels: Iterable[Any]) -> str:
        """A dimension called ``name_dim``. One that has these very labels is used again."""
        dim, labels = f"{identifier(name)}_dim", coordinates(labels)
        while self.lowered.coords.get(dim, labels) != labels:
            dim = f"{self._names.new(name)}_dim"
        self.lowered.add_coord(dim, labels)
        return dim

    def labels(self, frame: pd.DataFrame) -> pd.Index:
        """The user's own, for rows of theirs."""
        own = self.model.row_labels
        if not are_users_rows(frame):
            return pd.RangeIndex(len(frame))
        return pd.Index(coordinates(own.index))[own.table.index.get_indexer(frame.index.get_level_values(0))]

    def data(self, name: str, values: np.ndarray, dims: Dims = None) -> Any:
        return pm.Data(self._names.new(name), values, dims=dims)

    def deterministic(self, name: str, tensor: Any, dims: Dims = None) -> Any:
        return pm.Deterministic(self._names.new(name), tensor, dims=dims)

    def of_recorded(self, name: str, tensor: Any, dims: Dims = None) -> None:
        """A deterministic in which each observed variable stands for its data, even while new data are drawn."""
        self._recorded.append((self._names.new(name), tensor, dims))

    def rows(self, frame: pd.DataFrame, name: str, labels: Iterable[Any] | None = None) -> Rows:
        """Each column that is read becomes `pm.Data` of the same name. The stage follows from the staged column."""
        dim, stages = (
            self.dim(name, self.labels(frame) if labels is None else labels),
            self.model.builder.program.stages,
        )

        def read(column: str) -> Any:
            if column == "stage" and stages and stages.column != "stage" and stages.column in frame:
                known = np.any([rows_of_stage(frame, stage) for stage in stages.names], axis=0)
                stand_in = rows.where(pt.as_tensor(np.array(True)), known)
                return stand_in.look_up([stages.column], stand_in.fitted("stage"))
            taken = identifier(column) in self._names
            data = self.data(f"{name} {column}" if taken else column, rows.fitted(column), dim)
            if (levels := rows.coding(column).levels) is not None:
                self.dim(data.name, levels)
            rows.held[column] = data.name
            return data

        def zeros() -> Any:
            if not rows.held:
                rows.held[None] = self.data(f"{name} row", np.arange(len(frame)), dim).name
            return pt.zeros_like(self.lowered[next(iter(rows.held.values()))], dtype="float64")

        rows = Rows(frame, read, cache(lambda column: Coding(frame[column])), zeros)
        rows.dim, rows.variables, rows.held, rows.named = dim, self.variables, {}, {}
        return rows

    def constant(self, linear: LinearPredictor) -> Any:
        """A linear predictor, with its link, whose matrices are constants."""
        return TO_LINK_SCALE[linear.link](self.variables.linear(linear))

    def recorded(self, name: str, values: np.ndarray) -> Any:
        """The data of an observed variable. They have no dims, so that new rows can be predicted without them."""
        name = self.reserve(f"{self.reserve(name)}_observed")
        if values.dtype.kind == "i" and values.max() >= 2**31:  # pm.Data would narrow them
            values = values.astype(float)
        return self.lowered[name] if name in self.lowered.named_vars else pm.Data(name, values)

    def unobserved(self, name: str, values: np.ndarray, count: int) -> dict[str, np.ndarray]:
        """New data for rows that are only to be drawn. ArviZ needs some; being impossible, they cannot be fitted."""
        data = self.recorded(name, values)
        return {data.name: np.full((count, *values.shape[1:]), _absent(data.dtype))}

    def observe(self, name: str, distribution: Any, values: np.ndarray, dims: Dims, rows: Rows | None = None) -> Any:
        """The distribution has the shape of the values. Give `rows` if a user may change how many there are."""
        data = self.recorded(name, np.asarray(values).astype(distribution.dtype))
        dims = (dims,) if isinstance(dims, str) else dims and tuple(dims)
        observed = self.lowered.register_rv(distribution, self.reserve(name), observed=data, dims=dims)
        if rows is not None:
            self._resizable[observed.name] = rows, data
        return observed

    def finish(self) -> None:
        """Add `likelihood`. It is NaN while the observed data are absent, or are not for the predictors' rows."""
        lowered, stand_ins, matching = self.lowered, {}, pt.as_tensor(np.array(True))
        for observed in lowered.observed_RVs:
            data = stand_ins[observed] = lowered.rvs_to_values[observed]
            if observed.name in self._resizable:
                rows, held = self._resizable[observed.name]
                length = rows.zeros().shape[0]
                known = pt.any(pt.neq(held, _absent(held.dtype)))
                usable = pt.switch(known, data, held.get_value()[0].astype(data.dtype))
                stand_ins[observed] = usable[pt.arange(length) % data.shape[0]]
                matching = matching & known & pt.eq(length, data.shape[0])
        if stand_ins:
            total = reduce(pt.add, [pm.logp(observed, data).sum() for observed, data in stand_ins.items()])
            self._recorded.append(("likelihood", total, None))
        for name, tensor, dims in self._recorded:
            pm.Deterministic(name, pt.switch(matching, substituted(tensor, stand_ins), np.nan), dims=dims)


def _absent(dtype: str) -> float:
    return -np.inf if dtype.startswith("float") else -1


def coordinates(labels: Iterable[Any]) -> tuple[Any, ...]:
    """Labels that every sampler can store: whole numbers or text, each once. A repeat is ``label (2)``."""
    labels = labels.tolist() if isinstance(labels, pd.Index | np.ndarray) else list(labels)
    if len(set(labels)) == len(labels) and {type(label) for label in labels} in ({int}, {str}, {float}):
        return tuple(labels)
    texts = [", ".join(map(level_label, label if isinstance(label, tuple) else [label])) for label in labels]
    seen: Counter[str] = Counter()
    for place, text in enumerate(texts):
        seen[text] += 1
        texts[place] = text if seen[text] == 1 else f"{text} ({seen[text]})"
    return distinct(texts)
