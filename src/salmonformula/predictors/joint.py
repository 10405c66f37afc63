"""Priors that read several coefficients at once."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from salmonformula.predictors.layout import Layout
from salmonformula.predictors.parameters import JointPrior
from salmonformula.predictors.widths import TAIL
from salmonformula.priors.chosen import AT_ZERO
from salmonformula.priors.distributions import distribution


def centre(layout: Layout, levels: Sequence[int], slopes: np.ndarray, means: np.ndarray) -> None:
    """Put the priors of some intercepts at the means of other columns, as brms does."""
    for parameter in map(layout.at, levels):
        if parameter.given is None or (parameter.kind == "Intercept" and parameter.given.kind != AT_ZERO):
            pairs = zip(slopes.tolist(), means.tolist(), strict=True)
            layout.centring += [(parameter.position, slope, mean) for slope, mean in pairs if mean]
    for number, prior in enumerate(layout.joint):
        if prior.label is None and np.isin(prior.positions, levels).any():
            positions, weights = np.append(prior.positions, slopes), np.append(prior.weights, means)[None]
            layout.joint[number] = replace(prior, positions=positions, weights=weights)


def join(layout: Layout, priors: Sequence[JointPrior], positions: np.ndarray) -> None:
    """Replace the defaults at some positions by priors that have as many dimensions in all."""
    square = np.zeros((len(positions), layout.size))
    for prior, end in zip(priors, np.cumsum([len(prior) for prior in priors]), strict=True):
        square[end - len(prior) : end, prior.positions] = prior.weights / prior.prior.arguments[-1]
    size = np.linalg.norm(square[:, positions], axis=0)
    scales = np.linalg.norm(np.linalg.inv(square[:, positions] / size), axis=1) / size
    # A plain slope's prior needs no other parameter.
    trimmed = [prior.trimmed() for prior in priors]
    trimmed = [replace(p, term=layout.at(p.positions[np.isin(p.positions, positions)][0]).term) for p in trimmed]
    alone = [prior for prior in trimmed if prior.label and prior.weights.size == 1]
    layout.joint += [prior for prior in trimmed if prior not in alone]
    # A curve's beta then belongs to one level, whose stocks may be far smaller than those that set the units.
    has_beta = any(layout.at(position).kind == "beta" for position in positions)
    for position, scale in zip(positions, scales, strict=True):
        joint, parameter = all(position != prior.positions[0] for prior in alone), layout.at(position)
        own = distribution("student_t", TAIL, parameter.start * joint, scale)
        unit = max(parameter.unit, scale / TAIL) if has_beta else parameter.unit
        layout.change(replace(parameter, prior=own, default=own, joint=joint, unit=unit))
