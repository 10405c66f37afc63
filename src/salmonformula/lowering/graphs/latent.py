"""Responses that read a survey's abundance, N.

To draw them, one N is drawn for each survey, and the catches and all the responses follow from it. To score them, N is
summed over a window: each has its probability given the catches and the responses before it, so that together they
have their joint probability.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.pytensorf import normalize_rng_param

from salmonformula.distributions.depletion import draw_abundance, draw_catches, uncaught_log_weights
from salmonformula.kinds.depletion.windows import first_widths
from salmonformula.kinds.response import Response
from salmonformula.lowering.graphs.responses import Path, drawable
from salmonformula.lowering.graphs.rows import Rows
from salmonformula.lowering.graphs.scored import scored_as
from salmonformula.lowering.graphs.window import Window

_TOO_SHORT = 1e-4  # the share of a survey's probability in its window's last cell
_PLAIN = {"alpha": np.inf, "psi": 1.0}  # a Poisson


class LatentAbundance:
    """`catches` and `p` are the graph's variables once it has them.

    Before that, as when p reads a response, the data and `capture` stand in.
    """

    def __init__(self, path: Path, kind: Any, catches: Any, capture: Callable[[], Any]) -> None:
        self.path, self.graph, self.kind, self.name = path, path.graph, kind, kind.catches.name
        self.catches, self.p, self._capture = catches, None, capture
        self._surveys, widths = path.rows_of(kind.abundance), np.diff(kind.likelihood().data.windows.cell_starts)
        widths = np.where(widths, widths, first_widths(kind.catches, kind.abundance.y))
        self.window = Window(self.graph, widths, self._surveys.zeros().shape[0])
        self._evidence: list[tuple[Any, Any]] = []  # each response so far, and its log density over the window
        self._means: list[tuple[Response, Rows, Any]] = []

    def draw(self, law: dict[str, Any]) -> None:
        self.law = law
        alpha, psi = (pt.as_tensor(np.float64(x)) if law[key] is None else law[key] for key, x in _PLAIN.items())
        self.drawn = draw_abundance(law["mu"], alpha, psi, law["mu"].shape, normalize_rng_param(None))[1]

    def caught(self, p: Any) -> Any:
        return draw_catches(self.drawn, p, normalize_rng_param(None))[1]

    def observe(self, response: Response) -> None:
        rows, window = self.path.rows_of(response), self.window
        drawn = self._own(response, self.drawn).astype("float64")
        # `simulate` leaves such a response empty where there are no fish. A tensor of counts has no empty value.
        rows_drawn = rows.assign(self.name, pt.maximum(drawn, 1) if self.kind.needs_fish(response.name) else drawn)
        distribution = drawable(response, rows_drawn, rows.full(response.symbolic_linear(rows_drawn)))
        row, has_row = self._row_of_block(response)
        n = pt.switch(has_row, self._abundances(), float(response.frame[self.name].max()))
        cells = rows.take(row, response.frame).assign(self.name, n)
        eta = cells.full(response.symbolic_linear(cells))
        given_n = response.distribution(cells, eta)

        def density(value: Any) -> Any:
            return pt.switch(has_row, pm.logp(given_n, value[row]), 0.0)

        def logp(value: Any) -> Any:
            return self._own(response, window.log_sum(before + density(value)) - window.log_sum(before))

        flags = {pt.scalar(dtype="bool"): observed for observed, _ in self._evidence}
        before = self._log_weights(list(flags))
        scored = scored_as(distribution, logp, response.family.name, evidence=flags)
        observed = self.path.register(response, rows, scored)
        self._evidence.append((observed, density(observed)))
        self._means.append((response, rows, response.symbolic_mean(cells, eta)))

    def finish(self) -> None:
        """Name what the data say of N, and of each response's mean."""
        window, weights = self.window, self._log_weights([np.array(True)] * len(self._evidence))
        shares = pt.exp(weights - window.log_sum(weights)[window.survey])

        def average(x: Any) -> Any:
            return pt.switch(shares[-1, window.last] < _TOO_SHORT, window.sum(shares * x), np.nan)

        self.graph.of_recorded(f"{self.name} estimate", average(self._abundances()), self._surveys.dim)
        for response, rows, mean in self._means:
            if mean is not None:
                name = f"{self.graph.reserve(response.name)} mean"
                self.graph.of_recorded(name, self._own(response, average(mean)), rows.dim)

    def _abundances(self) -> Any:
        return self.catches.sum(axis=-1)[self.window.survey] + self.window.uncaught

    def _log_weights(self, flags: list[Any]) -> Any:
        """Of each N in the window, given the catches and the responses so far."""
        survey, p = self.window.survey, self._capture() if self.p is None else self.p
        law = {key: x[survey] if x is not None and x.ndim else x for key, x in self.law.items()}
        caught, log_missed = self.catches.sum(axis=-1)[survey], pt.log1p(-p).sum(axis=-1)[survey]
        weights = uncaught_log_weights(self.window.uncaught, caught, log_missed, **law)
        for flag, (_, density) in zip(flags, self._evidence, strict=True):
            weights = weights + pt.switch(flag, density, 0.0)
        return weights

    def _surveys_of(self, response: Response) -> Any:
        """Each of its rows' place among the surveys that have an N; None if it has all of those."""
        own, counted = (self.path.places.get(name, [None])[0] for name in (response.name, self.name))
        return own if own is None or counted is None else pt.searchsorted(counted, own)

    def _own(self, response: Response, by_survey: Any) -> Any:
        places = self._surveys_of(response)
        return by_survey if places is None else by_survey[places]

    def _row_of_block(self, response: Response) -> tuple[Any, Any]:
        """Its row for each block of the window, and whether that is really the block's survey."""
        places, survey = self._surveys_of(response), self.window.survey
        if places is None:
            return survey, np.array(True)
        row = pt.minimum(pt.searchsorted(places, survey), places.shape[0] - 1)
        return row, pt.eq(places[row], survey)
