"""``(1 + x | site)``: effects that vary between the levels of a grouping, with sds and correlations."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from salmonformula.design import Design, GroupDesign, evaluate, level_label
from salmonformula.errors import listing, warn
from salmonformula.formula import GroupTerm, Term
from salmonformula.predictors.draws import Draws
from salmonformula.predictors.effects import EffectSet
from salmonformula.predictors.known_covariance import KnownCovariance
from salmonformula.predictors.layout import Layout
from salmonformula.predictors.linear import LinearPredictor
from salmonformula.predictors.terms.base import BoundTerm, Grouping
from salmonformula.predictors.terms.group_sets import Varying, set_of, short
from salmonformula.predictors.widths import Widths

_FAR_FROM_ZERO = 20  # in sds of the column


@dataclass(frozen=True, eq=False)
class GroupEffects:
    design: GroupDesign
    columns: list[int]  # which of the design's columns; `||` gives each a set of its own
    effects: EffectSet
    own: slice  # which of the set's effects; it has others too where terms share a tag


class BoundGroup(BoundTerm):
    written: GroupTerm

    def __init__(self, design: GroupDesign) -> None:
        self.design, self.written, self.grouping = design, design.term, design.term.group_label
        self.sets: list[GroupEffects] = []
        self.varying: list[Varying] = []  # what each of those was made from
        self.covariance: KnownCovariance | None = None
        self._shared: list[Varying] = []
        self._place = 0

    @classmethod
    def of(cls, design: Design) -> list[Self]:
        return [cls(group) for group in design.groups]

    def share(self, part: str, members: list[Varying]) -> None:
        """Be one of several terms that have one set of effects, and so the same levels."""
        self._shared = members
        self._place = [(member.part, member.design.term) for member in members].index((part, self.written))
        self.design.pool_levels([member.design for member in members])

    def add_parameters(self, layout: Layout, part: str, frame: pd.DataFrame, spread: float, widths: Widths) -> None:
        design, term = self.design, self.written
        everything = list(range(len(design.columns)))
        matrix = design.matrix(frame)
        sizes, means, centred = _effect_sizes(matrix), matrix.mean(axis=0), None
        spread /= self.covariance.typical_sd if self.covariance else 1.0
        units = spread * sizes
        if term.effects.intercept and term.correlated and len(everything) > 1:
            centred = means[1:].tolist(), np.where(_is_slope(matrix), units, spread).tolist()
        for chosen in [everything] if term.correlated else [[j] for j in everything]:
            varying = Varying(part, design, [design.columns[j] for j in chosen], units[chosen].tolist(), centred)
            effects = set_of(layout, self._shared or [varying], design, self.covariance)
            first = sum(len(member.columns) for member in self._shared[: self._place])
            self.varying.append(varying)
            self.sets.append(GroupEffects(design, chosen, effects, slice(first, first + len(chosen))))
        if term.effects.intercept and sizes[0] > _FAR_FROM_ZERO and (self._place or not effects.slope_means):
            trouble = "your prior is for them there" if term.correlated else "are held unrelated to the slopes"
            trouble = "are correlated with the other formulas' effects there" if self._place else trouble
            warn(
                f"In {term}, the intercepts are at {listing(design.columns[1:])} = 0, far outside the data, and "
                f"{trouble}. Centre the slope, as in scale({design.columns[1]}), or use standardize=True."
            )

    def linear_predictor(self, frame: pd.DataFrame) -> LinearPredictor:
        index, matrix = self.design.index(frame), self.design.matrix(frame)
        known = index < len(self.design.levels)
        gathers = tuple(
            (positions[index * known], matrix[:, column] * known)
            for group in self.sets
            for positions, column in zip(group.effects.positions[group.own], group.columns, strict=True)
        )
        return replace(LinearPredictor.fixed(np.zeros(len(frame))), gathers=gathers)

    def new_level_effects(self, frame: pd.DataFrame, draws: Draws) -> Iterator[np.ndarray]:
        """A level's effects follow from the seed and its name, so they are the same whichever rows come with it."""
        design, index = self.design, self.design.index(frame)
        new = np.flatnonzero(index >= len(design.levels))
        if not len(new):
            return
        _, first, place = np.unique(index[new], return_index=True, return_inverse=True)
        by, examples = design.by_index(frame)[new[first]], frame.iloc[new[first]]
        levels = list(zip(*(map(level_label, evaluate(node, examples)) for node in self.written.grouping), strict=True))
        matrix = design.matrix(frame)[new]
        for group in self.sets:
            effects = self._drawn(group.effects, draws, levels, by)[:, group.own]
            added = np.zeros((len(draws), len(frame)))
            added[:, new] = np.einsum("ski,ik->si", effects[:, :, place], matrix[:, group.columns])
            yield added

    def _drawn(self, effects: EffectSet, draws: Draws, levels: list[tuple[str, ...]], by: np.ndarray) -> np.ndarray:
        def independent(level: tuple[str, ...], variant: int = 0) -> np.ndarray:
            return effects.draw(draws.rng_for(effects.first, level), draws.values, np.array([variant]))

        if self.covariance:
            fitted, labels = draws.values[:, effects.positions], [":".join(level) for level in levels]
            return self.covariance.of_new_levels(labels, fitted, lambda label: independent((label,)))
        return np.concatenate(list(map(independent, levels, by)), axis=2)

    def text(self) -> list[str]:
        if self._shared:
            return [f"({' + '.join(map(short, self.design.columns))} | {self.written.tag} | {self.grouping})"]
        return [f"({group.effects.label})" for group in self.sets]

    def rests_on(self) -> tuple[Term, ...]:
        return self.written.effects.terms

    def groupings(self, frame: pd.DataFrame) -> list[Grouping]:
        levels, columns = self.design.index(frame), zip(self.design.columns, self.design.matrix(frame).T, strict=True)
        return [Grouping(f"({short(name)} | {self.grouping})", levels, column) for name, column in columns]


def _is_slope(matrix: np.ndarray) -> np.ndarray:
    return ~np.isin(matrix, (0.0, 1.0)).all(axis=0) & (matrix.std(axis=0) > 0)


def _effect_sizes(matrix: np.ndarray) -> np.ndarray:
    """How large each column's group effects could be, for a predictor that varies by 1."""
    sd, mean = matrix.std(axis=0), matrix.mean(axis=0)
    slope = _is_slope(matrix)
    # An intercept at x = 0 varies widely when the data lie far from there.
    reach = np.sqrt(1.0 + np.sum((mean[slope] / sd[slope]) ** 2))
    return np.where(slope, 1.0 / np.where(slope, sd, 1.0), reach)
