"""One line of a formula, bound to its rows and its parameters."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import pandas as pd

from salmonformula.design import Column, Component, Design, GroupDesign, SmoothDesign, evaluate, level_label
from salmonformula.errors import listing, warn
from salmonformula.formula import Rhs
from salmonformula.predictors.draws import Draws, Groups, counts
from salmonformula.predictors.effects import EffectSet
from salmonformula.predictors.layout import Layout
from salmonformula.predictors.slots import Slot

_FAR_FROM_ZERO = 20  # in sds of the column


@dataclass(frozen=True)
class Line:
    label: str  # its part in `summary()`
    rhs: Rhs
    stage: str | None = None
    number: int | None = None  # of its formula in the program; None for a line that was left out
    in_daily: bool = False

    @property
    def key(self) -> str:
        return f"{self.label} daily" if self.in_daily else self.label


@dataclass(frozen=True, eq=False)
class GroupEffects:
    design: GroupDesign
    columns: list[int]  # which of the design's columns; `||` gives each a set of its own
    effects: EffectSet


@dataclass(frozen=True, eq=False)
class SmoothEffects:
    design: SmoothDesign
    fixed: np.ndarray  # positions of the unpenalised coefficients
    effects: EffectSet
    lines: list[int]  # which of the design's unpenalised columns those are for; other smooths have the rest

    def slot(self, frame: pd.DataFrame) -> Slot:
        columns = np.concatenate([self.fixed, self.effects.positions[0]])
        matrix = np.hstack([self.design.fixed(frame)[:, self.lines], self.design.penalised(frame)])
        return Slot(np.zeros(len(frame)), columns, matrix)


class Predictor:
    """`Part` fills in `positions`, because the priors of coefficients depend on all of a part's lines."""

    def __init__(self, line: Line, design: Design, row_count: int, intercept: bool, intercept_skips: list[str]) -> None:
        self.line, self.design, self.row_count = line, design, row_count
        self._kept = [j for j, column in enumerate(design.columns) if intercept or column.term is not None]
        self.columns: list[Column] = [design.columns[j] for j in self._kept]
        self._intercept_skips = intercept_skips  # the stages that have an intercept of their own
        self.positions = np.zeros(0, int)
        self.groups: list[GroupEffects] = []
        self.smooths: list[SmoothEffects] = []
        self.curve_shares: np.ndarray | None = None  # of the design's columns, in a curve's that replaced one

    def drop_column(self, j: int, shares: np.ndarray) -> None:
        """Make way for a curve's column, which is the sum of the present columns with these weights."""
        self.curve_shares = np.zeros(len(self.design.columns))
        self.curve_shares[self._kept] = shares
        del self._kept[j], self.columns[j]

    def components(self, frame: pd.DataFrame) -> tuple[list[Component], np.ndarray]:
        """The design's, for the columns in use and then any curve's that replaced one."""
        components, row_weights = self.design.components(frame)
        curve = np.zeros((len(self.design.columns), 0)) if self.curve_shares is None else self.curve_shares[:, None]
        return [
            replace(item, weights=np.hstack([item.weights[:, self._kept], item.weights @ curve])) for item in components
        ], row_weights

    def rows(self, frame: pd.DataFrame) -> np.ndarray:
        """Which rows of a frame the line is for."""
        return rows_of_stage(frame, self.line.stage)

    def matrix(self, frame: pd.DataFrame) -> np.ndarray:
        matrix = self.design.matrix(frame)[:, self._kept]
        if self._intercept_skips and self.columns and self.columns[0].term is None:
            matrix[frame["stage"].isin(self._intercept_skips).to_numpy(), 0] = 0.0
        return matrix

    def add_smooths(
        self, layout: Layout, frame: pd.DataFrame, spread: float, width: float, free: dict[SmoothDesign, list[int]]
    ) -> None:
        sample, part = frame.iloc[:1], self.line.label
        for design in self.design.smooths:
            lines, prior = free.get(design, list(range(design.n_fixed))), layout.slope_prior(width * spread)
            names = [f"{design.label}[linear{j + 1 if design.n_fixed > 1 else ''}]" for j in lines]
            fixed = [layout.add(part, name, "b", prior, start=0, unit=spread, aliases=[design.label]) for name in names]
            levels = [str(j + 1) for j in range(design.penalised(sample).shape[1])]
            effects = layout.add_effects(part, design.label, levels, [[f"sds({design.label})"]], [spread], kind="sds")
            self.smooths.append(SmoothEffects(design, np.array(fixed, int), effects, lines))

    def add_groups(self, layout: Layout, frame: pd.DataFrame, spread: float) -> None:
        for design in self.design.groups:
            term, everything = design.term, list(range(len(design.columns)))
            matrix = design.matrix(frame)
            sizes, means, centred = _effect_sizes(matrix), matrix.mean(axis=0), None
            units = spread * sizes
            if term.effects.intercept and term.correlated and len(everything) > 1:
                centred = means[1:].tolist(), np.where(_is_slope(matrix), units, spread).tolist()
            variants = [f"[{level}]" for level in design.by_levels] or [""]
            for chosen in [everything] if term.correlated else [[j] for j in everything]:
                columns = [design.columns[j] for j in chosen]
                short = ["1" if column == "(Intercept)" else column for column in columns]
                pairs = sorted(combinations(range(len(short)), 2), key=lambda pair: pair[::-1])
                effects = layout.add_effects(
                    self.line.label,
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
                self.groups.append(GroupEffects(design, chosen, effects))
            if term.effects.intercept and sizes[0] > _FAR_FROM_ZERO and not effects.slope_means:
                trouble = "your prior is for them there" if term.correlated else "are held unrelated to the slopes"
                warn(
                    f"In {term}, the intercepts are at {listing(design.columns[1:])} = 0, far outside the data, and "
                    f"{trouble}. Centre the slope, as in scale({design.columns[1]}), or use standardize=True."
                )

    def _chosen(self, groups: Groups) -> list[GroupEffects]:
        return [group for group in self.groups if counts(groups, group.design.term.group_label)]

    def slot(self, frame: pd.DataFrame, groups: Groups = True) -> Slot:
        """The line on a frame of its own rows. A level that the data did not have adds nothing."""
        gathers = []
        for group in self._chosen(groups):
            index, matrix = group.design.index(frame), group.design.matrix(frame)
            known = index < len(group.design.levels)
            for positions, column in zip(group.effects.positions, group.columns, strict=True):
                gathers.append((positions[index * known], matrix[:, column] * known))
        slot = Slot(self.design.offset(frame), self.positions, self.matrix(frame), tuple(gathers))
        return sum((smooth.slot(frame) for smooth in self.smooths), slot)

    def new_level_effects(self, frame: pd.DataFrame, draws: Draws) -> np.ndarray | float:
        """Effects drawn afresh for the levels that the data did not have, by draw and row.

        A level's effects follow from the seed and its name, so they are the same whichever rows come with it.
        """
        total: np.ndarray | float = 0.0
        for group in self._chosen(draws.groups):
            index = group.design.index(frame)
            new = np.flatnonzero(index >= len(group.design.levels))
            if len(new):
                _, first, place = np.unique(index[new], return_index=True, return_inverse=True)
                by = group.design.by_index(frame)[new[first]] if group.design.by_levels else np.zeros(len(first), int)
                examples, grouping = frame.iloc[new[first]], group.design.term.grouping
                levels = zip(*(map(level_label, evaluate(node, examples)) for node in grouping), strict=True)
                each = [
                    group.effects.draw(draws.rng_for(group.effects.first, level), draws.values, by[[number]])
                    for number, level in enumerate(levels)
                ]
                effects = np.concatenate(each, axis=2)[:, :, place]
                added = np.zeros((len(draws), len(frame)))
                added[:, new] = np.einsum("ski,ik->si", effects, group.design.matrix(frame)[new][:, group.columns])
                total = total + added
        return total


def rows_of_stage(frame: pd.DataFrame, stage: str | None) -> np.ndarray:
    return np.ones(len(frame), bool) if stage is None else (frame["stage"] == stage).to_numpy(bool, na_value=False)


def _is_slope(matrix: np.ndarray) -> np.ndarray:
    return ~np.isin(matrix, (0.0, 1.0)).all(axis=0) & (matrix.std(axis=0) > 0)


def _effect_sizes(matrix: np.ndarray) -> np.ndarray:
    """How large each column's group effects could be, for a predictor that varies by 1."""
    sd, mean = matrix.std(axis=0), matrix.mean(axis=0)
    slope = _is_slope(matrix)
    # An intercept at x = 0 varies widely when the data lie far from there.
    reach = np.sqrt(1.0 + np.sum((mean[slope] / sd[slope]) ** 2))
    return np.where(slope, 1.0 / np.where(slope, sd, 1.0), reach)
