"""Response families: their parameters, valid values, means and random draws. `kernels.families` has the densities."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from salmonformula.errors import SalmonFormulaError, suggest
from salmonformula.kernels import codes
from salmonformula.links import apply_link, invert_link
from salmonformula.priors.distributions import Distribution, distribution

_LARGEST_RATE = 1e15  # NumPy refuses a Poisson rate near the largest integer


@dataclass(frozen=True)
class Auxiliary:
    """A family's parameter other than its mean."""

    name: str
    link: str
    start: float
    prior: Distribution
    scales_with_response: bool = False

    def for_spread(self, spread: float) -> Auxiliary:
        if not self.scales_with_response:
            return self
        return Auxiliary(self.name, self.link, spread, distribution("student_t", 3, 0, 2.5 * spread).within(0))


SIGMA = Auxiliary("sigma", "log", 1.0, distribution("student_t", 3, 0, 2.5).within(0), scales_with_response=True)
SHAPE = Auxiliary("shape", "log", 1.0, distribution("inv_gamma", 0.4, 0.3))
PHI = Auxiliary("phi", "log", 3.0, distribution("inv_gamma", 0.4, 0.3))
NU = Auxiliary("nu", "log", 10.0, distribution("gamma", 2, 0.1).within(1))
ZI = Auxiliary("zi", "logit", 0.15, distribution("beta", 1, 1))
HU = Auxiliary("hu", "logit", 0.3, distribution("beta", 1, 1))
AUXILIARY_NAMES = tuple(auxiliary.name for auxiliary in (SIGMA, SHAPE, PHI, NU, ZI, HU))


@dataclass(frozen=True)
class Family:
    """In the methods, `eta` is on the link scale, and `spread` and `extra` are on their natural scales."""

    name: str
    code: int
    link: str
    spread: Auxiliary | None = None
    extra: Auxiliary | None = None

    @property
    def zeros(self) -> int:
        return {ZI: codes.INFLATED_ZEROS, HU: codes.HURDLE_ZEROS}.get(self.extra, codes.PLAIN_ZEROS)  # type: ignore[arg-type]

    @property
    def discrete(self) -> bool:
        return self.code in (codes.BINOMIAL, codes.POISSON, codes.NEGBINOMIAL)

    @property
    def auxiliaries(self) -> tuple[Auxiliary, ...]:
        return tuple(auxiliary for auxiliary in (self.spread, self.extra) if auxiliary)

    def invalid(self, y: np.ndarray) -> tuple[np.ndarray, str]:
        """Which values the family cannot take, and what it needs instead."""
        if self.name == "bernoulli":
            return (y != 0) & (y != 1), "0 or 1; for successes out of n use `y | trials(n)`"
        if self.discrete:
            return (y < 0) | (y != np.round(y)), "whole numbers from 0 up; for a density, fit the count with an offset"
        if self.name == "beta":
            return (y <= 0) | (y >= 1), "values strictly between 0 and 1; for counts out of n use `y | trials(n)`"
        if self.link == "log":
            return y <= 0, "values above 0; for counts with zeros use poisson or negbinomial"
        return np.zeros(len(y), bool), ""

    def kernel_response(self, y: np.ndarray) -> np.ndarray:
        """The response as the compiled density takes it: a lognormal is a gaussian on logs."""
        return np.log(y) if self.name == "lognormal" else y

    def constant(self, y: np.ndarray, trials: np.ndarray) -> np.ndarray:
        """The terms of the log density that hold no parameter."""
        if self.code == codes.BINOMIAL:
            return log_factorial(trials) - log_factorial(y) - log_factorial(trials - y)
        if self.discrete:
            return -log_factorial(y)
        if self.name == "beta":
            return -np.log(y) - np.log1p(-y)
        return -np.log(y) if self.link == "log" else np.zeros(len(y))

    def guess(self, y: np.ndarray, trials: np.ndarray) -> np.ndarray:
        """A rough value of each row's linear predictor."""
        if self.code == codes.BINOMIAL:
            return apply_link("logit", np.full(len(y), (y.sum() + 0.5) / (trials.sum() + 1.0)))
        return apply_link(self.link, y + 0.5 if self.discrete else y)

    def mean(self, eta: np.ndarray, spread: np.ndarray, extra: np.ndarray, trials: np.ndarray) -> np.ndarray:
        mean = invert_link(self.link, eta)
        if self.name == "lognormal":
            return mean * np.exp(0.5 * spread**2)
        if self.zeros == codes.HURDLE_ZEROS:
            mean = mean / self._chance_above_zero(mean, spread)
        return mean * (1.0 - extra) if self.zeros != codes.PLAIN_ZEROS else mean * trials

    def draw(
        self, rng: np.random.Generator, eta: np.ndarray, spread: np.ndarray, extra: np.ndarray, trials: np.ndarray
    ) -> np.ndarray:
        mean = invert_link(self.link, eta)
        if self.name == "lognormal":
            return rng.lognormal(eta, spread)
        if self.code == codes.GAUSSIAN:
            return rng.normal(eta, spread)
        if self.code == codes.STUDENT:
            return eta + spread * rng.standard_t(extra, eta.shape)
        if self.code == codes.GAMMA:
            return np.maximum(rng.gamma(spread, mean / spread), np.finfo(float).tiny)
        if self.code == codes.BETA:
            return np.clip(rng.beta(mean * spread, (1.0 - mean) * spread), np.finfo(float).tiny, 1 - 2**-53)
        if self.code == codes.BINOMIAL:
            return rng.binomial(np.asarray(trials, int), mean)
        counts = self._positive_counts(rng, mean, spread) if self.extra == HU else self._counts(rng, mean, spread)
        return counts * (rng.random(eta.shape) >= extra) if self.extra else counts

    def _counts(self, rng: np.random.Generator, mean: np.ndarray, shape: np.ndarray) -> np.ndarray:
        return draw_poisson(rng, mean if self.code == codes.POISSON else rng.gamma(shape, mean / shape))

    def _chance_above_zero(self, mean: np.ndarray, shape: np.ndarray) -> np.ndarray:
        return -np.expm1(-mean if self.code == codes.POISSON else -shape * np.log1p(mean / shape))

    def _positive_counts(self, rng: np.random.Generator, mean: np.ndarray, shape: np.ndarray) -> np.ndarray:
        # A count is the arrivals in one unit of time: draw the first, given that it comes, and then the rest.
        log_waiting = -np.log1p(-rng.random(mean.shape) * self._chance_above_zero(mean, shape))
        if self.code == codes.POISSON:
            return 1 + draw_poisson(rng, np.maximum(mean - log_waiting, 0.0))
        first = shape / mean * np.expm1(log_waiting / shape)
        return 1 + draw_poisson(rng, rng.gamma(shape + 1.0, 1.0 / (shape / mean + first)) * np.maximum(1 - first, 0))


