"""The prior of group effects and of smooths' penalised coefficients.

Correlated effects are read one after another: effect k of a level is normal around a regression on that level's
earlier effects. A *chain* is the square table of this, with the regression's weights below the diagonal and the
residual sd on it. A set has one chain per variant (the levels of `gr(by =)`), and most have a single 1 x 1 chain.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from salmonformula.kernels.compiling import compiled, inlined
from salmonformula.kernels.hooks import BACKWARD, DENSITY, FORWARD, Hook, call_hook
from salmonformula.kernels.packing import Ints, Reals


class Effects(NamedTuple):
    """One entry per set. Effect k of level j is at `first + k * levels + j`."""

    first: Ints
    width: Ints
    levels: Ints
    variants: Ints  # none for a set that is left to `structures`
    first_sd: Ints  # variant after variant
    first_correlation: Ints  # partial correlations, row after row of the lower triangle
    df: Reals  # zero for a normal
    chain_starts: Ints
    level_starts: Ints
    level_variant: Ints
    structures: Hook  # `kernels.structures`


@inlined
def chain_row(effects: Effects, number: int, level: int, k: int) -> int:
    """Where row k of a level's chain begins."""
    width = effects.width[number]
    return (
        effects.chain_starts[number] + (effects.level_variant[effects.level_starts[number] + level] * width + k) * width
    )


@compiled
def _fill_chain(values: Reals, first_sd: int, first_correlation: int, width: int, chain: Reals) -> None:
    factor = np.empty(width)  # one row of the covariance's Cholesky factor
    for k in range(width):
        left = values[first_sd + k]
        for j in range(k):
            partial = values[first_correlation + k * (k - 1) // 2 + j]
            factor[j] = left * partial
            left *= math.sqrt(1.0 - partial * partial)
        chain[k * width + k] = left
        for j in range(k):
            weight = factor[j] / chain[j * width + j]
            for i in range(j + 1, k):
                weight -= factor[i] / chain[i * width + i] * chain[i * width + j]
            chain[k * width + j] = weight


@inlined
def _variant(effects: Effects, number: int, variant: int) -> tuple[int, int, int]:
    width = effects.width[number]
    return (
        effects.first_sd[number] + variant * width,
        effects.first_correlation[number] + variant * width * (width - 1) // 2,
        effects.chain_starts[number] + variant * width * width,
    )


@compiled
def fill_chains(effects: Effects, values: Reals, chains: Reals) -> None:
    for number, width in enumerate(effects.width):
        for variant in range(effects.variants[number]):
            sd, correlation, start = _variant(effects, number, variant)
            _fill_chain(values, sd, correlation, width, chains[start:])
    if effects.structures.code:
        call_hook(effects.structures.code, effects.structures.data, FORWARD, (values, values, values, chains, chains))


@compiled
def pull_back_chains(effects: Effects, values: Reals, chains: Reals, d_chains: Reals, gradient: Reals) -> None:
    """Add to the gradient of the sds and correlations. A chain is tiny, so central differences serve."""
    if effects.structures.code:
        arrays = values, values, gradient, chains, d_chains
        call_hook(effects.structures.code, effects.structures.data, BACKWARD, arrays)
    for number, width in enumerate(effects.width):
        for variant in range(effects.variants[number]):
            sd, correlation, start = _variant(effects, number, variant)
            if width == 1:
                gradient[sd] += d_chains[start]
                continue
            above, below = np.zeros(width * width), np.zeros(width * width)
            for i in range(width * (width + 1) // 2):
                position = sd + i if i < width else correlation + i - width
                value = values[position]
                step = 1e-5 * (value if i < width else 1.0 - value * value)
                values[position] = value + step
                _fill_chain(values, sd, correlation, width, above)
                values[position] = value - step
                _fill_chain(values, sd, correlation, width, below)
                values[position] = value
                for j in range(width * width):
                    gradient[position] += d_chains[start + j] * (above[j] - below[j]) / (2.0 * step)


@compiled
def _plain_normal(own: Reals, d_own: Reals, sd: float) -> tuple[float, float]:
    precision, squares = 1.0 / (sd * sd), 0.0
    for j in range(own.size):
        squares += own[j] * own[j] * precision
        d_own[j] -= own[j] * precision
    return -0.5 * squares - own.size * math.log(sd), (squares - own.size) / sd


@compiled
def effect_priors(effects: Effects, values: Reals, chains: Reals, gradient: Reals, d_chains: Reals) -> float:
    total = 0.0
    if effects.structures.code:
        arrays = values, values, gradient, chains, d_chains
        total = call_hook(effects.structures.code, effects.structures.data, DENSITY, arrays)
    for number, width in enumerate(effects.width):
        if effects.variants[number] == 0:
            continue
        first, levels, df = effects.first[number], effects.levels[number], effects.df[number]
        if width == 1 and df == 0 and effects.variants[number] == 1:
            row, end = effects.chain_starts[number], first + levels
            log_prior, d_sd = _plain_normal(values[first:end], gradient[first:end], chains[row])
            total += log_prior
            d_chains[row] += d_sd
            continue
        scores = np.empty(width)
        for level in range(levels):
            squares = 0.0
            for k in range(width):
                row, residual = chain_row(effects, number, level, k), values[first + k * levels + level]
                for j in range(k):
                    residual -= chains[row + j] * values[first + j * levels + level]
                scores[k] = residual / chains[row + k]
                squares += scores[k] * scores[k]
                total -= math.log(chains[row + k])
            total -= 0.5 * ((df + width) * math.log1p(squares / df) if df else squares)
            weight = (df + width) / (df + squares) if df else 1.0
            for k in range(width):
                row = chain_row(effects, number, level, k)
                pull = weight * scores[k] / chains[row + k]
                gradient[first + k * levels + level] -= pull
                d_chains[row + k] += pull * scores[k] - 1.0 / chains[row + k]
                for j in range(k):
                    gradient[first + j * levels + level] += pull * chains[row + j]
                    d_chains[row + j] += pull * values[first + j * levels + level]
    return total
