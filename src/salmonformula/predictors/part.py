"""A part: everything that a program says about one predicted quantity."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

import numpy as np
import pandas as pd

from salmonformula.errors import SalmonFormulaError
from salmonformula.families import Auxiliary
from salmonformula.families.links import apply_link
from salmonformula.formula import Call
from salmonformula.predictors.aliasing import fixed_slot, without_aliases
from salmonformula.predictors.builder import Builder
from salmonformula.predictors.coefficients import Coefficients, prior_units
from salmonformula.predictors.draws import Draws, Groups
from salmonformula.predictors.free_slopes import Observed
from salmonformula.predictors.joint import centre
from salmonformula.predictors.layout import Layout
from salmonformula.predictors.linear import LinearPredictor
from salmonformula.predictors.lines import predictors_of
from salmonformula.predictors.parameters import Derived
from salmonformula.predictors.predictor import Line
from salmonformula.predictors.quantity import Quantity, Scalar
from salmonformula.predictors.slips import check_line
from salmonformula.predictors.widths import INDIRECT, OBSERVED_CHANCE, SPREAD, ZERO_INFLATION, Widths
from salmonformula.priors.distributions import Distribution, distribution


class Curve[B](Protocol):
    """A stock-recruit curve, as its part needs to know it. `B` is the part's builder."""

    call: Call
    column: np.ndarray | None  # what its beta multiplies, if it is linear in beta

    def add_beta(self, builder: B) -> int: ...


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
    level_elsewhere
        Whether other parameters, such as thresholds, stand in for the intercept that it lacks.
    intercept_kind
        The kind by which a prior asks for its intercepts. As "b" they are not centred.
    """

    def __init__[B: Builder](
        self,
        builder: B,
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
        curve: Curve[B] | None = None,
        added_to: Part | None = None,
        level_elsewhere: bool = False,
        intercept_kind: str = "Intercept",
    ) -> None:
        self.name, self.link, self.frame = name, link, frame
        self.predictors = predictors_of(
            builder, name, frame, builder.lines(name) if lines is None else lines, intercept
        )
        for predictor in self.predictors:
            rows = predictor.rows(frame)
            check_line(builder, link, predictor, frame[rows], observed and observed.take(rows))
        layout, linear_curve = (
            builder.layout,
            (curve.call, curve.column) if curve and curve.column is not None else None,
        )
        if layout.edition == 1:
            fixed, widths, added_to = fixed_slot(self.predictors, frame), Widths(), None
        else:
            fixed = without_aliases(builder, self.predictors, frame, linear_curve)
        guess = guess - fixed.offset
        self.spread = float(np.std(guess)) or 1.0 if spread is None else spread
        level_elsewhere |= added_to is not None
        coefficients = Coefficients(
            layout, self.predictors, fixed.dense, guess, self.spread, widths, intercept_prior, level_elsewhere
        )
        for predictor in self.predictors:
            own = frame[predictor.rows(frame)]
            coefficients.propose(predictor, prior_units(builder, predictor, own), intercept_kind)
            for term in predictor.terms:
                term.add_parameters(layout, predictor.line.label, own, self.spread, widths)
        beta = curve.add_beta(builder) if curve else 0
        replaced = any(predictor.plain.curve_shares is not None for predictor in self.predictors)
        coefficients.finish(frame, (beta, linear_curve[1]) if replaced and linear_curve else None)
        if added_to:
            added_to._share_level(layout, self, fixed.dense)
        self.level_positions = coefficients.level_positions  # of the coefficients that act as intercepts
        self.is_constant = not self.columns() and not any(
            p.line.rhs.offsets or p.line.rhs.others for p in self.predictors
        )
        builder.parts.append(self)

    def _share_level(self, layout: Layout, other: Part, matrix: np.ndarray) -> None:
        """Put the priors of this part's intercepts at the mean of another's columns too."""
        positions = np.concatenate([predictor.positions for predictor in other.predictors])
        for predictor in self.predictors:
            rows = predictor.rows(other.frame)
            levels = [position for position in predictor.positions if position in self.level_positions]
            if rows.any():
                centre(layout, levels, positions, matrix[rows].mean(axis=0))

    def columns(self, groups: Groups = True) -> list[str]:
        """The columns that it reads."""
        return list(dict.fromkeys(column for predictor in self.predictors for column in predictor.reads(groups)))

    def linear_predictor(self, frame: pd.DataFrame, groups: Groups = True) -> LinearPredictor:
        total = LinearPredictor.fixed(np.zeros(len(frame)))
        for predictor in self.predictors:
            rows = predictor.rows(frame)
            if rows.all():
                total += predictor.linear_predictor(frame, groups)
            elif rows.any():
                total += predictor.linear_predictor(frame[rows], groups).spread_over(rows)
        return total

    def linear(self, frame: pd.DataFrame, draws: Draws) -> np.ndarray:
        eta = self.linear_predictor(frame, draws.groups).evaluate(draws.values)
        for predictor in self.predictors:
            rows = predictor.rows(frame)
            if rows.any():
                added = predictor.new_level_effects(frame if rows.all() else frame[rows], draws)
                if isinstance(added, np.ndarray):
                    eta[:, rows] += added
        return eta


def quantity(
    builder: Builder, owner: str, auxiliary: Auxiliary, frame: pd.DataFrame, name: str | None = None, unit: float = 1.0
) -> Quantity:
    """A parameter such as sigma or Linf: a `Part` if the program has a formula for `name`, and a `Scalar` if not."""
    name = name or auxiliary.name
    if not builder.has(name):
        return Scalar(builder, owner, auxiliary, unit)
    if auxiliary.bounds:
        raise SalmonFormulaError(
            f"{name} is one number between {auxiliary.bounds[0]:g} and {auxiliary.bounds[1]:g}, and takes no formula. "
            f'To hold it still, give a prior: sf.prior("constant({auxiliary.start:g})", kind="{auxiliary.name}").'
        )
    guess = float(apply_link(auxiliary.link, np.float64(auxiliary.start)))  # type: ignore[arg-type]
    # On the logit scale this is the flat prior that the parameter has without a formula.
    prior = distribution("logistic", 0, 1) if auxiliary.link == "logit" else None
    widths = {"zi": ZERO_INFLATION, "sigma": SPREAD}.get(auxiliary.name, INDIRECT)
    spread = unit if auxiliary.link == "identity" else 1.0
    if auxiliary.seen and builder.layout.edition > 1 and any(line.rhs.variables() for line in builder.lines(name)):
        widths, prior = OBSERVED_CHANCE, None  # a hurdle's zeros are seen, so this is a plain logistic regression
    part = Part(builder, name, frame, auxiliary.link, guess, spread, intercept_prior=prior, widths=widths)
    if part.is_constant and len(part.predictors[0].positions):
        builder.layout.derived.append(Derived(part.predictors[0].positions[0], owner, f"({auxiliary.name})", part.link))
    return part
