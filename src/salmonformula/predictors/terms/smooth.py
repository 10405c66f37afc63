"""Smooths: straight lines with priors of their own, and penalised columns whose coefficients have estimated sds."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from salmonformula.design import Design, SmoothDesign
from salmonformula.design.smoothing.basis import Block
from salmonformula.errors import SalmonFormulaError
from salmonformula.formula import Call, GroupTerm, Rhs, Scope, Smooth, Term, error_at, read_smooth
from salmonformula.formula.smooth_terms import FUNCTIONS
from salmonformula.predictors.draws import Draws
from salmonformula.predictors.effects import EffectSet
from salmonformula.predictors.layout import Layout
from salmonformula.predictors.linear import LinearPredictor
from salmonformula.predictors.terms.base import BoundTerm, Grouping, Shown
from salmonformula.predictors.widths import Widths


@dataclass(frozen=True, eq=False)
class SmoothEffects:
    """One curve or surface; for an "fs" smooth, those of all its groups."""

    design: SmoothDesign
    fixed: np.ndarray  # positions of the unpenalised coefficients
    sets: list[EffectSet]  # one for each of the design's blocks
    lines: list[int]  # which of the design's unpenalised columns `fixed` is for; other smooths have the rest

    @property
    def penalised(self) -> np.ndarray:
        """The position of each penalised column's coefficient."""
        positions = np.empty(self.design.n_penalised, int)
        for block, effects in zip(self.design.blocks, self.sets, strict=True):
            positions[block.columns] = effects.positions[0]
        return positions

    def group_terms(self) -> dict[EffectSet, GroupTerm]:
        """The intercepts of an "fs" smooth, as the group term by whose name ``groups=`` chooses its curves."""
        return {} if self.design.factor is None else {self.sets[1]: GroupTerm(Rhs(), (self.design.factor,))}

    def linear_predictor(self, frame: pd.DataFrame) -> LinearPredictor:
        if self.design.factor is None:
            fixed, penalised = self.design.matrices(frame)
            columns, matrix = np.concatenate([self.fixed, self.penalised]), np.hstack([fixed[:, self.lines], penalised])
            return LinearPredictor(np.zeros(len(frame)), columns, matrix)
        index, _, curve = self.design.by_level(frame)
        positions = self.penalised.reshape(-1, curve.shape[1])
        known = index < len(positions)
        gathers = zip(positions[index * known].T.copy(), (curve * known[:, None]).T.copy(), strict=True)
        return replace(LinearPredictor.fixed(np.zeros(len(frame))), gathers=tuple(gathers))

    def new_curves(self, frame: pd.DataFrame, draws: Draws) -> Iterator[np.ndarray]:
        """For the new groups of an "fs" smooth. Like a group effect, each follows from the seed and its name."""
        index, levels, curve = self.design.by_level(frame)
        width, known = curve.shape[1], self.design.n_penalised // curve.shape[1]
        if len(levels) == known:
            return
        added, sds = np.zeros((len(draws), len(frame))), np.empty((len(draws), width))
        for block, effects in zip(self.design.blocks, self.sets, strict=True):
            sds[:, block.columns[block.columns < width]] = draws.values[:, [effects.first_sd]]
        for place in range(known, len(levels)):
            coefficients = sds * draws.rng_for(self.sets[0].first, levels[place]).standard_normal(sds.shape)
            added[:, index == place] = coefficients @ curve[index == place].T
        yield added


