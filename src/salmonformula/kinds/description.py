"""A model in words: its equations and priors."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from salmonformula.kinds.kind import Kind
from salmonformula.predictors.pasted import translation

if TYPE_CHECKING:
    from salmonformula.predictors.layout import Layout, Parameter


def equations(kind: Kind) -> list[str]:
    """The kind's own lines, then each linear predictor, named in square brackets, then the group effects."""
    lines = list(kind.equations())
    for part in kind.builder.parts:
        if all(p.text() == "0" for p in part.predictors) and any(
            c.func == "nl" for p in part.predictors for c in p.line.rhs.specials
        ):
            continue  # the kind's own line has all of it
        lines += [f"[{predictor.line.key}] = {predictor.text()}" for predictor in part.predictors]
        if part.link != "identity" and not any(f"[{part.name}" in line for line in kind.equations()):
            lines.append(f"{part.link}({part.name}) = [{part.name}]")
    for effects in kind.builder.layout.effects:
        if not effects.smooth:
            parts = " and ".join(dict.fromkeys(effects.parts or [effects.part]))
            lines.append(f"({effects.label}) in {parts} ~ {effects.prior_text()}, {len(effects.levels):,} levels")
    return lines


def prior_text(layout: Layout, parameter: Parameter) -> str:
    return "; ".join(map(str, layout.joint_priors_of(parameter))) if parameter.joint else str(parameter.prior)


def prior_table(layout: Layout) -> pd.DataFrame:
    centred = {intercept for intercept, _, _ in layout.centring}
    for effects in (effects for effects in layout.effects if effects.slope_means):
        for variant in range(effects.variants):
            centred |= {effects.sd_positions(variant)[0], *effects.correlation_positions(variant)}

    def text(parameter: Parameter) -> str:
        at_mean = parameter.position in centred and not parameter.joint
        return prior_text(layout, parameter) + ", at the mean of the predictors" * at_mean

    rows = {
        (p.part, p.name): (p.kind, text(p), "default" if p.default_prior else "user")
        for p in layout.parameters
        if p.shown or not p.default_prior
    }
    parts = list(dict.fromkeys(part for part, _ in rows))
    index = pd.MultiIndex.from_tuples(sorted(rows, key=lambda row: parts.index(row[0])), names=["part", "term"])
    return pd.DataFrame([rows[row] for row in index], index=index, columns=["kind", "prior", "source"])


def indented(lines: list[str], by: int = 2) -> str:
    return "\n".join(" " * by + line for line in lines)


def aligned(rows: list[list[str]], right_from: int | None = None) -> list[str]:
    """Rows of cells as lines, flush left up to a column and flush right from it."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            cell.ljust(width) if right_from is None or j < right_from else cell.rjust(width)
            for j, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    ]


def describe(kind: Kind) -> str:
    priors = [[part, term, *row] for (part, term), *row in prior_table(kind.builder.layout).itertuples()]
    standardized = ["Numeric predictors are standardized."] if kind.builder.spec.standardize else []
    return "\n\n".join([
        f"{kind.title[0].upper()}{kind.title[1:]}\n{indented(str(kind.builder.program).splitlines())}",
        *(f"{title}\n{indented(lines)}" for title, lines in translation(kind.builder.spec).items()),
        f"Data\n{indented([kind.describe_data(), *kind.builder.notes, *standardized])}",
        f"Equations\n{indented(equations(kind))}",
        f"Priors\n{indented(aligned([['part', 'term', 'kind', 'prior', 'source'], *priors]))}",
    ])  # fmt: skip
