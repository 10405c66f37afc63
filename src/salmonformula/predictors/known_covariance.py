"""``gr(species, cov = A)``: a covariance among a grouping's levels that is known up to one sd, as from a phylogeny."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from salmonformula.design import level_label
from salmonformula.errors import SalmonFormulaError, counted, listing
from salmonformula.tables import as_table

PREFIX = "matrix "  # of their keywords among a specification's tables
MOST_LEVELS = 3000  # the sampler's work grows with the square of the number, and its start with the cube
_LEAST_VARIANCE_LEFT = 1e-10  # as a share of a level's own


def as_tables(matrices: Mapping[str, Any] | None) -> dict[str, pd.DataFrame]:
    """The user's ``matrices=`` as square tables of numbers, whose rows are in the order of their labelled columns."""
    if matrices is not None and not (isinstance(matrices, Mapping) and all(isinstance(key, str) for key in matrices)):
        raise SalmonFormulaError('matrices= takes each matrix by its name in the formula, as in matrices={"A": table}.')
    return {PREFIX + name: _square(name, source) for name, source in (matrices or {}).items()}


def _square(name: str, source: Any) -> pd.DataFrame:
    example = "pd.DataFrame(matrix, index=levels, columns=levels)"
    if isinstance(source, np.ndarray | list):
        raise SalmonFormulaError(f"The matrix {name} needs the groups' names on its rows and columns: give {example}.")
    table = source if isinstance(source, pd.DataFrame) else as_table(source, f"matrix {name}")
    if table.shape[1] == len(table) + 1:
        table = table.set_index(table.columns[0])
    if table.shape[1] != len(table):
        raise SalmonFormulaError(
            f"The matrix {name} has {counted(len(table), 'row')} and {counted(table.shape[1], 'column')}, but it "
            f"must be square, with one of each for every group: {example}."
        )
    if isinstance(table.index, pd.RangeIndex) and isinstance(table.columns, pd.RangeIndex) and table.index.start == 0:
        raise SalmonFormulaError(f"The matrix {name} needs the groups' names on its rows and columns: give {example}.")
    rows, columns = ([level_label(label) for label in axis] for axis in table.axes)
    rows = columns if table.index.equals(pd.RangeIndex(len(table))) and set(rows) != set(columns) else rows
    columns = rows if table.columns.equals(pd.RangeIndex(len(table))) and set(rows) != set(columns) else columns
    if set(rows) != set(columns) or len(set(rows)) < len(rows):
        odd = sorted({*rows} ^ {*columns}) or [label for label in rows if rows.count(label) > 1][:1]
        raise SalmonFormulaError(
            f"The matrix {name} must name each group once among its rows and once among its columns. "
            f"Check {listing(map(repr, odd), most=4)}."
        )
    values = table.set_axis(rows).apply(pd.to_numeric, errors="coerce").loc[columns].to_numpy(float, na_value=np.nan)
    if not np.isfinite(values).all():
        row, column = np.argwhere(~np.isfinite(values))[0]
        raise SalmonFormulaError(f"The matrix {name} has no number for '{columns[row]}' with '{columns[column]}'.")
    if (gap := np.abs(values - values.T)).max() > 1e-6 * np.abs(values).max():
        row, column = np.unravel_index(gap.argmax(), gap.shape)
        raise SalmonFormulaError(
            f"The matrix {name} is not symmetric: '{columns[row]}' with '{columns[column]}' is {values[row, column]:g} "
            f"one way and {values[column, row]:g} the other. Give the whole covariance matrix."
        )
    return pd.DataFrame((values + values.T) / 2, columns=pd.Index(columns, dtype="str"))


class KnownCovariance:
    """A matrix, for the `levels` that the data have. Its other levels can be predicted from those."""

    def __init__(self, name: str, table: pd.DataFrame, grouping: str, levels: Sequence[str]) -> None:
        self.name, self._table, self._grouping, self._levels = name, table, grouping, list(levels)
        self._require(levels)
        if len(levels) > MOST_LEVELS:
            raise SalmonFormulaError(
                f"{grouping} has {len(levels):,} levels, and a known covariance can have at most {MOST_LEVELS:,}."
            )
        self._others = [label for label in table.columns if label not in set(levels)]
        self.factor = self._cholesky(self._levels)
        self.typical_sd = float(np.sqrt((self.factor**2).sum(axis=1).mean()))

    def _require(self, levels: Sequence[str]) -> None:
        if lacking := [level for level in levels if level not in self._table.columns]:
            raise SalmonFormulaError(
                f"The matrix {self.name} has no row for {self._grouping} {listing(map(repr, lacking), most=4)}. "
                f"Its rows are named {listing(map(repr, self._table.columns), most=4)}. Add them, or spell them alike."
            )

    def _cholesky(self, labels: list[str]) -> np.ndarray:
        places = self._table.columns.get_indexer(labels)
        matrix = self._table.to_numpy(float)[np.ix_(places, places)]
        try:
            factor = np.linalg.cholesky(matrix)
            if (np.diag(factor) ** 2 > _LEAST_VARIANCE_LEFT * np.diag(matrix)).all():
                return factor
        except np.linalg.LinAlgError:
            pass
        raise SalmonFormulaError(
            f"The matrix {self.name} is not positive definite, so it cannot be a covariance. Give covariances, not "
            "distances; and if two groups are identical in it, merge them or add a little to the diagonal."
        )

    @cached_property
    def _rows_of_others(self) -> np.ndarray:
        return self._cholesky(self._levels + self._others)[len(self._levels) :]

    def of_new_levels(
        self, new: Sequence[str], fitted: np.ndarray, independent: Callable[[str], np.ndarray]
    ) -> np.ndarray:
        """The effects of new levels, given the `fitted` ones, both by draw, effect and level.

        `independent` draws a level's effects as they would be with no matrix.
        """
        self._require(new)
        rows, known = self._rows_of_others[[self._others.index(level) for level in new]], len(self._levels)
        effects = fitted @ np.linalg.solve(self.factor.T, rows[:, :known].T)
        for place in np.flatnonzero(rows[:, known:].any(axis=0)):
            effects += independent(self._others[place]) * rows[:, known + place]
        return effects
