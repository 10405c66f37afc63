"""``(1 + x | site)``: effects that vary between the levels of a grouping, with sds and correlations."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Self

import numpy as np
import pandas as pd

from salmonformula.design import Design, GroupDesign, evaluate, level_label
from salmonformula.errors import listing, warn
from salmonformula.formula import GroupTerm, Term
from salmonformula.predictors.draws import Draws
from salmonformula.predictors.effects import EffectSet
from salmonformula.predictors.layout import Layout
from salmonformula.predictors.linear import LinearPredictor
from salmonformula.predictors.terms.base import BoundTerm, Grouping
from salmonformula.predictors.widths import Widths

_FAR_FROM_ZERO = 20  # in sds of the column


@dataclass(frozen=True, eq=False)
class GroupEffects:
    design: GroupDesign
    columns: list[int]  # which of the design's columns; `||` gives each a set of its own
    effects: EffectSet


class BoundGroup(BoundTerm):
    written: GroupTerm

    def __init__(self, design: GroupDesign) -> None:
        self.design, self.written, self.grouping = design, design.term, design.term.group_label
        self.sets: list[GroupEffects] = []

    @classmethod
    def of(cls, design: Design) -> list[Self]:
        return [cls(group) for group in design.groups]

    def add_parameters(self, layout: Layout, part: str, frame: pd.DataFrame, spread: float, widths: Widths) -> None:
        design, term = self.design, self.written
        everything = list(range(len(design.columns)))
        matrix = design.matrix(frame)
        sizes, means, centred = _effect_sizes(matrix), matrix.mean(axis=0), None
        units = spread * sizes
        if term.effects.intercept and term.correlated and len(everything) > 1:
            centred = means[1:].tolist(), np.where(_is_slope(matrix), units, spread).tolist()
        variants = [f"[{level}]" for level in design.by_levels] or [""]
        for chosen in [everything] if term.correlated else [[j] for j in everything]:
            columns = [design.columns[j] for j in chosen]
            short = list(map(_short, columns))
            pairs = sorted(combinations(range(len(short)), 2), key=lambda pair: pair[::-1])
            effects = layout.add_effects(
                part,
                f"{' + '.join(short)} | {term.group_label}",
                design.levels,
                [[f"sd({name} | {term.group_label}){variant}" for name in short] for variant in variants],
                units[chosen].tolist(),
                columns=columns,
                correlation_names=[
                    [f"cor({short[a]}, {short[b]} | {term.group_label}){variant}" for a, b in pairs]
                    for variant in variants
                ],
                level_variant=design.level_by if design.by_levels else None,
                df=term.df if term.dist == "student" else None,
                group=term.group_label,
                centred=centred,
            )
            self.sets.append(GroupEffects(design, chosen, effects))
        if term.effects.intercept and sizes[0] > _FAR_FROM_ZERO and not effects.slope_means:
            trouble = "your prior is for them there" if term.correlated else "are held unrelated to the slopes"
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
            for positions, column in zip(group.effects.positions, group.columns, strict=True)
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
            each = [
                group.effects.draw(draws.rng_for(group.effects.first, level), draws.values, by[[number]])
                for number, level in enumerate(levels)
            ]
            added = np.zeros((len(draws), len(frame)))
            added[:, new] = np.einsum("ski,ik->si", np.concatenate(each, axis=2)[:, :, place], matrix[:, group.columns])
            yield added

    def text(self) -> list[str]:
        return [f"({group.effects.label})" for group in self.sets]

    def rests_on(self) -> tuple[Term, ...]:
        return self.written.effects.terms

    def groupings(self, frame: pd.DataFrame) -> list[Grouping]:
        levels, columns = self.design.index(frame), zip(self.design.columns, self.design.matrix(frame).T, strict=True)
        return [Grouping(f"({_short(name)} | {self.grouping})", levels, column) for name, column in columns]


def _short(column: str) -> str:
    return "1" if column == "(Intercept)" else column


def _is_slope(matrix: np.ndarray) -> np.ndarray:
    return ~np.isin(matrix, (0.0, 1.0)).all(axis=0) & (matrix.std(axis=0) > 0)


def _effect_sizes(matrix: np.ndarray) -> np.ndarray:
    """How large each column's group effects could be, for a predictor that varies by 1."""
    sd, mean = matrix.std(axis=0), matrix.mean(axis=0)
    slope = _is_slope(matrix)
    # An intercept at x = 0 varies widely when the data lie far from there.
    reach = np.sqrt(1.0 + np.sum((mean[slope] / sd[slope]) ** 2))
    return np.where(slope, 1.0 / np.where(slope, sd, 1.0), reach)
