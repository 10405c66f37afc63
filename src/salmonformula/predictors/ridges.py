"""Changes of the sampler's coordinates: to follow a curved ridge, and to keep some values in order."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class RidgeTransform:
    """In the unbounded coordinates x at `positions`: x += moves * (height + (width - 1) * (x @ across - origin)).

    The height and the log width are cubic B-splines of x @ along, on an even `grid` and flat beyond it. For the
    Jacobian to be the product of the widths, no transform may move what any reads `along`; and where a width is not 1,
    `across` times `moves` must be 1 within one and 0 with any other. No position may belong to a set of effects.
    """

    positions: np.ndarray
    along: np.ndarray
    across: np.ndarray
    moves: np.ndarray
    grid: np.ndarray
    heights: np.ndarray
    log_widths: np.ndarray
    origin: float

    def undo(self, x: np.ndarray) -> None:
        own, step = x[..., self.positions], self.grid[1] - self.grid[0]
        place = np.clip((own @ self.along - self.grid[0]) / step, -2, len(self.grid) + 1)[..., None]
        knots = np.floor(place).astype(int) + np.arange(-1, 3)
        weights = ((2 - np.abs(place - knots)) ** 3 - 4 * np.maximum(1 - np.abs(place - knots), 0) ** 3) / 6
        height, log_width = ((weights * y.take(knots, mode="clip")).sum(-1) for y in (self.heights, self.log_widths))
        shift = height - np.expm1(-log_width) * (own @ self.across - self.origin - height)
        x[..., self.positions] -= shift[..., None] * self.moves


@dataclass(frozen=True, eq=False)
class Order:
    """Unbounded parameters that must rise. One is sampled as it is, and the others as the logs of their gaps.

    The `anchor` is that one's number. Let it be the best known, or all the others must follow its wanderings.
    """

    positions: np.ndarray
    anchor: int

    @property
    def steps(self) -> list[tuple[int, int, int]]:
        """From the anchor outward: a position, that of its inner neighbour, and the sign of their difference."""
        at = self.positions.tolist()
        up, down = range(self.anchor + 1, len(at)), range(self.anchor - 1, -1, -1)
        return [(at[k], at[k - 1], 1) for k in up] + [(at[k], at[k + 1], -1) for k in down]

    def undo(self, x: np.ndarray) -> None:
        for position, base, sign in reversed(self.steps):
            x[..., position] = np.log(np.maximum(sign * (x[..., position] - x[..., base]), 1e-300))
