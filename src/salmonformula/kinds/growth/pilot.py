"""A quick fit of one curve to all the fish, for starting values and for priors that do not depend on the units."""

from __future__ import annotations

import numpy as np

from salmonformula.kinds.growth.steps import whole_life

LOG_LINF_SD, LOG_K_SD = 0.7, 1.5  # of the default priors
_MOST_AGES = 40
_GRID = np.linspace(-4.0, 3.0, 141)  # of log K, in prior sds


class PilotCurve:
    """The best Linf and t0 for each K of a grid, and the best point of that ridge."""

    def __init__(
        self, age: np.ndarray, length: np.ndarray, increment: str, on_logs: bool, youngest: float | None = None
    ) -> None:
        self.youngest = float(age.min()) if youngest is None else youngest
        self.oldest, self._increment = float(age.max()), increment
        bins = np.rint((age - age.min()) / np.ptp(age) * _MOST_AGES).astype(int)
        # The oldest age, and one interval between ages more, is the scale of time.
        reach = self.oldest + np.ptp(age) / (np.count_nonzero(np.bincount(bins)) - 1)
        self.large = float(np.quantile(length, 0.99))
        self.typical_k, self.t0_sd = (1.5 / reach, reach / 2) if increment == "fabens" else (3 / reach**2, 2 * reach)
        bins = (np.cumsum(np.bincount(bins) > 0) - 1)[bins]
        fish = np.bincount(bins)
        self._ages, self._means = np.bincount(bins, age) / fish, np.bincount(bins, length) / fish
        scale = self._means if on_logs else np.ones(len(fish))
        residuals = (length - self._means[bins]) / scale[bins]
        # With a fish or two of each age, the scatter about their means says nothing.
        floor = 0.1 * np.std(np.log(length) if on_logs else length)
        self.sigma = float(np.sqrt((residuals @ residuals + floor**2) / (len(age) - len(fish) + 1)))
        self._weights = fish / (self.sigma * scale) ** 2
        self.log_k = np.log(self.typical_k) + LOG_K_SD * _GRID
        self.log_linf, self.t0, misfit = self._profile()
        self.ridge, self.log_widths = np.array([self.log_linf, self.t0]), self._log_widths()
        self.best = int(np.argmin(misfit + _GRID**2))

    def _profile(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Linf is a linear fit, and t0 is found by closing in on the log of its distance below the youngest age."""
        centre, each = np.full(len(_GRID), np.log(0.02 * self.t0_sd)), np.arange(len(_GRID))
        for width in 6.0 / 5.0 ** np.arange(7):
            tried = centre[:, None] + width * np.linspace(-1, 1, 13)
            t0 = self.youngest - np.exp(tried)
            shape = self._shape(self._ages, np.exp(self.log_k)[:, None, None], t0[..., None])
            linf = np.maximum(shape @ (self._weights * self._means) / (shape**2 @ self._weights), 1e-3 * self.large)
            misfit = (self._means - linf[..., None] * shape) ** 2 @ self._weights + (t0 / self.t0_sd) ** 2
            misfit += (np.log(linf / self.large) / LOG_LINF_SD) ** 2
            best = misfit.argmin(axis=1)
            centre = tried[each, best]
        return np.log(linf[each, best]), t0[each, best], misfit[each, best]

    def _log_widths(self) -> np.ndarray:
        """The log of the sds of log Linf and of t0, given each K."""
        linf, k = np.exp(self.log_linf)[:, None], np.exp(self.log_k)[:, None]
        shape, t0_weight = (
            self._shape(self._ages, k, self.t0[:, None]),
            whole_life(self._ages, self.youngest, self._increment)[1],
        )
        slopes = np.array([linf * shape, linf * (shape - 1.0) * k * t0_weight])
        information = np.einsum("ika,jka,a->kij", slopes, slopes, self._weights)
        information += np.diag([LOG_LINF_SD**-2, self.t0_sd**-2])
        return 0.5 * np.log(np.einsum("kii->ik", np.linalg.inv(information)))

    def _shape(self, age: np.ndarray, k: np.ndarray, t0: np.ndarray) -> np.ndarray:
        span, t0_weight = whole_life(age, self.youngest, self._increment)
        return -np.expm1(-k * (span - t0_weight * t0))

    def length_at(self, age: np.ndarray) -> np.ndarray:
        return np.exp(self.log_linf[self.best]) * self._shape(age, np.exp(self.log_k[self.best]), self.t0[self.best])
