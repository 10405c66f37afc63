"""A family's parameters other than its mean, and those that several families share."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from salmonformula.families.links import LOG, LOGIT
from salmonformula.priors.distributions import Distribution, distribution


@dataclass(frozen=True)
class Auxiliary:
    """A family's parameter other than its mean. Its link is identity, log or logit.

    Attributes
    ----------
    seen
        Whether it is the chance of something that the data show directly, such as a hurdle's zeros.
    bounds
        Its range, where that is not its link's. It can then have no formula.
    for_data
        Gives it the start and the default prior that suit the response's values.
    """

    name: str
    link: str
    start: float
    prior: Distribution
    scales_with_response: bool = False
    seen: bool = field(default=False, kw_only=True)
    bounds: tuple[float, float] | None = field(default=None, kw_only=True)
    unit: float = field(default=1.0, kw_only=True)
    for_data: Callable[[Auxiliary, np.ndarray], Auxiliary] | None = field(default=None, kw_only=True)

    def scaled(self, factor: float) -> Auxiliary:
        return replace(self, start=self.start * factor, prior=self.prior.scaled(factor), unit=self.unit * factor)

    def for_spread(self, spread: float) -> Auxiliary:
        if not self.scales_with_response:
            return self
        return replace(self, start=self.start * spread, prior=self.prior.scaled(spread), scales_with_response=False)


SIGMA = Auxiliary("sigma", LOG, 1.0, distribution("student_t", 3, 0, 2.5).within(0), scales_with_response=True)
SHAPE = Auxiliary("shape", LOG, 1.0, distribution("inv_gamma", 0.4, 0.3))
PHI = Auxiliary("phi", LOG, 3.0, distribution("inv_gamma", 0.4, 0.3))
NU = Auxiliary("nu", LOG, 10.0, distribution("gamma", 2, 0.1).within(1))
ZI = Auxiliary("zi", LOGIT, 0.15, distribution("beta", 1, 1))
HU = Auxiliary("hu", LOGIT, 0.3, distribution("beta", 1, 1), seen=True)
SHARED = {auxiliary.name: auxiliary for auxiliary in (SIGMA, SHAPE, PHI, NU, ZI, HU)}
