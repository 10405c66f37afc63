"""Responses, packed for `kernels.responses`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from salmonformula.kernels import codes

if TYPE_CHECKING:
    from salmonformula.kernels.responses import Responses


def kernel_data(responses: Sequence[Any]) -> Responses:
    """Each is a `kinds.response.Response`."""
    from salmonformula.kernels.hooks import Hook
    from salmonformula.kernels.matrices import end_to_end, starts_of
    from salmonformula.kernels.responses import Responses

    tables = [
        np.unique(r.y, return_inverse=True) if r.family.code == codes.NEGBINOMIAL else (np.zeros(0), np.zeros(len(r.y)))
        for r in responses
    ]
    starts = starts_of([len(r.y) for r in responses])
    known = np.zeros((max((len(r.known) for r in responses), default=0), starts[-1]))
    for response, start in zip(responses, starts, strict=False):
        for row, column in zip(known, response.known.values(), strict=False):
            row[start : start + len(column)] = column
    hooks = [r.residuals.hook(r.y) if r.residuals else Hook() for r in responses]
    return Responses(
        family=np.array([r.family.code for r in responses]),
        density=np.array([0 if r.family.loop else r.family.density(r.by_row).address for r in responses], np.int64),
        zeros=np.array([r.family.loop.zeros if r.family.loop else codes.PLAIN_ZEROS for r in responses]),
        correlate=np.array([hook.code for hook in hooks]),
        series=np.array([hook.data for hook in hooks], object),  # as objects, which keep their data alive
        curve=np.array([r.curve.code if r.curve else codes.NO_CURVE for r in responses]),
        starts=starts,
        y=end_to_end([r.family.kernel_response(r.y, r.trials) for r in responses]),
        trials=end_to_end([r.trials for r in responses]),
        stock=end_to_end([r.stock for r in responses]),
        constant=end_to_end([r.family.loop.constant(r.y, r.trials) if r.family.loop else 0.0 * r.y for r in responses]),
        unit=end_to_end([np.flatnonzero(r.rows) for r in responses]),
        distinct=end_to_end([places for _, places in tables]),
        count_starts=starts_of([len(counts) for counts, _ in tables]),
        counts=end_to_end([counts for counts, _ in tables]),
        known=known,
    )
