"""A waiting time under a constant hazard, by its mean."""

from typing import Any

from salmonformula.families.builtin import weibull
from salmonformula.families.variants import reparameterised


def distribution(mu: Any) -> Any:
    import pymc as pm

    return pm.Exponential.dist(scale=mu)


EXPONENTIAL = reparameterised(
    weibull.WEIBULL, lambda mu: (mu, {"shape": 1.0}), name="exponential", spread=None, distribution=distribution
)