class BoundSmooth(BoundTerm):
    """It has one curve, or with a factor ``by =`` one for each level."""

    written: Smooth

    def __init__(self, written: Smooth, designs: Sequence[SmoothDesign]) -> None:
        self.written, self.precedence = written, (len(written.variables), written.by is not None)
        self._lines = {design: list(range(design.n_fixed)) for design in designs}
        self._factor = designs[0].factor if designs else None
        self.grouping = None if self._factor is None else str(self._factor)
        self.curves: list[SmoothEffects] = []

    @classmethod
    def functions(cls) -> Sequence[str]:
        return FUNCTIONS

    @classmethod
    def read(cls, call: Call, scope: Scope) -> Smooth:
        return read_smooth(call, scope)

    @classmethod
    def of(cls, design: Design) -> list[Self]:
        return [cls(term, [curve for curve in design.smooths if curve.term == term]) for term in design.rhs.smooths]

    def add_parameters(self, layout: Layout, part: str, frame: pd.DataFrame, spread: float, widths: Widths) -> None:
        word = "linear" if all(margin.order <= 2 and not margin.fx for margin in self.written.margins) else "free"
        for design, lines in self._lines.items():
            prior = layout.slope_prior(widths.slope * spread)
            names = [f"{design.label}[{word}{j + 1 if design.n_fixed > 1 else ''}]" for j in lines]
            fixed = [layout.add(part, name, "b", prior, start=0, unit=spread, aliases=[design.label]) for name in names]
            sets = [_add_block(layout, part, design, block, spread) for block in design.blocks]
            self.curves.append(SmoothEffects(design, np.array(fixed, int), sets, lines))

    def linear_predictor(self, frame: pd.DataFrame) -> LinearPredictor:
        return LinearPredictor.sum([curve.linear_predictor(frame) for curve in self.curves], len(frame))

    def new_level_effects(self, frame: pd.DataFrame, draws: Draws) -> Iterator[np.ndarray]:
        for curve in self.curves if self.grouping else ():
            yield from curve.new_curves(frame, draws)

    def text(self) -> list[str]:
        return [self.written.label]

    def notes(self) -> list[str]:
        notes = [f"In {self.written}, {idle}, as in mgcv." for idle in self.written.idle_options()]
        if any(design.by_ordered and design.position == 0 for design in self._lines):
            notes.append(f"{self.written} has a curve for every level; mgcv has none for an ordered first level.")
        return notes

    def shown(self) -> list[Shown]:
        """A surface is over a margin of two variables if there is one. Any other variables slice it."""
        term = self.written
        margins = sorted(term.margins, key=lambda margin: (margin.bs == "re", len(margin.variables) == 1))
        numbers = [n for margin in margins if margin.bs != "re" for n in margin.variables if n != self._factor]
        variables = (*numbers, *(node for node in term.expressions() if node not in numbers))
        return [Shown(term.label, variables, len(numbers) > 1, self.grouping)] if numbers else []

    def rests_on(self) -> list[Term]:
        """An interaction needs its main effects, and curves by group need their common slope."""
        term = self.written
        above = [] if term.by is None else [Term((term.by,))]
        if term.function == "ti" or term.bs == "fs":
            above.append(Term(tuple(node for node in term.variables if node != self._factor)))
        return above

    def groupings(self, frame: pd.DataFrame) -> list[Grouping]:
        if self.grouping:
            curves = (design.by_level(frame) for design in self._lines)
            return [Grouping(str(self.written), index, curve[:, 0]) for index, _, curve in curves]
        each = [design.penalised(frame) for design in self._lines if self.written.bs == "re"]
        return [Grouping(str(self.written), np.abs(columns).argmax(axis=1), columns.sum(axis=1)) for columns in each]

    def free_columns(self, frame: pd.DataFrame) -> np.ndarray:
        """The first level's come last, so that it is the reference."""
        return np.hstack([super().free_columns(frame), *(design.fixed(frame) for design in reversed(self._lines))])

    def keep_free_columns(self, kept: Sequence[bool]) -> None:
        """As under mgcv's side conditions."""
        flags = iter(kept)
        for design in reversed(self._lines):
            self._lines[design] = [j for j in range(design.n_fixed) if next(flags)]

    def aliased(self, partners: str) -> SalmonFormulaError:
        return error_at(
            self.written.variables[0],
            f"{self.written} includes a straight line, which is aliased with {partners}. "
            "Keep either the smooth or the other term.",
        )


def _add_block(layout: Layout, part: str, design: SmoothDesign, block: Block, unit: float) -> EffectSet:
    label = design.label + f"[{block.name}]" * bool(block.name)
    levels = block.labels or [str(j + 1) for j in range(len(block.columns))]
    if block.penalties is not None:
        names = [f"sds({label})[{row}]" for row in block.rows]
        return layout.add_penalised(part, label, levels, names, unit, block.penalties)
    return layout.add_effects(
        part,
        label,
        levels,
        [[f"sds({label})"]],
        [unit],
        # A prior can choose an sd by its column's name, so that the smooth's own name chooses them all.
        columns=[design.label if block.name else "(Intercept)"],
        kind="sds",
        prior_kind="sd" if design.factor and block.name else "sds",  # the groups' intercepts and slopes
    )
