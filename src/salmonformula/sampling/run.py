"""One posterior sample: the pilot, NUTS, and a more careful run when one struggles."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from salmonformula.kinds.bound import BoundModel
from salmonformula.predictors.spike import SpikeSlab, candidates
from salmonformula.sampling.chains import Chains
from salmonformula.sampling.diagnostics import LEAST_ESS, Diagnostics
from salmonformula.sampling.laplace import reparameterised_at, with_softplus
from salmonformula.sampling.nuts import run_nuts
from salmonformula.sampling.pilot import pilot
from salmonformula.sampling.posterior import Posterior, mixtures_of
from salmonformula.sampling.settings import Settings

_CAREFUL_ACCEPT = 0.97
_MOST_THIN = 6


def sample(model: BoundModel, settings: Settings, select: SpikeSlab | None = None) -> tuple[Chains, Settings]:
    """The draws, and the settings that gave them."""
    mixtures = mixtures_of(candidates(model.builder), select) if select else None
    layout, likelihood = model.layout, model.likelihood
    plain = Posterior.of(layout, likelihood)

    def run(reparameterised: Posterior, centre: np.ndarray, settings: Settings, label: str) -> Chains:
        reparameterised, centre = with_softplus(reparameterised, centre)
        chains = run_nuts(
            reparameterised if mixtures is None else reparameterised.with_mixtures(mixtures), centre, settings, label
        )
        layout.report(chains.values)
        return chains

    # One thread: the matrices are small, and a seed then gives the same draws whatever the number of cores.
    with threadpool_limits(1):
        chains = run(*pilot(plain), settings, "Sampling")
        longer_warmup = 2 * settings.warmup
        while careful := _remedy(chains.diagnose(layout), settings):
            middle = np.median(layout.unconstrain(layout.as_sampled(chains.values)), axis=(0, 1))
            settings = replace(careful, warmup=longer_warmup)
            chains = run(*reparameterised_at(plain, middle), settings, "Sampling again, more carefully")
    return chains, settings


def _remedy(found: Diagnostics, settings: Settings) -> Settings | None:
    """Smaller steps after divergences; a longer, thinned run after slow mixing."""
    if found.divergences and settings.target_accept < _CAREFUL_ACCEPT:
        return replace(settings, target_accept=_CAREFUL_ACCEPT)
    slow = found.few_divergences and not found.converged
    # A longer run cannot mend divergences, and is not forced on a user who asked for few draws.
    if slow and settings.thin < _MOST_THIN and found.draws >= 5 * LEAST_ESS:
        factor = max(2.0, np.ceil(2.5 * LEAST_ESS / found.lowest_ess))
        return replace(settings, thin=int(min(settings.thin * factor, _MOST_THIN)))
    return None
