"""From a model and its settings to a fit."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from salmonformula.api.fit import Fit
from salmonformula.api.kinds import fit_class
from salmonformula.errors import SalmonFormulaError
from salmonformula.kinds.bound import BoundModel
from salmonformula.lowering import from_pymc, sample_lowered
from salmonformula.predictors.spike import SpikeSlab
from salmonformula.sampling.settings import Settings

_MOST_REVISIONS = 5


def fit_model[M: BoundModel](model: M, settings: Settings, select: SpikeSlab | None = None) -> Fit[M]:
    """Sample, and again for as long as the kind asks to be revised. The fit's warnings are left to the caller."""
    for _ in range(_MOST_REVISIONS + 1):
        if settings.backend == "compiled":
            from salmonformula.sampling.run import sample  # loads Numba and nutpie

            chains, used = sample(model, settings, select)
        else:
            chains, used = sample_lowered(model, settings, select)
        state = model.kind.revise(chains.values.reshape(-1, model.layout.size), model.likelihood)
        if state is None:
            return fit_class(model.kind)(model, chains, used, select)
        model = model.from_spec(replace(model.spec, state={**model.spec.state, "kind": state}))
    raise SalmonFormulaError(
        "The abundances have no upper limit that the data support: the range summed over was widened "
        f"{_MOST_REVISIONS} times and is still too narrow. Give the capture probability p an informative prior."
    )


def fit_from_pymc[M: BoundModel](model: M, idata: Any, graph: Any) -> Fit[M]:
    chains = from_pymc(model, idata, graph)
    count, draws, size = chains.values.shape
    fit = fit_class(model.kind)(model, chains, Settings(draws, count, backend="pymc"))
    if model.kind.revise(chains.values.reshape(-1, size), model.likelihood) is not None:
        raise SalmonFormulaError(
            "These draws reach the end of the range of abundances that the graph sums over, so they are too low. "
            "Fit the formula first, which widens the range, and then use fit.model.to_pymc() and fit.model.from_pymc()."
        )
    fit.warn()
    return fit
