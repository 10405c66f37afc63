"""Run nutpie's NUTS on a compiled posterior: through its core, or else through its public interface."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from salmonformula.errors import warn
from salmonformula.sampling import nutpie_core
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


def run_nuts(posterior: Posterior, centre: np.ndarray, settings: Settings, label: str) -> Chains:
    """Sample from starting points scattered around `centre`, wider than the posterior is expected to be."""
    start = partial(_start, posterior, centre)
    try:
        with Bar(label, settings.progress) as bar:
            return thinned(nutpie_core.sample(posterior, start, settings, _reporter(bar), STATISTICS), settings.thin)
    except nutpie_core.CHANGED as error:
        cause = f"{type(error).__name__}: {error}"
    warn(
        f"The fast way into nutpie failed ({cause}), so its public interface is used. The posterior is the same, but "
        "sampling is slower. To mend it, reinstall salmonformula, which brings the nutpie that it was tested with."
    )
    with Bar(label, settings.progress) as bar:
        trace = run_nutpie(_python_model(posterior, start), settings, bar)
    statistics = {name: trace["sample_stats"][name].to_numpy() for name in STATISTICS}
    return thinned({"values": trace["posterior"]["values"].to_numpy(), **statistics}, settings.thin)


def run_nutpie(model: Any, settings: Settings, bar: Bar) -> Any:
    """`nutpie.sample` on any of nutpie's models. The trace has `thin` draws for each that is to be kept."""
    import nutpie  # loads ArviZ

    # Not blocking, because nutpie would answer Ctrl-C with the draws so far, as if they were a whole fit.
    running = nutpie.sample(
        model,
        draws=settings.draws * settings.thin,
        tune=settings.warmup,
        chains=settings.chains,
        cores=settings.cores,
        seed=settings.seed,
        target_accept=settings.target_accept,
        save_warmup=False,
        progress_bar=False,
        progress_callback=_reporter(bar),
        blocking=False,
    )
    try:
        return running.wait()
    except BaseException:
        running.cancel()
        raise


def _python_model(posterior: Posterior, start: Callable[[int], np.ndarray]) -> Any:
    """The same compiled density, called through Python."""
    from nutpie.compiled_pyfunc import from_pyfunc  # loads ArviZ

    def values(z: np.ndarray) -> dict[str, np.ndarray]:
        return {"values": posterior.expand(z)[0]}

    size = posterior.layout.size
    return from_pyfunc(
        size, lambda: posterior, lambda *_: values, [np.dtype(float)], [(size,)], ["values"],
        make_initial_point_fn=start,
    )  # fmt: skip


def _start(posterior: Posterior, centre: np.ndarray, seed: int) -> np.ndarray:
    scatter = np.full(len(centre), 1.5)
    scatter[posterior.target.hyperparameters.positions.astype(int)] = 0.3
    step = scatter * np.random.default_rng(seed).standard_normal(len(centre))
    # Where the posterior is far from normal, a wide step can land on a cliff.
    floor = posterior(centre)[0] - 5.0 * (len(centre) + 10)
    while posterior(centre + step)[0] < floor:
        step *= 0.5
    return centre + step


def _reporter(bar: Bar) -> Callable[[list[Any]], None] | None:
    def report(chains: list[Any]) -> None:
        bar.show(sum(chain.finished_draws for chain in chains) / sum(chain.total_draws for chain in chains))

    return report if bar.visible else None


def thinned(trace: dict[str, np.ndarray], thin: int) -> Chains:
    kept = {ours: trace[theirs][:, thin - 1 :: thin] for theirs, ours in STATISTICS.items()}
    kept["diverging"] = trace["diverging"].reshape(len(trace["diverging"]), -1, thin).any(axis=2)  # none is hidden
    return Chains(np.ascontiguousarray(trace["values"][:, thin - 1 :: thin]), kept)
