"""`recover`: run the replicates, here or on an executor."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import as_completed
from contextlib import closing
from inspect import signature
from os import PathLike
from typing import Any

import numpy as np

from salmonformula.api.fit import Fit
from salmonformula.api.model import Model
from salmonformula.errors import SalmonFormulaError, suggest, warn
from salmonformula.errors.arguments import check_share, flag, seed_or_new, whole_number
from salmonformula.predictors.spike import SpikeSlab, as_spike_slab, candidates
from salmonformula.predictors.truth import Truth, as_truth, true_values
from salmonformula.recovery.checkpoint import Checkpoint
from salmonformula.recovery.replicate import Task, run_replicate
from salmonformula.recovery.result import Recovery
from salmonformula.results.rounds import Options
from salmonformula.sampling.progress import Bar
from salmonformula.sampling.settings import Settings, available_cores
from salmonformula.selection.options import checked_options


def recover(
    model: Model | Fit,
    truth: Truth | Fit | Callable[..., Truth],
    n: int = 200,
    executor: Any = None,
    seed: int | None = None,
    *,
    simplify: bool | Mapping[str, Any] = False,
    select: bool | SpikeSlab | Mapping[str, float] = False,
    prob: float = 0.95,
    checkpoint: str | PathLike[str] | None = None,
    draws: int = Settings.draws,
    chains: int = Settings.chains,
    progress: bool = True,
) -> Recovery:
    """Simulate a survey `n` times on the model's own design, refit each, and compare the estimates with the truth.

    Parameters
    ----------
    truth
        A value for each (part, term); or a fit, for its posterior means; or a function that takes a NumPy
        `Generator` and returns such a mapping, to have a new truth in each replicate.
    executor
        A `concurrent.futures` executor or a Dask client. The results for a seed are the same wherever they ran.
    simplify
        True, or a dict of `simplify`'s options, also simplifies each replicate and counts the terms kept.
    select
        Fit with spike-and-slab priors, and count the terms with an inclusion probability of 0.5 or more.
    checkpoint
        A folder for finished replicates. The same call, also with a larger `n`, runs only those that it lacks
        or that failed.

    Examples
    --------
    >>> import salmonformula as sf
    >>> model = sf.Model("length ~ sediment", sf.datasets.pathway())
    >>> truth = {("length", "(Intercept)"): 9, ("length", "sediment"): 0.2, ("length", "(sigma)"): 0.5}
    >>> sf.recover(model, truth, n=5, seed=1).table()["power"].tolist()[:2]
    [1.0, 1.0]
    """
    if isinstance(model, Fit):
        model.require_formula_alone("recover()", "Each refit would lose that. For a study without it, pass fit.model.")
        model = model.model
    if not isinstance(model, Model):
        raise SalmonFormulaError(f"recover() takes a model, from sf.Model(formula, data), not {type(model).__name__}.")
    check_share("prob", prob)
    progress = flag("progress", progress)
    spike_slab, options = as_spike_slab(select), _simplify_options(model, simplify, prob)
    if spike_slab and options:
        raise SalmonFormulaError("Choose simplify= or select=, not both. The same seed gives each the same data sets.")
    if spike_slab:
        candidates(model.builder)
    store = None if checkpoint is None else Checkpoint(checkpoint)
    seed = seed_or_new(store.begun_with("seed") if store and seed is None else seed)
    model = model.in_edition(store and store.begun_with("edition") or model.spec.edition)
    cores, tasks = available_cores() if executor is None else 1, []
    for number in range(whole_number("n", n, 1)):
        rng = np.random.default_rng([seed, number])
        data_seed, fit_seed = rng.integers(2**31, size=2).tolist()
        own = as_truth((truth(rng) if signature(truth).parameters else truth()) if callable(truth) else truth)
        true_values(model.layout, own, rng)  # a slip in the truth is the user's to mend, not a failed replicate
        settings = Settings(draws, chains, cores, fit_seed)
        tasks.append(Task(number, model.spec, own, data_seed, settings, float(prob), spike_slab, options))

    outcomes = {task.number: outcome for task in tasks if store and (outcome := store.finished(task))}
    waiting = [task for task in tasks if task.number not in outcomes]
    if store:
        store.check_writable(waiting)
    with Bar("Simulating and refitting", progress) as bar, closing(_run(waiting, executor)) as results:  # type: ignore[type-var]
        for outcome in results:
            outcomes[outcome["replicate"]] = outcome
            if store:
                store.write(tasks[outcome["replicate"]], outcome, seed)
            bar.show(len(outcomes) / len(tasks))
    recovery = Recovery.of(model.layout, tasks, [outcomes[task.number] for task in tasks], seed)
    if recovery.failed or recovery.unconverged:
        warn(recovery.tally)
    return recovery


def _simplify_options(model: Model, simplify: bool | Mapping[str, Any], prob: float) -> Options | None:
    if not isinstance(simplify, Mapping):
        return checked_options(model, prob) if flag("simplify", simplify) else None
    known = list(signature(checked_options).parameters)[1:]
    for name in simplify.keys() - set(known):
        raise SalmonFormulaError(f"simplify= has no option '{name}'. {suggest(str(name), known)}")
    return checked_options(model, **{"prob": prob, **simplify})


def _run(tasks: Sequence[Task], executor: Any) -> Iterator[dict[str, Any]]:
    if executor is None:
        yield from map(run_replicate, tasks)
        return
    pool = executor.get_executor(pure=False) if hasattr(executor, "get_executor") else executor  # a Dask client
    if not hasattr(pool, "submit"):
        raise SalmonFormulaError(f"executor= takes a concurrent.futures executor or a Dask client, not {executor!r}.")
    futures = [pool.submit(run_replicate, task) for task in tasks]
    try:
        yield from (future.result() for future in as_completed(futures))
    finally:
        for future in futures:
            future.cancel()
