"""What a call after the response's ``|`` does to its family. Each gives a family that reads further columns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from salmonformula.errors import SalmonFormulaError
from salmonformula.families.family import Family, Shortcuts
from salmonformula.families.support import SHARE_OF_TRIALS
from salmonformula.families.variants import defined_by, reparameterised


def added(base: Family, made: Family, addition: str, known: Sequence[str]) -> Family:
    """`made`, with a note of what it was made from."""
    for name in (item.name for item in base.auxiliaries if item.name in known):
        raise SalmonFormulaError(f"{addition}() needs the name '{name}', which the {base.name} family has. Rename it.")
    return replace(
        made, additions=(*base.additions, addition), known=(*base.known, *known), without_additions=base.plain
    )


def rescored(base: Family, log_density: Any, addition: str, known: Sequence[str]) -> Family:
    """A family whose further columns change its density alone, and neither its mean nor its draws."""
    same = reparameterised(base, lambda mu, **all_of: (mu, {k: v for k, v in all_of.items() if k not in known}))
    distribution = defined_by(f"{base.name}_{addition}", log_density, like=same.distribution)
    made = replace(same, distribution=distribution, shortcuts=replace(same.shortcuts, log_density=log_density))
    return added(base, made, addition, known)


def with_weights(base: Family) -> Family:
    """Each row's log likelihood is multiplied by its weight."""

    def log_density(y: Any, mu: Any, weights: Any, **keywords: Any) -> Any:
        import pytensor.tensor as pt

        return pt.switch(weights > 0, weights * base.logp(y, mu, **keywords), 0.0)

    return rescored(base, log_density, "weights", ["weights"])


def with_precision(base: Family) -> Family:
    """Each row's dispersion is divided by its precision."""
    if not (base.spread and base.dispersion_power):
        raise SalmonFormulaError(
            f"precision() divides a family's dispersion, and the variance of the {base.name} family has no such "
            "factor. To count a row several times, as glm's weights do for such a family, write weights()."
        )
    name, power = base.spread.name, -1 / base.dispersion_power

    def convert(mu: Any, precision: Any, **keywords: Any) -> tuple[Any, dict[str, Any]]:
        return mu, keywords | {name: keywords[name] * precision**power}

    return added(base, reparameterised(base, convert), "precision", ["precision"])


def with_se(base: Family, keep_sigma: bool) -> Family:
    """Each row has a known standard error, in the place of `sigma` or beside it."""
    if base.name not in ("gaussian", "student", "scat", "skew_normal") or base.residual_scale != "identity":
        raise SalmonFormulaError(
            f"se() is for the gaussian, student and skew_normal families, not {base.name}, since it stands for their "
            "sigma. For a ratio, give its log and the standard error of that."
        )

    def convert(mu: Any, se: Any, **keywords: Any) -> tuple[Any, dict[str, Any]]:
        return mu, keywords | {"sigma": np.sqrt(se**2 + keywords["sigma"] ** 2) if keep_sigma else se}

    made = reparameterised(base, convert, spread=base.spread if keep_sigma else None)
    return added(base, made, "se" if keep_sigma else "se alone", ["se"])


def with_rate(base: Family) -> Family:
    """A count is a sum over units of exposure: its mean grows with them, and so does a negative binomial's shape."""
    if base.name not in ("poisson", "negbinomial", "nbinom1"):
        raise SalmonFormulaError(
            f"rate() is for the poisson, negbinomial and nbinom1 families, whose sums stay in the family. For "
            f"{base.name}, add offset(log(exposure)) to the right side."
        )

    def convert(mu: Any, rate: Any, **keywords: Any) -> tuple[Any, dict[str, Any]]:
        return mu * rate, {name: value * rate if name == "shape" else value for name, value in keywords.items()}

    return added(base, reparameterised(base, convert), "rate", ["rate"])


def as_proportion(base: Family) -> Family:
    """The successes are given as a share of the trials."""
    own = base.shortcuts

    def log_density(y: Any, mu: Any, trials: Any, **keywords: Any) -> Any:
        return base.logp((y * trials).round().astype("int64"), mu, trials=trials, **keywords)

    def per_trial(function: Any) -> Any:
        return function and (
            lambda *first, trials, **rest: function(*first, trials=trials, **rest) / (trials + (trials < 1))
        )

    def constant(y: np.ndarray, trials: np.ndarray) -> np.ndarray:
        assert own.loop
        return own.loop.constant(np.round(y * trials), trials)

    loop = own.loop and replace(own.loop, constant=constant)
    made = replace(
        base, support=SHARE_OF_TRIALS, tails=None,
        distribution=defined_by(f"{base.name}_proportion", log_density, like=per_trial(base.distribution)),
        shortcuts=Shortcuts(per_trial(own.mean), per_trial(own.draw), loop=loop, log_density=log_density),
    )  # fmt: skip
    return added(base, made, "proportion", [])
