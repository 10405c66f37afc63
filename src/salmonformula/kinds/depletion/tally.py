"""`tally`: from one row per fish to one row per survey, with a column for each pass."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from salmonformula.design import level_label
from salmonformula.errors import SalmonFormulaError, counted, describe_row, warn
from salmonformula.formula import Name
from salmonformula.kinds.depletion.catches import MOST_PASSES
from salmonformula.kinds.outcome import read_counts, refuse_rows
from salmonformula.predictors.model_builder import is_missing, require_columns
from salmonformula.tables import as_dates, as_table
from salmonformula.tables.grouping import as_columns


def tally(
    fish: Any,
    surveys: Any = None,
    by: str | Sequence[str] | None = None,
    *,
    classes: str | Sequence[str] | Mapping[str, Sequence[Any]] | None = None,
    passes: int | str | None = None,
    pass_column: str = "pass",
    count: str | None = None,
) -> pd.DataFrame:
    """Count fish into the columns pass1, pass2, ...: 0 where a pass caught nothing, empty where it was not fished.

    Parameters
    ----------
    fish
        One row per fish, with the columns that name its survey and the number of its pass.
    surveys
        One row per survey done, including those that caught nothing. Its other columns are kept.
    by
        The columns that name a survey; by default those the two tables share. Any that only `fish` has are classes.
    classes
        Columns such as age or species; every survey gets a row for each class. A dict such as ``{"age": [0, 1, 2]}``
        lists the classes, so that one never caught gets its zeros.
    passes
        How many passes each survey had: a number, or a column of `surveys`, by default `passes` or `n_passes`.
    pass_column, count
        The columns of `fish` that hold the pass and, where a row stands for several fish, their number.

    Examples
    --------
    >>> import pandas as pd, salmonformula as sf
    >>> fish = pd.DataFrame({"site": ["A", "A", "A"], "pass": [1, 1, 2]})
    >>> sf.tally(fish, pd.DataFrame({"site": ["A", "B"], "passes": [3, 2]}))
      site  passes  pass1  pass2  pass3
    0    A       3      2      1      0
    1    B       2      0      0   <NA>
    """
    fish, listed = as_table(fish, "fish"), surveys is not None
    require_columns(fish, [pass_column, *as_columns(count), *as_columns(by)], "fish")
    if not listed and by is None:
        raise SalmonFormulaError(
            'Give surveys=, the table of surveys done, or at least by=, as in by=["site", "year"].'
        )
    own = [*as_columns(by), *([passes] if isinstance(passes, str) and passes in fish else [])]
    surveys = as_table(surveys, "surveys") if listed else fish[own].drop_duplicates().sort_values(own)
    sorting = list(classes) if isinstance(classes, Mapping) else as_columns(classes)
    sorting += [column for column in as_columns(by) if column not in (*surveys, *sorting)]
    keys = as_columns(by) or [column for column in surveys if column in fish and column not in (pass_column, count)]
    keys = [key for key in keys if key not in sorting]
    if by is None:
        keys = _without_gappy_covariates(fish, surveys, keys)
    require_columns(fish, sorting, "fish")
    surveys = surveys if listed else surveys.drop(columns=sorting, errors="ignore").drop_duplicates()
    survey = _survey_of_each(fish, surveys, keys)
    _refuse_missing(fish, [pass_column, *sorting], "fish")
    number = read_counts(Name(pass_column), fish)
    fished = _passes_fished(surveys, passes, number)
    need = "passes are numbered from 1 up to the number that its survey fished. Correct the pass, or passes="
    refuse_rows(fish, (number < 1) | (number > fished[survey]), pass_column, number, need)
    kinds, kind = _classes(fish, sorting, classes if isinstance(classes, Mapping) else {})
    counts = np.zeros((len(surveys), len(kinds), fished.max()), int)
    np.add.at(
        counts, (survey, kind, number.astype(int) - 1), read_counts(Name(count), fish).astype(int) if count else 1
    )
    names = [f"pass{k + 1}" for k in range(fished.max())]
    for column in (column for column in (*names, *sorting) if column in surveys):
        raise SalmonFormulaError(f"surveys already has a column '{column}', which tally() makes. Drop or rename it.")
    table = surveys.merge(kinds, how="cross")
    for k, name in enumerate(names):
        table[name] = pd.Series(counts[:, :, k].ravel(), dtype="Int64").where(np.repeat(fished > k, len(kinds)))
    if not listed:
        warn("With no surveys= table, a survey that caught nothing is left out, and abundance will be overestimated.")
    return table


def _without_gappy_covariates(fish: pd.DataFrame, surveys: pd.DataFrame, shared: list[str]) -> list[str]:
    """A shared column with gaps is a covariate, and no key, if the others name the surveys and it agrees."""
    complete = [
        column for column in shared if not (is_missing(fish[column]).any() or is_missing(surveys[column]).any())
    ]
    if not complete or len(complete) == len(shared) or surveys.duplicated(complete).any():
        return shared
    survey = _survey_of_each(fish, surveys, complete)
    for column in (column for column in shared if column not in complete):
        known = ~is_missing(fish[column]) & ~is_missing(surveys[column])[survey]
        own, listed = fish[known], surveys.iloc[survey[known]]
        if not _labels(own, listed, [column]).equals(_labels(listed, own, [column])):
            return shared  # it may name a survey that is not listed
    return complete


def _refuse_missing(table: pd.DataFrame, columns: Sequence[str], name: str, or_else: str = "") -> None:
    for column in columns:
        for row in np.flatnonzero(is_missing(table[column]))[:1]:
            raise SalmonFormulaError(
                f"'{column}' is missing in {describe_row(table, row)} of {name}. Fill it in{or_else}."
            )


def _labels(table: pd.DataFrame, other: pd.DataFrame, keys: Sequence[str]) -> pd.MultiIndex:
    """Keys as text, so that 2015, 2015.0 and "2015" match, as do dates and their spellings."""
    columns = []
    for key in keys:
        dated = any(pd.api.types.is_datetime64_any_dtype(side[key]) for side in (table, other))
        codes, values = pd.factorize(as_dates(table[key], key) if dated else table[key])
        columns.append(np.array([level_label(value) for value in values], object)[codes])
    return pd.MultiIndex.from_arrays(columns)


def _survey_of_each(fish: pd.DataFrame, surveys: pd.DataFrame, keys: list[str]) -> np.ndarray:
    if not keys:
        raise SalmonFormulaError("fish and surveys share no column that names a survey. Give both the same names.")
    for name, table in (("fish", fish), ("surveys", surveys)):
        _refuse_missing(table, keys, name, "; or, if it does not name a survey, list the columns that do in by=")
    known, wanted = _labels(surveys, fish, keys), _labels(fish, surveys, keys)

    def named(labels: tuple[str, ...]) -> str:
        return ", ".join(f"{key} {label}" for key, label in zip(keys, labels, strict=True))

    for row in np.flatnonzero(known.duplicated())[:1]:
        raise SalmonFormulaError(
            f"The survey of {named(known[row])} comes again in {describe_row(surveys, row)} of surveys. "
            "List each once, or add to by= the column that tells them apart."
        )
    survey = known.get_indexer(wanted)
    for row in np.flatnonzero(survey < 0)[:1]:
        raise SalmonFormulaError(
            f"surveys has no {named(wanted[row])}, the survey in {describe_row(fish, row)} of fish "
            f"({counted(int((survey < 0).sum()), 'row')} in all). Add it, or correct the spelling or by=."
        )
    return survey


def _passes_fished(surveys: pd.DataFrame, passes: int | str | None, number: np.ndarray) -> np.ndarray:
    if passes is None:
        passes = next((column for column in ("passes", "n_passes", "npasses") if column in surveys), None)
    if passes is None:
        passes = int(min(number.max(initial=1), MOST_PASSES))
        warn(
            f"Every survey is taken to have fished up to pass {passes}. Say so with passes={passes}, or name a column."
        )
    need = f"a survey has from 1 to {MOST_PASSES} passes"
    if not isinstance(passes, str):
        if passes not in range(1, MOST_PASSES + 1):
            raise SalmonFormulaError(f"passes= is {passes!r}, but {need}. Give that number, or a column's name.")
        return np.full(len(surveys), int(passes))
    require_columns(surveys, [passes], "surveys")
    fished = read_counts(Name(passes), surveys)
    refuse_rows(surveys, (fished < 1) | (fished > MOST_PASSES), passes, fished, f"{need}. Drop those not done")
    return fished.astype(int)


def _classes(
    fish: pd.DataFrame, columns: list[str], given: Mapping[str, Sequence[Any]]
) -> tuple[pd.DataFrame, np.ndarray]:
    """Every combination of the classes, and each fish's place among them."""
    kinds, kind = pd.DataFrame(index=[0]), np.zeros(len(fish), int)
    for column in columns:
        values = fish[column]
        seen = (
            values.cat.categories
            if isinstance(values.dtype, pd.CategoricalDtype)
            else values.drop_duplicates().sort_values()
        )
        levels = pd.Index(list(given[column]) if column in given else seen).unique()
        place = levels.get_indexer(pd.Index(values))
        for row in np.flatnonzero(place < 0)[:1]:
            raise SalmonFormulaError(
                f"'{column}' is {values.iloc[row]} in {describe_row(fish, row)} of fish, which classes= does not list. "
                "Add that class, or drop those fish."
            )
        own = levels if column in given else levels.astype(values.dtype)
        kinds, kind = kinds.merge(pd.DataFrame({column: own}), how="cross"), kind * len(levels) + place
    return kinds, kind
