"""From a model and its settings to a fit."""

from __future__ import annotations

from dataclasses import replace

from salmonformula.errors import SalmonFormulaError
from salmonformula.model import Model
from salmonformula.results.fit import Fit
from salmonformula.sampling.run import sample
from salmonformula.sampling.settings import Settings
from salmonformula.selection.spike import SpikeSlab, candidates, mixtures

_MOST_REVISIONS = 5


def fit_model(model: Model, settings: Settings, select: SpikeSlab | None = None) -> Fit:
    """Sample, and again for as long as the kind asks to be revised. The fit's warnings are left to the caller."""
    if select and settings.backend != "compiled":
        raise SalmonFormulaError(f'select= does not work with backend="{settings.backend}". Leave backend= out.')
    for _ in range(_MOST_REVISIONS + 1):
        if settings.backend == "compiled":
            priors = mixtures(candidates(model.plan), select) if select else None
            chains, used = sample(model.layout, model.likelihood, settings, priors)
        else:
            from salmonformula.lowering import sample_lowered

            chains, used = sample_lowered(model, settings), settings
        state = model.kind.revise(chains.values.reshape(-1, model.layout.size), model.likelihood)
        if state is None:
            return model.kind.fit_class()(model, chains, used, select)
        model = Model.from_recipe(replace(model.recipe, state={**model.recipe.state, "kind": state}))
    raise SalmonFormulaError(
        "The abundances have no upper limit that the data support: the range summed over was widened "
        f"{_MOST_REVISIONS} times and is still too narrow. Give the capture probability p an informative prior."
    )
