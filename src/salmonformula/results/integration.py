"""Integrate out an effect that has one level per unit, without which leaving the unit out cannot be approximated."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from salmonformula.families.links import log_sum_exp
from salmonformula.kinds.bound import BoundModel
from salmonformula.predictors.effects import EffectSet
from salmonformula.predictors.layout import Layout
from salmonformula.predictors.structures import SeriesSet

if TYPE_CHECKING:
    from salmonformula.kinds.likelihood import Likelihood

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(13)


@dataclass(frozen=True, eq=False)
class UnitEffect:
    effects: EffectSet
    levels: np.ndarray  # those that belong to one unit alone
    units: np.ndarray  # and the unit of each


def unit_effect(layout: Layout, likelihood: Likelihood) -> UnitEffect | None:
    """The single effect or series with the most levels that each belong to a single unit, if most of its levels do."""
    found = []
    for effects in (e for e in layout.effects if e.width == 1 and not e.smooth and e.level_factor is None):
        pairs = [np.zeros((2, 0), int)]
        for linear in likelihood.linear_predictors:
            for positions, weights in linear.gathers:
                rows = (weights != 0) & (positions >= effects.first) & (positions < effects.first + len(effects.levels))
                units = np.full(len(linear), -1) if linear.units is None else linear.units
                pairs.append(np.array([positions[rows] - effects.first, units[rows]]))
        levels, units = np.unique(np.hstack(pairs), axis=1)
        alone = (units >= 0) & (np.bincount(levels)[levels] == 1)
        alone[alone] = np.bincount(units[alone])[units[alone]] == 1
        if alone.sum() > len(effects.levels) / 2:
            found.append(UnitEffect(effects, levels[alone], units[alone]))
    return max(found, key=lambda effect: len(effect.levels), default=None)


def integrated_pointwise(model: BoundModel, values: np.ndarray, effect: UnitEffect) -> np.ndarray:
    """The log likelihood by draw and unit, by adaptive Gauss-Hermite quadrature over each unit's own effect."""
    effects, moved = effect.effects, values.copy()
    positions = effects.first + effect.levels
    mean, sd = np.zeros(1), values[:, effects.first_sd + effects.level_variant[effect.levels]]
    if isinstance(effects, SeriesSet):
        mean, sd = (item[:, effect.levels] for item in effects.given_the_others(values))

    def log_joint(u: np.ndarray) -> np.ndarray:
        moved[:, positions] = u
        prior = _log_prior((u - mean) / sd, effects.df) - np.log(sd)
        return model.kind.pointwise(model.likelihood, moved)[:, effect.units] + prior

    # Each draw's own effect is a draw from the integrand, so three Newton steps from there find its peak.
    centre = values[:, positions]
    width = np.minimum(centre.std(axis=0), sd)
    for _ in range(3):
        below, middle, above = (log_joint(centre + step * width) for step in (-0.5, 0.0, 0.5))
        curvature = np.nan_to_num((2 * middle - below - above) / (0.5 * width) ** 2, posinf=0.0)
        slope, width = np.nan_to_num((above - below) / width), np.maximum(curvature, 0.5 / sd**2) ** -0.5
        centre = centre + np.clip(slope * width**2, -4 * width, 4 * width)
    nodes = [log_joint(centre + x * width) + 0.5 * x * x + np.log(w) for x, w in zip(_NODES, _WEIGHTS, strict=True)]
    pointwise = model.kind.pointwise(model.likelihood, values)
    pointwise[:, effect.units] = log_sum_exp(np.array(nodes), axis=0) + np.log(width)
    return pointwise


def _log_prior(z: np.ndarray, df: float | None) -> np.ndarray:
    if not df:
        return -0.5 * (z * z + math.log(2 * math.pi))
    constant = math.lgamma((df + 1) / 2) - math.lgamma(df / 2) - 0.5 * math.log(df * math.pi)
    return constant - (df + 1) / 2 * np.log1p(z * z / df)
