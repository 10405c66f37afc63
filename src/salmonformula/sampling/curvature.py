"""The likelihood's curvature at a point, in the blocks and the order that a reparameterisation uses."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from salmonformula.predictors.layout import Layout
from salmonformula.predictors.structures import SeriesSet
from salmonformula.priors.distributions import INF
from salmonformula.sampling.posterior import Posterior
from salmonformula.sampling.structures import followed_dispersions

# A set with more levels, or past this total, is taken level by level, so that its cost stays linear.
_MOST_ROTATED_LEVELS = 64
_MOST_ROTATED = 600
# Under a few long series, how much is known of an intercept or a trend depends greatly on the correlation.
_MOST_BORDERED_SERIES, _MOST_BORDERING = 5, 16
_STEP = 1e-4
LEAST_INFORMATION = 0.04  # per squared unit, for a coefficient that lies in a flat stretch of its prior


@dataclass(frozen=True, eq=False)
class Block:
    members: np.ndarray
    units: np.ndarray
    rotated: bool
    effect_set: int = -1  # -1 for the coefficients that have no sd
    effect_number: int = 0
    border: int = 0  # how many of the first members are coefficients that are placed together with a series


def blocks_of(layout: Layout) -> list[Block]:
    """Small sets of effects, then the coefficients, then large sets, then any crowd of local parameters.

    Given its few group effects an intercept's spread does not depend on their sd, so this order leaves no funnel.
    """
    small: list[Block] = []
    large: list[Block] = []
    room, followed = _MOST_ROTATED, followed_dispersions(layout)
    for number, effects in sorted(enumerate(layout.effects), key=lambda item: len(item[1].levels)):
        fits = len(effects.levels) <= _MOST_ROTATED_LEVELS and effects.positions.size <= room and effects.variants == 1
        rotated = (fits and number not in followed) or effects.smooth or effects.level_factor is not None
        room -= effects.positions.size
        for k, (members, unit) in enumerate(zip(effects.positions, effects.units, strict=True)):
            (small if rotated else large).append(Block(members, np.full(len(members), unit), rotated, number, k))
    plain = [p for p in layout.parameters if not (p.hyper or p.position in followed.values())]
    unbounded = [(p.prior.lower, p.prior.upper) == (-INF, INF) and p.prior.name != "constant" for p in plain]
    units = np.where(unbounded, [parameter.unit for parameter in plain], 1.0)
    positions = np.array([parameter.position for parameter in plain], int)
    apart = np.isin(positions, layout.local) & (len(layout.local) > _MOST_ROTATED_LEVELS)
    coefficients, local = Block(positions[~apart], units[~apart], True), Block(positions[apart], units[apart], False)
    return [block for block in (*small, coefficients, *large, local) if len(block.members)]


def bordered(layout: Layout, blocks: list[Block]) -> list[Block]:
    """The blocks as they are placed: a few coefficients are one block with the long series that alone follows them."""
    if len(blocks) < 2 or blocks[-1].rotated or blocks[-1].effect_set < 0:
        return blocks
    *earlier, coefficients, last = blocks
    series, count = layout.effects[last.effect_set], len(coefficients.members)
    if not isinstance(series, SeriesSet) or np.sum(series.gaps == 0) > _MOST_BORDERED_SERIES:
        return blocks
    if coefficients.effect_set >= 0 or count > _MOST_BORDERING:
        return blocks
    members, units = np.append(coefficients.members, last.members), np.append(coefficients.units, last.units)
    return [*earlier, replace(last, members=members, units=units, border=count)]


def without_negative_curvature(curvature: np.ndarray) -> np.ndarray:
    size = np.sqrt(np.abs(curvature.diagonal()))
    size[size == 0] = 1.0
    strengths, directions = np.linalg.eigh(curvature / np.outer(size, size))
    return (directions * np.abs(strengths)) @ directions.T * np.outer(size, size)


def measure(posterior: Posterior, blocks: list[Block], x: np.ndarray) -> tuple[np.ndarray, sparse.csr_array]:
    """The gradient and the negative Hessian, without the priors of effects, in the order of the blocks."""
    density = posterior.changed(with_effect_priors=False)
    order = np.concatenate([block.members for block in blocks])

    def slope(members: np.ndarray, step: float) -> np.ndarray:
        above, below = x.copy(), x.copy()
        above[members] += step
        below[members] -= step
        change = (density(below)[1] - density(above)[1])[order] / (2.0 * step)
        return np.where(np.isfinite(change), change, 0.0)

    rows, columns, entries, start = [], [], [], 0
    largest = next((block.effect_set for block in reversed(blocks) if block.effect_set >= 0), -1)
    for block in blocks:
        size = len(block.members)
        if not block.rotated and block.effect_set in (largest, -1):
            # Levels of the largest set hardly act on each other, so one step serves them all.
            end = start + size * sum(
                other.effect_set == block.effect_set
                and other.effect_number >= block.effect_number
                and not other.rotated
                for other in blocks
            )
            entries.append(slope(block.members, _STEP * block.units[0])[start:end])
            rows.append(np.arange(start, end))
            columns.append(start + np.arange(end - start) % size)
        else:
            for j in range(size):
                change = slope(block.members[j : j + 1], _STEP * block.units[j])
                rows.append(start + j + np.flatnonzero(change[start + j :]))
                columns.append(np.full(len(rows[-1]), start + j))
                entries.append(change[rows[-1]])
        start += size
    lower = sparse.csr_array((np.concatenate(entries), (np.concatenate(rows), np.concatenate(columns))), (start, start))
    return np.nan_to_num(density(x)[1][order]), (lower + sparse.tril(lower, -1).T).tocsr()
