"""Any family with extra zeros, with a hurdle, or with no zeros."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from salmonformula.errors import SalmonFormulaError
from salmonformula.families import support as supports
from salmonformula.families.arrays import library
from salmonformula.families.family import Family, Shortcuts
from salmonformula.families.parameters import HU, ZI, Auxiliary
from salmonformula.families.tails import CERTAIN, Formula, Tails, draw_within, odds_within
from salmonformula.families.variants import defined_by
from salmonformula.kernels import codes

_WITH_ZERO = {supports.POSITIVE: supports.NONNEGATIVE, supports.PROPORTION: supports.PROPORTION_FROM_ZERO}
_WITHOUT_ZERO = {
    supports.COUNT: supports.COUNT_FROM_ONE,
    supports.TRIALS: supports.TRIALS_FROM_ONE,
    supports.NONNEGATIVE: supports.POSITIVE,
}


def zero_inflated(base: Family) -> Family:
    """A share `zi` of the values are zeros, and the rest come from `base`, with any zeros of its own."""
    own_zeros = base.support in _WITHOUT_ZERO
    return _with_zeros(base, base, "zero_inflated_", ZI if own_zeros else replace(ZI, seen=True), codes.INFLATED_ZEROS)


def hurdle(base: Family) -> Family:
    """A share `hu` of the values are zeros, and the rest come from `base`, given that they are not."""
    others = truncated(base) if base.support in _WITHOUT_ZERO else base
    return _with_zeros(base, others, "hurdle_", HU, codes.HURDLE_ZEROS)


def _closed_forms(family: Family) -> tuple[Formula, Formula, Formula, Formula]:
    own, tails = family.shortcuts, family.tails
    assert own.mean and own.draw and tails and tails.moment
    return own.mean, own.draw, tails.log_odds, tails.moment


def truncated(base: Family) -> Family:
    """`base`, given that the value is above zero."""
    if base.support not in _WITHOUT_ZERO:
        raise SalmonFormulaError(
            f"truncated_ takes away a family's zeros, and {base.name} has none that could go. For limits of your own, "
            "write `y | trunc(lb = 0) ~`."
        )
    own, (plain_mean, plain_draw, plain_odds, plain_moment) = base.shortcuts, _closed_forms(base)

    def like(mu: Any, **keywords: Any) -> Any:
        import pymc as pm

        return pm.Truncated.dist(base.distribution(mu, **keywords), lower=1, max_n_steps=10_000)

    def log_density(y: Any, mu: Any, **keywords: Any) -> Any:
        import pytensor.tensor as pt

        # PyMC's own hurdles take the chance of a zero from the distribution function, whose gradient is a long loop.
        above_zero = base.logp(y, mu, **keywords) - pt.log1mexp(base.logp(0, mu, **keywords))
        return pt.switch(y > 0, above_zero, -np.inf)

    def chance(mu: Any, **keywords: Any) -> Any:
        if own.chance_above_zero:
            return own.chance_above_zero(mu, **keywords)
        return library(mu).sigmoid(-plain_odds(0.0, mu, **keywords))

    def draw(rng: np.random.Generator, mu: np.ndarray, **keywords: np.ndarray) -> np.ndarray:
        if own.draw_above_zero:
            return own.draw_above_zero(rng, mu, **keywords)
        return draw_within(plain_draw, plain_odds, rng, 0.0, np.inf, mu, **keywords)

    def log_odds(y: Any, mu: Any, **keywords: Any) -> Any:
        return odds_within(plain_odds(y, mu, **keywords), plain_odds(0.0, mu, **keywords), CERTAIN)

    def mean(mu: Any, **keywords: Any) -> Any:
        return plain_mean(mu, **keywords) / chance(mu, **keywords)

    def moment(lower: Any, upper: Any, log_divisor: Any, mu: Any, **keywords: Any) -> Any:
        return plain_moment(lower, upper, log_divisor + np.log(chance(mu, **keywords)), mu, **keywords)

    name = f"truncated_{base.name}"
    # PyMC truncates by drawing again, which only the fastest of its own distributions can afford.
    distribution = defined_by(name, log_density, like=like if own.loop else None, draw=draw, whole=base.discrete)
    return replace(
        base, name=name, support=_WITHOUT_ZERO[base.support], distribution=distribution, aliases=(),
        shortcuts=Shortcuts(mean, draw, log_density=log_density), tails=Tails(log_odds, moment), scales_with_mu=False,
    )  # fmt: skip


def _with_zeros(base: Family, others: Family, prefix: str, share: Auxiliary, code: int) -> Family:
    """A mixture of zeros and `others`."""
    if base.atoms:
        raise SalmonFormulaError(f"The {base.name} family has a chance of zero already. Leave {prefix} out.")
    if base.support is supports.BINARY:
        raise SalmonFormulaError(
            f"A response of 0 or 1 cannot tell further zeros from the {base.name} family's own. Leave {prefix} out."
        )
    name, (plain_mean, plain_draw, plain_odds, plain_moment) = prefix + base.name, _closed_forms(others)

    def like(mu: Any, **keywords: Any) -> Any:
        import pymc as pm

        zero = keywords.pop(share.name)
        return pm.Bernoulli.dist(1 - zero) * others.distribution(mu, **keywords)

    def log_density(y: Any, mu: Any, **keywords: Any) -> Any:
        import pytensor.tensor as pt

        zero, is_zero = keywords.pop(share.name), pt.eq(y, 0)
        if others.support in _WITHOUT_ZERO:
            rest = pt.log1p(-zero) + others.logp(y, mu, **keywords)
            value = pt.switch(is_zero, pt.log(zero) + pt.softplus(rest - pt.log(zero)), rest)
        else:
            rest = others.logp(pt.switch(is_zero, others.inside(mu), y), mu, **keywords)
            value = pt.switch(is_zero, pt.log(zero), pt.log1p(-zero) + rest)
        if base.residual_scale:
            return value
        lower, upper = base.support.means  # a zero alone would not rule out an impossible mean
        return pt.switch((mu < lower) | (mu > upper), -np.inf, value)

    def mean(mu: Any, **keywords: Any) -> Any:
        zero = keywords.pop(share.name)
        return plain_mean(mu, **keywords) * (1.0 - zero)

    def draw(rng: np.random.Generator, mu: np.ndarray, **keywords: np.ndarray) -> np.ndarray:
        zero = keywords.pop(share.name)
        return plain_draw(rng, mu, **keywords) * (rng.random(mu.shape) >= zero) + 0  # which makes -0.0 plain

    def log_odds(y: Any, mu: Any, **keywords: Any) -> Any:
        zero, xp = keywords.pop(share.name), library(y, mu)
        side = xp.switch(y >= 0, 1.0, -1.0)  # toward zero
        odds, extra = side * plain_odds(y, mu, **keywords), np.log(zero) - np.log1p(-zero)
        return side * (extra + xp.softplus(-xp.softplus(-odds) - extra) + xp.softplus(odds))

    def moment(lower: Any, upper: Any, log_divisor: Any, mu: Any, **keywords: Any) -> Any:
        zero = keywords.pop(share.name)
        return plain_moment(lower, upper, log_divisor - np.log1p(-zero), mu, **keywords)

    loop = base.shortcuts.loop if base.support is supports.COUNT else None
    place: dict[str, Any] = {"third" if base.extra else "extra": share}
    return replace(
        base, name=name, support=_WITH_ZERO.get(base.support, base.support), aliases=(),
        distribution=defined_by(name, log_density, like=like), tails=Tails(log_odds, moment),
        shortcuts=Shortcuts(mean, draw, loop=loop and replace(loop, zeros=code), log_density=log_density),
        scales_with_mu=others.scales_with_mu, atoms=(0.0,) if share.seen and not base.discrete else (), **place,
    )  # fmt: skip


PREFIXES = {"zero_inflated_": zero_inflated, "hurdle_": hurdle, "truncated_": truncated}
