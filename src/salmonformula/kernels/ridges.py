"""Changes of coordinates that straighten a curved ridge, or keep values in order; see `predictors.ridges`."""

from __future__ import annotations

import math
from typing import NamedTuple

from salmonformula.kernels.compiling import compiled
from salmonformula.kernels.packing import Ints, Reals


class RidgeTransforms(NamedTuple):
    starts: Ints  # of each transform's entries in the next four
    positions: Ints
    along: Reals
    across: Reals
    moves: Reals
    grid_starts: Ints  # of each transform's entries in the next three
    grids: Reals
    heights: Reals
    log_widths: Reals
    origins: Reals
    stepped: Ints  # each becomes its base, which was placed before it, plus its sign times its exponential
    bases: Ints
    signs: Reals


@compiled
def _dot(ridges: RidgeTransforms, i: int, weights: Reals, x: Reals) -> float:
    total = 0.0
    for e in range(ridges.starts[i], ridges.starts[i + 1]):
        total += weights[e] * x[ridges.positions[e]]
    return total


@compiled
def _spline(ridges: RidgeTransforms, i: int, table: Reals, at: float) -> tuple[float, float]:
    """A value and its slope."""
    first, last = ridges.grid_starts[i], ridges.grid_starts[i + 1] - 1
    step = ridges.grids[first + 1] - ridges.grids[first]
    place = first + (at - ridges.grids[first]) / step
    place = min(place, last + 2.0) if place > first - 2.0 else first - 2.0  # NaN too
    j = math.floor(place)
    p, q = table[min(max(j - 1, first), last)], table[min(max(j, first), last)]
    r, s = table[min(max(j + 1, first), last)], table[min(j + 2, last)]
    t, c1, c2, c3 = place - j, (r - p) / 2, (p + r) / 2 - q, (s - p) / 6 + (q - r) / 2
    return (p + 4 * q + r) / 6 + t * (c1 + t * (c2 + t * c3)), (c1 + t * (2 * c2 + 3 * t * c3)) / step


@compiled
def along_ridges(ridges: RidgeTransforms, x: Reals) -> Reals:
    if not ridges.origins.size + ridges.stepped.size:
        return x
    result = x.copy()
    for i in range(ridges.stepped.size):
        result[ridges.stepped[i]] = result[ridges.bases[i]] + ridges.signs[i] * math.exp(x[ridges.stepped[i]])
    for i, origin in enumerate(ridges.origins):
        at, away = _dot(ridges, i, ridges.along, x), _dot(ridges, i, ridges.across, x) - origin
        shift = (
            _spline(ridges, i, ridges.heights, at)[0] + math.expm1(_spline(ridges, i, ridges.log_widths, at)[0]) * away
        )
        for e in range(ridges.starts[i], ridges.starts[i + 1]):
            result[ridges.positions[e]] += ridges.moves[e] * shift
    return result


@compiled
def pull_back_ridges(ridges: RidgeTransforms, x: Reals, gradient: Reals) -> float:
    """Turn a gradient by the transformed coordinates into one by x. Returns the log Jacobian."""
    total = 0.0
    for i in range(ridges.stepped.size - 1, -1, -1):
        position = ridges.stepped[i]
        gradient[ridges.bases[i]] += gradient[position]
        gradient[position] = gradient[position] * ridges.signs[i] * math.exp(x[position]) + 1.0
        total += x[position]
    for i, origin in enumerate(ridges.origins):
        at, away = _dot(ridges, i, ridges.along, x), _dot(ridges, i, ridges.across, x) - origin
        log_width, widening = _spline(ridges, i, ridges.log_widths, at)
        by_shift, width = _dot(ridges, i, ridges.moves, gradient), math.exp(log_width)
        by_at = by_shift * (_spline(ridges, i, ridges.heights, at)[1] + width * widening * away) + widening
        for e in range(ridges.starts[i], ridges.starts[i + 1]):
            gradient[ridges.positions[e]] += ridges.along[e] * by_at + ridges.across[e] * by_shift * (width - 1.0)
        total += log_width
    return total
