"""What a family declares, and all that follows from it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from salmonformula.errors import SalmonFormulaError, listing, warn
from salmonformula.families import compiled, moments, symbolic
from salmonformula.families.links import CHANCES, LINKS, Link
from salmonformula.families.parameters import Auxiliary
from salmonformula.families.support import SHARE_OF_TRIALS, TRIALS, TRIALS_FROM_ONE, Support
from salmonformula.families.tails import TINY as TINY
from salmonformula.families.tails import Formula, Tails
from salmonformula.kernels import codes


@dataclass(frozen=True)
class Loop:
    """A hand-tuned density in `kernels.families`, for the family's usual link."""

    code: int
    constant: Callable[[np.ndarray, np.ndarray], np.ndarray]  # the terms in y and the trials alone, which it leaves out
    zeros: int = codes.PLAIN_ZEROS


@dataclass(frozen=True)
class Shortcuts:
    """Optional closed forms. Each spares time, or the import of PyMC, and is tested against the distribution."""

    mean: Formula | None = None
    draw: Formula | None = None  # takes a NumPy Generator first
    chance_above_zero: Formula | None = None  # these two serve a hurdle
    draw_above_zero: Formula | None = None
    loop: Loop | None = None
    bambi: str | None = None  # Bambi's own family of the same parameters
    log_density: Formula | None = None  # what `distribution` is defined by, if so; takes y first


def mean_is_mu(mu: np.ndarray, **_: np.ndarray) -> np.ndarray:
    return mu.copy()


