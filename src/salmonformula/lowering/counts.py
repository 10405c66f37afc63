"""PyMC's distributions for the count families. Each takes `mu`, and where it has them `alpha` and `psi` = 1 - zi."""

from __future__ import annotations

from typing import Any

import pymc as pm
import pytensor.tensor as pt


class HurdleNegativeBinomial:
    """PyMC's own, with the chance of a zero in closed form.

    PyMC takes that chance from an incomplete beta function, whose gradient is a loop for every row.
    """

    dist = staticmethod(pm.HurdleNegativeBinomial.dist)

    def __new__(cls, name: str, psi: Any, mu: Any, alpha: Any, **options: Any) -> Any:
        return pm.CustomDist(name, psi, mu, alpha, dist=_hurdle, logp=_log_density, dtype="int64", **options)


def _hurdle(psi: Any, mu: Any, alpha: Any, size: Any) -> Any:
    return pm.HurdleNegativeBinomial.dist(psi=psi, mu=mu, alpha=alpha, size=size)


def _log_density(count: Any, psi: Any, mu: Any, alpha: Any) -> Any:
    plain = pm.logp(pm.NegativeBinomial.dist(mu=mu, alpha=alpha), count)
    return pt.switch(pt.eq(count, 0), pt.log1p(-psi), pt.log(psi) + plain - pt.log1mexp(-alpha * pt.log1p(mu / alpha)))


COUNTS = {
    "poisson": pm.Poisson,
    "negbinomial": pm.NegativeBinomial,
    "zero_inflated_poisson": pm.ZeroInflatedPoisson,
    "zero_inflated_negbinomial": pm.ZeroInflatedNegativeBinomial,
    "hurdle_poisson": pm.HurdlePoisson,
    "hurdle_negbinomial": HurdleNegativeBinomial,
}
