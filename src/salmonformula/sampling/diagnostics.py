"""Rank-normalised R-hat and effective sample sizes (Vehtari et al. 2021), and what they say about a run.

The tests hold these equal to ArviZ's. They are here because importing ArviZ takes longer than most fits.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from statistics import NormalDist

import numpy as np
import pandas as pd

from salmonformula.errors import counted, listing

MOST_RHAT = 1.01
LEAST_ESS = 400
MOST_DIVERGENT_SHARE = 0.005


@cache
def _normal_scores(count: int) -> np.ndarray:
    """The score of every rank from 1 to `count`, in half steps for ties."""
    quantile = NormalDist().inv_cdf
    return np.array([quantile((half / 2 - 0.375) / (count + 0.25)) for half in range(2, 2 * count + 1)])


def _ranked(chains: np.ndarray) -> np.ndarray:
    _, places, ties = np.unique(chains, return_inverse=True, return_counts=True)
    return _normal_scores(chains.size)[2 * np.cumsum(ties) - ties - 1][places].reshape(chains.shape)


def _split(chains: np.ndarray) -> np.ndarray:
    half = chains.shape[1] // 2
    return np.vstack([chains[:, :half], chains[:, -half:]])


def _rhat(chains: np.ndarray) -> float:
    draws, within = chains.shape[1], chains.var(axis=1, ddof=1).mean()
    return float(np.sqrt((draws - 1) / draws + chains.mean(axis=1).var(ddof=1) / within)) if within else np.inf


def effective_size(chains: np.ndarray) -> float:
    draws = chains.shape[1]
    spectrum = np.fft.rfft(chains - chains.mean(axis=1, keepdims=True), 2 * draws)
    covariance = np.fft.irfft(np.abs(spectrum) ** 2)[:, :draws].mean(axis=0) / draws
    variance = covariance[0] + (chains.mean(axis=1).var(ddof=1) if len(chains) > 1 else 0.0)
    if not variance:
        return float(chains.size)
    correlation = 1.0 - (covariance[0] * draws / (draws - 1) - covariance) / variance
    correlation[0] = 1.0
    # Geyer's rule: sum pairs of lags while they are positive, and never let them rise.
    pairs = correlation[: max(draws - 1, 2) // 2 * 2].reshape(-1, 2).sum(axis=1)
    stop = int(np.argmax(pairs <= 0)) if (pairs <= 0).any() else len(pairs) - 1
    time = -1.0 + 2.0 * np.minimum.accumulate(pairs[:stop]).sum() + max(correlation[2 * stop], 0.0)
    return float(chains.size / max(time, 1.0 / np.log10(chains.size)))


def convergence(chains: np.ndarray) -> tuple[float, float, float]:
    """R-hat, bulk ESS and tail ESS of one parameter's draws by chain."""
    halves = _split(chains)
    ranked = _ranked(halves)
    rhat = max(_rhat(ranked), _rhat(_ranked(np.abs(halves - np.median(halves)))))
    tails = [effective_size(_split(1.0 * (chains <= cut))) for cut in np.quantile(chains, [0.05, 0.95])]
    return rhat, effective_size(ranked), min(tails)


@dataclass(frozen=True, eq=False)
class Diagnostics:
    table: pd.DataFrame  # rhat, ess_bulk and ess_tail by (part, term)
    divergences: int
    draws: int  # of all chains together

    @classmethod
    def of(
        cls, rows: Mapping[tuple[str, str], np.ndarray], fixed: set[tuple[str, str]], diverging: np.ndarray
    ) -> Diagnostics:
        """`fixed` names the rows that a constant() prior holds still."""
        table = pd.DataFrame(
            [(np.nan,) * 3 if name in fixed else convergence(chains) for name, chains in rows.items()],
            index=pd.MultiIndex.from_tuples(list(rows), names=["part", "term"]),
            columns=["rhat", "ess_bulk", "ess_tail"],
        )
        return cls(table, int(diverging.sum()), diverging.size)

    @property
    def highest_rhat(self) -> float:
        return float(self.table["rhat"].max())

    @property
    def lowest_ess(self) -> float:
        return float(self.table[["ess_bulk", "ess_tail"]].min().min())

    @property
    def few_divergences(self) -> bool:
        return self.divergences <= MOST_DIVERGENT_SHARE * self.draws

    @property
    def converged(self) -> bool:
        """Whether the draws are good enough to decide on. A stray divergence is reported, but does not count."""
        return self.few_divergences and not self.highest_rhat > MOST_RHAT and not self.lowest_ess < LEAST_ESS

    @property
    def problems(self) -> list[str]:
        """What is wrong, in plain words, and what to try."""
        found = []
        if self.divergences:
            found.append(
                f"{counted(self.divergences, 'divergence')} in {self.draws:,} draws: the sampler met a region it could "
                "not explore, so the intervals may be off. Try target_accept=0.99, tighter priors, or dropping a group "
                "effect or term that the data barely inform."
            )
        if self.highest_rhat > MOST_RHAT:
            found.append(
                f"The chains disagree (R-hat up to {self.highest_rhat:.3f}, above {MOST_RHAT}) on "
                f"{self._named(self.table['rhat'] > MOST_RHAT)}. Do not use these estimates yet: try more draws= and "
                "warmup=, or a simpler model."
            )
        if self.lowest_ess < LEAST_ESS:
            low = self.table[["ess_bulk", "ess_tail"]].min(axis=1) < LEAST_ESS
            found.append(
                f"Too few effective draws (ESS down to {self.lowest_ess:.0f}, below {LEAST_ESS}) for "
                f"{self._named(low)}, so their intervals are rough. Try more draws=."
            )
        return found

    @property
    def verdict(self) -> str:
        if self.problems:
            return " ".join(self.problems)
        return (
            f"The chains converged: no divergences, R-hat at most {self.highest_rhat:.3f}, and at least "
            f"{self.lowest_ess:,.0f} effective draws of every parameter."
        )

    def _named(self, chosen: pd.Series) -> str:
        return listing((f"{part} {term}" for part, term in self.table.index[chosen]), most=4)
