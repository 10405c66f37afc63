"""Counts with variance mu (1 + phi), as in glmmTMB."""

from salmonformula.families.builtin import negbinomial
from salmonformula.families.links import LOG
from salmonformula.families.parameters import Auxiliary
from salmonformula.families.variants import reparameterised
from salmonformula.priors.distributions import distribution

# Flat near 0, which is the Poisson; and with room far out, since phi grows with the counts.
_PHI = Auxiliary("phi", LOG, 1.0, distribution("cauchy", 0, 2.5).within(0))

NBINOM1 = reparameterised(
    negbinomial.NEGBINOMIAL, lambda mu, phi: (mu, {"shape": mu / phi}), name="nbinom1", spread=_PHI, aliases=()
)
