"""How each set of effects is best sampled. No choice made here changes the posterior."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from threadpoolctl import threadpool_limits

from salmonformula.kinds.bound import BoundModel
from salmonformula.predictors.effects import EffectSet
from salmonformula.predictors.linear import LinearPredictor
from salmonformula.predictors.structures import StructuredSet
from salmonformula.sampling.curvature import blocks_of, measure
from salmonformula.sampling.pilot import pilot
from salmonformula.sampling.posterior import Posterior

# How many times more the data must say of a typical level than its prior does, for the set to be centred.
_WELL_INFORMED = 3.0


@dataclass(frozen=True, eq=False)
class Centre:
    """A centred set is sampled with these added to it: an intercept, and the groups that each level lies in."""

    intercept: int | None = None
    enclosing: list[tuple[EffectSet, np.ndarray]] = field(default_factory=list)
    trend: LinearPredictor | None = None  # by level, in place of those


class Geometry:
    """`mode` holds the pilot's values. `centres` has the sets that the data inform well; the rest are non-centred."""

    def __init__(self, model: BoundModel) -> None:
        layout, linear_predictors = model.layout, model.likelihood.linear_predictors
        posterior, blocks = Posterior.of(layout, model.likelihood), blocks_of(layout)
        with threadpool_limits(1):
            reparameterised, z = pilot(posterior)
            self.mode, x = reparameterised.expand(z)
            curvature = measure(posterior, blocks, x)[1]
        information = np.zeros(layout.size)
        information[np.concatenate([block.members for block in blocks])] = curvature.diagonal()
        self.centres: dict[EffectSet, Centre] = {}
        self._intercepts = {parameter.position for parameter in layout.parameters if parameter.kind == "Intercept"}
        trends = model.kind.trends_under_noise(self.mode)
        for effects in sorted(layout.effects, key=lambda effects: len(effects.levels)):
            if isinstance(effects, StructuredSet):
                sds = effects.conditionals(self.mode[effects.hyperparameters])[1]
            else:
                sds = self.mode[[effects.sd_positions(variant) for variant in effects.level_variant]].T
            informed = np.median(information[effects.positions] * sds**2, axis=1).min() > _WELL_INFORMED
            if informed and not effects.smooth and effects.level_factor is None:
                trend = trends.get(effects)
                self.centres[effects] = Centre(trend=trend) if trend else self._centre(effects, linear_predictors)

    def _centre(self, effects: EffectSet, linear_predictors: list[LinearPredictor]) -> Centre:
        for linear in linear_predictors:
            own = _level_by_row(effects, linear)
            if own is None:
                continue
            rows = own >= 0
            for outer in (outer for outer, centre in reversed(self.centres.items()) if not centre.trend):
                theirs = _level_by_row(outer, linear)
                if theirs is not None and (theirs[rows] >= 0).all():
                    within = np.zeros(len(effects.levels), int)
                    within[own[rows]] = theirs[rows]
                    if (within[own[rows]] == theirs[rows]).all():
                        above = self.centres[outer]
                        further = [(other, places[within]) for other, places in above.enclosing]
                        return Centre(above.intercept, [*further, (outer, within)])
            # Of crossed sets only one can carry the intercept.
            free = self._intercepts - {centre.intercept for centre in self.centres.values()}
            ones = linear.columns[(linear.dense[rows] == 1).all(axis=0)]
            return Centre(next((int(position) for position in ones if position in free), None))
        return Centre()


def _level_by_row(effects: EffectSet, linear: LinearPredictor) -> np.ndarray | None:
    """The level whose first effect each row adds, or -1; None unless that effect is an intercept here."""
    for positions, weights in linear.gathers:
        used = weights != 0
        if used.any() and (weights[used] == 1).all() and np.isin(positions[used], effects.positions[0]).all():
            return np.where(used, positions - effects.first, -1)
    return None
