"""Sample a lowered model with nutpie."""

from __future__ import annotations

import warnings

import nutpie
import pymc as pm
from pymc.model.transform.optimization import freeze_dims_and_data
from threadpoolctl import threadpool_limits

from salmonformula.errors import warn
from salmonformula.kinds.bound import BoundModel
from salmonformula.lowering.limits import bambi_response, beyond_bambi
from salmonformula.lowering.pymc_model import lower_to_pymc
from salmonformula.lowering.spike import add_spike_and_slab
from salmonformula.lowering.variables import Variables
from salmonformula.predictors.spike import SpikeSlab, candidates
from salmonformula.sampling.chains import Chains
from salmonformula.sampling.nuts import STATISTICS, run_nutpie, thinned
from salmonformula.sampling.progress import Bar
from salmonformula.sampling.repeats import until_settled
from salmonformula.sampling.settings import Settings


def lower(model: BoundModel, backend: str, select: SpikeSlab | None = None) -> tuple[pm.Model, Variables]:
    """The PyMC model that a backend samples."""
    terms = candidates(model.builder) if select else []
    lowered, variables = _lower(model, backend)
    if select:
        with lowered:
            add_spike_and_slab(variables, terms, select)
    return lowered, variables


def _lower(model: BoundModel, backend: str) -> tuple[pm.Model, Variables]:
    if backend == "bambi":
        reason = beyond_bambi(model)
        if reason is None:
            from salmonformula.lowering.bambi_model import BambiModel  # loads Bambi

            lowered = BambiModel(model, bambi_response(model))
            lowered.build()
            return lowered.backend.model, lowered.variables
        warn(f'Bambi cannot express this model: {reason}. It is sampled with backend="pymc" instead.')
    return lower_to_pymc(model)


def sample(model: BoundModel, settings: Settings, select: SpikeSlab | None) -> tuple[Chains, Settings]:
    with warnings.catch_warnings(), threadpool_limits(1):
        # PyTensor says this of its C code, and nutpie runs Numba's.
        warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")
        lowered, variables = lower(model, settings.backend, select)
        with Bar("Compiling", settings.progress):
            compiled = nutpie.compile_pymc_model(
                freeze_dims_and_data(lowered),  # so that the design is worked out once
                initial_points=dict(variables.starts()),
                var_names=[variable.name for variable in variables.named],
            )

        def run(settings: Settings, label: str, _: Chains | None) -> Chains:
            with Bar(label, settings.progress) as bar:
                trace = run_nutpie(compiled, settings, bar)
            statistics = {name: trace["sample_stats"][name].to_numpy() for name in STATISTICS}
            return thinned({"values": variables.read(trace["posterior"]), **statistics}, settings.thin)

        return until_settled(run, model.layout, settings)
