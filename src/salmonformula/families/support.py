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
    "positive",
    LOG,
    lambda y: y <= 0,
    "values above 0; for amounts with zeros use tweedie or a hurdle_ family, and for counts poisson or negbinomial",
)
NONNEGATIVE = Support("nonnegative", LOG, lambda y: y < 0, "values from 0 up")
PROPORTION = Support(
    "proportion", LOGIT, lambda y: (y <= 0) | (y >= 1),
    "values strictly between 0 and 1; zero_one_inflated_beta takes those too, and for counts out of n use "
    "`y | trials(n)`",
)  # fmt: skip
BINARY = Support(
    "binary", LOGIT, lambda y: (y != 0) & (y != 1), "0 or 1; for successes out of n use `y | trials(n)`", discrete=True
)
TRIALS = Support("trials", LOGIT, _not_counts, _WHOLE, discrete=True)
COUNT = Support("count", LOG, _not_counts, _WHOLE, discrete=True)
# Those that built-in families have by a prefix or an addition, and a user's own cannot ask for.
PROPORTION_FROM_ZERO = Support(
    "proportion_from_zero", LOGIT, lambda y: (y < 0) | (y >= 1),
    "values from 0 up to, but below, 1; zero_one_inflated_beta takes 1 too",
)  # fmt: skip
ANY_PROPORTION = Support("any_proportion", LOGIT, lambda y: (y < 0) | (y > 1), "values from 0 to 1")
SHARE_OF_TRIALS = Support(
    "share_of_trials", LOGIT, ANY_PROPORTION.excludes,
    "a proportion from 0 to 1 when weights() are its trials; for counts out of n use `y | trials(n)`",
)  # fmt: skip
_FROM_ONE = "whole numbers from 1 up; with zeros it is a hurdle_ family"
COUNT_FROM_ONE = Support("count_from_one", LOG, lambda y: _not_counts(y - 1), _FROM_ONE, discrete=True)
TRIALS_FROM_ONE = Support("trials_from_one", LOGIT, COUNT_FROM_ONE.excludes, _FROM_ONE, discrete=True)
SUPPORTS = {support.name: support for support in (REAL, POSITIVE, NONNEGATIVE, PROPORTION, BINARY, TRIALS, COUNT)}
