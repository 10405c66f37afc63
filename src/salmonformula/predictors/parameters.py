"""What a `Layout` lists: parameters, priors on several of them at once, and rows derived from them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from salmonformula.families.links import apply_link
from salmonformula.priors.chosen import Prior
from salmonformula.priors.distributions import INF, Distribution


@dataclass(frozen=True)
class Parameter:
    """A parameter with a prior of its own; that is, anything but the members of an `EffectSet`."""

    position: int
    part: str
    name: str
    kind: str  # the class that `sf.prior` knows it by
    prior: Distribution
    start: float
    unit: float  # a typical size of its uncertainty before the data
    shown: bool  # in `summary()`
    bounds: tuple[float, float]  # whatever the prior
    default: Distribution  # what `prior` is unless the user gives one
    given: Prior | None  # the user's
    term: str  # the name by which a prior can ask for it together with its like
    hyper: bool = False  # an sd or correlation of effects
    joint: bool = False  # its priors are among `Layout.joint`, and `prior` only shows how widely it alone may range

    @property
    def default_prior(self) -> bool:
        return self.given is None

    def unbounded(self, value: np.ndarray) -> np.ndarray:
        """The coordinate of a value on the whole line, as the compiled posterior takes it."""
        lower, upper = self.prior.lower, self.prior.upper
        if self.prior.name == "constant":
            return 0.0 * value
        if lower > -INF and upper < INF:
            return apply_link("logit", np.clip((value - lower) / (upper - lower), 1e-12, 1 - 1e-12))
        if lower > -INF or upper < INF:
            return np.log(np.maximum(value - lower if lower > -INF else upper - value, 1e-300))
        return value


@dataclass(frozen=True, eq=False)
class JointPrior:
    """A prior on ``weights @ values[positions]``: a multivariate Student-t if that is more than one number."""

    part: str
    label: str | None  # the variables whose effect it is for; None for the mean of the predictor
    prior: Distribution
    positions: np.ndarray
    weights: np.ndarray
    term: str = ""  # the lowest of the terms that it is for

    def __len__(self) -> int:
        return len(self.weights)

    def __str__(self) -> str:
        return f"{self.prior} on the {'mean' if self.label is None else f'standardized effect of {self.label}'}"

    def without(self, positions: np.ndarray) -> JointPrior | None:
        """What is left of it when some coefficients get other priors. One on the predictor's mean stays whole."""
        kept = ~np.isin(self.positions, positions)
        if not kept.any():
            return None
        return self if kept.all() or not self.label else replace(self, weights=self.weights * kept)

    def trimmed(self) -> JointPrior:
        used = self.weights.any(axis=0)
        return replace(self, positions=self.positions[used], weights=self.weights[:, used])

    def log_density(self, values: np.ndarray) -> np.ndarray:
        """Up to a constant, by draw."""
        effects = values[:, self.positions] @ self.weights.T
        if len(self) == 1:
            return self.prior.log_density(effects[:, 0])
        df, _, scale = self.prior.arguments
        return -0.5 * (df + len(self)) * np.log1p((effects**2).sum(axis=1) / (df * scale**2))


@dataclass(frozen=True)
class Derived:
    """A second row in `summary()` for a parameter: `(zi)` beside the intercept of ``zi ~ 1``."""

    position: int
    part: str
    name: str
    link: str
