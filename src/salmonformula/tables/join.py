"""Join a table of covariates to the data, on the columns that the two share."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

from salmonformula.errors import SalmonFormulaError, counted, listing, warn
from salmonformula.tables.dates import as_dates
from salmonformula.tables.frames import as_table, folded

if TYPE_CHECKING:
    import pandas as pd

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def join_covariates(data: pd.DataFrame, covariates: Any) -> pd.DataFrame:
    """Add the columns of `covariates` to `data`, matching rows on every column that the two share.

    Parameters
    ----------
    data : DataFrame
    covariates : DataFrame, or anything else that `as_table` takes
        One row for each combination of the shared columns. 2015, 2015.0 and "2015" match; a missing key
        matches nothing.

    Returns
    -------
    DataFrame
        The rows, order, index and attrs of `data`. Rows with no match get missing values, and a warning.

    Examples
    --------
    >>> data = as_table({"year": [2016, 2015, 2016], "count": [4, 0, 7]})
    >>> join_covariates(data, {"year": ["2015", "2016"], "floods": [1, 3]})["floods"].tolist()
    [3, 1, 3]
    """
    import numpy as np

    covariates = as_table(covariates, "covariates")
    keys = [name for name in data.columns if name in covariates.columns]
    added = [name for name in covariates.columns if name not in keys]
    _check_shared(data, covariates, keys, added)
    pairs = [_comparable(data[key], covariates[key], key) for key in keys]
    ours, theirs = (list(zip(*side, strict=True)) for side in zip(*pairs, strict=True))

    positions: dict[tuple[Any, ...], int] = {}
    repeats: dict[tuple[Any, ...], int] = {}
    for position, key in enumerate(theirs):
        if None not in key and positions.setdefault(key, position) != position:
            repeats.setdefault(key, position)
    if repeats:
        raise SalmonFormulaError(
            f"The covariates table has more than one row for {_named(covariates[keys], list(repeats.values()))}. "
            f"It is joined on the columns it shares with the data ({listing(keys)}), so keep one row for each, "
            "or add the column that tells them apart to both tables."
        )

    matches = np.array([positions.get(key, -1) for key in ours], dtype=int)
    unmatched = np.flatnonzero(matches < 0)
    if len(unmatched):
        warn(
            f"The covariates table has no row for {_named(data[keys], unmatched.tolist())}, "
            f"which leaves {counted(len(unmatched), 'row')} of the data without {listing(added)}. "
            f"The tables are joined on every column they share ({listing(keys)}); check these for gaps and spelling."
        )
    joined = data.copy()
    # A plain bool column has no way to be missing, and would decay to objects.
    nullable = {name: "boolean" for name in added if len(unmatched) and covariates[name].dtype == bool}
    taken = covariates[added].astype(nullable).reset_index(drop=True).reindex(matches)
    for name in added:
        joined[name] = taken[name].array
    return joined


def _check_shared(data: pd.DataFrame, covariates: pd.DataFrame, keys: list[str], added: list[str]) -> None:
    ours = {folded(str(name)): name for name in data.columns if name not in keys}
    alike = listing(f"'{ours[folded(name)]}' and '{name}'" for name in added if folded(name) in ours)
    if not keys:
        fix = f"Spell {alike} alike." if alike else "Give the columns to match on, such as site and year, one name."
        raise SalmonFormulaError(
            f"The covariates table ({listing(covariates.columns)}) shares no column with the data "
            f"({listing(data.columns)}), so the two cannot be joined. {fix}"
        )
    if alike:
        warn(
            f"The data and the covariates are joined on {listing(keys)} only. To match on {alike} too, "
            "spell them alike."
        )


def _comparable(ours: pd.Series, theirs: pd.Series, name: str) -> tuple[list[Any], list[Any]]:
    """A key column of each table as values that are equal where the keys mean the same, with None for missing."""
    kinds = (_kind(ours), _kind(theirs))
    if "dates" in kinds and "numbers" not in kinds:
        ours, theirs = as_dates(ours, f"'{name}' in the data"), as_dates(theirs, f"'{name}' in the covariates")
    left, right = (side.astype(object).where(side.notna(), None).tolist() for side in (ours, theirs))
    if "numbers" not in kinds and "mixed" not in kinds:
        return left, right  # Text against text is exact: tags 007 and 7 are two fish.
    left, right = ([_as_number(value) for value in side] for side in (left, right))
    has_numbers = [any(isinstance(value, int | float) for value in side) for side in (left, right)]
    if "numbers" in kinds and "nothing" not in kinds and not all(has_numbers):
        first = [side.dropna().iloc[0] for side in (ours, theirs)]
        raise SalmonFormulaError(
            f"Cannot join the covariates on '{name}': it holds {kinds[0]} in the data (such as {first[0]}) and "
            f"{kinds[1]} in the covariates (such as {first[1]}). Write it the same way in both, "
            "or rename one if they are different things."
        )
    return left, right


def _kind(column: pd.Series) -> str:
    from pandas.api.types import infer_dtype

    values = column.dropna().drop_duplicates().astype(object)
    inferred = infer_dtype(values)
    if inferred in ("integer", "floating", "mixed-integer-float", "decimal", "boolean"):
        return "numbers"
    return {"datetime": "dates", "date": "dates", "string": "text", "empty": "nothing"}.get(inferred, "mixed")


def _as_number(value: Any) -> Any:
    if isinstance(value, str) and _NUMBER.fullmatch(value.strip()):
        return int(value) if value.strip().isdigit() else float(value)
    return value


def _named(keys: pd.DataFrame, positions: list[int]) -> str:
    rows = keys.iloc[positions].drop_duplicates()
    shown = rows.astype("str").fillna("missing").itertuples(index=False, name=None)
    return listing(
        "(" + ", ".join(f"{name} = {value}" for name, value in zip(keys.columns, row, strict=True)) + ")"
        for row in shown
    )
