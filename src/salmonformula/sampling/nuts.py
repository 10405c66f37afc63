"""Run nutpie's NUTS on a compiled posterior."""

from __future__ import annotations

import importlib.machinery
import importlib.util
import sys
from functools import cache
from types import ModuleType
from typing import Any

import numpy as np
import pyarrow

from salmonformula.kernels.posterior import expand, log_posterior
from salmonformula.sampling.chains import Chains
from salmonformula.sampling.posterior import Posterior
from salmonformula.sampling.progress import Bar
from salmonformula.sampling.settings import Settings

# nutpie's names of the sampler's statistics, and ArviZ's.
STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "n_steps": "n_steps",
    "depth": "tree_depth",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
}


@cache
def _nutpie() -> ModuleType:
    """nutpie's compiled core alone: the package around it imports ArviZ, which takes longer than most fits."""
    name = "nutpie._lib"
    if name not in sys.modules:
        package = importlib.util.find_spec("nutpie")
        spec = package and importlib.machinery.PathFinder.find_spec(name, package.submodule_search_locations)
        if not spec or not spec.loader:
            return importlib.import_module(name)
        sys.modules[name] = module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
    return sys.modules[name]


def run_nuts(posterior: Posterior, centre: np.ndarray, settings: Settings, label: str) -> Chains:
    """Sample from starting points scattered around `centre`, wider than the posterior is expected to be."""
    core, size, address = _nutpie(), len(centre), posterior.packed.address
    scatter = np.full(size, 1.5)
    scatter[posterior.target.hyperparameters.positions.astype(int)] = 0.3

    def start(seed: int) -> np.ndarray:
        step = scatter * np.random.default_rng(seed).standard_normal(size)
        # Where the posterior is far from normal, a wide step can land on a cliff.
        floor = posterior(centre)[0] - 5.0 * (size + 10)
        while posterior(centre + step)[0] < floor:
            step *= 0.5
        return centre + step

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
    with Bar(label, settings.progress) as bar:

        def report(chains: list[Any]) -> None:
            done = sum(chain.finished_draws for chain in chains) / sum(chain.total_draws for chain in chains)
            bar.show(done)

        callback = report if bar.visible else None
        sampler = core.PySampler.from_pymc(
            options, settings.cores, model, core.ProgressType.none(), callback, 100, core.PyStorage.arrow()
        )
        try:
            sampler.wait(None)
        except BaseException:
            sampler.abort()
            raise
    draws, statistics = sampler.take_results().get_arrow_trace()

    def column(batches: list[Any], name: str) -> np.ndarray:
        arrays = [pyarrow.array(batch.column(name))[settings.warmup :] for batch in batches]
        flat = [(a.flatten() if hasattr(a, "flatten") else a).to_numpy(zero_copy_only=False) for a in arrays]
        return np.stack(flat).reshape(settings.chains, settings.draws, settings.thin, -1)

    kept = {ours: column(statistics, theirs)[:, :, -1, 0] for theirs, ours in STATISTICS.items()}
    kept["diverging"] = column(statistics, "diverging").any(axis=(2, 3))  # thinning must not hide one
    return Chains(np.ascontiguousarray(column(draws, "values")[:, :, -1]), kept)
