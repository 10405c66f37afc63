"""From draws of each survey's abundance to the table that `fit.abundance()` returns."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from salmonformula.errors import SalmonFormulaError
from salmonformula.models.depletion.visits import Visits
from salmonformula.predictors.plan import require_columns
from salmonformula.results.intervals import summarise


def as_columns(given: str | Sequence[str] | None) -> list[str]:
    if given is None:
        return []
    columns = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not all(isinstance(column, str) for column in columns):
        raise SalmonFormulaError(f"Give columns by name, as in 'year' or ['site', 'year'], not as {given!r:.60}.")
    return list(dict.fromkeys(columns))


def abundance_table(
    draws: np.ndarray,
    frame: pd.DataFrame,
    keys: Sequence[str],
    by: str | Sequence[str] | None = None,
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
        grouped = frame.groupby(by or np.zeros(len(frame), int), observed=True, dropna=False)
        group = grouped.ngroup().to_numpy()
        table = pd.DataFrame(index=grouped.size().index if by else pd.Index(["total"]))
        order = np.argsort(group, kind="stable")
        starts = np.searchsorted(group[order], np.arange(len(table)))
        draws = np.add.reduceat(draws[:, order], starts, axis=1)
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
