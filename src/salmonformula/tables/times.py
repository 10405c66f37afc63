"""Find a time that lies far from all the rest, as one with a mistyped year does."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from salmonformula.errors import counted

LONGEST_GAP = 30  # in years or ages; a longer one is a slip or the wrong unit
_USUAL_STEPS = 8  # a gap of up to this many usual steps is a pause in the study
_PAUSE_IN_DAYS = 5 * 366  # and so is one of a few years, however close the other dates are
_RAREST = 5  # more than one distinct time in this many, to one side, is another period of the study


@dataclass(frozen=True)
class FarTimes:
    """`rows` flags the far times. `value` is the first of them, and the others run from `low` to `high`."""

    rows: np.ndarray
    value: str
    low: str
    high: str

    @property
    def first(self) -> int:
        """The position of the first far time."""
        return int(self.rows.argmax())

    def describe(self, column: object, where: str) -> str:
        """A sentence, given the name of the first far time's row or occasion."""
        others = int(self.rows.sum()) - 1
        return f"'{column}' is {self.value} in {where}, far from the rest, which run from {self.low} to {self.high}" + (
            f" ({counted(others, 'other value')} also far)." if others else "."
        )


def are_calendar_years(values: np.ndarray) -> bool:
    """Whether most of some numbers could be years of a study."""
    return len(values) > 0 and bool(((values >= 1800) & (values <= 2100)).mean() >= 0.8)


def far_times(times: np.ndarray, pause: float = 0.0, longest: float = np.inf, most: int = 0) -> FarTimes | None:
    """The few times, if any, that are further from the rest than the rest are long.

    `times` are numbers or datetime64, in any order and with repeats; missing ones are passed over. A gap of up to
    `pause`, in the times' units or in days for dates, is never far, and one above `longest` is far however long the
    rest are. `most` limits the distinct times that can be far to one side.
    """
    dated = times.dtype.kind == "M"
    if dated:
        values = np.where(np.isnat(times), np.nan, times.astype("datetime64[D]").astype(np.int64))
        pause = max(pause, _PAUSE_IN_DAYS)
    else:
        values = times.astype(float)
    known = np.isfinite(values)
    distinct = np.unique(values[known])
    if len(distinct) < 3:
        return None
    low, high = _main_run(distinct, pause, longest)
    few = min(max(1, len(distinct) // _RAREST), most or len(distinct))
    low, high = (low if low <= few else 0), (high if len(distinct) - 1 - high <= few else len(distinct) - 1)
    rows = known & ((values < distinct[low]) | (values > distinct[high]))
    if not rows.any():
        return None
    shown = (values[rows.argmax()], distinct[low], distinct[high])
    return FarTimes(rows, *(str(np.datetime64(int(v), "D")) if dated else f"{v:.10g}" for v in shown))


def lone_years(years: np.ndarray) -> FarTimes | None:
    """One year that lies a generation from a series too long for `far_times` to notice."""
    return far_times(years, longest=LONGEST_GAP, most=1)


def _main_run(distinct: np.ndarray, pause: float, longest: float) -> tuple[int, int]:
    """Start from the shortest run that holds most times, and widen it over every gap that is no longer than itself."""
    steps = len(distinct) // 2
    low = int(np.argmin(distinct[steps:] - distinct[:-steps]))
    high = low + steps
    pause = max(pause, _USUAL_STEPS * float(np.median(np.diff(distinct[low : high + 1]))))
    while True:
        reach = min(max(pause, distinct[high] - distinct[low]), longest)
        wider = (
            int(np.searchsorted(distinct, distinct[low] - reach)),
            int(np.searchsorted(distinct, distinct[high] + reach, side="right")) - 1,
        )
        if wider == (low, high):
            return wider
        low, high = wider
