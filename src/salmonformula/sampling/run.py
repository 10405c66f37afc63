"""One posterior sample: the pilot, NUTS, and a more careful second run when the first struggles."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from salmonformula.kernels.scalars import Mixtures
from salmonformula.predictors.layout import Layout
from salmonformula.sampling.chains import Chains
from salmonformula.sampling.diagnostics import LEAST_ESS, MOST_RHAT, Diagnostics
from salmonformula.sampling.framing import framed_at
from salmonformula.sampling.likelihood import Likelihood
from salmonformula.sampling.nuts import run_nuts
from salmonformula.sampling.pilot import pilot
from salmonformula.sampling.posterior import Posterior
from salmonformula.sampling.settings import Settings

_CAREFUL_ACCEPT = 0.97
_MOST_THIN = 6


def sample(
    layout: Layout, likelihood: Likelihood, settings: Settings, mixtures: Mixtures | None = None
) -> tuple[Chains, Settings]:
    """The draws, and the settings that gave them."""
    plain = Posterior.of(layout, likelihood)

    def run(framed: Posterior, centre: np.ndarray, settings: Settings, label: str) -> Chains:
        return run_nuts(framed if mixtures is None else framed.with_mixtures(mixtures), centre, settings, label)

    # One thread: the matrices are small, and a seed then gives the same draws whatever the number of cores.
    with threadpool_limits(1):
        chains = run(*pilot(plain), settings, "Sampling")
        if careful := _second_try(chains.diagnose(layout), settings):
            middle = layout.unconstrain(chains.values).mean(axis=(0, 1))
            chains, settings = run(*framed_at(plain, middle), careful, "Sampling again, more carefully"), careful
    for effects in layout.effects:
        effects.complete_correlations(chains.values)
    return chains, settings


def _second_try(found: Diagnostics, settings: Settings) -> Settings | None:
    """Smaller steps after divergences; a longer, thinned run after slow mixing, unless few draws were asked for."""
    slow = found.draws >= 5 * LEAST_ESS and (found.highest_rhat > MOST_RHAT or found.lowest_ess < LEAST_ESS)
    if not (slow or found.divergences):
        return None
    accept = max(settings.target_accept, _CAREFUL_ACCEPT) if found.divergences else settings.target_accept
    thin = (
        int(np.clip(np.ceil(2.5 * LEAST_ESS / found.lowest_ess), 2, _MOST_THIN))
        if slow and not found.divergences
        else 1
    )
    return replace(settings, target_accept=accept, warmup=2 * settings.warmup, thin=max(thin, settings.thin))
