"""Linf, K and t0 trade off along a curved ridge. The sampler moves Linf and t0 as departures from that ridge."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from salmonformula.kinds.growth.curve import Curve
from salmonformula.kinds.growth.pilot import PilotCurve
from salmonformula.kinds.growth.steps import Steps, grouped
from salmonformula.predictors.layout import Layout
from salmonformula.predictors.part import Part
from salmonformula.predictors.quantity import Quantity
from salmonformula.predictors.ridges import RidgeTransform
from salmonformula.priors.distributions import INF

_MOST_RIDGES = 24


def _design(layout: Layout, item: Quantity, steps: Steps) -> tuple[np.ndarray, np.ndarray] | None:
    """Its fixed effects' positions, and its link-scale value by step as a matrix on their unbounded coordinates."""
    if isinstance(item, Part):
        linear, lower = item.linear_predictor(steps.frame, groups=False), -INF
        fixed = np.isin(linear.columns, np.concatenate([predictor.positions for predictor in item.predictors]))
        positions, matrix = linear.columns[fixed], linear.dense[:, fixed]
        for intercept, coefficient, mean in layout.centring:
            if intercept in positions:
                matrix[:, positions == coefficient] -= mean * matrix[:, positions == intercept]
    else:
        positions, matrix = item.linear_predictor(steps.frame.iloc[:1]).gathers[0][0], np.ones((len(steps.frame), 1))
        lower = 0.0 if item.link == "log" else -INF
    # Under a prior with other bounds, the coordinate is not on the link scale.
    priors = [layout.at(position).prior for position in positions]
    free = all((prior.lower, prior.upper) == (lower, INF) and prior.name != "constant" for prior in priors)
    return (positions, matrix) if free and len(positions) else None


def straighten(
    layout: Layout, curve: Curve, steps: Steps, pooled: PilotCurve, pilot_of: Callable[[np.ndarray], PilotCurve | None]
) -> None:
    """Add a transform for each of a few groups with a curve of their own, or else one for all fish.

    `pilot_of` fits the fish of a mask of steps, if they can be fitted.
    """
    k, linf, t0 = (_design(layout, item, steps) for item in (curve.k, curve.linf, curve.t0))
    if k is None:
        return
    together = np.hstack([design[1] for design in (k, linf, t0) if design])
    group = grouped(steps.frame, [], *together.T)[0]
    group = group * (group.max() < _MOST_RIDGES)
    masks = [group == number for number in range(group.max() + 1)]
    pilots = [pooled] if len(masks) == 1 else [pilot_of(mask) or pooled for mask in masks]
    for number, design in enumerate((linf, t0)):
        if design is None:
            continue
        rows, origin = np.array([design[1][mask].mean(axis=0) for mask in masks]), pooled.ridge[number, pooled.best]
        # The least change of the coefficients that moves one group's value alone, if any can.
        moves, alone = np.linalg.pinv(rows).T, np.linalg.matrix_rank(rows, 1e-6) == len(rows)
        for mask, pilot, row, move in zip(masks, pilots, rows, moves, strict=True):
            along, widths = k[1][mask].mean(axis=0), alone * pilot.log_widths[number]
            weights = np.append(along, 0 * row), np.append(0 * along, row), np.append(0 * along, move)
            shape = pilot.log_k, pilot.ridge[number] - origin, widths - widths[pilot.best]
            layout.ridges.append(RidgeTransform(np.append(k[0], design[0]), *weights, *shape, origin))
