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
        if _struggled(chains.diagnose(layout)):
            settings = replace(
                settings, target_accept=max(settings.target_accept, _CAREFUL_ACCEPT), warmup=2 * settings.warmup
            )
            middle = layout.unconstrain(chains.values).mean(axis=(0, 1))
            chains = run(*framed_at(plain, middle), settings, "Sampling again, in smaller steps")
    for effects in layout.effects:
        effects.complete_correlations(chains.values)
    return chains, settings


def _struggled(found: Diagnostics) -> bool:
    """Trouble that is the sampler's, and not just that few draws were asked for."""
    enough_draws = found.draws >= 5 * LEAST_ESS
    return found.divergences > 0 or (enough_draws and (found.highest_rhat > MOST_RHAT or found.lowest_ess < LEAST_ESS))
