"""Results as tables of text."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import pandas as pd

from salmonformula.errors import counted
from salmonformula.kinds.bound import BoundModel
from salmonformula.report import columns
from salmonformula.results.fitted import FittedModel
from salmonformula.results.intervals import figure_text
from salmonformula.results.text import summary_cells
from salmonformula.sampling.diagnostics import LEAST_ESS, MOST_RHAT

EXTREME = 0.025  # a predictive p-value this near to 0 or 1 is pointed out


@dataclass
class Table:
    """`sections` holds rows under a heading, which may be empty. The first `words` columns are flush left."""

    header: list[str]
    sections: dict[str, list[Sequence[str]]]
    words: int = 1
    marked: set[tuple[str, str]] = field(default_factory=set)  # by section and first cell
    caption: str = ""

    @classmethod
    def by_part(cls, frame: pd.DataFrame, words: int = 1) -> Table:
        """From cells of text indexed by (part, name)."""
        sections: dict[str, list[Sequence[str]]] = {}
        for (part, name), *cells in frame.itertuples():
            sections.setdefault(part, []).append([name, *cells])
        return cls([frame.index.names[1], *frame.columns], sections, words)


def coefficients(fit: FittedModel) -> Table:
    summary = fit.summary()
    header = ["mean", "sd", "2.5%", "97.5%", "R-hat", "bulk ESS", "tail ESS", *["inclusion"] * bool(fit.select)]
    table = Table.by_part(pd.DataFrame([summary_cells(row) for _, row in summary.iterrows()], summary.index, header))
    poor = (summary["rhat"] > MOST_RHAT) | (summary[["ess_bulk", "ess_tail"]].min(axis=1) < LEAST_ESS)
    table.marked = set(summary.index[poor])
    return table


def priors(model: BoundModel) -> Table:
    return Table.by_part(model.priors, words=4)


def smooths(fit: FittedModel) -> Table | None:
    if fit.graph_changes or not any(
        predictor.smooths for part in fit.model.builder.parts for predictor in part.predictors
    ):
        return None
    return Table.by_part(fit.edf().map("{:.1f}".format).set_axis(["edf", "2.5%", "97.5%"], axis=1))


def checks(fit: FittedModel) -> Table:
    check, cells = fit.check(), []
    for row in check.itertuples():
        size = (row.upper - row.lower) / 4 or None
        seen, mean, lower, upper = (figure_text(x, size) for x in (row.observed, row.mean, row.lower, row.upper))
        cells.append([seen, mean, f"{lower} to {upper}", f"{row.p_value:.2f}"])
    table = Table.by_part(pd.DataFrame(cells, check.index, ["observed", "replicated", "95% interval", "p-value"]))
    table.marked = set(check.index[~check["p_value"].between(EXTREME, 1 - EXTREME)])
    return table


def explained(fit: FittedModel) -> Table:
    sorts = ["conditional", "marginal"]
    rows: list[Sequence[str]] = [
        [part, *(f"{row[s]:.2f} ({row[f'{s}_lower']:.2f} to {row[f'{s}_upper']:.2f})" for s in sorts)]
        for part, row in fit.r2().iterrows()
    ]
    return Table(["response", *(f"{sort} r²" for sort in sorts)], {"": rows})


def comparison(frame: pd.DataFrame) -> Table:
    def text(value: object) -> str:
        if isinstance(value, bool):
            return "yes" if value else ""
        return f"{value:z.{1 if abs(value) >= 1 else 2}f}" if isinstance(value, float) else str(value)

    return Table(["model", *frame.columns], {"": [list(map(text, row)) for row in frame.itertuples()]})


def data(model: BoundModel) -> list[Table]:
    """The columns that the formulas read: of the rows in use, and of each further table."""
    spec, used, found = model.spec, model.kind.data, []
    source = f" of {spec.data.attrs['source']}" if "source" in spec.data.attrs else ""
    frames = {f"In use: {len(used):,} of the {counted(len(spec.data), 'row')}{source}": used}
    for keyword, table in spec.tables.items():
        source = f" of {table.attrs['source']}" if "source" in table.attrs else ""
        frames[f"{keyword.capitalize()}: {counted(len(table), 'row')}{source}"] = table
    for caption, frame in frames.items():
        if named := columns.columns_named(model, frame):
            found.append(Table(columns.HEADER, {"": [*columns.described(frame, named)]}, words=4, caption=caption))
    return found
