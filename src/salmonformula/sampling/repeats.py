"""A more careful run when one struggles, on any back end."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from salmonformula.predictors.layout import Layout
from salmonformula.sampling.chains import Chains
from salmonformula.sampling.diagnostics import LEAST_ESS, Diagnostics
from salmonformula.sampling.settings import Settings

_CAREFUL_ACCEPT = 0.97
_MOST_THIN = 6

type Run = Callable[[Settings, str, Chains | None], Chains]  # given a label for its progress, and the run before


def until_settled(run: Run, layout: Layout, settings: Settings) -> tuple[Chains, Settings]:
    """The last run's draws, and the settings that gave them."""
    chains, longer_warmup = run(settings, "Sampling", None), 2 * settings.warmup
    while careful := _remedy(chains.diagnose(layout), settings):
        settings = replace(careful, warmup=longer_warmup)
        chains = run(settings, "Sampling again, more carefully", chains)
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
