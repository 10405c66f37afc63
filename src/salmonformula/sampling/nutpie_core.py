"""The only use of nutpie's private module, which calls the compiled posterior through C pointers from every core."""

from __future__ import annotations

import importlib.machinery
import importlib.util
import sys
from collections.abc import Callable, Iterable
from types import ModuleType
from typing import Any

import numpy as np
import pyarrow

from salmonformula.kernels.posterior import expand, log_posterior
from salmonformula.sampling.posterior import Posterior
from salmonformula.sampling.settings import Settings

# What comes of a module that is gone, or whose names, arguments or results have changed.
CHANGED = (ImportError, AttributeError, TypeError, LookupError, ValueError)


def _load() -> ModuleType:
    """nutpie's compiled core alone: the package around it imports ArviZ, which takes longer than most fits."""
    name = "nutpie._lib"
    if name not in sys.modules:
        package = importlib.util.find_spec("nutpie")
        spec = package and importlib.machinery.PathFinder.find_spec(name, package.submodule_search_locations)
        if not spec or not spec.loader:
            return importlib.import_module(name)
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        sys.modules[name] = module  # only once it is whole, since nutpie's own import would find it here
    return sys.modules[name]


def sample(
    posterior: Posterior,
    start: Callable[[int], np.ndarray],
    settings: Settings,
    report: Callable[[list[Any]], None] | None,
    statistics: Iterable[str],
) -> dict[str, np.ndarray]:
    """The "values" and some of the sampler's statistics, by chain and by draw after the warm-up, before thinning."""
    core, size, address = _load(), posterior.layout.size, posterior.packed.address
    dimensions: dict[str, int] = {}
    model = core.PyMcModel(
        core.LogpFunc(log_posterior.address, address, posterior),
        core.ExpandFunc(size, size, expand.address, address, posterior),
        core.PyVariable.new_variables(["values"], ["float64"], [(size,)], dimensions, {}),
        size, dimensions, {}, start, None,
    )  # fmt: skip
    options = core.PyNutsSettings.Diag(settings.seed)
    options.update({
        "num_tune": settings.warmup,
        "num_draws": settings.draws * settings.thin,
        "num_chains": settings.chains,
        "target_accept": settings.target_accept,
    })  # fmt: skip
    sampler = core.PySampler.from_pymc(
        options, settings.cores, model, core.ProgressType.none(), report, 100, core.PyStorage.arrow()
    )
    try:
        sampler.wait(None)
    except BaseException:
        sampler.abort()
        raise
    draws, recorded = sampler.take_results().get_arrow_trace()

    def column(batches: list[Any], name: str, *shape: int) -> np.ndarray:
        arrays = [pyarrow.array(batch.column(name))[settings.warmup :] for batch in batches]
        flat = [(a.flatten() if hasattr(a, "flatten") else a).to_numpy(zero_copy_only=False) for a in arrays]
        return np.stack(flat).reshape(settings.chains, settings.draws * settings.thin, *shape)

    return {"values": column(draws, "values", size), **{name: column(recorded, name) for name in statistics}}
