"""Tell tags, codes and capture histories from the numbers that they look like."""

from __future__ import annotations

import re

from salmonformula.errors import warn
from salmonformula.tables.cells import Column, name_words

_TAG_WORDS = {"tag", "pit", "pittag", "tagid", "tagno", "ring", "band", "rfid", "transponder", "barcode"}
_ID_WORDS = {"id", "no", "nr", "num", "number", "code", "fish", "bird", "animal", "individual", "hex", "dec", "floy"}
_HISTORY_WORDS = {"ch", "eh", "history", "histories", "hist", "caphist", "capturehistory"}
_PLACE_WORDS = {"site", "station", "plot", "section", "reach", "transect", "quadrat"}
# Loggers and forms pad these with zeros, and they are still quantities.
_QUANTITY_WORDS = {
    *("year", "month", "week", "day", "doy", "yday", "julian", "hour", "minute", "age", "pass", "count", "eggs"),
    *("length", "len", "mass", "weight", "depth", "width", "area", "temp", "flow", "distance", "mm", "cm", "kg"),
}


def is_identifier(column: Column) -> bool:
    """Whether a column would lose something by being read as numbers."""
    values, words = column.filled(), set(name_words(column.name))
    if not values:
        return False
    if words & _TAG_WORDS and words <= _TAG_WORDS | _ID_WORDS and not set(values) <= {"0", "1"}:
        _warn_if_rounded(column, values)
        return True
    if words & _QUANTITY_WORDS and not words & {"id", "code", *_HISTORY_WORDS}:
        return False
    if _are_histories(values, named=bool(words & _HISTORY_WORDS)) or _are_dotted_codes(values, words):
        return True
    digits = [value for value in values if value.isdigit()]
    long = [value for value in digits if len(value) >= 12]
    padded = [value for value in digits if value[0] == "0" and len(value) > 1]
    # Programs write an exponent with a sign, as 1e+05 or 1e-05; a bare 1e5 is a run of hexadecimal digits.
    hexadecimal = [value for value in values if re.fullmatch(r"\d+[eE]\d+", value)]
    if any(re.fullmatch(r"-\d+|-?\d*[.,]\d+([eE]\d+)?|[-\d.,]+[eE][+-]\d+", value) for value in values):
        if len(long) > len(values) / 2:
            _warn_if_rounded(column, values)
            return True
        return any(len(value) > 15 for value in long)
    if long or len({len(value) for value in digits + hexadecimal}) == 1 or words & _ID_WORDS:
        return bool(long or padded or hexadecimal)
    odd = padded + hexadecimal
    if odd and len(digits + hexadecimal) == len(values) and column.count(odd) < column.count(values) / 10:
        warn(
            f"Column '{column.name}' was kept as text, because {column.cite(odd[0])} looks like a code. If the column "
            f'holds numbers, write that one plainly; if codes, text=["{column.name}"] (--text) ends this warning.'
        )
    return bool(odd)


def _are_histories(values: list[str], named: bool) -> bool:
    widths = {len(value) for value in values}
    if named and len(widths) == 1 and min(widths) > 3 and all(re.fullmatch(r"[\d.]*[01]\.?", v) for v in values):
        return any(value.isdigit() for value in values)
    if not all(re.fullmatch(r"[012]+" if named else r"[01]+", value) for value in values):
        return False
    if named:
        return max(widths) > 1
    # Round numbers such as 100, 1000 and 1100 are more likely areas, but hardly any quantity gives 1011.
    varied = any(value.endswith("1") for value in values)
    if len(widths) > 1 or min(widths) < 3:
        return False
    return (varied or len(values) > 3) if min(widths) > 4 else (varied and len(values) > 2)


def _are_dotted_codes(values: list[str], words: set[str]) -> bool:
    """Transponder numbers like 900.226000123456, and sites among which 1.1 and 1.10 are two."""
    if all(re.fullmatch(r"9\d\d\.\d{12}", value) for value in values):
        return len({value[:3] for value in values}) < 4  # The maker's code.
    named = bool(words) and words <= _PLACE_WORDS | _ID_WORDS
    dotted = {value for value in values if named and re.fullmatch(r"\d+\.\d+", value)}
    return len(set(map(float, dotted))) < len(dotted)


def _warn_if_rounded(column: Column, values: list[str]) -> None:
    rounded = next((value for value in values if re.fullmatch(r"\d([.,]\d+)?[eE]\+\d+", value)), None)
    if rounded:
        warn(
            f"Column '{column.name}' has {column.cite(rounded)}, a tag that a spreadsheet has turned into a rounded "
            "number, so different animals may now share it. Export the tags again from their source, as text."
        )
