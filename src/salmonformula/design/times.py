"""Where each row lies in a series: which series it is in, and its time."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from salmonformula.design.context import Context
from salmonformula.design.factors import cross
from salmonformula.design.values import Value, label, parse_numbers
from salmonformula.errors import listing, warn
from salmonformula.formula.nodes import error_at
from salmonformula.formula.series import SeriesTerm

_DIGITS = 8  # of a lag; times that are closer are the same
_SLACK = 1e-4  # of a lag, for steps such as 1/12 that were written to a few decimals
_LONG_GAP = 5  # in steps; if most gaps are longer, the correlation at one step is hardly seen


class Timeline:
    """`state` is what `learn` returned. `lag` is one step, or for continuous time a round gap."""

    def __init__(self, term: SeriesTerm, state: dict[str, Any]) -> None:
        self.term, self.state, self.lag = term, state, state["lag"]
        self.series = [tuple(cell) for cell in state["series"]]

    @staticmethod
    def learn(term: SeriesTerm, context: Context) -> dict[str, Any]:
        codes, cells = _series(term, context)
        state: dict[str, Any] = {"series": [list(cell) for cell in cells], "origin": 0.0, "lag": 1.0}
        if term.time is None:
            times = np.arange(len(codes), dtype=float)
        else:
            state |= _learn_reading(term, context)
            times = Timeline(term, state)._in_own_units(context)
        order = np.lexsort((times, codes))
        gaps = np.diff(times[order])[np.diff(codes[order]) == 0]
        gaps = gaps[gaps > 1e-12 * np.abs(times).max()]
        if not len(gaps):
            where = f"each {term.group_label} has" if term.grouping else "the data have"
            raise error_at(term.call, f"{term} needs several times in a series, but {where} only one. Remove the term.")
        if term.time is None or "levels" in state:
            return state
        lag = float(10 ** np.floor(np.log10(np.median(gaps)))) if term.continuous else _step(term, times, gaps)
        return state | {"origin": float(times.min()), "lag": lag}

    def places(self, context: Context) -> tuple[list[tuple[str, ...]], np.ndarray, np.ndarray]:
        """The series that the rows are in, each row's number among those, and its time. With no time, its turn."""
        codes, cells = _series(self.term, context)
        if self.term.time is None:
            return cells, codes, pd.Series(codes).groupby(codes).cumcount().to_numpy(float)
        times = (self._in_own_units(context) - self.state["origin"]) / self.lag
        if self.term.continuous:
            return cells, codes, times.round(_DIGITS)
        # A series may keep a phase of its own, as when some sites are fished in odd years and the others in even ones.
        return cells, codes, np.where(np.abs(times - times.round()) < _SLACK, times.round(), times.round(_DIGITS))

    def gaps(self, series: np.ndarray, times: np.ndarray) -> np.ndarray:
        """For sorted places, the time since the one before, and zero where a series begins."""
        return self.in_gaps(np.diff(times, prepend=0.0) * (np.diff(series, prepend=-1) == 0))

    def in_gaps(self, lags: Any) -> Any:
        """Whole steps, or for continuous time the user's own units."""
        return lags * self.lag if self.term.continuous else np.round(lags)

    def decay(self) -> str:
        """The correlation between two rows, for a printed equation."""
        if self.term.time is None or "levels" in self.state:
            return f"cor ^ ({'levels' if self.term.time else 'rows'} apart)"
        apart = "days apart" if self.state["dates"] else f"difference in {self.term.time}"
        if self.term.continuous:
            return f"exp(-({apart}) / range)"
        return f"cor ^ ({apart}{f' / {self.lag:g}' * (self.lag != 1)})"

    def natural(self, times: np.ndarray) -> Any:
        """Times as the user has them: numbers, dates, or the labels of levels."""
        if "levels" in self.state:
            return np.array(self.state["levels"], object)[times.astype(int)]
        numbers = self.state["origin"] + self.lag * times + (self.term.time is None)
        return pd.to_datetime(numbers, unit="D").round("s") if self.state.get("dates") else numbers

    def labels(self, times: np.ndarray) -> list[str]:
        return [label(float(f"{t:.12g}") if isinstance(t, float) else t) for t in self.natural(times)]

    def _in_own_units(self, context: Context) -> np.ndarray:
        assert self.term.time
        if "levels" not in self.state:
            return _numbers(self.term, context)
        value, levels = context.complete(self.term.time), self.state["levels"]
        places = value.codes(levels).astype(float)
        if (new := places < 0).any():
            places[new] = value.per_row(_beyond(levels, value.levels), np.nan)[new]
        if (lost := np.isnan(places)).any():
            raise error_at(
                self.term.time,
                f"{self.term} takes the levels '{levels[0]}' to '{levels[-1]}' as equal steps, and has no place for "
                f"'{value.levels[value.data[lost.argmax()]]}' in {context.rows(lost)}. Only numbers that continue "
                "them can be predicted. Leave the series out with groups=, or fit ar() to a numeric time.",
            )
        return places


