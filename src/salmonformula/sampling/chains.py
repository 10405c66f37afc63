"""What a sampler returns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from salmonformula.errors import SalmonFormulaError
from salmonformula.predictors.layout import Layout
from salmonformula.sampling.diagnostics import Diagnostics

ADDED = "added"  # the part of `summary()` that holds a user's own PyMC variables


@dataclass(frozen=True)
class UsersGraph:
    """How the PyMC graph that a user sampled differs from the formula's."""

    sampler: str
    changes: Sequence[str] = ()  # each finishes "The graph ..."
    same_likelihood: bool = True
    same_effect_priors: bool = True

    def __str__(self) -> str:
        return f"The PyMC graph {'; '.join(self.changes) or 'is that of the formula'}."

    def refusal(self, what: str, because: str) -> SalmonFormulaError:
        return SalmonFormulaError(f"{what} could be wrong for this fit. {self} {because}")


@dataclass(frozen=True, eq=False)
class Chains:
    values: np.ndarray  # by chain, draw and position
    statistics: dict[str, np.ndarray]  # by chain and draw, under ArviZ's names
    graph: UsersGraph | None = None
    added: dict[str, np.ndarray] = field(default_factory=dict)  # that graph's own variables, by chain and draw

    def shown(self, layout: Layout) -> dict[tuple[str, str], np.ndarray]:
        """The rows of `summary()`, by chain and draw."""
        return layout.shown(self.values) | {(ADDED, name): draws for name, draws in self.added.items()}

    def diagnose(self, layout: Layout) -> Diagnostics:
        rows = self.shown(layout)
        held = {parameter.position for parameter in layout.parameters if parameter.prior.name == "constant"}
        fixed = {(p.part, p.name) for p in layout.parameters if p.position in held}
        fixed |= {(d.part, d.name) for d in layout.derived if d.position in held}
        if self.graph and self.graph.changes:  # as by `pm.do`
            still = {name for name, draws in rows.items() if np.ptp(draws) == 0}
            fixed |= still if len(still) < len(rows) else set()
        return Diagnostics.of(rows, fixed, self.statistics["diverging"])
