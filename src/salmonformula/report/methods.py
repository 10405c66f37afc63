"""A draft of the methods paragraph, from what was really done."""

from __future__ import annotations

from salmonformula.errors import counted
from salmonformula.predictors.terms import parse
from salmonformula.report.words import joined, model_sentences
from salmonformula.results.fitted import FittedModel
from salmonformula.results.rounds import Rounds
from salmonformula.storage.records import package_versions

_BACKENDS = {
    "compiled": "a log density compiled with Numba {numba}",
    "bambi": "the model as built by Bambi {bambi} and PyMC {pymc}",
    "pymc": "the model as built in PyMC {pymc}",
}


def versions(fit: FittedModel) -> dict[str, str]:
    """Those that made the fit, which for a loaded one need not be today's."""
    return fit.versions or package_versions()


def methods_paragraph(fit: FittedModel, steps: Rounds | None = None) -> str:
    model, made_with = fit.model, versions(fit)
    opening = (
        f"We fitted {model.kind.title} by Bayesian inference with salmonformula {made_with['salmonformula']} "
        f"(Python {made_with['python']}). The data were {model.kind.describe_data()}."
    )
    sentences = [opening, *model.builder.notes, *(_simplifying(steps) if steps else []), *model_sentences(model)]
    return " ".join([*sentences, *_priors(fit), *_sampling(fit), *([steps.caveat] if steps else [])])


def _simplifying(steps: Rounds) -> list[str]:
    spec = steps.final.model.spec
    columns = list(dict.fromkeys([*spec.data, *spec.tables.get("covariates", ())]))
    start = "; ".join(str(parse(steps.formula, columns)).splitlines())
    kept = [wish if isinstance(wish, str) else f"{wish[1]} in {wish[0]}" for wish in steps.options.keep]
    shapes = [f"{wish if isinstance(wish, str) else wish[1]} as {shape}" for wish, shape in steps.options.smooths]
    return [
        f"We started from the formula {start} and simplified it over {counted(len(steps.rounds), 'fit')} to the same "
        f"rows (seed {steps.seed}).",
        steps.rule,
        *([f"We kept {joined(kept)} throughout."] if kept else []),
        *([f"We fixed {joined(shapes)}."] if shapes else []),
        "The final model is as follows." if steps.finished else "The simplification stopped early, at this model.",
    ]


def _priors(fit: FittedModel) -> list[str]:
    table = fit.model.priors
    own = [f"{row['prior']} for {term} in {part}" for (part, term), row in table.iterrows() if row["source"] == "user"]
    sentences = [f"We set the priors {joined(own)}."] if own else []
    if select := fit.select:
        sentences.append(
            f"Terms{' with no prior of ours' * bool(own)} had spike-and-slab priors: a mixture of normals with sds "
            f"{select.spike:g} and {select.slab:g} on the standardized scale, and a prior inclusion probability of "
            f"{select.inclusion:g}. A term counts as included at a posterior probability of 0.5 or more."
        )
    if len(own) < len(table):
        which = "The other priors" if sentences else "Priors"
        sentences.append(f"{which} were the package's weakly informative defaults, which follow the scale of the data.")
    return sentences


def _sampling(fit: FittedModel) -> list[str]:
    settings, diagnostics, made_with = fit.settings, fit.diagnostics, versions(fit)
    thinned = f" (thinned by {settings.thin})" * (settings.thin > 1)
    sentences = [
        f"We sampled {_BACKENDS[settings.backend].format_map(made_with)} using the No-U-Turn sampler of nutpie "
        f"{made_with['nutpie']}: {counted(settings.chains, 'chain')} of {settings.draws:,} draws{thinned} after "
        f"{settings.warmup:,} of warm-up, with a target acceptance of {settings.target_accept:g} and seed "
        f"{settings.seed}."
        if not (graph := fit.chains.graph)
        else f"We sampled the model as built in PyMC {made_with['pymc']} with {graph.sampler}: "
        f"{counted(settings.chains, 'chain')} of {settings.draws:,} draws. {graph}",
        f"Among the reported parameters, the highest rank-normalised R-hat was {diagnostics.highest_rhat:.3f} and the "
        f"lowest effective sample size {diagnostics.lowest_ess:,.0f}, with "
        f"{counted(diagnostics.divergences, 'divergent transition') if diagnostics.divergences else 'no divergences'}.",
    ]
    if not fit.converged:
        sentences.append("The chains did not meet the criteria for convergence, so these results are provisional.")
    return [*sentences, "We report posterior means and equal-tailed 95% credible intervals."]
