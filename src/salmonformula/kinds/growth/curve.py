"""The parameters behind expected length: Linf, K and t0, the growth multiplier, and the starting lengths."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from salmonformula.families import Auxiliary
from salmonformula.kinds.growth.pilot import LOG_K_SD, LOG_LINF_SD, PilotCurve
from salmonformula.kinds.growth.steps import Steps, whole_life
from salmonformula.predictors.draws import Draws
from salmonformula.predictors.layout import Derived
from salmonformula.predictors.linear import LinearPredictor
from salmonformula.predictors.model_builder import ModelBuilder
from salmonformula.predictors.part import Part
from salmonformula.predictors.quantity import Quantity, Scalar
from salmonformula.predictors.widths import GROWTH_CURVE
from salmonformula.priors.distributions import INF, distribution

CURVE_PARTS = ("Linf", "K", "t0")
_GROWTH_SPREAD = 0.2  # a change of 2% in the increment per sd of a covariate then falls in the slab of select=
_START_SD = 0.3  # of the log of a starting length


class Curve:
    def __init__(self, builder: ModelBuilder, owner: str, steps: Steps, pilot: PilotCurve) -> None:
        self._builder, self._owner, self._pilot = builder, owner, pilot
        frame, best = steps.frame, pilot.best
        self.linf = self._quantity("Linf", frame, pilot.log_linf[best], np.log(pilot.large), LOG_LINF_SD, 0.25)
        self.k = self._quantity("K", frame, pilot.log_k[best], np.log(pilot.typical_k), LOG_K_SD, 0.5)
        self.t0 = self._quantity("t0", frame, pilot.t0[best], 0.0, pilot.t0_sd, 0.2 * pilot.t0_sd)
        self.growth = None
        if builder.has("growth"):
            self.growth = Part(builder, "growth", frame[steps.start < 0], "log", 0.0, _GROWTH_SPREAD, intercept=False)
        self.starts = np.zeros(0, int)

    def _quantity(
        self, name: str, frame: pd.DataFrame, start: float, centre: float, sd: float, spread: float
    ) -> Quantity:
        """The curve's level has one prior, whether it is a single number or the intercept of a formula."""
        builder, link = self._builder, "identity" if name == "t0" else "log"
        if not builder.has(name):
            prior = distribution("lognormal" if link == "log" else "normal", centre, sd)
            return Scalar(
                builder, self._owner, Auxiliary(name, link, np.exp(start) if link == "log" else start, prior), sd
            )
        has_offset = any(line.rhs.offsets for line in builder.lines(name))
        level = None if has_offset else distribution("normal", centre, sd)
        part = Part(builder, name, frame, link, start, spread, intercept_prior=level, widths=GROWTH_CURVE)
        if part.is_constant and part.level_positions:
            builder.layout.derived.append(Derived(part.level_positions[0], self._owner, f"({name})", link))
        return part

    def add_starts(self, labels: Sequence[str], ages: np.ndarray) -> None:
        layout = self._builder.layout
        positions = [
            layout.add(
                self._owner, f"(start)[{label}]", "start", distribution("lognormal", np.log(length), _START_SD),
                start=length, bounds=(0, INF), aliases=["start", "(start)"], shown=False,
            )
            for label, length in zip(labels, self._pilot.length_at(ages), strict=True)
        ]  # fmt: skip
        layout.local += positions
        self.starts, self._start_ages = np.array(positions, int), ages

    @property
    def parts(self) -> list[Part]:
        return [item for item in (self.growth, self.linf, self.k, self.t0) if isinstance(item, Part)]

    def linear_predictors(self, steps: Steps) -> list[LinearPredictor]:
        grown, growth = steps.start < 0, LinearPredictor.fixed([0.0])
        if self.growth:
            growth = self.growth.linear_predictor(steps.frame[grown]).spread_over(grown)
        starts = LinearPredictor.of(self.starts) if len(self.starts) else LinearPredictor.fixed([0.0])
        return [*(item.compact_predictor(steps.frame) for item in (self.linf, self.k, self.t0)), growth, starts]

    def parameters(self, frame: pd.DataFrame, draws: Draws) -> list[np.ndarray]:
        """Linf, K and t0 by draw and row, or with one column where all rows are alike."""
        return [
            item.natural(frame.iloc[:1] if item.is_constant else frame, draws) for item in (self.linf, self.k, self.t0)
        ]

    def lengths(self, steps: Steps, draws: Draws) -> np.ndarray:
        """By draw and step."""
        grown, growth = steps.start < 0, np.zeros((len(draws), len(steps.frame)))
        if self.growth and grown.any():
            growth[:, grown] = self.growth.linear(steps.frame[grown], draws)
        linf, k, t0 = self.parameters(steps.frame, draws)
        return steps.lengths(linf, k, t0, growth, draws.values[:, self.starts])

    def with_starts_on_curve(self, steps: Steps, draws: Draws, increment: str) -> Draws:
        """A single draw whose starting lengths, where a truth left them at their defaults, follow its own curve."""
        if not len(self.starts):
            return draws
        defaults = {parameter.position: parameter.start for parameter in self._builder.layout.parameters}
        linf, k, t0 = self.parameters(steps.frame[steps.start >= 0], draws)
        span, t0_weight = whole_life(self._start_ages, self._pilot.youngest, increment)
        values = draws.values.copy()
        left_out = values[:, self.starts] == [defaults[position] for position in self.starts]
        on_curve = -linf * np.expm1(-k * (span - t0_weight * t0))
        values[:, self.starts] = np.where(left_out, on_curve, values[:, self.starts])
        return replace(draws, values=values)
