"""The log odds of lying at or below a value, under the gamma, beta and beta-binomial distributions.

PyTensor's incomplete gamma and beta functions underflow in the tails, and their gradients are far slower loops.
"""

from __future__ import annotations

import math

import numpy as np

from salmonformula.kernels.compiling import compiled, inlined
from salmonformula.kernels.packing import Reals
from salmonformula.kernels.special import digamma, log_expit, log_rising

_CLOSE, _MOST_STEPS = 1e-14, 100_000

# A continued fraction 1 + d1 / (1 + d2 / ...) by Lentz's method: the ratios of successive numerators and denominators,
# the value so far, and the slopes of their logs. A complex slope holds two real ones, by a and by b.
Fraction = tuple[float, float, float, complex, complex, complex]


@inlined
def _deeper(state: Fraction, d: float, slope: complex) -> tuple[Fraction, bool]:
    """The fraction with one more term, and whether that changed nothing."""
    above, below, value, by_above, by_below, by_value = state
    new_above, new_below = 1.0 + d / above, 1.0 / (1.0 + d * below)
    by_above = (slope - d * by_above) * (1.0 / (above * new_above))
    by_below = (slope + d * by_below) * (-below * new_below)
    ratio, change = new_above * new_below, by_above + by_below
    done = not abs(ratio - 1.0) + 1e-3 * (abs(change.real) + abs(change.imag)) > _CLOSE
    return (new_above, new_below, value * ratio, by_above, by_below, by_value + change), done


@inlined
def _odds(log_chance: float) -> tuple[float, float]:
    """The log odds, and their slope by the log chance."""
    rest = -math.expm1(log_chance)
    return log_chance - math.log(rest), 1.0 / rest


@compiled
def one_gamma(a: float, log_x: float) -> tuple[float, float, float]:
    x = math.exp(log_x)
    front, by_a = a * log_x - x - math.lgamma(a), log_x - digamma(a)
    if x < a + 1.0:
        term = total = 1.0 / a
        harmonic, slope = term, term * term
        for n in range(1, _MOST_STEPS):
            term, harmonic = term * x / (a + n), harmonic + 1.0 / (a + n)
            total, slope = total + term, slope + term * harmonic
            if not term > 1e-17 * total:
                odds, gain = _odds(front + math.log(total))
                return odds, gain * (by_a - slope / total), gain / total
        return math.nan, math.nan, math.nan
    # Legendre's fraction for the upper tail, with its denominators x - a + 1, x - a + 3, ... divided out.
    state = (1.0, 0.0, 1.0, 0j, 0j, 0j)
    for n in range(1, _MOST_STEPS):
        u, v = 1.0 / (x - a + 2 * n - 1), 1.0 / (x - a + 2 * n + 1)
        d = n * (a - n) * u * v
        state, done = _deeper(state, d, complex(n * u * v + d * (u + v)))
        if done:
            value = state[2] * (x - a + 1.0)
            odds, gain = _odds(front - math.log(value))
            return -odds, -gain * (by_a - state[5].real + 1.0 / (x - a + 1.0)), gain * value
    return math.nan, math.nan, math.nan


@compiled
def _lower_beta(a: float, b: float, logit: float) -> tuple[float, float, float, float]:
    """For a value below the middle, where the fraction converges fast."""
    log_x, x = log_expit(logit)
    log_rest, small, large = log_expit(-logit)[0], min(a, b), max(a, b)
    front = a * log_x + b * log_rest + log_rising(small, large)[0] + small * math.log(large) - math.lgamma(small)
    state = (1.0, 0.0, 1.0, 0j, 0j, 0j)
    for m in range(_MOST_STEPS):
        u, v, w = 1.0 / (a + 2 * m), 1.0 / (a + 2 * m + 1), 1.0 / (a + 2 * m + 2)
        d = -(a + m) * (a + b + m) * x * u * v
        state, settled = _deeper(state, d, d * complex(1.0 / (a + m) + 1.0 / (a + b + m) - u - v, 1.0 / (a + b + m)))
        d = (m + 1) * (b - m - 1) * x * v * w
        state, done = _deeper(state, d, complex(-d * (v + w), (m + 1) * x * v * w))
        if settled and done:
            odds, gain = _odds(front - math.log(a * state[2]))
            both = digamma(a + b)
            by_a, by_b = log_x + both - digamma(a + 1.0), log_rest + both - digamma(b)
            return odds, gain * (by_a - state[5].real), gain * (by_b - state[5].imag), gain * a * state[2]
    return math.nan, math.nan, math.nan, math.nan


def gamma_odds(a: Reals, log_x: Reals) -> tuple[Reals, Reals, Reals]:
    """Under the gamma distribution of shape `a` and scale 1."""
    odds, by_a, by_x = np.empty(a.size), np.empty(a.size), np.empty(a.size)
    for i in range(a.size):
        odds[i], by_a[i], by_x[i] = one_gamma(a[i], log_x[i])
    return odds, by_a, by_x


def beta_odds(a: Reals, b: Reals, logit: Reals) -> tuple[Reals, Reals, Reals, Reals]:
    """Under the beta distribution, at a value that is given by its logit."""
    odds, by_a, by_b, by_x = np.empty(a.size), np.empty(a.size), np.empty(a.size), np.empty(a.size)
    for i in range(a.size):
        if math.exp(logit[i]) * (b[i] + 1.0) < a[i] + 1.0:
            odds[i], by_a[i], by_b[i], by_x[i] = _lower_beta(a[i], b[i], logit[i])
        else:
            mirrored = _lower_beta(b[i], a[i], -logit[i])
            odds[i], by_a[i], by_b[i], by_x[i] = -mirrored[0], -mirrored[2], -mirrored[1], mirrored[3]
    return odds, by_a, by_b, by_x


def beta_binomial_odds(a: Reals, b: Reals, y: Reals, trials: Reals) -> tuple[Reals, Reals, Reals]:
    odds, by_a, by_b = np.zeros(a.size), np.zeros(a.size), np.zeros(a.size)
    for i in range(a.size):
        log_term, score, n = 0.0, 0j, int(trials[i])
        count = min(int(y[i]), n)
        for sign, first, last in ((1.0, 0, count), (-1.0, count + 1, n)):
            top, total, scores = log_term, 0.0, 0j
            for j in range(first, last + 1):
                if log_term > top:
                    shrink = math.exp(top - log_term)
                    top, total, scores = log_term, total * shrink, scores * shrink
                term = math.exp(log_term - top)
                total, scores = total + term, scores + term * score
                log_term += math.log((n - j) * (a[i] + j) / ((j + 1) * (b[i] + (n - j - 1))))
                score += complex(1.0 / (a[i] + j), -1.0 / (b[i] + (n - j - 1)))
            odds[i] += sign * (top + math.log(total))
            by_a[i] += sign * scores.real / total
            by_b[i] += sign * scores.imag / total
    return odds, by_a, by_b
