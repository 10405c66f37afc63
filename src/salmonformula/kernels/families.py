"""Hand-tuned log densities and derivatives, which stand in for PyMC's where they are faster.

A family has a linear predictor `eta` and up to two further parameters on their link scales: `spread` (log of sigma,
shape or phi) and `extra` (logit of zi or hu, or log of nu). The density comes in three steps, so that a caller can do
each as seldom as possible: `prepare` reads the further parameters, `count_term` also the response, and `eta_term`
all. Terms of the response alone are `Loop.constant`.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from salmonformula.kernels.codes import (
    BETA,
    BINOMIAL,
    GAMMA,
    GAUSSIAN,
    HURDLE_ZEROS,
    INFLATED_ZEROS,
    NEGBINOMIAL,
    PLAIN_ZEROS,
    POISSON,
    STUDENT,
)
from salmonformula.kernels.compiling import compiled, inlined
from salmonformula.kernels.elementary import exp, log, log1p
from salmonformula.kernels.packing import RealMatrix, Reals
from salmonformula.kernels.special import digamma, log_expit, log_rising


class Prepared(NamedTuple):
    spread: float  # on its natural scale
    extra: float
    log_zero: float  # log of zi or hu
    log_rest: float  # log of one minus that
    constant: float  # the same for every row
    d_spread: float
    d_extra: float


@compiled
def prepare(family: int, zeros: int, log_spread: float, extra: float) -> Prepared:
    spread = math.exp(log_spread)
    if zeros != PLAIN_ZEROS:
        log_zero, zero = log_expit(extra)
        return Prepared(spread, zero, log_zero, log_zero - extra, 0.0, 0.0, 0.0)
    nu, constant, d_spread, d_extra = 0.0, 0.0, 0.0, 0.0
    if family == GAUSSIAN:
        constant, d_spread = -log_spread - 0.5 * math.log(2.0 * math.pi), -1.0
    elif family == STUDENT:
        nu = math.exp(extra)
        constant, d_extra = log_rising(0.5, 0.5 * nu)
        constant, d_spread = constant - log_spread - 0.5 * math.log(2.0 * math.pi), -1.0
    elif family == GAMMA:
        constant, d_spread = spread * log_spread - math.lgamma(spread), spread * (log_spread + 1.0 - digamma(spread))
    elif family == BETA:
        constant, d_spread = math.lgamma(spread), spread * digamma(spread)
    return Prepared(spread, nu, 0.0, 0.0, constant, d_spread, d_extra)


@inlined
def count_term(family: int, y: float, prepared: Prepared) -> tuple[float, float]:
    """The log-gamma terms of a negative binomial, and their derivative by `spread`."""
    return log_rising(y, prepared.spread) if family == NEGBINOMIAL and y > 0 else (0.0, 0.0)


@inlined
def with_zeros(
    zeros: int, y: float, prepared: Prepared, value: float, d_eta: float, d_spread: float
) -> tuple[float, float, float, float]:
    """Mix a count's log density with extra zeros."""
    if zeros == PLAIN_ZEROS:
        return value, d_eta, d_spread, 0.0
    if y > 0:
        return value + prepared.log_rest, d_eta, d_spread, -prepared.extra
    if zeros == HURDLE_ZEROS:
        return prepared.log_zero, 0.0, 0.0, 1.0 - prepared.extra
    log_share, share = log_expit(prepared.log_zero - prepared.log_rest - value)  # of zeros that are extra
    return prepared.log_zero - log_share, (1.0 - share) * d_eta, (1.0 - share) * d_spread, share - prepared.extra


@inlined
def _count(family: int, zeros: int, y: float, eta: float, prepared: Prepared) -> tuple[float, float, float, float]:
    mean = exp(eta)
    if family == POISSON:
        at_zero, zero_d_eta, zero_d_spread = -mean, -mean, 0.0
        value, d_eta, d_spread = y * eta - mean, y - mean, 0.0
    else:
        shape = prepared.spread
        log_ratio, share = log1p(mean / shape), mean / (shape + mean)
        at_zero, zero_d_eta, zero_d_spread = -shape * log_ratio, -shape * share, shape * (share - log_ratio)
        value = y * (eta - log_ratio) + at_zero
        d_eta, d_spread = y * (1.0 - share) + zero_d_eta, y * share + zero_d_spread
    if zeros == HURDLE_ZEROS and y > 0:
        positive = -math.expm1(at_zero)
        odds = math.exp(at_zero) / positive
        value, d_eta, d_spread = value - math.log(positive), d_eta + odds * zero_d_eta, d_spread + odds * zero_d_spread
    return with_zeros(zeros, y, prepared, value, d_eta, d_spread)


