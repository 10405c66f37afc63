"""A part: everything that a program says about one predicted quantity."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from salmonformula.distributions import INF, Distribution, distribution
from salmonformula.errors import SalmonFormulaError
from salmonformula.families import Auxiliary
from salmonformula.formula import Rhs
from salmonformula.links import apply_link, invert_link
from salmonformula.predictors.coefficients import Coefficients
from salmonformula.predictors.draws import Draws, Groups, counts
from salmonformula.predictors.free_slopes import Observed
from salmonformula.predictors.layout import Derived
from salmonformula.predictors.plan import Plan
from salmonformula.predictors.predictor import Line, Predictor, rows_of_stage
from salmonformula.predictors.slips import check_line
from salmonformula.predictors.slots import Slot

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
    ) -> None:
        self.name, self.link, self.frame = name, link, frame
        self.predictors = _predictors(plan, name, frame, plan.lines(name) if lines is None else lines, intercept)
        owns = [(predictor, predictor.rows(frame)) for predictor in self.predictors]
        fixed = Slot.fixed(np.zeros(len(frame)))
        for predictor, rows in owns:
            own = frame[rows]
            check_line(plan, link, predictor, own, observed and observed.take(rows))
            fixed += Slot(predictor.design.offset(own), np.zeros(0, int), predictor.matrix(own)).spread_over(rows)
        guess = guess - fixed.offset
        self.spread = float(np.std(guess)) or 1.0 if spread is None else spread
        coefficients = Coefficients(self.predictors, fixed.dense)
        for predictor, rows in owns:
            predictor.positions = coefficients.add(plan.layout, predictor, guess, self.spread, intercept_prior)
            predictor.add_smooths(plan.layout, frame[rows], self.spread)
            predictor.add_groups(plan.layout, frame[rows], self.spread)
        coefficients.centre(plan.layout)
        self.level_positions = coefficients.level_positions  # of the coefficients that act as intercepts
        self.is_constant = not self.columns() and not any(p.line.rhs.offsets for p in self.predictors)
        plan.parts.append(self)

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
    part = Part(
        plan, name, frame, auxiliary.link, guess, unit if auxiliary.link == "identity" else 1.0, intercept_prior=prior
    )
    if part.is_constant and len(part.predictors[0].positions):
        plan.layout.derived.append(Derived(part.predictors[0].positions[0], owner, f"({auxiliary.name})", part.link))
    return part
