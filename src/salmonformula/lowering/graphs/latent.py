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
from pytensor.gradient import disconnected_grad

from salmonformula.distributions.depletion import draw_abundance, draw_catches, uncaught_log_weights
from salmonformula.kinds.response import Response
from salmonformula.lowering.graphs.responses import Path, drawable
from salmonformula.lowering.graphs.rows import Rows

_TOO_SHORT = 1e-4  # the share of a survey's probability in the window's last cell
_PLAIN = {"alpha": np.inf, "psi": 1.0}  # a Poisson


class LatentAbundance:
    """Tensors over the window have it as their first axis.

    `catches` and `p` are the graph's variables once it has them. Before that, as when p reads a response, the data and
    `capture` stand in.
    """

    def __init__(self, path: Path, kind: Any, catches: Any, capture: Callable[[], Any]) -> None:
        self.path, self.graph, self.kind, self.name = path, path.graph, kind, kind.catches.name
        self.catches, self.p, self._capture = catches, None, capture
        self.width = int(kind.likelihood().data.windows.widest)
        self.uncaught = self.graph.data("uncaught", np.arange(self.width))
        self._evidence: list[tuple[Any, Any]] = []  # each response so far, and its log density over the window
        self._means: list[tuple[Response, Rows, Any]] = []

    def draw(self, law: dict[str, Any]) -> None:
        self.law = law
        alpha, psi = (pt.as_tensor(np.float64(x)) if law[key] is None else law[key] for key, x in _PLAIN.items())
        self.drawn = draw_abundance(law["mu"], alpha, psi, law["mu"].shape, normalize_rng_param(None))[1]

    def caught(self, p: Any) -> Any:
        return draw_catches(self.drawn, p, normalize_rng_param(None))[1]

    def observe(self, response: Response) -> None:
        path, rows = self.path, self.path.rows_of(response)
        drawn = self._own(response, self.drawn).astype("float64")
        # `simulate` leaves such a response empty where there are no fish. A tensor of counts has no empty value.
        rows_drawn = rows.assign(self.name, pt.maximum(drawn, 1) if self.kind.needs_fish(response.name) else drawn)
        distribution = drawable(response, rows_drawn, rows.full(response.symbolic_linear(rows_drawn)))
        window = rows.assign(self.name, self._own(response, self._window()))
        eta = rows.full(response.symbolic_linear(window))
        given_n = response.distribution(window, eta)
        flags = {pt.dscalar(): observed for observed, _ in self._evidence}
        before = self._own(response, self._log_weights(list(flags)))

        def logp(value: Any) -> Any:
            return _log_sum(before + pm.logp(given_n, value)) - _log_sum(before)

        observed = path.register(response, rows, rows.scored_as(distribution, logp, response.family.name, 0, flags))
        self._evidence.append((observed, self._by_survey(response, pm.logp(given_n, observed))))
        self._means.append((response, rows, response.symbolic_mean(window, eta)))

    def finish(self) -> None:
        """Name what the data say of N, and of each response's mean."""
        weights = self._log_weights([1.0] * len(self._evidence))
        shares = pt.exp(weights - _log_sum(weights))
        shares = pt.switch(shares[-1] < _TOO_SHORT, shares, np.nan)
        dim = self.path.rows_of(self.kind.abundance).dim
        self.graph.of_recorded(f"{self.name} estimate", (shares * self._window()).sum(axis=0), dim)
        for response, rows, mean in self._means:
            if mean is not None and mean.ndim <= 2:
                average = (self._own(response, shares) * mean).sum(axis=0)
                self.graph.of_recorded(f"{self.graph.reserve(response.name)} mean", average, rows.dim)

    def _window(self) -> Any:
        return (self.catches.sum(axis=-1) + self.uncaught[:, None]).astype("float64")

    def _log_weights(self, flags: list[Any]) -> Any:
        """Of each N in the window, given the catches and the responses so far."""
        p = self._capture() if self.p is None else self.p
        weights = uncaught_log_weights(self.uncaught[:, None], self.catches, p=p, **self.law)
        for flag, (_, density) in zip(flags, self._evidence, strict=True):
            weights = weights + pt.switch(flag, density, 0.0)
        return weights

    def _surveys_of(self, response: Response) -> Any:
        """Each of its rows' place among the surveys that have an N; None if it has all of those."""
        own, counted = (self.path.places.get(name, [None])[0] for name in (response.name, self.name))
        if own is None or counted is None:
            return own
        return pt.searchsorted(counted, own)

    def _own(self, response: Response, by_survey: Any) -> Any:
        places = self._surveys_of(response)
        return by_survey if places is None else by_survey[..., places]

    def _by_survey(self, response: Response, own: Any) -> Any:
        places = self._surveys_of(response)
        return own if places is None else pt.zeros_like(self._window())[:, places].set(own)


def _log_sum(x: Any) -> Any:
    """Over the window. The shift is not differentiated, since it cancels."""
    top = disconnected_grad(x.max(axis=0))
    top = pt.switch(pt.isinf(top), 0.0, top)
    return top + pt.log(pt.exp(x - top).sum(axis=0))
