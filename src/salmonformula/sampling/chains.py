"""What a sampler returns."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from salmonformula.predictors.layout import Layout
from salmonformula.sampling.diagnostics import Diagnostics


@dataclass(frozen=True, eq=False)
class Chains:
    values: np.ndarray  # by chain, draw and position
    statistics: dict[str, np.ndarray]  # by chain and draw, under ArviZ's names

    def diagnose(self, layout: Layout) -> Diagnostics:
        held = {parameter.position for parameter in layout.parameters if parameter.prior.name == "constant"}
        fixed = {(p.part, p.name) for p in layout.parameters if p.position in held}
        fixed |= {(d.part, d.name) for d in layout.derived if d.position in held}
        return Diagnostics.of(layout.shown(self.values), fixed, self.statistics["diverging"])
