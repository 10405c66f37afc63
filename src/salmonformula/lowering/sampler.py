"""Sample a lowered model with nutpie."""

from __future__ import annotations

import warnings

import nutpie
import pymc as pm
from threadpoolctl import threadpool_limits

from salmonformula.errors import warn
from salmonformula.kinds.bound import BoundModel
from salmonformula.lowering.limits import bambi_response, beyond_bambi
from salmonformula.lowering.pymc_model import lower_to_pymc
from salmonformula.lowering.variables import Variables
from salmonformula.sampling.chains import Chains
from salmonformula.sampling.nuts import STATISTICS, run_nutpie
from salmonformula.sampling.progress import Bar
from salmonformula.sampling.settings import Settings


def lower(model: BoundModel, backend: str) -> tuple[pm.Model, Variables]:
    """The PyMC model that a backend samples."""
    if backend == "bambi":
        reason = beyond_bambi(model)
        if reason is None:
            from salmonformula.lowering.bambi_model import BambiModel  # loads Bambi

            lowered = BambiModel(model, bambi_response(model))
            lowered.build()
            return lowered.backend.model, lowered.variables
        warn(f'Bambi cannot express this model: {reason}. It is sampled with backend="pymc" instead.')
    return lower_to_pymc(model)


def sample(model: BoundModel, settings: Settings) -> Chains:
    with warnings.catch_warnings():
        # PyTensor says this of its C code, and nutpie runs Numba's.
        warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")
        return _run(*lower(model, settings.backend), settings)


def _run(lowered: pm.Model, variables: Variables, settings: Settings) -> Chains:
    with Bar("Compiling and sampling", settings.progress) as bar, threadpool_limits(1):
        compiled = nutpie.compile_pymc_model(
            lowered, initial_points=dict(variables.starts()), var_names=[variable.name for variable in variables.named]
        )
        trace = run_nutpie(compiled, settings, bar)
    statistics = {ours: trace["sample_stats"][theirs].to_numpy() for theirs, ours in STATISTICS.items()}
    return Chains(variables.read(trace["posterior"]), statistics)
