"""The priors of structured sets, packed for `kernels.structures`."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from salmonformula.kernels.hooks import Hook, hook_to
from salmonformula.kernels.matrices import end_to_end, starts_of
from salmonformula.predictors.effects import EffectSet
from salmonformula.predictors.layout import Layout
from salmonformula.predictors.structures import PenalisedSet, SeriesSet, StructuredSet

_FEW_ROWS = 3  # to a level


def chain_size(effects: EffectSet) -> int:
    return 2 * len(effects.levels) if isinstance(effects, StructuredSet) else effects.variants * effects.width**2


def structured_priors_of(sets: Sequence[EffectSet], chain_starts: np.ndarray) -> Hook:
    rows, tables = [], []
    for effects, start in zip(sets, chain_starts, strict=False):
        if isinstance(effects, PenalisedSet | SeriesSet):
            count = len(effects.penalties) if isinstance(effects, PenalisedSet) else 0
            continuous = isinstance(effects, SeriesSet) and effects.continuous
            rows.append((effects.first, len(effects.levels), effects.first_sd, count, continuous, start))
            tables.append(effects.penalties.ravel() if isinstance(effects, PenalisedSet) else effects.gaps)
    if not rows:
        return Hook()
    from salmonformula.kernels.structures import Structures, structured_priors

    data = Structures._make([*np.transpose(rows), starts_of(list(map(len, tables))), end_to_end(tables)])
    return hook_to(structured_priors, data)


def followed_dispersions(layout: Layout) -> dict[int, int]:
    """By the number of a series that has few rows to a level, the position of its response's dispersion.

    The series may then take up any share of the noise, and the more it takes, the more the data say of each effect. So
    the reparameterisation follows that parameter, as it does an sd.
    """
    return {
        number: p.position
        for number, effects in enumerate(layout.effects)
        if isinstance(effects, SeriesSet) and effects.rows_per_level < _FEW_ROWS
        for p in layout.parameters
        if p.part == effects.part and p.kind in ("sigma", "shape", "phi")
        if p.prior.upper == np.inf and p.prior.name != "constant"
    }
