"""Where a curve's parameters lie, roughly: penalised least squares from many starting points at once.

The sampler's pilot only climbs, and a curve often has flat stretches and several peaks. This gives it the best peak,
and names any other that is nearly as good.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from salmonformula.kinds.nonlinear.guesses import UNLIKELY, Axis, hints_from
from salmonformula.priors.distributions import INF, Distribution

# From parameters by start and number, and the positions of some rows: the residuals by start and row.
type Residuals = Callable[[np.ndarray, np.ndarray], np.ndarray]

_TRIED, _CLIMBED, _POLISHED = 3000, 64, 6  # the first is for each parameter
_FEW_ROWS, _MANY_ROWS = 200, 5000
_ROUNDS = 150
_LEAST_SHARE = 0.02  # of the best solution's posterior mass, for another to count
_APART = 4.0  # in posterior sds


class _Problem:
    """The cost is minus the log posterior for normal errors of unknown sd, on at most `most` of the rows."""

    def __init__(self, residuals: Residuals, axes: Sequence[Axis], rows: int, most: int) -> None:
        self._residuals, self._axes = residuals, axes
        self._rows = np.random.default_rng(0).permutation(rows)[:most]
        self._widths = np.array([axis.width for axis in axes])

    def values(self, u: np.ndarray) -> np.ndarray:
        return np.column_stack([axis.value(own) for axis, own in zip(self._axes, u.T, strict=True)])

    def _priors(self, u: np.ndarray) -> np.ndarray:
        return np.column_stack([axis.cost(own) for axis, own in zip(self._axes, u.T, strict=True)])

    def _misses(self, u: np.ndarray) -> np.ndarray:
        return self._residuals(self.values(u), self._rows)

    def misfit(self, u: np.ndarray) -> np.ndarray:
        return 0.5 * len(self._rows) * np.log((self._misses(u) ** 2).sum(axis=1) + 1e-300)

    def cost(self, u: np.ndarray) -> np.ndarray:
        total = self.misfit(u) + self._priors(u).sum(axis=1)
        return np.where(np.isfinite(total), total, INF)

    def quadratic(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The cost's gradient and Gauss-Newton curvature."""
        misses, steps = self._misses(u), 1e-6 * (np.abs(u) + 1e-3 * np.minimum(self._widths, 1.0))
        slopes = np.stack([self._misses(u + steps * own) - misses for own in np.eye(u.shape[1])], axis=1)
        slopes = np.nan_to_num(slopes / steps[..., None], posinf=0.0, neginf=0.0)
        weighted = slopes / ((misses**2).mean(axis=1) + 1e-300)[:, None, None]
        step = 1e-3 * self._widths
        below, middle, above = (self._priors(u + side * step) for side in (-1, 0, 1))
        own = np.fmax((above + below - 2 * middle) / step**2, 0.05 / self._widths**2)
        gradient = (weighted @ misses[..., None])[..., 0] + (above - below) / (2 * step)
        return gradient, weighted @ slopes.transpose(0, 2, 1) + own[:, None, :] * np.eye(u.shape[1])

    def descend(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Levenberg-Marquardt from each start: the points, their costs, and whether each has settled."""
        u, cost = u.copy(), self.cost(u)
        damping, moving = np.full(len(u), 1.0), np.isfinite(cost)
        for _ in range(_ROUNDS):
            if not len(own := np.flatnonzero(moving)):
                break
            gradient, curvature = self.quadratic(u[own])
            size = np.sqrt(np.einsum("sii->si", curvature))
            scaled = np.nan_to_num(curvature / size[:, None] / size[..., None], posinf=0.0, neginf=0.0)
            scaled += damping[own, None, None] * np.eye(u.shape[1])
            trial = u[own] - np.linalg.solve(scaled, (gradient / size)[..., None])[..., 0] / size
            gain = cost[own] - self.cost(trial)
            better = gain > 0
            u[own[better]], cost[own[better]] = trial[better], (cost[own] - gain)[better]
            moving[own] = ~((np.abs(gain) < 1e-4) & (damping[own] < 1e-4)) & (damping[own] < 1e6)
            damping[own] = np.maximum(damping[own] * np.where(better, 0.2, 4.0), 1e-10)
        return u, cost, ~moving

    def peaks(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The separate ends of the descents, best first, and the log of the mass around each that has settled."""
        u, cost, settled = self.descend(u)
        u, settled, cost = (array[np.isfinite(cost)] for array in (u, settled, cost))
        curvature = self.quadratic(u)[1]
        kept: list[int] = []
        for j in np.argsort(cost):
            if all((u[j] - u[k]) @ curvature[k] @ (u[j] - u[k]) > _APART**2 for k in kept):
                kept.append(j)
        mass = np.nan_to_num(-cost - 0.5 * np.linalg.slogdet(curvature)[1], nan=-INF, posinf=-INF)
        return u[kept], np.where(settled, mass, -INF)[kept]


def solutions(
    residuals: Residuals, priors: Sequence[Distribution], response: np.ndarray, columns: Sequence[np.ndarray]
) -> np.ndarray:
    """By solution and parameter: the best, and then its rivals. There is none if the curve is nowhere defined.

    `response` is on the scale of the curve, and `columns` are what that reads.
    """
    rng, axes = np.random.default_rng(0), [Axis(prior) for prior in priors]
    rough, fine = (_Problem(residuals, axes, len(response), most) for most in (_FEW_ROWS, _MANY_ROWS))
    with np.errstate(all="ignore"):
        hints = hints_from(rng, response, columns)
        tried = np.column_stack([axis.draw(rng, _TRIED * len(axes), hints) for axis in axes])
        cost = np.concatenate([rough.cost(some) for some in np.array_split(tried, len(tried) // 200)])
        possible = np.flatnonzero(np.isfinite(cost))
        # The best starts are often all on one slope, so the others are taken as they come.
        starts = tried[np.union1d(possible[np.argsort(cost[possible])[: _CLIMBED // 2]], possible[: _CLIMBED // 2])]
        # A peak for a few rows may leave the curve undefined in another row.
        ends = rough.peaks(starts)[0][:_POLISHED] if len(starts) else starts
        ends = ends if np.isfinite(fine.cost(ends)).any() else starts[np.argsort(fine.cost(starts))[:_POLISHED]]
        if not np.isfinite(fine.cost(ends)).any():
            return np.zeros((0, len(axes)))
        peaks, mass = fine.peaks(ends)
        best = int(mass.argmax()) if np.isfinite(mass[0]) else 0
        # Under vague priors a stretch where the curve is flat can outweigh a peak that fits far better.
        misfit = fine.misfit(peaks)
        rivals = (mass > mass[best] + np.log(_LEAST_SHARE)) | (np.isfinite(mass) & (misfit < misfit[best] - UNLIKELY))
        return fine.values(peaks[[best, *(j for j in np.flatnonzero(rivals).tolist() if j != best)]])
