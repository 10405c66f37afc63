"""A family's parameters other than its mean, and those that several families share."""

from __future__ import annotations

from dataclasses import dataclass, replace

from salmonformula.families.links import LOG, LOGIT
from salmonformula.priors.distributions import Distribution, distribution


@dataclass(frozen=True)
class Auxiliary:
    """A family's parameter other than its mean. Its link is identity, log or logit."""

    name: str
    link: str
    start: float
    prior: Distribution
    scales_with_response: bool = False

    def for_spread(self, spread: float) -> Auxiliary:
        if not self.scales_with_response:
            return self
        return replace(self, start=self.start * spread, prior=self.prior.scaled(spread), scales_with_response=False)


SIGMA = Auxiliary("sigma", LOG, 1.0, distribution("student_t", 3, 0, 2.5).within(0), scales_with_response=True)
SHAPE = Auxiliary("shape", LOG, 1.0, distribution("inv_gamma", 0.4, 0.3))
PHI = Auxiliary("phi", LOG, 3.0, distribution("inv_gamma", 0.4, 0.3))
NU = Auxiliary("nu", LOG, 10.0, distribution("gamma", 2, 0.1).within(1))
ZI = Auxiliary("zi", LOGIT, 0.15, distribution("beta", 1, 1))
HU = Auxiliary("hu", LOGIT, 0.3, distribution("beta", 1, 1))
SHARED = {auxiliary.name: auxiliary for auxiliary in (SIGMA, SHAPE, PHI, NU, ZI, HU)}
