"""What censoring and truncation need of a distribution: the chance of a range, and the mean and draws within it.

A distribution function is given as the log odds of lying at or below a value, since that one number is accurate in
both tails. A range is open below and closed above. All but the draws work on arrays and on PyTensor's variables.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from salmonformula.families.arrays import library
from salmonformula.families.links import CHANCES, LINKS
from salmonformula.families.series import Series
from salmonformula.families.support import NONNEGATIVE, REAL, Support

TINY = float(np.finfo(float).tiny)
CERTAIN = np.float64(1e30)  # stands for infinite log odds, whose gradients would be NaN
_REJECTIONS, _DOUBLINGS, _HALVINGS = 40, 200, 48
Formula = Callable[..., Any]  # of mu, and by keyword each further parameter, any `trials`, and any known columns

gamma_odds = Series("incomplete", "gamma_odds", 2)
beta_odds = Series("incomplete", "beta_odds", 3)


class Tails(NamedTuple):
    log_odds: Formula  # takes any value first, also an infinite one
    # Takes a range's two ends and a log divisor first. Gives the range's share of the mean, divided by that.
    moment: Formula | None = None


def normal_odds(z: Any) -> Any:
    return LINKS["probit"].log_odds(z, library(z))  # type: ignore[attr-defined]


def log_normal_chance(z: Any) -> Any:
    return -library(z).softplus(-normal_odds(z))


def log_mass(lower_odds: Any, upper_odds: Any) -> Any:
    """The log chance of a range, from the log odds at its ends."""
    xp = library(lower_odds, upper_odds)
    return xp.log1mexp(lower_odds - upper_odds) - xp.softplus(-upper_odds) - xp.softplus(lower_odds)


def everywhere(support: Support, log_odds: Formula, *, biased: bool = False, logged: bool = False) -> Formula:
    """Extend log odds beyond the support. The formula is given only values inside, where its gradient is finite.

    `biased` says that 0 has no weight, and `logged` that `mu` is a log.
    """

    def extended(y: Any, mu: Any, **keywords: Any) -> Any:
        xp = library(y, mu, *keywords.values())
        y = xp.as_tensor(y).astype("float64")
        top = keywords.get("trials", 1.0 if support.means == CHANCES else np.inf)
        if support.discrete:
            lowest = stand_in = float(biased)
        elif support is NONNEGATIVE:
            lowest, stand_in = TINY if biased else 0.0, 0.0
        else:
            lowest = np.finfo(float).min if support is REAL else TINY
            stand_in = 0.5 if support.means == CHANCES else np.exp(mu) if logged else mu
        inside = (y >= lowest) & (y < top)
        odds = xp.clip(log_odds(xp.switch(inside, y, stand_in), mu, **keywords), -CERTAIN / 2, CERTAIN / 2)
        return xp.switch(inside, odds, xp.switch(y >= top, CERTAIN, -CERTAIN))

    return extended


def by_size(support: Support, log_odds: Formula, mean: Formula, *, logged: bool = False) -> Tails:
    """For values from 0 up. `log_odds` takes `biased`, which is 1 for the distribution weighted by its values."""
    plain, biased = (
        everywhere(
            support, lambda *first, k=k, **rest: log_odds(*first, biased=k, **rest), biased=bool(k), logged=logged
        )
        for k in (0.0, 1.0)
    )

    def moment(lower: Any, upper: Any, log_divisor: Any, mu: Any, **keywords: Any) -> Any:
        share = log_mass(biased(lower, mu, **keywords), biased(upper, mu, **keywords))
        return mean(mu, **keywords) * np.exp(share - log_divisor)

    return Tails(plain, moment)


def symmetric(log_odds: Formula, log_excess: Formula) -> Tails:
    """For any number, about `mu`. `log_excess` is the log of the integral of (Y - mu) from a value up."""
    plain = everywhere(REAL, log_odds)

    def moment(lower: Any, upper: Any, log_divisor: Any, mu: Any, **keywords: Any) -> Any:
        xp = library(lower, upper, log_divisor)

        def excess(y: Any) -> Any:
            finite = abs(y) < np.inf
            return xp.exp(
                xp.switch(finite, log_excess(xp.switch(finite, y, mu), mu, **keywords), -np.inf) - log_divisor
            )

        share = log_mass(plain(lower, mu, **keywords), plain(upper, mu, **keywords))
        return mu * np.exp(share - log_divisor) + excess(lower) - excess(upper)

    return Tails(plain, moment)


def odds_within(odds: Any, lower_odds: Any, upper_odds: Any) -> Any:
    """The log odds of a value, given that it is in a range."""
    xp = library(odds, lower_odds, upper_odds)
    inside = (odds > lower_odds) & (odds < upper_odds)
    below, above = (xp.log1mexp(xp.switch(inside, gap, -1.0)) for gap in (lower_odds - odds, odds - upper_odds))
    within = odds + below - above + xp.softplus(-upper_odds) - xp.softplus(lower_odds)
    return xp.switch(inside, within, xp.switch(odds >= upper_odds, CERTAIN, -CERTAIN))


def draw_within(
    draw: Formula, log_odds: Formula, rng: np.random.Generator, lower: Any, upper: Any, mu: Any, **keywords: Any
) -> np.ndarray:
    """Draw until the value is in the range. Where that takes long, invert the distribution function."""
    arrays = np.broadcast_arrays(lower, upper, mu, *keywords.values())
    lower, upper, *parameters = (array.ravel() for array in arrays)

    def call(function: Formula, first: Any, rows: np.ndarray) -> np.ndarray:
        mu, *rest = (parameter[rows] for parameter in parameters)
        return function(first, mu, **dict(zip(keywords, rest, strict=True)))

    left = np.arange(len(lower))
    y = call(draw, rng, left)
    for _ in range(_REJECTIONS):
        left = left[(y[left] <= lower[left]) | (y[left] > upper[left])]
        if not len(left):
            return y.reshape(arrays[0].shape)
        y[left] = call(draw, rng, left)
    with np.errstate(all="ignore"):
        y[left] = _invert(lambda at: call(log_odds, at, left), rng, lower[left], upper[left], y[left])
    return y.reshape(arrays[0].shape)


def _invert(
    log_odds: Formula, rng: np.random.Generator, low: np.ndarray, high: np.ndarray, examples: np.ndarray
) -> np.ndarray:
    """By bisection. `examples` are draws with no limits, which show the scale and whether values are whole."""
    ends, u, whole = (log_odds(low), log_odds(high)), rng.random(len(low)), examples.dtype.kind == "i"
    mass = log_mass(*ends)
    below = np.logaddexp(-np.logaddexp(0.0, -ends[0]), np.log(u) + mass)
    target = below - np.logaddexp(-np.logaddexp(0.0, ends[1]), np.log1p(-u) + mass)
    anchor = np.where(np.isfinite(low), low, np.where(np.isfinite(high), high, examples))
    step = np.ones(len(low)) if whole else np.maximum(abs(examples - anchor), 1e-30)
    for turn in range(_DOUBLINGS + _HALVINGS):
        width = high - low
        is_open = np.isinf(width)
        if turn == 0 or is_open.any():
            last = turn + _HALVINGS
        if turn == last or (whole and (width <= 1).all()):
            break
        middle = np.where(np.isinf(high), anchor + step, np.where(is_open, anchor - step, low + width / 2))
        middle, step = np.floor(middle) if whole else middle, 2 * step
        short = log_odds(middle) < target
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return high
