"""``cjs(coverage = ...)``: the share of a stratum that was fished on an occasion, which multiplies p."""

from __future__ import annotations

import numpy as np
import pandas as pd

from salmonformula.errors import SalmonFormulaError, describe_row
from salmonformula.kinds.recapture.keys import shown
from salmonformula.predictors.model_builder import is_missing, require_columns


def shares(table: pd.DataFrame, name: str, what: str) -> np.ndarray:
    """A column of coverage, with NaN where it is missing. `what` names the table."""
    column = table[name]
    values = pd.to_numeric(column.astype(object), errors="coerce").to_numpy(float, na_value=np.nan)
    if (wrong := ~is_missing(column) & ~((values >= 0) & (values <= 1))).any():
        row = int(wrong.argmax())
        raise SalmonFormulaError(
            f"'{name}' is {shown(column.iloc[row])} in {describe_row(table, row)} of {what}, but coverage is the share "
            "that was fished, from 0 to 1. Correct it, or divide percentages by 100."
        )
    return values


def coverage_by_cell(
    name: str, captures: pd.DataFrame, cell: np.ndarray, table: pd.DataFrame | None, rows: np.ndarray
) -> np.ndarray:
    """NaN where no table gives it. `cell` is each capture's, and `rows` is each cell's row in ``occasions=`` or -1."""
    listed = [] if table is None else list(table)
    require_columns(pd.DataFrame(columns=[*captures, *listed]), [name], "the captures or in occasions=")
    coverage = np.full(len(rows), np.nan)
    if table is not None and name in table:
        coverage = np.append(shares(table, name, "occasions="), np.nan)[rows]
    if name in captures:
        own, from_table = shares(captures, name, "the captures"), ~np.isnan(coverage)
        usual = pd.Series(own).groupby(cell).quantile(0.5, interpolation="higher").reindex(range(len(rows)))
        coverage = np.where(from_table, coverage, usual)
        if (differs := (cell >= 0) & (np.abs(own - coverage[cell]) > 1e-6)).any():
            row = int(differs.argmax())
            where = "in occasions=" if from_table[cell[row]] else "for others caught then"
            raise SalmonFormulaError(
                f"'{name}' is {own[row]:g} in {describe_row(captures, row)} of the captures, but "
                f"{coverage[cell[row]]:g} {where}. Give each occasion one coverage, or name the column of rivers or "
                "sites in cjs(by = ...)."
            )
    return coverage