def draw_poisson(rng: np.random.Generator, rate: np.ndarray) -> np.ndarray:
    return rng.poisson(np.minimum(rate, _LARGEST_RATE))


def log_factorial(counts: np.ndarray) -> np.ndarray:
    distinct, places = np.unique(counts, return_inverse=True)
    return np.array([math.lgamma(count + 1.0) for count in distinct])[places].reshape(np.shape(counts))


FAMILIES = {
    family.name: family
    for family in (
        Family("gaussian", codes.GAUSSIAN, "identity", SIGMA),
        Family("student", codes.STUDENT, "identity", SIGMA, NU),
        Family("lognormal", codes.GAUSSIAN, "log", SIGMA),
        Family("gamma", codes.GAMMA, "log", SHAPE),
        Family("beta", codes.BETA, "logit", PHI),
        Family("bernoulli", codes.BINOMIAL, "logit"),
        Family("binomial", codes.BINOMIAL, "logit"),
        Family("poisson", codes.POISSON, "log"),
        Family("negbinomial", codes.NEGBINOMIAL, "log", SHAPE),
        Family("zero_inflated_poisson", codes.POISSON, "log", None, ZI),
        Family("zero_inflated_negbinomial", codes.NEGBINOMIAL, "log", SHAPE, ZI),
        Family("hurdle_poisson", codes.POISSON, "log", None, HU),
        Family("hurdle_negbinomial", codes.NEGBINOMIAL, "log", SHAPE, HU),
    )
}
_ALIASES = {
    "t": "student",
    "normal": "gaussian",
    "negativebinomial": "negbinomial",
    "zero_inflated_negativebinomial": "zero_inflated_negbinomial",
    "hurdle_negativebinomial": "hurdle_negbinomial",
}


def family_named(name: object) -> Family:
    """The family of a brms or Bambi name; ``"poisson()"`` and ``"Gamma(link = 'log')"`` are read too."""
    if not isinstance(name, str):
        raise SalmonFormulaError(f'A family is given by name, such as "poisson", not as {type(name).__name__}.')
    base, _, options = name.lower().replace(" ", "").rstrip(")").partition("(")
    family = FAMILIES.get(_ALIASES.get(base, base))
    if family is None:
        raise SalmonFormulaError(f"Unknown family '{name}'. {suggest(base, FAMILIES)}")
    if options.removeprefix("link=").strip("\"'") not in ("", family.link):
        raise SalmonFormulaError(f"'{name}' is not supported: {family.name} has only the {family.link} link here.")
    return family
