"""Sums over the Conway-Maxwell-Poisson's weights, exp(j theta) / j!^nu, and the theta that gives a wanted mean."""

from __future__ import annotations

import math

import numpy as np

from salmonformula.kernels.compiling import compiled
from salmonformula.kernels.packing import RealMatrix, Reals

_TABLED, _MOST_TERMS, _MOST_COUNT = 1024, 50_000, 1e12
_NEGLIGIBLE = 1e-14


@compiled
def _moments(theta: float, nu: float, table: RealMatrix) -> tuple[float, ...]:
    """The mode; and sums of the weights, as shares of the mode's, times 1, d, d², d³, f, d f and d² f.

    Here d is the count less the mode, and f its log factorial less the mode's. `table` keeps nu, log(j) and j^nu.
    """
    rate, peak = math.exp(theta), math.exp(theta / nu)
    mode, sd = np.floor(peak), math.sqrt(peak / nu)
    s0, s1, s2, s3, f0, f1, f2 = 1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    if not peak < _MOST_COUNT:
        return math.nan, s0, s1, s2, s3, f0, f1, f2
    # Far from zero the weights follow a bell. Points that are 0.6 sd apart give its area to the last digit.
    stride = np.floor(0.6 * sd) if sd > 12.0 and mode > 10.0 * sd else 1.0
    direct = stride > 1.0 or abs(theta) > 500.0 or nu > 50.0  # powers might overflow
    at_mode = math.lgamma(mode + 1.0) if direct else 0.0
    for step in (stride, -stride):
        d, f, weight = step, 0.0, 1.0
        while mode + d >= 0:
            if direct:
                f = math.lgamma(mode + d + 1.0) - at_mode
                weight = math.exp(d * theta - nu * f)
            else:
                j = int(mode + d) + (step < 0)
                row = j if j < _TABLED else 0
                if row == 0 or table[row, 0] != nu:
                    table[row, 0], table[row, 1] = nu, math.log(j)
                    table[row, 2] = math.exp(nu * table[row, 1])
                f += step * table[row, 1]
                weight *= rate / table[row, 2] if step > 0 else table[row, 2] / rate
            squared = weight * d * d
            if not squared > _NEGLIGIBLE * s2:
                break
            if d > _MOST_TERMS * stride:
                return math.nan, s0, s1, s2, s3, f0, f1, f2
            s0, s1, s2, s3 = s0 + weight, s1 + weight * d, s2 + squared, s3 + squared * d
            f0, f1, f2 = f0 + weight * f, f1 + weight * d * f, f2 + squared * f
            d += step
    return mode, s0 * stride, s1 / s0, s2 / s0, s3 / s0, f0 / s0, f1 / s0, f2 / s0


@compiled
def _solve(log_mu: float, nu: float, table: RealMatrix) -> tuple[float, ...]:
    """Theta and its slopes by log(mu) and nu; the mode and its log chance; and the mean of f."""
    mu = math.exp(log_mu)
    log_more = math.log1p(mu)
    low, high = log_mu - log_more, nu * (log_more + 1.0) + log_more
    theta = low + nu * log_more  # exact for the Poisson, for the geometric, and at both ends
    for _ in range(80):
        mode, total, d1, d2, d3, f0, f1, f2 = _moments(theta, nu, table)
        gap, variance = (mu - mode) - d1, d2 - d1 * d1
        if math.isnan(gap):
            break
        third, step = d3 - d1 * (3.0 * variance + d1 * d1), gap / variance
        step /= 1.0 + max(-0.5, 0.5 * step * third / variance)  # Halley's method
        if step * step * (1.0 + variance) < 1e-10:  # so close that first derivatives bridge the rest
            covariance = f1 - d1 * f0
            log_mode = -math.log(total) - step * (d1 + 0.5 * step * variance)
            mean_f, variance = f0 + step * covariance, variance + step * third
            covariance += step * (f2 - d2 * f0 - 2.0 * d1 * covariance)
            return theta + step, mu / variance, covariance / variance, mode, log_mode, mean_f
        low, high = (theta, high) if gap > 0 else (low, theta)
        theta = theta + step if low < theta + step < high else 0.5 * (low + high)
    return math.nan, math.nan, math.nan, math.nan, math.nan, math.nan


def compois_log_rate(log_mu: Reals, nu: Reals) -> tuple[Reals, Reals, Reals]:
    theta, by_mu, by_nu, table = np.empty(nu.size), np.empty(nu.size), np.empty(nu.size), np.zeros((_TABLED, 3))
    for i in range(nu.size):
        theta[i], by_mu[i], by_nu[i], _, _, _ = _solve(log_mu[i], nu[i], table)
    return theta, by_mu, by_nu


def compois_log_density(log_mu: Reals, nu: Reals, y: Reals) -> tuple[Reals, Reals, Reals]:
    value, by_mu, by_nu, table = np.empty(nu.size), np.empty(nu.size), np.empty(nu.size), np.zeros((_TABLED, 3))
    theta = theta_by_mu = theta_by_nu = mode = log_mode = mean_f = 0.0
    for i in range(nu.size):
        if i == 0 or log_mu[i] != log_mu[i - 1] or nu[i] != nu[i - 1]:
            theta, theta_by_mu, theta_by_nu, mode, log_mode, mean_f = _solve(log_mu[i], nu[i], table)
        f, residual = math.lgamma(y[i] + 1.0) - math.lgamma(mode + 1.0), y[i] - math.exp(log_mu[i])
        value[i] = log_mode + (y[i] - mode) * theta - nu[i] * f
        by_mu[i], by_nu[i] = residual * theta_by_mu, residual * theta_by_nu + mean_f - f
    return value, by_mu, by_nu


@compiled
def _log_sum(theta: float, nu: float, first: float, last: float, biased: float) -> tuple[float, float, float]:
    """Of the weights from one count to another; and the means there of the count and its log factorial."""
    start = min(max(np.floor(math.exp(theta / nu)), first), last)
    total = counts = factorials = 0.0
    at_start = math.lgamma(start + 1.0)
    for j, step in ((start, 1.0), (start - 1.0, -1.0)):
        while first <= j <= last:
            f = math.lgamma(j + 1.0) - at_start
            weight = math.exp((j - start) * theta - nu * f) * (j if biased else 1.0)
            if math.isnan(weight) or j - start > _MOST_TERMS or start > _MOST_COUNT:
                return math.nan, math.nan, math.nan
            if weight < 1e-17 * total:
                break
            total, counts, factorials, j = total + weight, counts + weight * j, factorials + weight * f, j + step
    return start * theta - nu * at_start + math.log(total), counts / total, at_start + factorials / total


def compois_odds(theta: Reals, nu: Reals, y: Reals, biased: Reals) -> tuple[Reals, Reals, Reals]:
    """The log odds of a count of y at most; or so, weighted by the count."""
    odds, by_theta, by_nu = np.empty(nu.size), np.empty(nu.size), np.empty(nu.size)
    for i in range(nu.size):
        below = _log_sum(theta[i], nu[i], biased[i], y[i], biased[i])
        above = _log_sum(theta[i], nu[i], y[i] + 1.0, math.inf, biased[i])
        odds[i], by_theta[i], by_nu[i] = below[0] - above[0], below[1] - above[1], above[2] - below[2]
    return odds, by_theta, by_nu
