"""Whether a prior fights the likelihood or stands in for it, from the draws in hand.

This is power scaling (Kallioinen et al. 2023) to first order. Raising the priors to a power changes any posterior
expectation at a rate that is its covariance with the log prior. Regressing the log prior on a parameter's normal
scores z therefore gives two numbers: from z, the *pull* on its centre, in posterior sds; and from z², the *share* of
its posterior precision that the priors supply.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cache
from statistics import NormalDist

import numpy as np
import pandas as pd

from salmonformula.errors import listing
from salmonformula.predictors.layout import Layout, Parameter
from salmonformula.predictors.widths import ZERO_INFLATION
from salmonformula.priors.distributions import INF, Distribution, distribution

MOST_PULL = 1.0
MOST_SHARE = 0.7
MOST_SHARE_ASKED_FOR = 0.8  # a prior that the user gave to one parameter is meant to inform it
# Where the data close a range on one side only, as in separation, a heavy-tailed prior shows some of each.
_OPEN_SHARE, _OPEN_SUM = 0.3, 1.1
# Where the data cannot show these, the user is asked for a prior that stands in for them.
_MEANT_TO_DECIDE = ("Linf", "K", "t0", "p")
# Other parameters' priors count only where together they supply nearly all, as along a ridge of the likelihood.
_RIDGE_SHARE = 0.8
_LEAST_ESS = 50
_MOST_WARNINGS = 3
# Past these ends the model no longer changes (no overdispersion, normal errors, a straight line, no correlation),
# and the default prior is there to close the range. In units of the parameter's own scale.
_TELLING_RANGE = {"shape": (0, 0.75), "phi": (0, 0.75), "nu": (0, 10), "sds": (1, INF), "range": (1, INF)}


@dataclass(frozen=True, eq=False)
class _Source:
    """One prior, and the parameter by which `sf.prior` would replace it."""

    parameter: Parameter
    text: str
    positions: Collection[int]
    log_density: np.ndarray


@dataclass(frozen=True, eq=False)
class Influence:
    parameter: Parameter
    pull: float
    share: float
    source: _Source  # the prior that does most of it

    @property
    def stands_in(self) -> bool:
        given = self.source.parameter.given
        if given is None:
            return self.share > MOST_SHARE or (self.share > _OPEN_SHARE and self.share + abs(self.pull) > _OPEN_SUM)
        if given.kind in _MEANT_TO_DECIDE or (given.kind == "Intercept" and self.parameter.part in _MEANT_TO_DECIDE):
            return False
        return self.share > (MOST_SHARE if given.term is None and given.kind in ("b", "sd") else MOST_SHARE_ASKED_FOR)


def prior_warnings(layout: Layout, values: np.ndarray, ess: pd.Series, skip: Collection[int] = ()) -> list[str]:
    """A warning for each prior that decides a result. `skip` has the positions under spike and slab."""
    values = layout.as_sampled(values)
    by_prior: dict[tuple[str, str], list[Influence]] = {}
    for found in sorted(influences(layout, values, ess, skip), key=lambda item: -abs(item.pull) - item.share):
        if found.stands_in or abs(found.pull) > MOST_PULL:
            by_prior.setdefault(_target(found.source.parameter), []).append(found)
    messages = [_message(layout, found, _centred(layout, values)) for found in list(by_prior.values())[:_MOST_WARNINGS]]
    rest = [" ".join(target) for target in by_prior][_MOST_WARNINGS:]
    return messages + [f"The priors also weigh heavily on {listing(rest)}."] * bool(rest)


def influences(layout: Layout, values: np.ndarray, ess: pd.Series, skip: Collection[int]) -> Iterator[Influence]:
    """For each reported parameter; a pull is less two Monte Carlo errors. `values` are as they were sampled."""
    sources = list(_sources(layout, values, skip))
    if not sources:
        return
    densities = np.column_stack([source.log_density for source in sources])
    densities -= densities.mean(axis=0)
    total, basis, values = densities.sum(axis=1), _normal_scores(len(values)), _centred(layout, values)
    for parameter in layout.parameters:
        size = ess.get((parameter.part, parameter.name), np.nan)
        if not parameter.shown or parameter.position in skip or not size >= _LEAST_ESS:
            continue
        scores = np.empty(basis.shape)
        scores[:, np.argsort(values[:, parameter.position])] = basis
        pulls, curvatures = scores @ densities / len(values)
        error = 2 * np.sqrt(max(total.var() - pulls.sum() ** 2 - curvatures.sum() ** 2, 0) / size)
        pull = np.sign(pulls.sum()) * max(abs(pulls.sum()) - error, 0)
        shares = -np.sqrt(2) * curvatures
        if shares.sum() - np.sqrt(2) * error < _RIDGE_SHARE:
            shares = shares * [parameter.position in source.positions for source in sources]
        share = shares.sum()
        chief = shares.argmax() if share > MOST_SHARE else (pulls * np.sign(pull)).argmax()
        yield Influence(parameter, float(pull), float(share), sources[chief])


def _centred(layout: Layout, values: np.ndarray) -> np.ndarray:
    """With each intercept where its own prior is, at the mean of the other columns."""
    values = values.copy()
    for intercept, coefficient, mean in layout.centring:
        values[:, intercept] += 0.0 if layout.at(intercept).joint else mean * values[:, coefficient]
    return values


@cache
def _normal_scores(count: int) -> np.ndarray:
    """The normal quantiles and their squares, each with a mean of 0 and an sd of 1."""
    z = np.array([NormalDist().inv_cdf((rank + 0.5) / count) for rank in range(count)])
    return np.array([z / z.std(), (z**2 - np.mean(z**2)) / np.std(z**2)]) if count > 2 else np.zeros((2, count))


def _sources(layout: Layout, values: np.ndarray, skip: Collection[int]) -> Iterator[_Source]:
    centred = _centred(layout, values)
    flat_chance = {derived.position for derived in layout.derived if derived.link == "logit"}
    # The sd of a smooth's one or two coefficients, as under select = TRUE, only gives their prior its shape.
    idle = flat_chance | {effects.first_sd for effects in layout.effects if effects.smooth and len(effects.levels) < 3}
    for p in layout.parameters:
        if p.joint or p.position in skip or (p.default_prior and (not p.shown or p.position in idle)):
            continue
        value = centred[:, p.position]
        if p.default_prior and p.kind in _TELLING_RANGE:
            value = np.clip(value, *np.multiply(_TELLING_RANGE[p.kind], p.unit))
        if p.kind != "cor":
            # The default lognormal of a dispersion or a range is meant as a normal on logs, and its 1 / x is no pull.
            is_on_logs = p.default_prior and p.kind in ("phi", "range") and p.prior.name == "lognormal"
            on_logs = np.log(value) if is_on_logs else 0.0
            yield _Source(p, str(p.prior), [p.position], _telling(p, p.prior, p.prior.log_density(value) + on_logs))
    for effects in layout.effects:
        for variant in range(effects.variants if effects.width > 1 else 0):
            positions = effects.correlation_positions(variant)
            p, log_determinant = layout.at(positions[0]), np.log1p(-(values[:, positions] ** 2)).sum(axis=1)
            yield _Source(p, str(p.prior), positions, (p.prior.arguments[0] - 1) * log_determinant)
    for prior in layout.joint:
        owners = [p for p in map(layout.at, prior.positions) if p.term == prior.term and p.position not in skip]
        if owners:
            log_density = _telling(owners[0], prior.prior, prior.log_density(values))
            yield _Source(owners[0], str(prior), set(prior.positions), log_density)


def _telling(parameter: Parameter, prior: Distribution, log_density: np.ndarray) -> np.ndarray:
    """The default for the mean of zi's levels is meant to act among ordinary chances, and counts only beyond them."""
    is_mean_of_levels = parameter.default_prior and parameter.part.split("_")[0] == "zi" and prior.name == "normal"
    if not (is_mean_of_levels and prior.arguments[1] < (ordinary := ZERO_INFLATION.each_level or 0.0)):
        return log_density
    return np.minimum(log_density, prior.log_density(np.array(ordinary)))


