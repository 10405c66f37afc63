"""The result of a simplification."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike

import pandas as pd

from salmonformula.description import aligned, indented
from salmonformula.results.fit import Fit
from salmonformula.results.intervals import figure_text
from salmonformula.results.text import wrapped
from salmonformula.selection.evidence import written_lines
from salmonformula.selection.options import Options
from salmonformula.selection.rule import power


@dataclass(eq=False)
class Round:
    """A fit, and the changes that were made to its formula to give the next."""

    label: str
    fit: Fit
    changes: list[str] = field(default_factory=list)

    @cached_property
    def r2(self) -> pd.DataFrame:
        return self.fit.r2()


@dataclass(eq=False, repr=False)
class Simplification:
    """The rounds of `simplify`.

    Attributes
    ----------
    rounds
        Each with a `label`, its `fit` and the `changes` that followed from it.
    comparison
        After ``by_stage=True``, the LOO table of the candidates.
    stopped
        Why it ended early, or None.
    """

    rounds: list[Round]
    options: Options
    formula: str  # that it began from
    seed: int
    candidates: dict[str, Fit] = field(default_factory=dict)
    comparison: pd.DataFrame | None = None
    stopped: str | None = None

    caveat = (
        "The final intervals ignore the selection: the same data chose the terms, so the intervals are too narrow and "
        "the kept effects tend to be too large."
    )

    @property
    def final(self) -> Fit:
        return self.rounds[-1].fit

    @property
    def fits(self) -> list[Fit]:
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

    def report(self, path: str | PathLike[str]) -> None:
        """Write one self-contained web page on the rounds and the final fit."""
        from salmonformula.report import write_report

        write_report(self, path)

    def save(self, path: str | PathLike[str]) -> None:
        """Write every round to one netCDF file that `load` restores. ArviZ opens it as the final fit."""
        from salmonformula.storage import save_simplification

        save_simplification(self, path)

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

    def _repr_html_(self) -> str:
        from salmonformula.report import simplification_html

        return simplification_html(self)


def _sort_keys(fit: Fit) -> dict[tuple[str, str], tuple[int, str]]:
    """Intercepts first; then s(x), poly(x, 2) and x together."""
    keys = {}
    for place, _, predictor in written_lines(fit.model):
        for column, position in zip(predictor.columns, predictor.positions, strict=True):
            variables = ":".join(str(power(factor)[0]) for factor in column.term.factors) if column.term else ""
            keys[place.label, fit.model.layout.at(position).name] = (int(column.term is not None), variables)
        for smooth in predictor.smooths:
            keys[place.label, smooth.design.label] = (1, ":".join(map(str, smooth.design.term.variables)))
    return keys
