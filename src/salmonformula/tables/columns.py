"""Give each column of text its type: dates, numbers, true and false, or text."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import Any

from salmonformula.errors import warn
from salmonformula.tables.cells import MISSING, UNIT, Column, is_gap, is_value
from salmonformula.tables.dates import Dates
from salmonformula.tables.identifiers import is_identifier
from salmonformula.tables.numerals import Numerals

_TRUTH = {"true": True, "false": False, "wahr": True, "falsch": False, "vrai": True, "faux": False}
_NUMBER = r"-?\d[\d.,]*"
_DECORATED = re.compile(rf"{_NUMBER} ?(?:{UNIT}|[-€£$])|[<>~≤≥€£$] ?{_NUMBER}|\({_NUMBER}\)")


def convert(
    columns: list[Column], *, text: Collection[str], decimal: str | None, dayfirst: bool | None, sep: str | None
) -> dict[str, Any]:
    """The array for each column. What one column shows of decimal marks or date order settles the others."""
    dates: dict[str, Dates] = {}
    numerals: dict[str, Numerals] = {}
    for column in columns:
        if column.name in text:
            continue
        if as_dates := Dates.of(column):
            dates[column.name] = as_dates
        elif not is_identifier(column) and (as_numbers := Numerals.of(column)):
            numerals[column.name] = as_numbers
    orders = {order for found in dates.values() for order in found.orders()}
    marks = {mark for found in numerals.values() for mark in found.marks()}

    arrays = {}
    for column in columns:
        if column.name in text:
            arrays[column.name] = as_text(column)
        elif column.name in dates:
            arrays[column.name] = dates[column.name].settle(dayfirst, orders)
        elif column.name in numerals and (column.filled() or set(column.values) <= MISSING):
            arrays[column.name] = _numbers(column, numerals[column.name].settle(decimal, marks, sep))
        else:
            arrays[column.name] = _words(column)
    return arrays


def as_text(column: Column) -> Any:
    """The column as text, with the usual signs for a missing value taken as missing."""
    missing = MISSING - {"-"} if "+" in column.values else MISSING  # Scored as + and -.
    return _text(column, [None if value in missing else str(value) for value in column.values])


def _text(column: Column, values: list[str | None]) -> Any:
    import pandas as pd

    return pd.array(values, dtype="str").take(column.codes)


def _numbers(column: Column, plain: dict[str, str]) -> Any:
    if any(value not in plain for value in column.filled()):
        _warn_if_decorated(column)
        if "+" in column.values:
            return as_text(column)
        # The numbers are respelt, so that the stray word is the only value that a model finds at fault.
        return _text(column, [None if is_gap(value) else str(plain.get(value, value)) for value in column.values])
    spelt = [plain.get(value, "nan") for value in column.values]
    whole = all(number.lstrip("+-").isdigit() and len(number) < 19 for number in spelt)
    array = column.spread(list(map(int if whole else float, spelt)), "int64" if whole else "float64")
    for code in (-999, -9999, -99999):
        if (array == code).any() and not ((array < code / 10) & (array != code)).any():
            value = next(value for value, number in plain.items() if float(number) == code)
            warn(
                f"Column '{column.name}' has {column.cite(value)}, which was read as a number. If it stands for a "
                f'missing value, pass missing=["{value}"] (--missing={value}).'
            )
    return array


def _words(column: Column) -> Any:
    import pandas as pd

    if all(value.casefold() in _TRUTH for value in column.values if value not in MISSING):
        truths = column.spread([_TRUTH.get(value.casefold()) for value in column.values], object)
        return pd.array(truths, dtype="boolean") if MISSING & set(column.values) else truths.astype(bool)
    _warn_if_decorated(column)
    return as_text(column)


def _warn_if_decorated(column: Column) -> None:
    """With many cells like "12 mm" there is no one stray word, and a model would take the column for a factor."""
    values = column.filled()
    if len(values) > 3 and all(is_value(value) or _DECORATED.fullmatch(value) for value in values):
        decorated = [value for value in values if _DECORATED.fullmatch(value)]
        if len(decorated) > 1:
            warn(
                f"Column '{column.name}' was kept as text because of values like {column.cite(decorated[0])}. To use "
                f'it as numbers, leave only the number in each cell; text=["{column.name}"] (--text) ends this warning.'
            )
