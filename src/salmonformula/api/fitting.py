"""From a model and its settings to a fit."""

from __future__ import annotations

from dataclasses import replace

from salmonformula.api.fit import Fit
from salmonformula.api.kinds import fit_class
from salmonformula.errors import SalmonFormulaError
from salmonformula.kinds.bound import BoundModel
from salmonformula.lowering import sample_lowered
from salmonformula.predictors.spike import SpikeSlab
from salmonformula.sampling.settings import Settings

_MOST_REVISIONS = 5


def fit_model[M: BoundModel](model: M, settings: Settings, select: SpikeSlab | None = None) -> Fit[M]:
    """Sample, and again for as long as the kind asks to be revised. The fit's warnings are left to the caller."""
    if select and settings.backend != "compiled":
        raise SalmonFormulaError(f'select= does not work with backend="{settings.backend}". Leave backend= out.')
    for _ in range(_MOST_REVISIONS + 1):
        if settings.backend == "compiled":
            from salmonformula.sampling.run import sample  # loads Numba and nutpie

            chains, used = sample(model, settings, select)
        else:
            chains, used = sample_lowered(model, settings), settings
        state = model.kind.revise(chains.values.reshape(-1, model.layout.size), model.likelihood)
        if state is None:
            return fit_class(model.kind)(model, chains, used, select)
        model = model.from_spec(replace(model.spec, state={**model.spec.state, "kind": state}))
    raise SalmonFormulaError(
        "The abundances have no upper limit that the data support: the range summed over was widened "
        f"{_MOST_REVISIONS} times and is still too narrow. Give the capture probability p an informative prior."
    )
