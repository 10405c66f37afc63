"""Measures that count: days beyond a threshold, and pulses of high flow."""

from __future__ import annotations

import numpy as np

from salmonformula.covariates.columns import check_choice, label
from salmonformula.covariates.measures import Measure, Summary
from salmonformula.covariates.periods import Period
from salmonformula.covariates.records import Record, runs
from salmonformula.covariates.thresholds import Threshold, as_level, excess, level_at
from salmonformula.errors import SalmonFormulaError

COMPARISONS = {"above": np.greater, "at_least": np.greater_equal, "below": np.less, "at_most": np.less_equal}
BRIDGED_DAYS = 3


def days(
    column: str,
    period: Period,
    *,
    above: Threshold | None = None,
    below: Threshold | None = None,
    at_least: Threshold | None = None,
    at_most: Threshold | None = None,
) -> Measure:
    """The number of days in a period on which a column is beyond a threshold, or between two.

    Parameters
    ----------
    column : str
        The daily column.
    period : Period
        The days to look at.
    above, below, at_least, at_most : float, str, Q or dict
        The tests >, <, ≥ and ≤. Each takes a number, a flow percentile such as "Q90", or a number for each gauge.

    Examples
    --------
    >>> from salmonformula import covariates as cv
    >>> summer = cv.Period("1 Apr", "31 Aug")
    >>> wanted = {"hot_days": cv.days("temp", summer, above=20), "low_flow": cv.days("flow", summer, at_most="Q90")}
    """
    given = {"above": above, "at_least": at_least, "below": below, "at_most": at_most}
    levels = {test: as_level(threshold, test) for test, threshold in given.items() if threshold is not None}
    if not levels or {"above", "at_least"} <= levels.keys() or {"below", "at_most"} <= levels.keys():
        raise SalmonFormulaError(
            "days() needs a lower limit (above= or at_least=), an upper (below= or at_most=), or one of each."
        )

    def score(record: Record) -> np.ndarray:
        limits = {test: level_at(level, record, column) for test, level in levels.items()}
        _check_order(limits, record)
        passed = [COMPARISONS[test](excess(record.values[column], limit), 0) for test, limit in limits.items()]
        return np.logical_and.reduce(passed)

    return Summary("days", column, period, np.sum, needs_every_day=True, score=score)


def pulses(
    column: str, period: Period, *, above: Threshold, at_most: Threshold | None = None, rule: str = "difference"
) -> Measure:
    """The number of high-flow pulses that begin in a period.

    A pulse is a run of days above a threshold, however long. It belongs to the period in which it begins, so that
    neighbouring periods never share one. High flow on both sides of a gap of up to three days is one pulse.

    Parameters
    ----------
    column : str
        Daily flow.
    period : Period
        The days on which a pulse may begin.
    above : float, str, Q or dict
        The flow to exceed: a number, a multiple of a percentile such as "3*Q50", or a number for each gauge.
    at_most : float, str, Q or dict, optional
        Leaves out the pulses that go on to exceed this.
    rule : {"difference", "peak"}
        How `at_most` is applied. "difference" is the number of times the flow passes `above` less the number of
        times it passes `at_most`, as in Table S1 of Gregory et al. (2020). A pulse with two crests over `at_most`
        then counts as -1, and a negative total warns. "peak" counts the pulses whose highest day is within the band.

    Examples
    --------
    >>> import pandas as pd
    >>> from salmonformula import covariates as cv
    >>> daily = pd.DataFrame({"date": pd.date_range("2020-03-01", periods=9), "flow": [1, 4, 4, 1, 6, 1, 4, 1, 1]})
    >>> cv.yearly(daily, {"floods": cv.pulses("flow", cv.Period("1 Mar", "9 Mar"), above="3*Q50", at_most="5*Q50")})
       year  floods
    0  2020     2.0
    """
    check_choice("rule=", rule, ["difference", "peak"])
    levels = {"above": as_level(above, "above")} | (
        {} if at_most is None else {"at_most": as_level(at_most, "at_most")}
    )

    def score(record: Record) -> np.ndarray:
        limits = {test: level_at(level, record, column) for test, level in levels.items()}
        _check_order(limits, record)
        flow = _bridged(record.values[column])
        begins, crests = (_rises(flow, limits.get(test, np.inf)) for test in ("above", "at_most"))
        crests_per_pulse = np.diff(np.searchsorted(crests, begins), append=len(crests))
        worth = np.zeros(len(flow))
        worth[begins] = 1 - crests_per_pulse if rule == "difference" else crests_per_pulse == 0
        return worth

    return Summary("pulses", column, period, np.sum, needs_every_day=True, score=score)


def _rises(flow: np.ndarray, level: float) -> np.ndarray:
    """The days on which the flow passes a level on its way up."""
    high = excess(flow, level) > 0
    return np.flatnonzero(high & np.diff(high, prepend=False))


def _bridged(flow: np.ndarray) -> np.ndarray:
    """Carry the last reading across short gaps, so that they do not split a pulse in two."""
    flow = flow.copy()
    for start, stop in runs(np.isnan(flow)):
        if start and stop - start <= BRIDGED_DAYS:
            flow[start:stop] = flow[start - 1]
    return flow


def _check_order(limits: dict[str, float], record: Record) -> None:
    if len(limits) == 2:
        (lower, low), (upper, high) = limits.items()
        if low > high:
            raise SalmonFormulaError(
                f"No value can be both {lower}={low:g} and {upper}={high:g}, the limits for {label(record.key)}. "
                "Swap them, and mind that Q90 is a low flow and Q10 a high one."
            )
