"""The mean and variance of any family, by summing or integrating its density."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from salmonformula.errors import SalmonFormulaError
from salmonformula.families.support import NONNEGATIVE, Support

# The trapezoid rule in t, where the response on its link scale is centre + scale * sinh(t).
_T, _STEP = np.linspace(-9, 9, 385, retstep=True)
_ROWS_AT_ONCE, _PILOT_DRAWS, _COUNTS_AT_ONCE, _MOST_COUNTS = 2000, 40, 64, 200_000
_MASS_ASTRAY = 1e-3


def integrate(
    name: str,
    support: Support,
    log_density: Callable[..., np.ndarray],
    draw: Callable[..., np.ndarray],
    arguments: Sequence[np.ndarray],
) -> np.ndarray:
    """The mean and the variance, stacked. A few draws say where to look for the mass."""
    arrays = np.broadcast_arrays(*arguments)
    rows, places = np.unique(np.column_stack([array.ravel() for array in arrays]), axis=0, return_inverse=True)
    results = []
    for first in range(0, len(rows), _ROWS_AT_ONCE):
        own = list(rows[first : first + _ROWS_AT_ONCE].T)
        with np.errstate(all="ignore"):
            if support.discrete:
                mass, mean, variance = _sum(log_density, own)
            else:
                draws = draw(*(np.tile(column, (_PILOT_DRAWS, 1)) for column in own))
                mass, mean, variance = _integral(support, log_density, own, draws)
        if not (np.abs(mass - 1) < _MASS_ASTRAY).all():
            raise SalmonFormulaError(
                f"The mean of the {name} family cannot be found from its density, whose mass over the support "
                f"'{support.name}' comes to {mass[np.argmax(np.abs(mass - 1))]:.4g}. Give custom_family() a mean=."
            )
        results.append([mean, variance])
    return np.hstack(results)[:, places].reshape(2, *arrays[0].shape)


def _sum(log_density: Callable[..., np.ndarray], arguments: list[np.ndarray]) -> tuple[np.ndarray, ...]:
    sums, left = np.zeros((3, len(arguments[0]))), np.arange(len(arguments[0]))
    for first in range(0, _MOST_COUNTS, _COUNTS_AT_ONCE):
        y = np.arange(first, first + _COUNTS_AT_ONCE, dtype=float)
        added = y ** np.arange(3)[:, None] @ np.exp(log_density(y[:, None], *(column[left] for column in arguments)))
        sums[:, left] += added
        left = left[(sums[0, left] < 1 - _MASS_ASTRAY) | (added[2] > 1e-12 * sums[2, left])]
        if not len(left):
            break
    return sums[0], sums[1], sums[2] - sums[1] ** 2


def _integral(
    support: Support, log_density: Callable[..., np.ndarray], arguments: list[np.ndarray], draws: np.ndarray
) -> tuple[np.ndarray, ...]:
    link = support.link
    z = np.ma.masked_invalid(link.apply(draws))
    centre = np.ma.median(z, axis=0).filled(0.0)
    scale = np.ma.masked_equal(np.ma.median(abs(z - centre), axis=0), 0).filled(1.0)
    nodes = centre + scale * np.sinh(_T)[:, None]
    y = link.inverse(nodes)
    weights = np.exp(log_density(y, *arguments)) * link.slope(nodes) * scale * np.cosh(_T)[:, None] * _STEP
    weights = np.where(np.isfinite(weights), weights, 0.0)
    y = np.where(weights > 0, y, 0.0)
    mass = weights.sum(axis=0)
    # What the integral lacks is the chance of an exact zero, where there can be one.
    at_zero = np.maximum(1 - mass, 0) * (support is NONNEGATIVE)
    weights /= mass + at_zero
    mean = (weights * y).sum(axis=0)
    squares = (np.sqrt(weights) * (y - mean)) ** 2
    variance = squares.sum(axis=0) + at_zero * mean**2
    return mass + at_zero, mean, np.where(squares[[0, -1]].sum(axis=0) > 1e-4 * variance, np.inf, variance)
