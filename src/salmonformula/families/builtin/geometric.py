"""Counts with variance mu + mu^2."""

from salmonformula.families.builtin import negbinomial
from salmonformula.families.variants import reparameterised

GEOMETRIC = reparameterised(
    negbinomial.NEGBINOMIAL, lambda mu: (mu, {"shape": 1.0}), name="geometric", spread=None, aliases=()
)
