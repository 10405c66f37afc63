"""One posterior sample: the pilot, and NUTS on the compiled posterior."""

from __future__ import annotations

import numpy as np
from threadpoolctl import threadpool_limits

from salmonformula.kinds.bound import BoundModel
from salmonformula.predictors.spike import SpikeSlab, candidates
from salmonformula.sampling.chains import Chains
from salmonformula.sampling.laplace import reparameterised_at, with_softplus
from salmonformula.sampling.nuts import run_nuts
from salmonformula.sampling.pilot import pilot
from salmonformula.sampling.posterior import Posterior, mixtures_of
from salmonformula.sampling.repeats import until_settled
from salmonformula.sampling.settings import Settings


def sample(model: BoundModel, settings: Settings, select: SpikeSlab | None = None) -> tuple[Chains, Settings]:
    """The draws, and the settings that gave them."""
    mixtures = mixtures_of(candidates(model.builder), select) if select else None
    layout, likelihood = model.layout, model.likelihood
    plain = Posterior.of(layout, likelihood)

    def run(settings: Settings, label: str, earlier: Chains | None) -> Chains:
        if earlier is None:
            posterior, centre = with_softplus(*pilot(plain))
        else:
            middle = np.median(layout.unconstrain(layout.as_sampled(earlier.values)), axis=(0, 1))
            posterior, centre = with_softplus(*reparameterised_at(plain, middle))
        chains = run_nuts(posterior if mixtures is None else posterior.with_mixtures(mixtures), centre, settings, label)
        layout.report(chains.values)
        return chains

    # One thread: the matrices are small, and a seed then gives the same draws whatever the number of cores.
    with threadpool_limits(1):
        return until_settled(run, layout, settings)
