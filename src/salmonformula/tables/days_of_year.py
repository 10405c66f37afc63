"""Dates without a year, such as "15 Sep"."""

from __future__ import annotations

import calendar
import re

import numpy as np

from salmonformula.errors import SalmonFormulaError

# Spelt out, because the calendar module's names follow the locale.
MONTHS = ["January", "February", "March", "April", "May", "June", "July", "August", "September", "October", "November",
          "December"]  # fmt: skip


def month_and_day(text: str, *, closing: bool = False) -> tuple[int, int]:
    """Read "15 Sep", "15-Sep" or "September 15". A month alone is its first day, or its last when `closing`."""
    words = re.findall(r"\d+|[a-z]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", str(text).lower()))
    digits = [int(word) for word in words if word.isdigit()]
    months = [n for word in words for n, name in enumerate(MONTHS, 1) if word[2:] and name.lower().startswith(word)]
    if not isinstance(text, str) or len(months) != 1 or len(digits) > 1 or len(words) != 1 + len(digits):
        raise SalmonFormulaError(
            f"Cannot read {text!r} as a day of the year. Write the month by name and leave out the year: '15 Sep'."
        )
    longest = calendar.monthrange(2000, months[0])[1]
    day = digits[0] if digits else longest if closing else 1
    if not 1 <= day <= longest:
        raise SalmonFormulaError(f"There is no {text!r}: the days of {MONTHS[months[0] - 1]} run from 1 to {longest}.")
    return months[0], day


def day_number(year: int, month: int, day: int, *, closing: bool = False) -> int:
    """A date's day number. In a common year 29 February closes a period on the 28th, and opens one on 1 March."""
    if closing:
        day = min(day, calendar.monthrange(year, month)[1])
    return int(np.datetime64(f"{year:04}-{month:02}-01").astype(np.int64)) + day - 1
