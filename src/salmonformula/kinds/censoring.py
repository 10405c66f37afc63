"""Which rows of a response are censored, and how new values would have been."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from salmonformula.design import evaluate
from salmonformula.errors import SalmonFormulaError, describe_row
from salmonformula.families import Family
from salmonformula.families.limits import EXACT, INTERVAL, LEFT, RIGHT
from salmonformula.families.support import REAL
from salmonformula.formula import Node

WORDS = {LEFT: "left", EXACT: "none", RIGHT: "right", INTERVAL: "interval"}


def read_codes(node: Node, frame: pd.DataFrame, has_upper_ends: bool) -> np.ndarray:
    places, values = pd.factorize(evaluate(node, frame), use_na_sentinel=False)
    codes = np.array([_code(value) for value in values], float)[places]
    if np.isnan(codes).any():
        first = int(np.isnan(codes).argmax())
        raise SalmonFormulaError(
            f"'{node}' is '{values[places[first]]}' in {describe_row(frame, first)}, but cens() takes 'left', 'none', "
            "'right' or 'interval'; or -1, 0, 1 or 2 for those; or TRUE for 'right' and FALSE for 'none'."
        )
    if not has_upper_ends and (codes == INTERVAL).any():
        row = describe_row(frame, int((codes == INTERVAL).argmax()))
        raise SalmonFormulaError(f"'{node}' marks an interval in {row}. Give its upper end, as in cens({node}, upper).")
    return codes


def _code(value: object) -> float:
    if pd.isna(value):  # type: ignore[call-overload]
        return np.nan
    if not isinstance(value, str):
        return float(value) if value in WORDS else np.nan  # type: ignore[arg-type]
    text = value.strip().lower()
    return next((code for code, word in WORDS.items() if text == str(code) or (text and word.startswith(text))), np.nan)


class Record(NamedTuple):
    """Values as a table has them."""

    y: np.ndarray
    codes: np.ndarray
    y2: np.ndarray

    @property
    def ends(self) -> tuple[np.ndarray, np.ndarray]:
        """Of the range, open below, in which each value lies. They are equal where it is exact."""
        upper = np.select([self.codes == RIGHT, self.codes == INTERVAL], [np.inf, self.y2], self.y)
        return np.where(self.codes == LEFT, -np.inf, self.y), upper

    def take(self, rows: np.ndarray | int) -> Record:
        return Record(*(column[rows] for column in self))


def censored_like(
    data: Record, family: Family, rng: np.random.Generator, latent: np.ndarray, rows: np.ndarray
) -> Record:
    """Record new values, by draw and row, as the study would have. `rows` says which row of the data each is.

    A row that was not censored does not show its limit, only that the value was within it. Its limit is drawn from
    the others', given that. With one limit for all, such as a study's last day, that is the limit.
    """
    lower, upper = data.ends
    resolved = np.isin(data.codes, (EXACT, INTERVAL))
    if not resolved.any():  # each row was looked at once
        y = np.broadcast_to(data.y[rows], latent.shape)
        return Record(y, np.where(latent > y, RIGHT, LEFT), np.zeros(latent.shape))
    right = _limits(np.where(data.codes == RIGHT, lower, upper), data.codes == RIGHT, rng, len(latent))[:, rows]
    below = np.where(data.codes == LEFT, upper, lower - (data.codes == EXACT) * family.discrete)
    left = -_limits(-below, data.codes == LEFT, rng, len(latent))[:, rows]
    like = np.where(resolved[rows], rows, rng.choice(np.flatnonzero(resolved), latent.shape))
    y, y2, codes = latent.astype(float), np.zeros(latent.shape), data.codes[like]
    if (binned := codes == INTERVAL).any():
        low, high = _intervals(data, like[binned], latent[binned])
        y[binned], y2[binned] = np.maximum(low, left[binned]), np.minimum(high, right[binned])
        if family.support is not REAL:
            y = np.maximum(y, 0.0)
            left = np.where(binned & (latent == 0), np.maximum(left, 0.0), left)  # no interval holds a zero
    beyond = [latent <= left, latent > right]
    return Record(np.select(beyond, [left, right], y), np.select(beyond, [LEFT, RIGHT], codes), y2)


def _limits(values: np.ndarray, is_limit: np.ndarray, rng: np.random.Generator, draws: int) -> np.ndarray:
    """Upper limits by draw and row: its own, or one from the Kaplan-Meier estimate of the limits from its value up."""
    limits, counts = np.unique(values[is_limit], return_counts=True)
    others = np.sort(values[~is_limit])
    at_risk = counts[::-1].cumsum()[::-1] + len(others) - np.searchsorted(others, limits, "right")
    hazard = np.append(0.0, -np.log(np.maximum(1 - counts / at_risk, 1e-300)).cumsum())
    reached = hazard[np.searchsorted(limits, values)] + rng.standard_exponential((draws, len(values)))
    return np.where(is_limit, values, np.append(limits, np.inf)[np.searchsorted(hazard[1:], reached)])


def _intervals(data: Record, like: np.ndarray, latent: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The classes that all rows share, if their intervals never overlap; else a row's own interval, end to end."""
    start, width = data.y[like], (data.y2 - data.y)[like]
    lows, highs = data.y[data.codes == INTERVAL], data.y2[data.codes == INTERVAL]
    breaks = np.union1d(lows, highs)
    if (np.searchsorted(breaks, highs) - np.searchsorted(breaks, lows) == 1).all():
        place = np.clip(np.searchsorted(breaks, latent) - 1, 0, len(breaks) - 2)
        start, width = breaks[place], np.diff(breaks)[place]
    steps = np.ceil((latent - start) / width)
    return start + (steps - 1) * width, start + steps * width
