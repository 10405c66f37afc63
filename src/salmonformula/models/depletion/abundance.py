"""From draws of each survey's abundance to the table that `fit.abundance()` returns."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from salmonformula.errors import SalmonFormulaError, warn
from salmonformula.predictors.plan import require_columns
from salmonformula.results.intervals import summarise

# The words by which a column's name shows that it sorts the fish of one visit, or that it tells visits apart.
CLASS_WORDS = {"age", "ageclass", "stage", "lifestage", "species", "spp", "sp", "taxon", "class", "cohort", "sex"}
VISIT_WORDS = {
    *("site", "section", "reach", "station", "plot", "river", "stream", "catchment", "transect", "point", "unit"),
    *("year", "yr", "date", "day", "month", "season", "time", "visit", "survey", "sample", "occasion", "id"),
}


def named_like(column: str, words: set[str]) -> bool:
    return not words.isdisjoint(word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", str(column)))


def as_columns(given: str | Sequence[str] | None) -> list[str]:
    return [] if given is None else list(dict.fromkeys(given)) if isinstance(given, list | tuple) else [given]  # type: ignore[list-item]


def abundance_table(
    draws: np.ndarray,
    frame: pd.DataFrame,
    keys: Sequence[str],
    by: str | Sequence[str] | None = None,
    prob: float = 0.95,
    *,
    catch: np.ndarray | None = None,
    area: np.ndarray | None = None,
    classes: str | Sequence[str] | None = None,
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
    area
        Each row's area. A group's density is its sum over the area of its visits, each counted once.
    classes
        The keys that sort the fish of one visit, such as age: rows that differ only in these share their area.
        By default, those named like an age, stage, species, class, cohort or sex.
    """
    if by is None:
        table = frame[list(keys)].copy()
    else:
        by = as_columns(by)
        require_columns(frame, [*by, *as_columns(classes)])
        grouped = frame.groupby(by or np.zeros(len(frame), int), observed=True, dropna=False)
        group = grouped.ngroup().to_numpy()
        table = pd.DataFrame(index=grouped.size().index if by else pd.Index(["total"]))
        order = np.argsort(group, kind="stable")
        starts = np.searchsorted(group[order], np.arange(len(table)))
        draws = np.add.reduceat(draws[:, order], starts, axis=1)
        catch = None if catch is None else np.bincount(group, np.nan_to_num(catch))
        area = None if area is None else np.bincount(group, area * _first_of_visit(frame, keys, by, area, classes))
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


def _first_of_visit(
    frame: pd.DataFrame, keys: Sequence[str], by: list[str], area: np.ndarray, classes: str | Sequence[str] | None
) -> np.ndarray:
    """A mask with one row for each stretch of water fished on one occasion, within each group."""
    sorting = [key for key in keys if named_like(key, CLASS_WORDS)] if classes is None else as_columns(classes)
    # A serial number says nothing of which rows share a visit, where the other keys identify the rows.
    telling = [key for key in keys if key in sorting or not frame[key].is_unique]
    if set(telling) - set(sorting) and not frame.duplicated(telling).any():
        keys = telling
    labels = frame[list(dict.fromkeys([*keys, *by, *sorting]))].reset_index(drop=True)
    labels["(area)"] = area
    # Rows with the same labels, class included, can only be separate visits.
    labels["(repeat)"] = labels.groupby(list(labels), observed=True, dropna=False).cumcount()
    visits = labels.drop(columns=[column for column in sorting if column not in by])
    first = ~visits.duplicated().to_numpy()
    for key in keys if classes is None else ():
        unclear = key not in (*by, *sorting) and not named_like(key, VISIT_WORDS)
        if unclear and visits[first].drop(columns=key).duplicated(keep=False).all():
            warn(
                f"Surveys that differ only in '{key}' have the same area, which the density counts once for each. "
                f"If they sort the fish of one visit, pass classes={[*sorting, key]}; if not, pass classes={sorting}."
            )
    return first
