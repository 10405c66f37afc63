"""The rounds of a simplification, its settings, and the table that sets them side by side."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from salmonformula.formula.powers import power
from salmonformula.kinds.description import aligned, indented
from salmonformula.results.fitted import FittedModel
from salmonformula.results.intervals import figure_text, percent
from salmonformula.results.text import wrapped

Keep = str | tuple[str, str]
# Chosen by benchmarks/edf_cuts.py; docs/smooths.md has its table.
EDF_CUTS = (2.7, 7.5)


@dataclass(frozen=True)
class Options:
    prob: float
    drop: str
    by_stage: bool
    keep: tuple[Keep, ...]
    smooths: tuple[tuple[Keep, str], ...]
    edf_cuts: tuple[float, ...] | None

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Options:
        def tuples(value: Any) -> Any:
            return tuple(map(tuples, value)) if isinstance(value, list) else value

        return cls(**{name: tuples(value) for name, value in stored.items()})

    def rule(self, with_smooths: bool) -> str:
        line, parabola = self.edf_cuts or EDF_CUTS
        shape = "" if self.edf_cuts else " and no clear departure from a parabola"
        which = "every term" if self.drop == "all" else "the weakest term"
        sentences = [
            f"A smooth with an edf below {line:g} became a line, and one with an edf below {parabola:g}{shape} "
            "became a quadratic." * with_smooths,
            f"In each round, polynomials whose top degree had a {percent(self.prob)} interval that held zero lost that "
            f"degree; if there were none, {which} whose intervals all held zero was dropped, unless a higher term "
            "contained it.",
            "Stages were taken in turn, with the later stages' covariates left out. The last term dropped from each "
            "stage was then put back, one at a time, and the simplest model was chosen whose LOO elpd was not below "
            "the best by more than both 4 and two standard errors of the difference." * self.by_stage,
        ]
        return " ".join(filter(None, sentences))


@dataclass(eq=False)
class Round[F: FittedModel]:
    """A fit, and the changes that were made to its formula to give the next."""

    label: str
    fit: F
    changes: list[str] = field(default_factory=list)

    @cached_property
    def r2(self) -> pd.DataFrame:
        return self.fit.r2()


@dataclass(eq=False, repr=False)
class Rounds[F: FittedModel]:
    """The base of `Simplification`, and what the report and the storage read."""

    rounds: list[Round[F]]
    options: Options
    formula: str  # that it began from
    seed: int
    candidates: dict[str, F] = field(default_factory=dict)
    comparison: pd.DataFrame | None = None
    stopped: str | None = None

    caveat = (
        "The final intervals ignore the selection: the same data chose the terms, so the intervals are too narrow and "
        "the kept effects tend to be too large."
    )

    @property
    def final(self) -> F:
        return self.rounds[-1].fit

    @property
    def fits(self) -> list[F]:
        return [step.fit for step in self.rounds]

    @property
    def finished(self) -> bool:
        return self.stopped is None

    @property
    def rule(self) -> str:
        return self.options.rule(any(effects.smooth for fit in self.fits for effects in fit.model.layout.effects))

    def estimates(self) -> pd.DataFrame:
        """The numbers behind `table`: each round's `summary()`, by (round, part, term)."""
        return pd.concat({step.label: step.fit.summary(self.options.prob) for step in self.rounds}, names=["round"])

    def table(self) -> pd.DataFrame:
        """The rounds side by side: each estimate with its interval, each smooth's edf, and both r² values."""
        cells = {step.label: self._cells(step) for step in self.rounds}
        keys: dict[tuple[str, str], tuple[int, str]] = {}
        for step in self.rounds:
            keys = keys | {row: key for row, key in _sort_keys(step.fit).items() if row not in keys}
        rows = list(dict.fromkeys(row for column in cells.values() for row in column))
        parts, families = [part for part, _ in rows], [(row[0], keys.get(row)) for row in rows]

        def position(row: tuple[str, str]) -> tuple[int, ...]:
            section = keys[row][0] if row in keys else 3 if row[1].endswith(" r²") else 2
            return section == 3, parts.index(row[0]), section, families.index((row[0], keys.get(row)))

        index = pd.MultiIndex.from_tuples(sorted(rows, key=position), names=["part", "term"])
        return pd.DataFrame({label: [column.get(row, "") for row in index] for label, column in cells.items()}, index)

    def _cells(self, step: Round) -> dict[tuple[str, str], str]:
        cells, smooths = {}, [effects for effects in step.fit.model.layout.effects if effects.smooth]
        of_smooths = tuple(start for effects in smooths for start in (f"{effects.label}[", f"sds({effects.label})"))
        for name, row in step.fit.summary(self.options.prob).iterrows():
            if not name[1].startswith(of_smooths):
                mean, lower, upper = (figure_text(row[column], row["sd"]) for column in ("mean", "lower", "upper"))
                cells[name] = f"{mean} ({lower} to {upper})"
        if smooths:
            cells |= {name: f"edf {value:.1f}" for name, value in step.fit.edf()["edf"].items()}
        for part, row in step.r2.iterrows():
            cells |= {(part, f"{sort} r²"): f"{row[sort]:.3f}" for sort in ("conditional", "marginal")}
        return cells

    def __repr__(self) -> str:
        table = self.table()
        several = table.index.get_level_values("part").nunique() > 1
        rows = [[f"{part}: {term}" if several else term, *cells] for (part, term), *cells in table.itertuples()]
        changes = [f"After {step.label}:\n{indented(step.changes)}" for step in self.rounds if step.changes]
        blocks = ["\n".join(aligned([["", *table.columns], *rows], 1)), "\n".join(changes)]
        if self.comparison is not None:
            blocks.append(f"Candidates by LOO:\n{self.comparison.round(1).to_string()}")
        title = "Final formula" if self.finished else "Formula reached"
        blocks.append(f"{title}:\n{indented(self.final.formula.strip().splitlines())}")
        blocks.append(wrapped([*filter(None, [self.stopped]), self.rule, self.caveat]))
        return "\n\n".join(filter(None, blocks))


def _sort_keys(fit: FittedModel) -> dict[tuple[str, str], tuple[int, str]]:
    """Intercepts first; then s(x), poly(x, 2) and x together."""
    keys = {}
    lines = (predictor for part in fit.model.builder.parts for predictor in part.predictors)
    for predictor in (predictor for predictor in lines if predictor.line.number is not None):
        for column, position in zip(predictor.columns, predictor.positions, strict=True):
            variables = ":".join(str(power(factor)[0]) for factor in column.term.factors) if column.term else ""
            keys[predictor.line.label, fit.model.layout.at(position).name] = (int(column.term is not None), variables)
        for smooth in predictor.smooths:
            keys[predictor.line.label, smooth.design.label] = (1, ":".join(map(str, smooth.design.term.variables)))
    return keys