def _series(term: SeriesTerm, context: Context) -> tuple[np.ndarray, list[tuple[str, ...]]]:
    if not term.grouping:
        return np.zeros(len(context.frame), int), [()]
    return cross([context.complete(node) for node in term.grouping])


def _spelt(levels: Any) -> tuple[np.ndarray, bool]:
    """The numbers, or else the days, that labels spell, and whether they are days. numFactor's are in brackets."""
    numbers = parse_numbers([level.strip("()") for level in levels])
    if not np.isnan(numbers).all():
        return numbers, False
    dates = pd.to_datetime(pd.Series(levels, dtype=object), format="ISO8601", errors="coerce", utc=True)
    return ((dates - pd.Timestamp(0, tz="UTC").as_unit("s")) / pd.Timedelta(days=1)).to_numpy(float), True


def _numbers(term: SeriesTerm, context: Context) -> np.ndarray:
    assert term.time
    value = context.checked(term.time, context.value(term.time))
    if not value.categorical:
        return value.data if value.kind == "date" else context.finite(term.time)
    times = value.per_row(_spelt(value.levels)[0], np.nan)
    if (bad := ~np.isfinite(times)).any():
        raise error_at(
            term.time,
            f"{term.function}() needs numbers or dates as times, but {term.time} is "
            f"'{value.levels[value.data[bad.argmax()]]}' in {context.rows(bad, term.time)}. Correct it"
            + ("." if term.continuous else f", or give the order with factor({term.time_label}, levels = c(...))."),
        )
    return times


def _learn_reading(term: SeriesTerm, context: Context) -> dict[str, Any]:
    """Whether the times are levels that count as equal steps, or dates."""
    assert term.time
    value: Value = context.value(term.time)
    if term.function != "ar1" and not value.categorical:
        return {"dates": value.kind == "date"}
    levels = context.complete(term.time).used_levels()
    numbers, dates = _spelt(levels)
    if term.function != "ar1" and (term.continuous or value.kind == "text" or not np.isnan(numbers).all()):
        return {"dates": dates}
    steps = np.diff(numbers)
    # Months differ in length by a tenth.
    if len(steps) and (uneven := np.abs(steps - np.median(steps)) > 0.15 * np.abs(np.median(steps))).any():
        first, by = int(uneven.argmax()), f", {term.group_label}"
        warn(
            f"{term} takes its levels as equal steps, as glmmTMB does, but goes from {levels[first]} to "
            f"{levels[first + 1]} in one. To honour the gaps write {'car1' if dates else 'ar'}({term.time_label}{by})."
        )
    elif value.kind == "text" and np.isnan(numbers).any():
        warn(f"{term} takes its levels in alphabetical order: {listing(levels)}. Give factor() its levels= if not so.")
    return {"levels": levels}


def _beyond(levels: list[str], labels: Any) -> np.ndarray:
    """The places of labels that are whole steps before the first level or after the last, and NaN for others."""
    known, new = _spelt(levels)[0], _spelt(labels)[0]
    if len(known) < 2 or not (np.diff(known) > 0).all():
        return np.full(len(new), np.nan)
    step = np.median(np.diff(known))
    places = np.where(new > known[-1], len(known) - 1 + (new - known[-1]) / step, (new - known[0]) / step)
    outside = (new > known[-1]) | (new < known[0])
    return np.where(outside & (np.abs(places - places.round()) < _SLACK), places.round(), np.nan)


def _step(term: SeriesTerm, times: np.ndarray, gaps: np.ndarray) -> float:
    """The longest step of which every gap is a whole number."""
    assert term.time
    unit = 1.0 if (gaps == gaps.round()).all() else float(np.median(gaps[gaps < 1.5 * gaps.min()]))
    steps, instead = gaps / unit, f"car1({', '.join(filter(None, (term.time_label, term.group_label)))})"
    if (np.abs(steps - steps.round()) > _SLACK * steps).any() or steps.max() > 1e15:
        raise error_at(
            term.time, f"{term} needs times that are whole steps apart, but {term.time}'s are not. Write {instead}."
        )
    step = unit * int(np.gcd.reduce(steps.round().astype(np.int64)))
    if (usual := np.median(gaps)) > _LONG_GAP * step:
        warn(
            f"{term} estimates the correlation at a lag of {step:g}, but the times are usually {usual:g} apart, and "
            f"its prior then all but rules a correlation out. For irregular times write {instead}."
        )
    return step
