"""What AR(1) correlation adds to the density of independent normal rows. `kernels.responses` calls it by address."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from salmonformula.kernels.hooks import hook
from salmonformula.kernels.packing import Ints, Reals, unpack
from salmonformula.kernels.structures import carried


class Rows(NamedTuple):
    eta: Reals
    log_sigma: Reals
    correlation: Reals  # at one step, or else the range
    terms: Reals  # the rows' log densities, then their derivatives by each of the above


class Series(NamedTuple):
    order: Ints  # of the rows, series after series
    gaps: Reals  # in that order; zero where a series begins
    continuous: int
    y: Reals  # by row, on the scale on which it is normal
    exponential: int  # whether its mean is exp(eta)


@hook
def correlate(conditional: int, rows_address: int, series_address: int) -> float:
    """Each row's term becomes its log density given the rows before it, or with `conditional` given all the others."""
    rows, series = unpack(rows_address, Rows), unpack(series_address, Series)
    size, correlation, terms = series.order.size, rows.correlation[0], rows.terms
    work = np.zeros((5, size))
    scores, slopes, pulls, precisions, gains = work[0], work[1], work[2], work[3], work[4]
    per_sigma = math.exp(-rows.log_sigma[0])
    last, weight, d_weight, log_left = 0.0, 0.0, 0.0, 0.0
    for j in range(size):
        i, gap = series.order[j], series.gaps[j]
        if rows.log_sigma.size > 1:
            per_sigma = math.exp(-rows.log_sigma[i])
        mean = math.exp(rows.eta[i]) if series.exponential else rows.eta[i]
        scores[j], slopes[j] = (series.y[i] - mean) * per_sigma, per_sigma * (mean if series.exponential else 1.0)
        if gap == 0:
            pulls[j], precisions[j] = scores[j], 1.0
            continue
        if gap != last:
            last = gap
            weight, d_weight = carried(correlation, gap, series.continuous)
            log_left = math.log1p(-weight * weight)
        precision, innovation = 1.0 / (1.0 - weight * weight), scores[j] - weight * scores[j - 1]
        pulls[j], precisions[j] = precision * innovation, precision
        gains[j] = -0.5 * (log_left + pulls[j] * innovation - scores[j] * scores[j])
        terms[3 * size + i] += d_weight * (weight * (precision - pulls[j] * pulls[j]) + pulls[j] * scores[j - 1])
        pulls[j - 1] -= weight * pulls[j]
        precisions[j - 1] += weight * weight * precision
    for j in range(size):
        i = series.order[j]
        if conditional:
            gains[j] = 0.5 * (math.log(precisions[j]) - pulls[j] * pulls[j] / precisions[j] + scores[j] * scores[j])
        terms[i] += gains[j]
        terms[size + i] += (pulls[j] - scores[j]) * slopes[j]
        terms[2 * size + i] += (pulls[j] - scores[j]) * scores[j]
    return 0.0
