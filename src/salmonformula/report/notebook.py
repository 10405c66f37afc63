"""What a notebook shows for a model, a fit or a simplification. Nothing here samples or draws."""

from __future__ import annotations

from typing import Any

from salmonformula.kinds.bound import BoundModel
from salmonformula.kinds.description import equations
from salmonformula.lowering.limits import destination
from salmonformula.predictors.pasted import translation
from salmonformula.report import tables
from salmonformula.report.rendering import render
from salmonformula.report.words import capital
from salmonformula.results.fitted import FittedModel
from salmonformula.results.rounds import Rounds


def model_context(model: BoundModel) -> dict[str, Any]:
    return {
        "title": capital(model.kind.title),
        "formula": str(model.builder.program),
        "families": model.builder.families,
        "data": model.kind.describe_data(),
        "notes": [*model.builder.notes, *["Numeric predictors are standardized."] * model.spec.standardize],
        "equations": equations(model.kind),
        "priors": tables.priors(model),
        "lowers": destination(model),
    }


def fit_context(fit: FittedModel) -> dict[str, Any]:
    return model_context(fit.model) | {
        "settings": fit.settings,
        "select": fit.select,
        "graph": fit.chains.graph,
        "converged": fit.converged,
        "problems": fit.problems,
        "verdict": "" if fit.diagnostics.problems else fit.diagnostics.verdict,
        "coefficients": tables.coefficients(fit),
    }


def steps_context(steps: Rounds) -> dict[str, Any]:
    return {
        "steps": steps,
        "rounds": tables.Table.by_part(steps.table()),
        "comparison": None if steps.comparison is None else tables.comparison(steps.comparison),
    }


def model_html(model: BoundModel) -> str:
    return render("model.html", **model_context(model), translation=translation(model.spec))


def fit_html(fit: FittedModel) -> str:
    return render("fit.html", **fit_context(fit))


def simplification_html(steps: Rounds) -> str:
    return render("simplification.html", **fit_context(steps.final), **steps_context(steps))