def _target(parameter: Parameter) -> tuple[str, str]:
    named = parameter.given and parameter.given.term not in (None, parameter.term)
    return parameter.part, parameter.name if named else parameter.term


def _message(layout: Layout, found: list[Influence], values: np.ndarray) -> str:
    first, source = found[0], found[0].source
    owner, stands_in = source.parameter, any(item.stands_in for item in found)
    part, term = _target(owner)
    affected = listing((f"{item.parameter.part} {item.parameter.name}" for item in found), most=3)
    prior = f"{'the default' if owner.default_prior else 'your'} prior for {term} in {part} ({source.text})"
    members = [p for p in layout.parameters if _target(p) == (part, term)]

    def call(suggested: Distribution) -> str:
        text = str(replace(suggested, lower=-INF, upper=INF))
        return f"sf.prior({_quoted(text)}, part={_quoted(part)}, term={_quoted(term)})"

    default = max((p.default for p in members), key=lambda prior: prior.arguments[-1])
    if stands_in:
        opening = f"The data do not pin down {affected}: the result rests on {prior}."
        if not owner.default_prior:
            return f"{opening} If you meant it to, say so in your methods; if not, compare with {call(default)}."
        return (
            f"{opening} Look for a level or a range in which nothing varies, or for terms that do the same job, and "
            f"merge or drop them; or say what is known, as in {call(_narrower(owner))}."
        )
    opening = f"The data pull against {prior}, which shifts {affected} by about {abs(first.pull):.1f} posterior sds."
    if not owner.default_prior and owner.prior != default and not _beyond(default, values[:, owner.position]):
        return f"{opening} Check its scale against summary(), or try {call(default)} in its place."
    return f"{opening} Try {call(_wider(owner, values[:, [p.position for p in members]]))} and compare."


def _quoted(text: str) -> str:
    return repr(text) if '"' in text or "\\" in text else f'"{text}"'


def _beyond(prior: Distribution, draws: np.ndarray) -> bool:
    return prior.name in ("normal", "student_t") and abs(draws.mean() - prior.arguments[-2]) > 2 * prior.arguments[-1]


def _narrower(parameter: Parameter) -> Distribution:
    if parameter.bounds == (0, 1):
        return distribution("beta", 2, 2)
    if parameter.bounds[0] == 0 and (not parameter.hyper or parameter.kind == "range"):
        return distribution("lognormal", np.log(parameter.start), 0.5)
    return distribution("normal", 0 if parameter.hyper else parameter.start, parameter.unit / 2)


def _wider(parameter: Parameter, draws: np.ndarray) -> Distribution:
    if parameter.kind == "cor":
        return distribution("lkj", 1)
    if parameter.bounds == (0, 1):
        return distribution("beta", 1, 1)
    if parameter.bounds[0] == 0 and (not parameter.hyper or parameter.kind == "range"):
        return distribution("lognormal", np.log(np.median(draws)), 5)
    return distribution("normal", 0, 10 * max(np.abs(draws.mean(axis=0)).max(), parameter.unit))