@inlined
def _gamma(y: float, eta: float, shape: float) -> tuple[float, float]:
    ratio = y * exp(-eta)
    return shape * (log(ratio) - ratio), shape * (ratio - 1.0)


@inlined
def _common(
    family: int, zeros: int, y: float, trials: float, eta: float, prepared: Prepared
) -> tuple[float, float, float, float]:
    if family == BINOMIAL:
        log_chance, chance = log_expit(eta)
        return trials * log_chance - (trials - y) * eta, y - trials * chance, 0.0, 0.0
    if family == GAUSSIAN:
        z = (y - eta) / prepared.spread
        return prepared.constant - 0.5 * z * z, z / prepared.spread, z * z - 1.0, 0.0
    if family == STUDENT:
        nu, z = prepared.extra, (y - eta) / prepared.spread
        log_ratio, weight = log1p(z * z / nu), (nu + 1.0) / (nu + z * z)
        value, squares = prepared.constant - 0.5 * (nu + 1.0) * log_ratio, weight * z * z
        return value, weight * z / prepared.spread, squares - 1.0, 0.5 * (squares - nu * log_ratio) + prepared.d_extra
    if family == GAMMA:
        value, d_eta = _gamma(y, eta, prepared.spread)
        return value + prepared.constant, d_eta, value + prepared.d_spread, 0.0
    return _count(family, zeros, y, eta, prepared)


@compiled
def eta_term(
    family: int, zeros: int, y: float, trials: float, eta: float, prepared: Prepared
) -> tuple[float, float, float, float]:
    """The rest of the log density, and its derivatives by `eta`, `spread` and `extra`."""
    spread = prepared.spread
    if family == GAMMA:
        value, d_eta = _gamma(y, eta, spread)
        d_spread = value
    elif family == BETA:
        a, b = spread / (1.0 + math.exp(-eta)), spread / (1.0 + math.exp(eta))
        value = a * math.log(y) + b * math.log1p(-y) - math.lgamma(a) - math.lgamma(b)
        d_a, d_b = math.log(y) - digamma(a), math.log1p(-y) - digamma(b)
        d_eta, d_spread = a * b / spread * (d_a - d_b), a * d_a + b * d_b
    else:
        return _common(family, zeros, y, trials, eta, prepared)
    return value + prepared.constant, d_eta, d_spread + prepared.d_spread, 0.0


@inlined
def _common_rows(
    family: int, zeros: int, y: Reals, trials: Reals, eta: Reals, prepared: Prepared, out: RealMatrix
) -> None:
    value, d_eta, d_spread, d_extra = out[0], out[1], out[2], out[3]
    for i in range(eta.size):
        value[i], d_eta[i], d_spread[i], d_extra[i] = _common(family, zeros, y[i], trials[i], eta[i], prepared)


@compiled
def eta_terms(
    family: int, zeros: int, y: Reals, trials: Reals, eta: Reals, prepared: Prepared, out: RealMatrix
) -> None:
    """`eta_term` for rows that share their further parameters, into the four rows of `out`."""
    # Each call with fixed codes compiles to its own vectorised loop.
    if family == GAUSSIAN:
        _common_rows(GAUSSIAN, PLAIN_ZEROS, y, trials, eta, prepared, out)
    elif family == STUDENT:
        _common_rows(STUDENT, PLAIN_ZEROS, y, trials, eta, prepared, out)
    elif family == GAMMA:
        _common_rows(GAMMA, PLAIN_ZEROS, y, trials, eta, prepared, out)
    elif family == BINOMIAL:
        _common_rows(BINOMIAL, PLAIN_ZEROS, y, trials, eta, prepared, out)
    elif family == POISSON and zeros == PLAIN_ZEROS:
        _common_rows(POISSON, PLAIN_ZEROS, y, trials, eta, prepared, out)
    elif family == NEGBINOMIAL and zeros == PLAIN_ZEROS:
        _common_rows(NEGBINOMIAL, PLAIN_ZEROS, y, trials, eta, prepared, out)
    elif family == NEGBINOMIAL and zeros == INFLATED_ZEROS:
        _common_rows(NEGBINOMIAL, INFLATED_ZEROS, y, trials, eta, prepared, out)
    else:
        for i in range(eta.size):
            out[0, i], out[1, i], out[2, i], out[3, i] = eta_term(family, zeros, y[i], trials[i], eta[i], prepared)
