"""Parse one date, in any of the ways that people write them."""

from __future__ import annotations

import datetime as dt
import functools
import re
import unicodedata
from typing import NamedTuple

# English, French, German, Spanish, and the Dutch and Nordic names that differ from those.
_MONTHS = (
    "january janvier januar enero januari",
    "february fevrier februar febrero februari",
    "march mars marz mrz marzo maart mrt marts",
    "april avril abril",
    "may mai mayo mei maj",
    "june juin juni junio",
    "july juillet juli julio",
    "august aout agosto augustus augusti",
    "september septembre septiembre",
    "october octobre oktober octubre",
    "november novembre noviembre",
    "december decembre dezember diciembre desember",
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_TIME = (
    r"(?:(?:T|,? +)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)? ?(?P<half>[ap]m)?"
    r" ?(?:Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?)?"
)
_NAME = r"(?P<name>[^\W\d_]{3,10})\.?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|er|\.)?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_FORMS = [
    re.compile(_WEEKDAY + form + _TIME, re.IGNORECASE)
    for form in (
        r"(?P<year>\d{4})(?P<mark>[-/.])(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?)",
        rf"(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<next>\d\d?)(?P=mark) ?{_YEAR}",
        rf"{_DAY}[-/ ]?{_NAME},?[-/ ]?{_YEAR}",
        rf"{_NAME}[-/ ]{_DAY}(?:, ?|[-/ ]){_YEAR}",
        rf"(?P<year>\d{{4}})[-/ ]{_NAME}[-/ ]{_DAY}",
    )
]


class Spelling(NamedTuple):
    """A date read with the day first and with the month first; None where that gives no date."""

    day_first: dt.datetime | None
    month_first: dt.datetime | None
    ordered: bool = True  # False where the spelling itself does not say which number is the day.


def parse_date(text: str) -> Spelling | None:
    """Read a date with an optional time. The clock time is kept as written, and any zone is dropped."""
    match = next(filter(None, (form.fullmatch(text) for form in _FORMS)), None) if len(text) < 60 else None
    if not match:
        return None
    parts = match.groupdict()
    if "first" in parts:
        first, second = int(parts["first"]), int(parts["next"])
        readings = _moment(parts, second, first), _moment(parts, first, second)
        return Spelling(*readings, ordered=False) if any(readings) else None
    moment = _moment(parts, _month(parts["name"]) if "name" in parts else int(parts["month"]), int(parts["day"]))
    return Spelling(moment, moment) if moment else None


def parse_date_number(text: str) -> Spelling | None:
    """Read 20150630, or a spreadsheet's count of days if it falls between 1970 and 2064."""
    if re.fullmatch(r"(1[89]|20)\d{6}", text):
        return parse_date(f"{text[:4]}-{text[4:6]}-{text[6:]}")
    if re.fullmatch(r"\d{5}([.,]\d+)?", text) and 25569 <= (days := float(text.replace(",", "."))) < 60000:
        moment = dt.datetime(1899, 12, 30) + dt.timedelta(seconds=round(days * 86400))
        return Spelling(moment, moment)
    return None


@functools.lru_cache(maxsize=256)
def _month(name: str) -> int:
    """The month that a name or its abbreviation stands for, or 0."""
    start = "".join(char for char in unicodedata.normalize("NFD", name.lower()) if not unicodedata.combining(char))
    fits = [number for number, names in enumerate(_MONTHS, 1) if f" {start}" in f" {names}"]
    return fits[0] if len(fits) == 1 else 0


def _moment(parts: dict[str, str], month: int, day: int) -> dt.datetime | None:
    year, hour = int(parts["year"]), int(parts["hour"] or 0)
    if len(parts["year"]) == 2:  # Field records are of the past.
        year += 2000 if 2000 + year <= dt.date.today().year + 1 else 1900
    if parts["half"]:
        hour = hour % 12 + (12 if parts["half"].lower() == "pm" else 0)
    micro = int((parts["fraction"] or "").ljust(6, "0")[:6])
    try:
        moment = dt.datetime(year, month, day, hour, int(parts["minute"] or 0), int(parts["second"] or 0), micro)
    except ValueError:
        return None
    return moment if 1600 <= year < 2300 else None
