"""A part: everything that a program says about one predicted quantity."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np
import pandas as pd

from salmonformula.design import SmoothDesign
from salmonformula.distributions import INF, Distribution, distribution
from salmonformula.errors import SalmonFormulaError
from salmonformula.families import HU, Auxiliary
from salmonformula.formula import Call, Rhs
from salmonformula.links import apply_link, invert_link
from salmonformula.predictors import aliasing
from salmonformula.predictors.coefficients import Coefficients
from salmonformula.predictors.draws import Draws, Groups, counts
from salmonformula.predictors.free_slopes import Observed
from salmonformula.predictors.layout import Derived, Layout
from salmonformula.predictors.plan import Plan
from salmonformula.predictors.predictor import Line, Predictor, rows_of_stage
from salmonformula.predictors.slips import check_line
from salmonformula.predictors.slots import Slot
from salmonformula.predictors.widths import INDIRECT, OBSERVED_CHANCE, SPREAD, ZERO_INFLATION, Widths

_RANGES = {"identity": (-INF, INF), "log": (0.0, INF), "logit": (0.0, 1.0)}


class Quantity(ABC):
    """Something a likelihood needs for each row, on a link scale."""

    name: str
    link: str
    is_constant: bool

    @abstractmethod
    def slot(self, frame: pd.DataFrame, groups: Groups = True) -> Slot:
        """One entry for each row of the frame."""

    def compact_slot(self, frame: pd.DataFrame) -> Slot:
        """The same, but with a single entry when all rows would be equal. Kernels index it with `at`."""
        return self.slot(frame.iloc[:1] if self.is_constant else frame)

    def linear(self, frame: pd.DataFrame, draws: Draws) -> np.ndarray:
        """Its value on the link scale, by draw and row."""
        return np.broadcast_to(self.compact_slot(frame).evaluate(draws.values), (len(draws), len(frame)))

    def natural(self, frame: pd.DataFrame, draws: Draws) -> np.ndarray:
        return invert_link(self.link, self.linear(frame, draws))


class Scalar(Quantity):
    """A single number, reported in brackets under the part that owns it."""

    is_constant = True

    def __init__(self, plan: Plan, owner: str, auxiliary: Auxiliary, unit: float = 1.0) -> None:
        self.name, self.link = auxiliary.name, auxiliary.link
        lower, upper = _RANGES[self.link]
        self.position = plan.layout.add(
            owner, f"({self.name})", self.name, auxiliary.prior,
            start=auxiliary.start, unit=unit, bounds=(lower, upper), aliases=[self.name],
        )  # fmt: skip

    def slot(self, frame: pd.DataFrame, groups: Groups = True) -> Slot:
        return Slot.of(np.full(len(frame), self.position), self.link)


class Curve(Protocol):
    """A stock-recruit curve, as its part needs to know it."""

    call: Call
    column: np.ndarray | None  # what its beta multiplies, if it is linear in beta

    def add_beta(self, plan: Plan) -> int: ...


class Part(Quantity):
    """The sum of a part's lines: one for each stage that has its own, and one that all rows share.

    Parameters
    ----------
    frame
        The rows it predicts, with no missing value in the columns it reads.
    guess, spread
        A rough value on the link scale (offset included), and how much it might vary: these set the default priors.
        With no `spread` the guess's own sd is taken.
    intercept
        False for a part such as `growth`, whose level is another parameter's job.
    lines
        To use in place of the program's lines for this name.
    observed
        The response by row, where it is seen, against which the offsets are checked.
    widths
        Of the default priors.
    curve
        A stock-recruit curve that the likelihood adds to it.
    added_to
        The part that it is added to, and whose intercepts it shares.
    """

    def __init__(
        self,
        plan: Plan,
        name: str,
        frame: pd.DataFrame,
        link: str,
        guess: np.ndarray | float = 0.0,
        spread: float | None = 1.0,
        *,
        intercept: bool = True,
        intercept_prior: Distribution | None = None,
        lines: Sequence[Line] | None = None,
        observed: Observed | None = None,
        widths: Widths = INDIRECT,
        curve: Curve | None = None,
        added_to: Part | None = None,
    ) -> None:
        self.name, self.link, self.frame = name, link, frame
        self.predictors = _predictors(plan, name, frame, plan.lines(name) if lines is None else lines, intercept)
        for predictor in self.predictors:
            rows = predictor.rows(frame)
            check_line(plan, link, predictor, frame[rows], observed and observed.take(rows))
        layout, fixed = plan.layout, self._fixed()
        free_lines: dict[SmoothDesign, list[int]] = {}
        if layout.edition == 1:
            widths, added_to = Widths(), None
        else:
            fixed, free_lines = self._without_aliases(plan, fixed, curve)
        guess = guess - fixed.offset
        self.spread = float(np.std(guess)) or 1.0 if spread is None else spread
        coefficients = Coefficients(
            layout, self.predictors, fixed.dense, guess, self.spread, widths, intercept_prior, added_to is not None
        )
        for predictor in self.predictors:
            own = frame[predictor.rows(frame)]
            coefficients.add(predictor, _prior_units(plan, predictor, own))
            predictor.add_smooths(layout, own, self.spread, widths.slope, free_lines)
            predictor.add_groups(layout, own, self.spread)
        beta = curve.add_beta(plan) if curve else 0
        replaced = any(predictor.curve_shares is not None for predictor in self.predictors)
        coefficients.finish(frame, (beta, curve.column) if replaced and curve and curve.column is not None else None)
        if added_to:
            added_to._share_level(layout, self, fixed.dense)
        self.level_positions = coefficients.level_positions  # of the coefficients that act as intercepts
        self.is_constant = not self.columns() and not any(p.line.rhs.offsets for p in self.predictors)
        plan.parts.append(self)

    def _fixed(self) -> Slot:
        """The offsets, and the fixed columns of all lines side by side."""
        total = Slot.fixed(np.zeros(len(self.frame)))
        for predictor in self.predictors:
            rows = predictor.rows(self.frame)
            own = self.frame[rows]
            total += Slot(predictor.design.offset(own), np.zeros(0, int), predictor.matrix(own)).spread_over(rows)
        return total

    def _without_aliases(
        self, plan: Plan, fixed: Slot, curve: Curve | None
    ) -> tuple[Slot, dict[SmoothDesign, list[int]]]:
        """The fixed columns that stay, and the straight lines that each smooth keeps."""
        labels = [column.name for predictor in self.predictors for column in predictor.columns]
        matrix = fixed.dense
        if curve and curve.column is not None:
            if note := aliasing.make_room_for_curve(self.predictors, matrix, curve.call, curve.column):
                plan.notes.append(note)
                fixed = self._fixed()
            else:
                matrix, labels = np.column_stack([matrix, curve.column]), [*labels, f"the beta of {curve.call}"]
        for predictor in self.predictors:
            smooths = predictor.design.smooths
            for term in dict.fromkeys(smooth.term for smooth in smooths if smooth.by_ordered and smooth.position == 0):
                plan.notes.append(f"{term} has a curve for every level; mgcv has none for an ordered first level.")
        for message in aliasing.idle_group_effects(self.predictors, self.frame, matrix):
            plan.tell(message)
        return fixed, aliasing.free_lines(self.predictors, self.frame, matrix, labels)

    def _share_level(self, layout: Layout, other: Part, matrix: np.ndarray) -> None:
        """Put the priors of this part's intercepts at the mean of another's columns too."""
        positions = np.concatenate([predictor.positions for predictor in other.predictors])
        for predictor in self.predictors:
            rows = predictor.rows(other.frame)
            levels = [position for position in predictor.positions if position in self.level_positions]
            if rows.any():
                layout.centre(levels, positions, matrix[rows].mean(axis=0))

    def columns(self, groups: Groups = True) -> list[str]:
        """The columns that it reads."""
        columns: list[str] = []
        for line in (predictor.line for predictor in self.predictors):
            terms = tuple(term for term in line.rhs.groups if counts(groups, term.group_label))
            columns += replace(line.rhs, groups=terms).names()
            columns += ["stage"] if line.stage else []
        return list(dict.fromkeys(columns))

    def slot(self, frame: pd.DataFrame, groups: Groups = True) -> Slot:
        total = Slot.fixed(np.zeros(len(frame)))
        for predictor in self.predictors:
            rows = predictor.rows(frame)
            if rows.all():
                total += predictor.slot(frame, groups)
            elif rows.any():
                total += predictor.slot(frame[rows], groups).spread_over(rows)
        return total

    def linear(self, frame: pd.DataFrame, draws: Draws) -> np.ndarray:
        eta = self.slot(frame, draws.groups).evaluate(draws.values)
        for predictor in self.predictors if draws.groups else ():
            rows = predictor.rows(frame)
            if predictor.groups and rows.any():
                added = predictor.new_level_effects(frame[rows], draws)
                if isinstance(added, np.ndarray):
                    eta[:, rows] += added
        return eta


def _predictors(plan: Plan, name: str, frame: pd.DataFrame, lines: Sequence[Line], intercept: bool) -> list[Predictor]:
    staged = [line.stage for line in lines if line.stage]
    uncovered = not staged or not frame["stage"].isin(staged).all()
    if uncovered and all(line.stage for line in lines):
        lines = [Line(name, Rhs()), *lines]
    predictors = []
    for line in lines:
        own = frame[rows_of_stage(frame, line.stage)]
        if not len(own):
            raise SalmonFormulaError(
                f"No row of {name} is in the stage '{line.stage}', so {line.label} has nothing to fit. Remove the line."
            )
        keeps_intercept = intercept and (line.stage is not None or uncovered)
        predictors.append(
            Predictor(line, plan.design(line, own), len(own), keeps_intercept, [] if line.stage else staged)
        )
    return predictors


def _prior_units(plan: Plan, predictor: Predictor, frame: pd.DataFrame) -> dict[str, float]:
    """The sd of each column that a simplification made, since the user chose no prior with its units in mind."""
    if plan.layout.edition == 1 or not plan.recipe.reduced_from:
        return {}
    units = {}
    for column, values in zip(predictor.columns, predictor.matrix(frame).T, strict=True):
        if column.term and not plan.was_written(predictor.line, column.term):
            by_level = any(map(predictor.design.variable_levels, column.term.factors))
            units[column.name] = float((values[values != 0] if by_level else values).std()) or 1.0
    return units


def quantity(
    plan: Plan, owner: str, auxiliary: Auxiliary, frame: pd.DataFrame, name: str | None = None, unit: float = 1.0
) -> Quantity:
    """A parameter such as sigma or Linf: a `Part` if the program has a formula for `name`, and a `Scalar` if not."""
    name = name or auxiliary.name
    if not plan.has(name):
        return Scalar(plan, owner, auxiliary, unit)
    guess = float(apply_link(auxiliary.link, np.float64(auxiliary.start)))  # type: ignore[arg-type]
    # On the logit scale this is the flat prior that the parameter has without a formula.
    prior = distribution("logistic", 0, 1) if auxiliary.link == "logit" else None
    widths = {"zi": ZERO_INFLATION, "sigma": SPREAD}.get(auxiliary.name, INDIRECT)
    spread = unit if auxiliary.link == "identity" else 1.0
    if auxiliary == HU and plan.layout.edition > 1 and any(line.rhs.variables() for line in plan.lines(name)):
        widths, prior = OBSERVED_CHANCE, None  # a hurdle's zeros are seen, so this is a plain logistic regression
    part = Part(plan, name, frame, auxiliary.link, guess, spread, intercept_prior=prior, widths=widths)
    if part.is_constant and len(part.predictors[0].positions):
        plan.layout.derived.append(Derived(part.predictors[0].positions[0], owner, f"({auxiliary.name})", part.link))
    return part
