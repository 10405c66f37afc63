"""Joint priors as PyMC variables: each is drawn on its own scale, and the coefficients are solved from them."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from salmonformula.lowering.names import Names
from salmonformula.lowering.priors import prior_variable
from salmonformula.predictors.layout import JointPrior, Layout


class JointVariables:
    """`values_at` gives the tensors of the parameters that have priors of their own."""

    def __init__(self, layout: Layout, values_at: Callable[[np.ndarray], Any], taken: Collection[str]) -> None:
        self._layout, self._values_at, names = layout, values_at, Names(taken)
        self._names = {prior: names.new(prior.part, prior.label or "mean", "standardized") for prior in layout.joint}
        # Priors that share coefficients are solved together.
        self._systems: list[tuple[set[int], list[JointPrior]]] = []
        for prior in layout.joint:
            members, priors = {int(p) for p in prior.positions if layout.at(p).joint}, [prior]
            for system in [system for system in self._systems if system[0] & members]:
                self._systems.remove(system)
                members, priors = members | system[0], system[1] + priors
            self._systems.append((members, priors))
        self._in_use = self._systems

    def dissolve(self, positions: Sequence[int]) -> None:
        """Give independent priors to all the coefficients whose system reads any of these."""
        self._in_use = [
            (members, priors)
            for members, priors in self._systems
            if not any(np.isin(prior.positions, positions).any() for prior in priors)
        ]

    def holds(self, positions: np.ndarray) -> bool:
        return any(positions.flat[0] in members for members, _ in self._in_use)

    def starts(self, values: np.ndarray) -> dict[str, np.ndarray]:
        return {
            self._names[prior]: (prior.weights @ values[prior.positions]).squeeze()
            for _, priors in self._in_use
            for prior in priors
        }

    def values(self, positions: np.ndarray) -> Any:
        """The coefficients at some positions, in the shape of the array."""
        return pt.stack([self._value(position) for position in positions.flat]).reshape(positions.shape)

    def _value(self, position: int) -> Any:
        members, priors = next(system for system in self._in_use if position in system[0])
        own, weights = sorted(members), np.zeros((len(members), self._layout.size))
        for prior, end in zip(priors, np.cumsum([len(prior) for prior in priors]), strict=True):
            weights[end - len(prior) : end, prior.positions] = prior.weights
        row = np.linalg.solve(weights[:, own].T, np.array(own) == position)
        value = pt.dot(row, pt.concatenate([self._variable(prior).ravel() for prior in priors]))
        weights[:, own] = 0.0
        others = np.flatnonzero(weights.any(axis=0))
        return value - pt.dot(row @ weights[:, others], self._values_at(others)) if len(others) else value

    def _variable(self, prior: JointPrior) -> Any:
        name, model = self._names[prior], pm.modelcontext(None)
        if name in model.named_vars:
            return model[name]
        scale = prior.prior.arguments[-1]
        if len(prior) == 1:
            return prior_variable(name, [prior.prior], np.array(scale), ())
        return pm.MvStudentT(
            name, nu=prior.prior.arguments[0], mu=np.zeros(len(prior)), chol=scale * np.eye(len(prior))
        )
