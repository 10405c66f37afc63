"""`simplify`: reduce any model by credible intervals."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

from salmonformula.api.fit import Fit
from salmonformula.api.loading import load
from salmonformula.api.model import Model
from salmonformula.api.simplification import Simplification
from salmonformula.errors import SalmonFormulaError, warn
from salmonformula.errors.arguments import flag, seed_or_new
from salmonformula.results.rounds import Keep, Options
from salmonformula.sampling.progress import someone_is_watching
from salmonformula.sampling.settings import Settings, available_cores
from salmonformula.selection.fitter import Fitter
from salmonformula.selection.options import checked_options
from salmonformula.selection.search import Search
from salmonformula.tables import check_writable

_INTERRUPTED = "The simplification was interrupted. Call simplify() again with the same checkpoint= to go on."


def simplify(
    fit_or_model: Fit | Model,
    prob: float = 0.95,
    drop: str = "all",
    by_stage: bool = False,
    keep: Keep | Iterable[Keep] = (),
    seed: int | None = None,
    progress: bool = True,
    *,
    smooths: Mapping[Keep, str] | None = None,
    edf_cuts: Sequence[float] | None = None,
    checkpoint: str | PathLike[str] | None = None,
) -> Simplification:
    """Drop, round by round, the terms whose credible intervals hold zero. docs/simplifying.md has the full rule.

    Parameters
    ----------
    fit_or_model
        The saturated model. A fit serves as the first round, and lends its sampler settings and seed to the others.
    prob
        The width of the intervals.
    drop
        "all" drops every weak term in a round, and "one" only the weakest.
    by_stage
        Simplify the ``part[stage] ~`` formulas one stage after another, and finish with a comparison by LOO.
    keep
        Terms that never change: by label, by the name of their column, or as (part, term).
    smooths
        Smooths to decide by hand, as in ``{"s(temp)": "quadratic"}``; the others are "linear" and "smooth".
    edf_cuts
        The edf below which a smooth becomes a line, and that below which it becomes a parabola.
    checkpoint
        A file that is written after each round. If it exists, the rounds in it are not sampled again.

    Examples
    --------
    >>> import salmonformula as sf
    >>> model = sf.Model("length ~ poly(sediment, 2) + depth + (1 | site)", sf.datasets.pathway())
    >>> sf.simplify(model, seed=1).final.formula
    'length ~ sediment + (1 | site)'
    """
    if not isinstance(fit_or_model, Fit | Model):
        raise SalmonFormulaError(f"simplify() takes a fit or a model, not {type(fit_or_model).__name__}. See sf.fit().")
    given = [fit_or_model] if isinstance(fit_or_model, Fit) else []
    model = fit_or_model.model if isinstance(fit_or_model, Fit) else fit_or_model
    if given and given[0].select:
        raise SalmonFormulaError(
            "This fit has spike-and-slab priors, which narrow its intervals. Pass fit.model instead."
        )
    if given:
        given[0].require_formula_alone(
            "simplify()", "Each refit would lose that. To simplify without it, pass fit.model."
        )
    options = checked_options(model, prob, drop, by_stage, keep, smooths, edf_cuts)
    earlier = _resumed(Path(checkpoint).expanduser(), model, options, seed) if checkpoint is not None else None
    if earlier:
        model = model.in_edition(earlier.final.model.spec.edition)
        seed, given = earlier.seed, [*given, *earlier.fits, *earlier.candidates.values()]
    settings = given[0].settings if isinstance(fit_or_model, Fit) and not fit_or_model.chains.graph else Settings()
    seed = settings.seed if seed is None and isinstance(fit_or_model, Fit) else seed_or_new(seed)
    cores = min(settings.cores, available_cores()) if isinstance(fit_or_model, Fit) else available_cores()
    settings = replace(settings, seed=seed, progress=flag("progress", progress), cores=cores, thin=1)
    steps = run_simplification(model, options, settings, given, checkpoint)
    if steps.stopped:
        warn(steps.stopped)
    else:
        steps.final.warn()
        # A term that a prior flattened may have been dropped for that alone.
        for problem in steps.fits[0].prior_problems if steps.fits[0] not in (steps.final, fit_or_model) else ():
            warn(f"In the first round, from which terms were dropped: {problem}")
    return steps


def run_simplification(
    model: Model,
    options: Options,
    settings: Settings,
    known: Sequence[Fit],
    checkpoint: str | PathLike[str] | None = None,
) -> Simplification:
    steps = Simplification([], options, model.formula, settings.seed, stopped=_INTERRUPTED)

    def save() -> None:
        try:
            if checkpoint is not None:
                steps.save(checkpoint)
        except SalmonFormulaError as error:  # the rounds are also in memory
            warn(f"{error} The simplification goes on, but its checkpoint is behind.")

    def save_if_new() -> None:
        # While earlier rounds are replayed, the file is still ahead.
        newest = [*steps.fits, *steps.candidates.values()][-1]
        if newest.versions is None:
            save()

    Search(model, Fitter(model, settings, known), steps, save_if_new, settings.progress and someone_is_watching()).run()
    save()
    return steps


def _resumed(path: Path, model: Model, options: Options, seed: int | None) -> Simplification | None:
    if not os.path.isfile(path):
        check_writable(path)
        return None
    earlier = load(path)
    if not (
        isinstance(earlier, Simplification)
        and (earlier.formula, earlier.options) == (model.formula, options)
        and seed in (None, earlier.seed)
        and earlier.final.model.spec.fingerprint() == model.spec.fingerprint()
        and all(prior in model.spec.priors for fit in earlier.fits for prior in fit.model.spec.priors)
        and (options.by_stage or earlier.fits[0].model.spec.priors == model.spec.priors)
    ):
        raise SalmonFormulaError(
            f"{path} holds something other than this simplification: its model, data, options or seed differ. "
            "Give checkpoint= another name, or delete that file."
        )
    if not earlier.finished:
        check_writable(path)
    return earlier
