"""An AR(1) series at times that have no fitted effect: before, between or after those that have."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np

_MOST_STEPS = 1000

type _Known = tuple[float, np.ndarray]  # a time, and the series there by draw


class Bridge:
    """Draws of one series, given its `effects` by draw at the sorted `times`. `noise` gives a time's deviates."""

    def __init__(
        self,
        times: np.ndarray,
        effects: np.ndarray,
        sd: np.ndarray,
        correlation: Callable[[float], np.ndarray],
        noise: Callable[[float], np.ndarray],
    ) -> None:
        self.times, self.effects, self.sd, self.correlation, self.noise = times, effects, sd, correlation, noise

    def at(self, wanted: np.ndarray, stepwise: bool) -> np.ndarray:
        """By draw and time. With `stepwise` every step on the way is drawn, so that no time depends on which others
        are asked for."""
        found = dict(zip(self.times.tolist(), self.effects.T, strict=True))
        new = np.setdiff1d(wanted, self.times)
        after = np.searchsorted(self.times, new)
        for stretch in np.unique(after):
            own, start = new[after == stretch], max(stretch - 1, 0)
            last = self.times[start], self.effects[:, start]
            end = (self.times[stretch], self.effects[:, stretch]) if 0 < stretch < len(self.times) else None
            asked = set(own.tolist())
            for time in _on_the_way(last[0], own, stepwise):
                last = time, self._between(time, last, end)
                if time in asked:
                    found[time] = last[1]
        return np.column_stack([found[time] for time in wanted.tolist()])

    def _between(self, time: float, near: _Known, far: _Known | None) -> np.ndarray:
        p = self.correlation(abs(time - near[0]))
        q, beyond = (self.correlation(abs(time - far[0])), far[1]) if far else (0.0 * p, 0.0 * p)
        both = 1.0 - (p * q) ** 2
        mean = (p * (1.0 - q * q) * near[1] + q * (1.0 - p * p) * beyond) / both
        return mean + self.sd * np.sqrt((1.0 - p * p) * (1.0 - q * q) / both) * self.noise(time)


def _on_the_way(start: float, wanted: np.ndarray, stepwise: bool) -> Iterable[float]:
    """In order of their distance from the start, on one side of which they all lie."""
    distances = np.abs(wanted - start)
    times = set(wanted.tolist())
    if stepwise:
        steps = np.setdiff1d(np.arange(1, min(distances.max(), _MOST_STEPS)), distances.round())
        times |= set((start + np.sign(wanted[0] - start) * steps).tolist())
    return sorted(times, key=lambda time: abs(time - start))
