"""Spike-and-slab priors in a lowered model."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from salmonformula.lowering.priors import log_density
from salmonformula.lowering.variables import Variables
from salmonformula.predictors.parameters import JointPrior
from salmonformula.predictors.spike import Candidate, SpikeSlab


def add_spike_and_slab(variables: Variables, terms: Sequence[Candidate], select: SpikeSlab) -> None:
    """One potential in the current model, which adds the mixtures and takes away the priors that they replace."""
    layout, chosen = variables.layout, np.concatenate([term.positions for term in terms])
    total = sum(_mixture(variables.at(term.positions) / term.scales, select) for term in terms)
    for parameter in (parameter for parameter in map(layout.at, chosen) if not parameter.joint):
        total -= log_density(parameter.prior, variables.at(np.array([parameter.position])))
    for prior in layout.joint:
        left = prior.without(chosen)
        if left is not prior:
            total += (_joint(variables, left) if left else 0.0) - _joint(variables, prior)
    pm.Potential("spike_and_slab", total)


def _mixture(standardized: Any, select: SpikeSlab) -> Any:
    spike, slab = (pm.logp(pm.Normal.dist(0, sd), standardized).sum() for sd in (select.spike, select.slab))
    return pt.logaddexp(spike, slab + select.log_odds)


def _joint(variables: Variables, prior: JointPrior) -> Any:
    values = variables.at(prior.positions)
    for intercept, coefficient, mean in () if variables.shifts_intercepts else variables.layout.centring:
        values -= (prior.positions == intercept) * mean * variables.at(np.array([coefficient]))
    effects = pt.dot(prior.weights, values)
    if len(prior) == 1:
        return log_density(prior.prior, effects)
    df, _, scale = prior.prior.arguments
    return pm.logp(pm.MvStudentT.dist(df, mu=np.zeros(len(prior)), chol=scale * np.eye(len(prior))), effects)