@dataclass(frozen=True, eq=False)
class Family:
    """A response's distribution. In the methods `eta` is on the link scale, and the further parameters are not.

    After `eta` the methods take `spread`, `extra`, the trials, any `third` parameter, and the `known` columns.

    Attributes
    ----------
    distribution
        Returns a PyMC distribution, as made by ``.dist()``. It imports PyMC itself, so that nothing else need.
    spread, extra, third
        The further parameters.
    residual_scale
        For a family of location and scale, the link on whose scale `mu` and `sigma` are.
    links
        The names of those that it takes, if not all that suit its support.
    scales_with_mu
        Whether its mean is `mu` times something that does not depend on `mu`.
    tails
        Its distribution function, for censoring, truncation and hurdles.
    dispersion_power
        Where its variance is in proportion to a power of `spread`, that power.
    spread_units
        Where `spread` has the response's units to a power that depends on `extra`, that power.
    atoms
        Values with a chance of their own, which say nothing of `mu`.
    roughly
        Turns the response into rough values of `mu`, where it cannot serve as it is.
    additions, known, without_additions
        What was added to the response, such as ``cens()``; the columns of data that its functions take on that
        account; and the family as it was before.
    """

    name: str
    support: Support
    distribution: Formula
    spread: Auxiliary | None = None
    extra: Auxiliary | None = None
    third: Auxiliary | None = None
    shortcuts: Shortcuts = field(default=Shortcuts(), kw_only=True)
    residual_scale: Link | None = field(default=None, kw_only=True)
    links: tuple[str, ...] = field(default=(), kw_only=True)
    aliases: tuple[str, ...] = field(default=(), kw_only=True)
    scales_with_mu: bool = field(default=True, kw_only=True)
    chosen_link: Link | None = field(default=None, kw_only=True)
    tails: Tails | None = field(default=None, kw_only=True)
    dispersion_power: int | None = field(default=None, kw_only=True)
    spread_units: Callable[[Any], Any] | None = field(default=None, kw_only=True)
    atoms: tuple[float, ...] = field(default=(), kw_only=True)
    roughly: Callable[[np.ndarray], np.ndarray] | None = field(default=None, kw_only=True)
    additions: tuple[str, ...] = field(default=(), kw_only=True)
    known: tuple[str, ...] = field(default=(), kw_only=True)
    without_additions: Family | None = field(default=None, kw_only=True)

    @property
    def plain(self) -> Family:
        return self.without_additions or self

    @property
    def link(self) -> Link:
        return self.chosen_link or self.support.link

    @property
    def has_usual_link(self) -> bool:
        return self.link == self.support.link

    def with_link(self, name: str) -> Family:
        links = self.links or [link for link in LINKS.values() if self.support.means in link.suits]
        if name not in links:
            raise SalmonFormulaError(
                f"The {self.name} family cannot have the {name} link. Choose from: {listing(links)}."
            )
        return self if name == self.link else replace(self, chosen_link=LINKS[name])

    def __str__(self) -> str:
        return self.name if self.has_usual_link else f"{self.name}(link = '{self.link}')"

    @property
    def discrete(self) -> bool:
        return self.support.discrete

    @property
    def takes_trials(self) -> bool:
        return self.support in (TRIALS, TRIALS_FROM_ONE, SHARE_OF_TRIALS)

    @property
    def is_proportion(self) -> bool:
        """Whether the response is its successes as a share of its trials."""
        return self.support is SHARE_OF_TRIALS

    @property
    def auxiliaries(self) -> tuple[Auxiliary, ...]:
        return tuple(auxiliary for auxiliary in (self.spread, self.extra, self.third) if auxiliary)

    @property
    def loop(self) -> Loop | None:
        return self.shortcuts.loop if self.has_usual_link else None

    @property
    def code(self) -> int:
        """How compiled code finds the density."""
        return self.loop.code if self.loop else codes.BY_ADDRESS

    def invalid(self, y: np.ndarray) -> tuple[np.ndarray, str]:
        """Which values the family cannot take, and what it needs instead."""
        return self.support.excludes(y), self.support.needs

    def kernel_response(self, y: np.ndarray, trials: np.ndarray | float = 1.0) -> np.ndarray:
        """The response as the compiled density takes it: a lognormal's loop is a gaussian's, on logs."""
        if self.loop and self.is_proportion:
            return np.round(y * trials)
        return self.residual_scale.apply(y) if self.loop and self.residual_scale else y

    def guess(self, y: np.ndarray, trials: np.ndarray, exposure: np.ndarray | float = 1.0) -> np.ndarray:
        """A rough value of each row's linear predictor."""
        if self.plain.support.counts_successes:
            y = y * trials if self.is_proportion else y
            return self.link.apply(np.full(len(y), (y.sum() + 0.5) / (trials.sum() + 1.0)))
        if self.atoms:
            y = np.where(np.isin(y, self.atoms), np.median(y[~np.isin(y, self.atoms)]), y)
        y = (y + 0.5 if self.discrete else self.roughly(y) if self.roughly else y) / exposure
        with np.errstate(all="ignore"):
            plain = self.link.apply(y)
        if np.isfinite(plain).all() and self.link not in ("inverse", "1/mu^2"):
            return plain
        # The link is undefined, or wild, at values near zero and beyond it.
        sign = -1.0 if self.link == "inverse" and y.mean() < 0 else 1.0
        if not (sign * y > 0).any():
            raise SalmonFormulaError(
                f"The {self.link} link gives a mean above 0, but the response never is. Use the identity link."
            )
        return self.link.apply(sign * np.maximum(sign * y, np.quantile(sign * y[sign * y > 0], 0.1)))

    def keywords(self, spread: Any, extra: Any, trials: Any, *more: Any) -> dict[str, Any]:
        """What its functions take after `mu`."""
        named = {item.name: value for item, value in ((self.spread, spread), (self.extra, extra)) if item}
        named |= zip(([self.third.name] if self.third else []) + list(self.known), more, strict=True)
        return named | ({"trials": trials} if self.takes_trials else {})

    def random_variable(self, eta: Any, spread: Any, extra: Any, trials: Any, *more: Any) -> Any:
        """The PyMC distribution, from PyTensor variables."""
        return self.distribution(self.symbolic_mu(eta), **self.keywords(spread, extra, trials, *more))

    def logp(self, y: Any, mu: Any, **keywords: Any) -> Any:
        """The log density, in PyTensor."""
        import pymc as pm
        import pytensor.tensor as pt

        if self.shortcuts.log_density:
            return self.shortcuts.log_density(pt.as_tensor(y), mu, **keywords)
        return pm.logp(self.distribution(mu, **keywords), y)

    def inside(self, mu: Any) -> Any:
        """A value at which the density and its gradient are finite, to put in a branch that is not taken."""
        if self.discrete:
            return 1
        return 0.5 if self.support.means == CHANCES else np.exp(mu) if self.residual_scale == "log" else mu

    def symbolic_mu(self, eta: Any) -> Any:
        return eta if self.link == self.residual_scale else self.link.symbolic_inverse(eta)

    def log_density_graph(self) -> symbolic.Graph:
        links = [item.link if item else "identity" for item in (self.spread, self.extra)]
        links += [self.third.link] if self.third else []
        return symbolic.log_density_graph(self.random_variable, links, self.known)

    @property
    def cache_key(self) -> str | None:
        """What its compiled density depends on, beside this package's sources; None if that cannot be told."""
        key = self.without_additions.cache_key if self.without_additions else str(self)
        return key and " + ".join([key, *self.additions, *self.known])

    def density(self, by_row: tuple[bool, bool] = (True, True)) -> compiled.Density:
        """PyMC's density and its gradient, compiled. `by_row` says which further parameters differ between rows."""
        by_row = by_row[0] and bool(self.spread), by_row[1] and bool(self.extra)
        graph = self.log_density_graph
        return compiled.density(self.name, self.cache_key, graph, by_row, bool(self.third), len(self.known))

    def log_density(self, y: np.ndarray, eta: np.ndarray, *rest: np.ndarray) -> np.ndarray:
        items = self.spread, self.extra, None, self.third, *[None] * len(self.known)
        linked = [LINKS[item.link].apply(x) if item else x for item, x in zip(items, rest, strict=False)]
        return self.density()(y, eta, *linked)[0]

    def mu(self, eta: np.ndarray) -> np.ndarray:
        """The distribution's first argument."""
        if self.link == self.residual_scale:
            return eta
        mu, (lower, upper) = self.link.inverse(eta), self.support.means
        if (self.link.range[0] < lower or self.link.range[1] > upper) and ((mu < lower) | (mu > upper)).any():
            warn(
                f"In some draws the {self.link} link gives the {self.name} family an impossible mean, which is taken "
                f"at its limit. That happens beyond the fitted rows; the {self.support.link} link has no such limit."
            )
            limits = self.link.apply(np.array([max(lower, 1e-100), min(upper * (1 - 2**-53), 1e100)]))
            return self.link.inverse(np.clip(eta, limits.min(), limits.max()))
        return mu

    def mean(self, eta: np.ndarray, *rest: np.ndarray) -> np.ndarray:
        mu, keywords = self.mu(eta), self.keywords(*rest)
        if self.shortcuts.mean:
            return self.shortcuts.mean(mu, **keywords)
        known = symbolic.mean(self.name, self.distribution, mu, keywords)
        return self._moments(eta, *rest)[0] if known is None else known

    def variance(self, eta: np.ndarray, *rest: np.ndarray) -> np.ndarray:
        return self._moments(eta, *rest)[1]

    def _moments(self, *arguments: np.ndarray) -> np.ndarray:
        locate = partial(self.draw, np.random.default_rng(0))
        return moments.integrate(self.name, self.support, self.log_density, locate, arguments)

    def draw(self, rng: np.random.Generator, eta: np.ndarray, *rest: np.ndarray) -> np.ndarray:
        return self.drawer(rng, self.mu(eta), **self.keywords(*rest))

    def drawer(self, rng: np.random.Generator, mu: np.ndarray, **keywords: np.ndarray) -> np.ndarray:
        """`draw`, from the distribution's own arguments."""
        if self.shortcuts.draw:
            return self.shortcuts.draw(rng, mu, **keywords)
        return symbolic.draw(self.name, self.distribution, rng, mu, keywords)
