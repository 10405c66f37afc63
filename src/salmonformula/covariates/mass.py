"""Mass from length: for single fish, and summed as biomass."""

from __future__ import annotations

import numpy as np
import pandas as pd

from salmonformula.covariates.columns import Names, Table, check_number, groups, keyed, label, names, numbers, read
from salmonformula.covariates.regression import Filled, fill_by_group
from salmonformula.errors import SalmonFormulaError, counted, describe_row, listing, warn
from salmonformula.tables import as_table


def fill_mass(fish: Table, *, mass: str = "mass", length: str = "length", by: Names = None) -> Filled:
    """Fill missing masses from the regression of log mass on log length.

    Parameters
    ----------
    fish : DataFrame or path
        One row per fish.
    mass, length : str
        The two columns, in any units.
    by : str or list of str, optional
        Fit a line for each group, such as each species.

    Returns
    -------
    Filled
        The new `table`, and a `report` of each fit that includes `a` and `b` of mass = a·length^b. `a` has the
        correction exp(sigma²/2), so it gives the mean mass at a length, and the report can serve `biomass`.

    Examples
    --------
    >>> import pandas as pd
    >>> from salmonformula import covariates as cv
    >>> fish = pd.DataFrame({"length": [10, 20, 30, 40], "mass": [10, 80, None, 640]})
    >>> cv.fill_mass(fish).table["mass"].round().tolist()
    [10.0, 80.0, 270.0, 640.0]
    """
    given = as_table(fish, "fish", keep_index=True)
    table = read(given, "fish")
    for name in (mass, length):
        _refuse(table, name, numbers(table, name) <= 0, "above 0")
    filled, report = fill_by_group(given, mass, length, names(by), log=True)
    return Filled(filled, report.assign(a=np.exp(report["intercept"] + report["sigma"] ** 2 / 2), b=report["slope"]))


def biomass(
    samples: Table,
    coefficients: Table | None = None,
    *,
    by: Names = None,
    count: str | None = "count",
    length: str = "length",
    a: float | str = "a",
    b: float | str = "b",
    name: str = "biomass",
) -> pd.DataFrame:
    """Sum count · a · length^b over the rows of each group.

    Parameters
    ----------
    samples : DataFrame or path
        Counts, such as one row per year and taxon.
    coefficients : DataFrame or path, optional
        One row per taxon, joined on the columns it shares with `samples`. It may hold the lengths too.
    by : str or list of str, optional
        The columns to sum within, such as ``["river", "year"]``.
    count : str or None
        The column of counts; None if each row is one animal.
    length : str
        The column of lengths, in the units that the coefficients expect.
    a, b : float or str
        The coefficients, as numbers or as the names of columns.
    name : str
        The name of the new column.

    Returns
    -------
    DataFrame
        The `by` columns and the biomass. A group with a row of unknown mass is missing, with a warning.

    Examples
    --------
    >>> import pandas as pd
    >>> from salmonformula import covariates as cv
    >>> samples = pd.DataFrame({"year": 2020, "taxon": ["Baetis", "Gammarus"], "count": [100, 10]})
    >>> taxa = pd.DataFrame({"taxon": ["Baetis", "Gammarus"], "length": [5, 10], "a": 0.01, "b": [2, 3]})
    >>> cv.biomass(samples, taxa, by="year")
       year  biomass
    0  2020    125.0
    """
    table, keys = read(samples, "samples"), names(by)
    if name in keys:
        raise SalmonFormulaError(f"'{name}' is a key column of the result. Choose another with name=.")
    if coefficients is not None:
        values = [column for column in (count, length, a, b) if isinstance(column, str)]
        table = _joined(table, read(coefficients, "coefficients"), values)

    def factor(source: float | str, option: str) -> np.ndarray:
        if not isinstance(source, str):
            check_number(f"{option}=", source, 0)
            return np.full(len(table), float(source))
        values = numbers(table, source)
        _refuse(table, source, values < 0, "0 or more" + (" (a itself, not its log)" if option == "a" else ""))
        return values

    animals = factor(1 if count is None else count, "count")
    masses = np.where(animals == 0, 0, animals * factor(a, "a") * factor(length, "length") ** factor(b, "b"))
    totals = [(key, masses[rows].sum()) for key, rows in groups(table, keys)]
    unknown = np.flatnonzero(np.isnan(masses))
    if unknown.size:
        warn(
            f"Left the biomass missing for {listing(label(key) for key, total in totals if np.isnan(total))}, because "
            f"a count, length or coefficient is missing in {counted(unknown.size, 'row')}, first in "
            f"{describe_row(table, unknown[0])}. Fill it in, or drop those rows."
        )
    return keyed([key | {name: total} for key, total in totals], table, keys)


def _joined(samples: pd.DataFrame, coefficients: pd.DataFrame, values: list[str]) -> pd.DataFrame:
    """The samples with the `values` columns that the coefficients hold."""
    shared = [name for name in samples.columns if name in coefficients.columns]
    for name in set(shared) & set(values):
        raise SalmonFormulaError(f"Both the samples and the coefficients have a column '{name}'. Drop it from one.")
    if not shared and len(coefficients) > 1:
        raise SalmonFormulaError("The samples and the coefficients share no column. Give both one, such as 'taxon'.")
    own = {}
    for key, rows in groups(coefficients, shared):
        if len(rows) > 1:
            raise SalmonFormulaError(f"The coefficients have {len(rows)} rows for {label(key)}. Keep one.")
        own[tuple(key.values())] = rows[0]
    matches, absent = np.zeros(len(samples), int), []
    for key, rows in groups(samples, shared):
        if tuple(key.values()) in own:
            matches[rows] = own[tuple(key.values())]
        else:
            absent.append(label(key))
    if absent:
        raise SalmonFormulaError(
            f"There are no coefficients for {listing(absent)} (matched on {listing(shared)}). "
            "Add them, or drop those rows from the samples."
        )
    return samples.assign(**{name: coefficients[name].array[matches] for name in values if name in coefficients})


def _refuse(table: pd.DataFrame, name: str, bad: np.ndarray, rule: str) -> None:
    if bad.any():
        row = int(bad.argmax())
        raise SalmonFormulaError(
            f"Column '{name}' must be {rule}, but {describe_row(table, row)} has {table[name].iloc[row]}. "
            "Correct it, or leave it empty if it was not measured."
        )
