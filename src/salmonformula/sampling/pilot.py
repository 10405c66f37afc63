"""Find the bulk of the posterior before sampling, and a reparameterisation that suits it."""

from __future__ import annotations

import re

import numpy as np

from salmonformula.errors import SalmonFormulaError
from salmonformula.predictors.layout import Parameter
from salmonformula.sampling.laplace import reparameterised_at
from salmonformula.sampling.posterior import Posterior

_ROUNDS = 12
_STEPS = 30
_SETTLED = 1.0  # a round that gains less log density than this is the last
_SPREAD_PART = re.compile(r"(sigma|shape|phi)($|[_[])")
_RUNAWAY = 1.6  # in scales of its prior; for sigma, a factor of 50 between two rows that are one sd apart


def pilot(posterior: Posterior) -> tuple[Posterior, np.ndarray]:
    """The reparameterised posterior and its mode.

    In a reparameterisation the Jacobian stands in for the integral over the effects, so the joint mode is close to the
    Laplace estimate of the sds and does not collapse to zero.
    """
    x = posterior.layout.start()
    if not np.isfinite(posterior(x)[0]):
        raise SalmonFormulaError(
            "The data are impossible under the model's starting values, so sampling cannot begin. "
            "Look for an offset on the wrong scale (it usually needs log()) or a prior that rules the data out."
        )
    # A few rows with a spread of their own can be fitted exactly, and the joint mode then has that spread at zero.
    layout = posterior.layout
    spreads = [p for p in layout.parameters if p.kind == "b" and p.default_prior and _SPREAD_PART.match(p.part)]
    reparameterised, z = _mode(posterior, x, spreads)
    if _ran_away(reparameterised.expand(z)[1], spreads):
        reparameterised, z = _mode(posterior.held_at_start(spreads), x, [])
        return reparameterised_at(posterior, reparameterised.expand(z)[1])
    return reparameterised, z


def _ran_away(x: np.ndarray, spreads: list[Parameter]) -> bool:
    return not all(abs(x[p.position] - p.start) < _RUNAWAY * p.prior.arguments[-1] for p in spreads)


def _mode(posterior: Posterior, x: np.ndarray, spreads: list[Parameter]) -> tuple[Posterior, np.ndarray]:
    for _ in range(_ROUNDS):
        reparameterised, z = reparameterised_at(posterior, x)
        z, gain = _climb(reparameterised, z)
        x = reparameterised.expand(z)[1]
        if gain < _SETTLED or _ran_away(x, spreads):
            break
    return reparameterised, z


def _climb(reparameterised: Posterior, z: np.ndarray) -> tuple[np.ndarray, float]:
    """L-BFGS with backtracking, which unlike SciPy's steps back from a point where the density is zero."""
    # Correlations stay at zero. The reparameterisation does not follow them, and the mode would run to 1 to overfit.
    held = [parameter.position for parameter in reparameterised.layout.parameters if parameter.kind == "cor"]

    def density(point: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = reparameterised(point)
        gradient[held] = 0.0
        return value, gradient

    value, gradient = density(z)
    first = value
    memory: list[tuple[np.ndarray, np.ndarray]] = []
    for _ in range(_STEPS):
        direction = _direction(gradient, memory)
        # Coordinates outside the reparameterisation are logs of sds, and a long step in them is never wanted.
        outside = np.abs(direction[reparameterised.target.hyperparameters.positions.astype(int)]).max(initial=0.0)
        step = 1.0 / max(outside, 1.0)
        for _ in range(40):
            new_value, new_gradient = density(z + step * direction)
            if new_value > value + 1e-4 * step * (gradient @ direction):
                break
            step *= 0.4
        else:
            break
        moved, turned, gain = step * direction, gradient - new_gradient, new_value - value
        z, value, gradient = z + moved, new_value, new_gradient
        if moved @ turned > 1e-12:
            memory = [*memory[-9:], (moved, turned)]
        if gain < 1e-3 and len(memory) > 2:
            break
    return z, value - first


def _direction(gradient: np.ndarray, memory: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    direction, weights = gradient.copy(), []
    for moved, turned in reversed(memory):
        weights.append(moved @ direction / (moved @ turned))
        direction -= weights[-1] * turned
    if memory:
        moved, turned = memory[-1]
        direction *= moved @ turned / (turned @ turned)
    for (moved, turned), weight in zip(memory, reversed(weights), strict=True):
        direction += (weight - turned @ direction / (moved @ turned)) * moved
    return direction
