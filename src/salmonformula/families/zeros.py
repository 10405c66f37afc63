"""Zero inflation and hurdles, for any family of counts that has room for one more parameter."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from salmonformula.families.family import Family, Formula, Shortcuts
from salmonformula.families.parameters import HU, ZI, Auxiliary
from salmonformula.kernels import codes


def zero_inflated(base: Family) -> Family:
    """A share `zi` of the counts are zeros, and the rest come from `base`, which has zeros of its own."""

    def log_density(y: Any, zi: Any, plain: Any) -> Any:
        import pymc as pm
        import pytensor.tensor as pt

        counted = pt.log1p(-zi) + pm.logp(plain, y)
        return pt.switch(pt.eq(y, 0), pt.log(zi) + pt.softplus(counted - pt.log(zi)), counted)

    own = base.shortcuts
    return _with_zeros(
        base, "zero_inflated_", ZI, codes.INFLATED_ZEROS, lambda plain: plain, log_density, own.mean, own.draw
    )


def hurdle(base: Family) -> Family:
    """A share `hu` of the counts are zeros, and the rest come from `base`, given that they are above zero."""

    def truncated(plain: Any) -> Any:
        import pymc as pm

        return pm.Truncated.dist(plain, lower=1, max_n_steps=10_000)

    def log_density(y: Any, hu: Any, plain: Any) -> Any:
        import pymc as pm
        import pytensor.tensor as pt

        # PyMC's own hurdles take the chance of a zero from the distribution function, whose gradient is a long loop.
        above_zero = pm.logp(plain, y) - pt.log1mexp(pm.logp(plain, 0))
        return pt.switch(pt.eq(y, 0), pt.log(hu), pt.log1p(-hu) + above_zero)

    own = base.shortcuts
    plain_mean, chance = own.mean, own.chance_above_zero
    mean = (lambda mu, **rest: plain_mean(mu, **rest) / chance(mu, **rest)) if plain_mean and chance else None
    family = _with_zeros(base, "hurdle_", HU, codes.HURDLE_ZEROS, truncated, log_density, mean, own.draw_above_zero)
    return replace(family, scales_with_mu=False)


def _with_zeros(
    base: Family,
    prefix: str,
    share: Auxiliary,
    code: int,
    others: Callable[[Any], Any],
    log_density: Callable[[Any, Any, Any], Any],
    mean_of_others: Formula | None,
    draw_others: Formula | None,
) -> Family:
    """A mixture of zeros and other counts, whose distribution `others` makes from that of `base`."""
    assert base.discrete and base.extra is None

    def distribution(mu: Any, **keywords: Any) -> Any:
        import pymc as pm
        import pytensor.tensor as pt
        from pymc.distributions.shape_utils import rv_size_is_none

        zero = keywords.pop(share.name)

        def plain(mu: Any, *rest: Any) -> Any:
            return base.distribution(mu, **dict(zip(keywords, rest, strict=True)))

        def mixture(*parameters_and_size: Any) -> Any:
            *parameters, size = parameters_and_size
            shape = pt.broadcast_shape(*parameters) if rv_size_is_none(size) else size
            zero, *rest = (pt.broadcast_to(parameter, shape) for parameter in parameters)
            return pm.Bernoulli.dist(1 - zero) * others(plain(*rest))

        def logp(y: Any, zero: Any, mu: Any, *rest: Any) -> Any:
            lower, upper = base.support.means  # a zero alone would not rule out an impossible mean
            return pt.switch((mu < lower) | (mu > upper), -np.inf, log_density(y, zero, plain(mu, *rest)))

        parameters = zero, mu, *keywords.values()
        return pm.CustomDist.dist(*parameters, dist=mixture, logp=logp, class_name=prefix + base.name)

    def mean(mu: np.ndarray, **keywords: np.ndarray) -> np.ndarray:
        assert mean_of_others
        zero = keywords.pop(share.name)
        return mean_of_others(mu, **keywords) * (1.0 - zero)

    def draw(rng: np.random.Generator, mu: np.ndarray, **keywords: np.ndarray) -> np.ndarray:
        assert draw_others
        zero = keywords.pop(share.name)
        return draw_others(rng, mu, **keywords) * (rng.random(mu.shape) >= zero)

    loop = base.shortcuts.loop
    shortcuts = Shortcuts(mean_of_others and mean, draw_others and draw, loop=loop and replace(loop, zeros=code))
    aliases = tuple(prefix + alias for alias in base.aliases)
    return replace(
        base, name=prefix + base.name, distribution=distribution, extra=share, shortcuts=shortcuts, aliases=aliases
    )
