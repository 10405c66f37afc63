"""From draws of abundance, by survey or by a life cycle's cell, to the table that `abundance()` returns."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from salmonformula.errors import SalmonFormulaError
from salmonformula.predictors.model_builder import require_columns
from salmonformula.results.intervals import summarise
from salmonformula.results.visits import Visits
from salmonformula.tables.grouping import Columns, as_columns, groups_of, sum_within


def abundance_table(
    draws: np.ndarray,
    frame: pd.DataFrame,
    keys: Sequence[str],
    by: Columns = None,
    prob: float = 0.95,
    *,
    catch: np.ndarray | None = None,
    visits: Visits | None = None,
) -> pd.DataFrame:
    """Abundance for each row of `frame`, or its sum, draw by draw, for each group of rows.

    Parameters
    ----------
    draws
        Abundance by draw and row of `frame`.
    keys
        The columns that identify a row. Without `by` they lead the table, which has the frame's index.
    by
        The columns to sum within, which become the index; ``[]`` gives the grand total.
    visits
        Where there are areas. A group's density is its sum over the area of its visits, each counted once.
    """
    area = visits.area if visits else None
    if by is None:
        table = frame[list(keys)].copy()
    else:
        by = as_columns(by)
        require_columns(frame, by)
        group, index = groups_of(frame, by)
        table, draws = pd.DataFrame(index=index), sum_within(draws, group)
        catch = None if catch is None else np.bincount(group, np.nan_to_num(catch))
        area = np.bincount(group, visits.area * visits.first_rows(group)) if visits else None
    summary = summarise(draws, prob)
    results = (
        {}
        if catch is None
        else {"catch": pd.array(catch, dtype="Int64") if np.isnan(catch).any() else catch.astype(int)}
    )
    results |= {column: summary[column].to_numpy() for column in summary}
    if area is not None:
        results |= {"area": area, "density": results["mean"] / area}
        results |= {f"density_{column}": results[column] / area for column in ("sd", "lower", "upper")}
    for column in set(results) & set(table):
        raise SalmonFormulaError(f"'{column}' names both a survey and a column of the results. Rename it in the data.")
    table.attrs = {}
    return table.assign(**results)
