"""Draws of each survey's abundance, given all the data and a draw of the parameters."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from salmonformula.families import draw_poisson
from salmonformula.kernels import codes
from salmonformula.kinds.depletion.capture import missed
from salmonformula.kinds.depletion.catches import Catches
from salmonformula.kinds.depletion.windows import width_for
from salmonformula.kinds.likelihood import Likelihood
from salmonformula.kinds.response import Response
from salmonformula.predictors.draws import Draws
from salmonformula.predictors.part import Part

_CELLS_AT_ONCE = 2_000_000
_TOO_SHORT, _NEARLY = 1e-4, 1e-9  # the mean weight of a table's last cell, beside that of its likeliest


def draw_abundance(
    catches: Catches, abundance: Response, p: Part, likelihood: Likelihood | None, draws: Draws
) -> np.ndarray:
    """N by draw and survey. The likelihood is needed only where further responses read N."""
    uncaught = _given_catches(catches, abundance, p, replace(draws, groups=True))
    if likelihood:
        summed = np.diff(likelihood.data.windows.cell_starts) > 0  # type: ignore[attr-defined]
        uncaught[:, summed] = _given_responses(likelihood, draws)[0][:, summed]
    uncaught += catches.totals
    return uncaught


def _given_catches(catches: Catches, abundance: Response, p: Part, draws: Draws) -> np.ndarray:
    """The uncaught fish, by their closed form."""
    caught, rng = catches.totals, draws.rng
    frame, uncaught = abundance.frame, np.empty((len(draws), len(caught)))
    step = max(1, _CELLS_AT_ONCE // catches.counts.size)
    for first in range(0, len(draws), step):
        some = replace(draws, values=draws.values[first : first + step])
        mean, q = abundance.mean.natural(frame, some), missed(catches, p.natural(p.frame, some))
        expected_catch = mean * (1 - q)
        log_none_caught = -expected_catch
        if abundance.spread and abundance.family.code == codes.NEGBINOMIAL:
            shape = abundance.spread.natural(frame, some)
            mean = mean * rng.gamma(shape + caught) / (shape + expected_catch)
            log_none_caught = -shape * np.log1p(expected_catch / shape)
        if abundance.extra:
            zi = abundance.extra.natural(frame, some)
            empty = rng.random(mean.shape) * (zi + (1 - zi) * np.exp(log_none_caught)) < zi
            mean = np.where(empty & (caught == 0), 0.0, mean)
        uncaught[first : first + step] = draw_poisson(rng, mean * q)
    return uncaught


def _given_responses(likelihood: Likelihood, draws: Draws) -> tuple[np.ndarray, np.ndarray]:
    """The uncaught fish as the kernel weighs them, and each survey's mean overflow."""
    data: Any = likelihood.data
    size = len(data.arrangements)
    windows = data.windows._replace(drawn=np.zeros(size), overflow=np.zeros(size))
    private = Likelihood(
        likelihood.kernel, likelihood.linear_predictors, data._replace(windows=windows), likelihood.units
    )
    uncaught, overflow = draws.rng.random((len(draws), size)), np.zeros(size)
    step = max(1, _CELLS_AT_ONCE // int(private.starts[-1]))
    for first in range(0, len(draws), step):
        for draw, eta in enumerate(private.inputs(draws.values[first : first + step]), first):
            windows.drawn[:] = uncaught[draw]
            private.value_and_gradient(eta)
            uncaught[draw] = windows.drawn
            overflow += windows.overflow
    return uncaught, overflow / len(draws)


def wider_tables(
    catches: Catches, abundance: Response, p: Part, likelihood: Likelihood, values: np.ndarray
) -> list[int] | None:
    """Each survey's new number of cells, if the draws pressed on the end of any table."""
    draws = Draws(values[:: max(1, len(values) // 500)], np.random.default_rng(0))
    overflow = _given_responses(likelihood, draws)[1]
    if not (overflow > _TOO_SHORT).any():
        return None
    widths = np.diff(likelihood.data.windows.cell_starts)  # type: ignore[attr-defined]
    needed = width_for(2 * _given_catches(catches, abundance, p, draws).max(axis=0))
    return np.maximum(np.where(overflow > _NEARLY, 3 * widths, widths), needed).tolist()
