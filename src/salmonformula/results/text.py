"""A fit as text, laid out like a brms summary."""

from __future__ import annotations

import textwrap

import numpy as np
import pandas as pd

from salmonformula.kinds.description import aligned, indented
from salmonformula.results.fitted import FittedModel
from salmonformula.results.intervals import figure_text
from salmonformula.sampling.chains import ADDED

_SECTIONS = {
    "ar": "Correlation Structures",
    "range": "Correlation Structures",
    "sds": "Smoothing Spline Hyperparameters",
    "sd": "Multilevel Hyperparameters",
    "cor": "Multilevel Hyperparameters",
    "Intercept": "Regression Coefficients",
    "b": "Regression Coefficients",
}
_FURTHER = "Further Distributional Parameters"
_ADDED = "Added in PyMC"


def summary_cells(row: pd.Series) -> list[str]:
    """One row of `summary()` as text, each figure to the precision that its sd warrants."""
    cells = [figure_text(row[column], row["sd"]) for column in ("mean", "sd", "lower", "upper")]
    cells += ["" if np.isnan(row[c]) else f"{row[c]:.{n}f}" for c, n in (("rhat", 2), ("ess_bulk", 0), ("ess_tail", 0))]
    if "inclusion" in row:
        cells.append("" if np.isnan(row["inclusion"]) else f"{row['inclusion']:.2f}{' *' if row['included'] else '  '}")
    return cells


def wrapped(paragraphs: list[str]) -> str:
    return "\n".join(textwrap.fill(paragraph, 100) for paragraph in paragraphs)


def fit_text(fit: FittedModel) -> str:
    model, settings, summary, graph = fit.model, fit.settings, fit.summary(), fit.chains.graph
    kinds = {(parameter.part, parameter.name): parameter.kind for parameter in model.layout.parameters}
    header = ["", "Estimate", "Est.Error", "l-95% CI", "u-95% CI", "Rhat", "Bulk_ESS", "Tail_ESS"]
    header += ["Inclusion"] if fit.select else []
    several = len({part for part, _ in model.layout.shown(fit.chains.values[:1, :1])}) > 1
    sections: dict[str, list[list[str]]] = {title: [] for title in (*_SECTIONS.values(), _FURTHER, _ADDED)}
    for (part, term), row in summary.iterrows():
        added = part == ADDED and term in fit.chains.added
        title = _ADDED if added else _SECTIONS.get(kinds.get((part, term), ""), _FURTHER)
        sections[title].append([f"{part}: {term}" if several and not added else term, *summary_cells(row)])
    groups = {term.group_label: len(effects.levels) for effects, term in model.kind.group_terms().items()}
    families = [
        f"{name}: {family}" if len(model.builder.families) > 1 else family
        for name, family in model.builder.families.items()
    ]
    run = f"{settings.chains} chains of {settings.draws}" + f" (thinned by {settings.thin})" * (settings.thin > 1)
    head = {
        "Model": [model.kind.title],
        "Family": [", ".join(families)] if families else [],
        "Links": [", ".join(f"{part.name} = {part.link}" for part in model.builder.parts)],
        "Formula": str(model.builder.program).splitlines(),
        "Data": [
            model.kind.describe_data(),
            *model.builder.notes,
            *["Numeric predictors are standardized."] * model.spec.standardize,
        ],
        "Groups": [", ".join(f"{group} ({count:,} levels)" for group, count in groups.items())] if groups else [],
        "Draws": [
            f"{run}, by {graph.sampler}" if graph else f"{run} after {settings.warmup} of warm-up; seed {settings.seed}"
        ],
        "Graph": [str(graph)] if graph else [],
    }
    blocks = ["\n".join(f"{title:>7}: {indented(lines, 9).lstrip()}" for title, lines in head.items() if lines)]
    blocks += [f"{title}:\n" + "\n".join(aligned([header, *rows], 1)) for title, rows in sections.items() if rows]
    marks = ["* marks terms with an inclusion probability of 0.5 or more."] if fit.select else []
    return "\n\n".join([*blocks, wrapped([*marks, *(fit.problems or [fit.diagnostics.verdict])])])
