"""The values that a response can take."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from salmonformula.families.links import CHANCES, IDENTITY, LOG, LOGIT, Link, Range


@dataclass(frozen=True, eq=False)
class Support:
    name: str
    link: Link  # the usual one, whose range is that of the mean
    excludes: Callable[[np.ndarray], np.ndarray]
    needs: str = ""  # finishes "the gamma family needs"
    discrete: bool = False

    def __reduce__(self) -> str:
        return self.name.upper()  # the constant below, so that there is only ever one of each

    @property
    def means(self) -> Range:
        return self.link.range

    @property
    def counts_successes(self) -> bool:
        return self.discrete and self.means == CHANCES


def _not_counts(y: np.ndarray) -> np.ndarray:
    return (y < 0) | (y != np.round(y))


_WHOLE = "whole numbers from 0 up; for a density, fit the count with an offset"

REAL = Support("real", IDENTITY, lambda y: np.zeros(len(y), bool))
POSITIVE = Support(
    "positive", LOG, lambda y: y <= 0, "values above 0; for counts with zeros use poisson or negbinomial"
)
NONNEGATIVE = Support("nonnegative", LOG, lambda y: y < 0, "values from 0 up")
PROPORTION = Support(
    "proportion", LOGIT, lambda y: (y <= 0) | (y >= 1),
    "values strictly between 0 and 1; for counts out of n use `y | trials(n)`",
)  # fmt: skip
BINARY = Support(
    "binary", LOGIT, lambda y: (y != 0) & (y != 1), "0 or 1; for successes out of n use `y | trials(n)`", discrete=True
)
TRIALS = Support("trials", LOGIT, _not_counts, _WHOLE, discrete=True)
COUNT = Support("count", LOG, _not_counts, _WHOLE, discrete=True)
SUPPORTS = {support.name: support for support in (REAL, POSITIVE, NONNEGATIVE, PROPORTION, BINARY, TRIALS, COUNT)}
