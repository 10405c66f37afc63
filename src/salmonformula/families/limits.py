"""Truncation, by which values beyond some limits are absent, and censoring, by which they are known to be there."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from salmonformula.errors import SalmonFormulaError
from salmonformula.families import symbolic
from salmonformula.families.additions import added, rescored
from salmonformula.families.arrays import is_symbolic, library
from salmonformula.families.family import Family, Shortcuts
from salmonformula.families.support import BINARY, SHARE_OF_TRIALS
from salmonformula.families.tails import CERTAIN, TINY, Tails, draw_within, everywhere, log_mass, odds_within
from salmonformula.families.variants import defined_by

LEFT, EXACT, RIGHT, INTERVAL = -1, 0, 1, 2  # as in brms


def with_truncation(base: Family, limits: Sequence[str]) -> Family:
    """`limits` has "lb", "ub" or both. A value can equal a limit."""
    _require_a_range(base, "trunc")
    own, tails = base.shortcuts, base.tails
    if not (tails and tails.moment and own.draw):
        raise SalmonFormulaError(
            f"trunc() needs a family's mean between two limits, which the definition of {base.name} does not give. "
            "Put pm.Truncated.dist() around the distribution in custom_family()."
        )

    moment, plain_draw = tails.moment, own.draw

    def ends(keywords: dict[str, Any]) -> tuple[Any, Any]:
        """The range, open below. It takes the limits out of the keywords."""
        lower, upper = keywords.pop("lb", -np.inf), keywords.pop("ub", np.inf)
        if base.discrete:
            return np.ceil(lower) - 1, np.floor(upper)
        xp = library(lower)
        return xp.switch(xp.eq(lower, 0), -TINY, lower), upper  # zero may have a chance of its own

    def odds_at(lower: Any, upper: Any, mu: Any, keywords: dict[str, Any]) -> tuple[Any, Any]:
        return (
            tails.log_odds(lower, mu, **keywords) if "lb" in limits else -CERTAIN,
            tails.log_odds(upper, mu, **keywords) if "ub" in limits else CERTAIN,
        )

    def log_density(y: Any, mu: Any, **keywords: Any) -> Any:
        inside = (y >= keywords.get("lb", -np.inf)) & (y <= keywords.get("ub", np.inf))
        mass = log_mass(*odds_at(*ends(keywords), mu, keywords))
        return library(y).switch(inside, base.logp(y, mu, **keywords) - mass, -np.inf)

    def mean(mu: Any, **keywords: Any) -> Any:
        with np.errstate(all="ignore"):
            lower, upper = ends(keywords)
            mass = log_mass(*odds_at(lower, upper, mu, keywords))
            return moment(lower, upper, mass, mu, **keywords)

    def draw(rng: np.random.Generator, mu: np.ndarray, **keywords: np.ndarray) -> np.ndarray:
        lower, upper = ends(keywords)
        return draw_within(plain_draw, tails.log_odds, rng, lower, upper, mu, **keywords)

    def log_odds(y: Any, mu: Any, **keywords: Any) -> Any:
        at_ends = odds_at(*ends(keywords), mu, keywords)
        return odds_within(tails.log_odds(y, mu, **keywords), *at_ends)

    made = replace(
        base, distribution=defined_by(f"{base.name}_trunc", log_density, draw=draw, whole=base.discrete),
        shortcuts=Shortcuts(mean, draw, log_density=log_density), tails=Tails(log_odds), scales_with_mu=False,
    )  # fmt: skip
    return added(base, made, "trunc", limits)


def with_censoring(base: Family, intervals: bool) -> Family:
    """By its code `cens`, a row's value is y; y at most; above y; or above y and `y2` at most."""
    _require_a_range(base, "cens")
    base = base if base.tails else replace(base, tails=_tails_by_pymc(base), without_additions=base.plain)
    assert base.tails
    log_odds = base.tails.log_odds

    def log_density(y: Any, mu: Any, cens: Any, y2: Any = None, **keywords: Any) -> Any:
        import pytensor.tensor as pt

        exact, left = pt.eq(cens, EXACT), pt.eq(cens, LEFT)
        # Each branch is given a harmless value where it is not taken, so that its gradient is finite.
        odds = log_odds(pt.switch(exact, np.float64(-np.inf), y), mu, **keywords)
        if y2 is None:
            chance = -pt.softplus(pt.switch(left, -odds, odds))
        else:
            upper = log_odds(pt.switch(pt.eq(cens, INTERVAL), y2, np.inf), mu, **keywords)
            chance = log_mass(pt.switch(left, -CERTAIN, odds), pt.switch(left, odds, upper))
        seen = y if base.discrete else pt.switch(exact, y, base.inside(mu))
        return pt.switch(exact, base.logp(seen, mu, **keywords), chance)

    return rescored(base, log_density, "cens", ["cens", "y2"] if intervals else ["cens"])


def _require_a_range(base: Family, addition: str) -> None:
    if base.support is BINARY:
        raise SalmonFormulaError(f"{addition}() makes no sense for a response of 0 or 1. Leave it out.")
    if base.support is SHARE_OF_TRIALS:
        raise SalmonFormulaError(
            f"{addition}() needs the successes as a count: write `y | trials(n) + {addition}(...)`."
        )


def _tails_by_pymc(family: Family) -> Tails:
    """For a user's family."""

    def graph(y: Any, mu: Any, **keywords: Any) -> Any:
        import pymc as pm

        variable = family.distribution(mu, **keywords)
        try:
            return pm.logcdf(variable, y) - pm.logccdf(variable, y)
        except NotImplementedError:
            raise SalmonFormulaError(
                f"cens() needs a distribution function, and PyMC has none for the {family.name} family."
            ) from None

    def log_odds(y: Any, mu: Any, **keywords: Any) -> Any:
        if is_symbolic(y, mu):
            return graph(y, mu, **keywords)
        return symbolic.run(family.name, lambda mu, **rest: graph(rest.pop(""), mu, **rest), mu, {"": y, **keywords}, 0)

    return Tails(everywhere(family.support, log_odds))
