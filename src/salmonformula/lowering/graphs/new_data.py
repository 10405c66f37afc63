"""From a user's table to the arguments of `pm.set_data`."""

from __future__ import annotations

from collections.abc import Callable
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from salmonformula.design import evaluate, level_label, numeric
from salmonformula.errors import SalmonFormulaError, describe_row
from salmonformula.formula import names
from salmonformula.kinds.bound import BoundModel
from salmonformula.kinds.categories.response import CategoryResponse
from salmonformula.kinds.outcome import refuse_rows
from salmonformula.kinds.response import Response
from salmonformula.lowering.graphs.graph import coordinates
from salmonformula.lowering.graphs.responses import Path, column_of
from salmonformula.lowering.graphs.terms import refuse_new_groups
from salmonformula.predictors.draws import Draws
from salmonformula.predictors.model_builder import is_missing, require_columns
from salmonformula.predictors.part import Part
from salmonformula.predictors.predictor import rows_of_stage
from salmonformula.tables.frames import as_table, with_unique_index

type Arguments = tuple[dict[str, Any], dict[str, Any]]  # the new data, and their coordinates


def prepare(model: BoundModel, convert: Callable[[pd.DataFrame], Arguments] | None, newdata: Any) -> dict[str, Any]:
    """The arguments that put a table's rows in the graph: ``pm.set_data(**graph.prepare(newdata))``."""
    if convert is None:
        raise SalmonFormulaError(
            f"The rows of {model.kind.title} are laid out from all its data, so its graph cannot take another table. "
            "Build a Model on that table, or change single predictors with pm.set_data."
        )
    data, coords = convert(as_table(newdata, "newdata", keep_index=True))
    return {"new_data": data, "coords": coords}


class NewRows:
    """Each response gets the rows that have all it reads. Where a table has a response too, that becomes its data."""

    def __init__(self, path: Path) -> None:
        self.path, self.builder = path, path.graph.model.builder
        self.values = path.graph.variables.geometry.mode

    def __call__(self, table: pd.DataFrame) -> Arguments:
        return self.convert(self.completed(with_unique_index(table)), coordinates(table.index))[:2]

    def completed(self, table: pd.DataFrame) -> pd.DataFrame:
        table = self.builder.extended(table, self.path.read)
        held = [column for column in self.path.table.held if column and column not in self.path.written]
        require_columns(table, held, "newdata")
        return table

    def convert(self, table: pd.DataFrame, labels: tuple[Any, ...], latent: str = "") -> tuple[Any, Any, Any]:
        """The arguments, and each response's mask of the rows."""
        path, data, coords = self.path, {}, {self.path.table.dim: labels}
        drawn = [column for column in (*path.written, latent) if column and column not in table]
        # A response that will be drawn needs some usable value while its readers' rows are checked.
        frame = table.assign(**{column: path.table.frame[column].dropna().iloc[0] for column in drawn})
        masks: dict[str, np.ndarray] = {}
        for name in (name for name in path.graph.model.kind.order if name in path.responses):  # type: ignore[attr-defined]
            response = path.responses[name]
            masks[name] = mask = self._rows(response, frame)
            if name in path.places:
                places, dim = path.places[name]
                data[places.name], coords[dim] = np.flatnonzero(mask), tuple(compress(labels, mask))
            if (column := column_of(response)) in drawn:
                frame[column] = frame[column].where(mask)
                data |= {} if name == latent else path.graph.unobserved(name, response.y, mask.sum())
            elif all(column in table for column in names(response.declared.formula.response)):
                data[path.graph.recorded(name, response.y).name] = self._observed(response, frame[mask])
        for source, name in path.table.held.items():
            if source is None:
                data[name] = np.arange(len(table))
            else:
                path.table.coding(source).refuse_new_levels(frame)
                data[name] = path.table.coding(source).encode(frame[source])
        return data, coords, masks

    def _rows(self, response: Response, frame: pd.DataFrame) -> np.ndarray:
        own = (*self.path.graph.model.kind.parts_behind(response.name), *response.auxiliaries)
        parts = [part for part in self.builder.parts if part in own]
        holes = pd.DataFrame(index=frame.index)
        for column in dict.fromkeys([*response.columns(), *names(response.declared.formula.response)]):
            stages = [p.line.stage for part in parts for p in part.predictors if column in p.line.rhs.names()]
            asked = np.any([rows_of_stage(frame, stage) for stage in stages or [None]], axis=0)
            holes[column] = asked & is_missing(frame[column]) if column in frame else False
        if response.name not in self.path.places:
            for row, column in np.argwhere(holes.to_numpy(bool))[:1]:
                own = holes.columns[column] == column_of(response)
                raise SalmonFormulaError(
                    f"'{holes.columns[column]}' is missing in {describe_row(frame, row)} of newdata. "
                    + ("Drop the column to predict it, or drop the row." if own else "Fill it in, or drop the row.")
                )
        mask = ~holes.any(axis=1).to_numpy(bool)
        if not mask.any():
            raise SalmonFormulaError(f"No row of newdata has all that {response.name} needs. Fill in its columns.")
        for part in parts:
            self.check(part, frame[mask])
        response.linear(frame[mask], Draws(self.values[None], np.random.default_rng(0)))
        if not isinstance(response, CategoryResponse):
            response.outcome.trials_in(frame[mask])
        return mask

    def check(self, part: Part, frame: pd.DataFrame) -> None:
        """Raise now, in the user's terms, what would otherwise be NaN or an error inside PyTensor."""
        part.linear_predictor(frame)
        for predictor in part.predictors:
            for term in predictor.terms if predictor.rows(frame).any() else ():
                refuse_new_groups(term, frame[predictor.rows(frame)], self.values)

    def _observed(self, response: Response, frame: pd.DataFrame) -> np.ndarray:
        if isinstance(response, CategoryResponse):
            return response.levels.codes_in(frame)
        left, dtype = response.declared.formula.response, self.path.graph.recorded(response.name, response.y).dtype
        fitted = evaluate(left, response.frame, transforms := {})  # type: ignore[var-annotated]
        if pd.api.types.is_numeric_dtype(fitted) and np.array_equal(fitted.to_numpy(float), response.y):
            y = numeric(left, frame, transforms=transforms)
            bad, need = response.family.invalid(y)
            refuse_rows(frame, bad, left, y, f"the {response.family.name} family needs {need}")
            return y.astype(dtype)
        codes, given = dict(zip(map(level_label, fitted), response.y, strict=True)), evaluate(left, frame, transforms)
        for label in set(map(level_label, given)) - set(codes):
            raise SalmonFormulaError(f"{left} is '{label}' in newdata, which it never was in the data. Correct it.")
        return np.array([codes[level_label(value)] for value in given]).astype(dtype)
