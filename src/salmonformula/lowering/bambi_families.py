"""Our families as Bambi's."""

from __future__ import annotations

from typing import Any

import bambi
import pymc as pm
from bambi.families.univariate import UnivariateFamily

from salmonformula.families import Family

_BUILT_IN = {"student": "t", "negbinomial": "negativebinomial"}
_WITH_ZEROS = {
    "zero_inflated_poisson": pm.ZeroInflatedPoisson,
    "zero_inflated_negbinomial": pm.ZeroInflatedNegativeBinomial,
    "hurdle_poisson": pm.HurdlePoisson,
    "hurdle_negbinomial": pm.HurdleNegativeBinomial,
}
_PARAMETERS = {"shape": "alpha", "phi": "kappa"}


class _ChanceOfZero(UnivariateFamily):
    """Bambi's own families take psi = 1 - zi, which would turn the sign of every coefficient of zi."""

    @staticmethod
    def transform_kwargs(kwargs: dict[str, Any]) -> dict[str, Any]:
        kwargs["psi"] = 1 - kwargs.pop("zi" if "zi" in kwargs else "hu")
        return kwargs

    transform_backend_kwargs = transform_kwargs


def parameter_names(family: Family) -> list[str]:
    """What Bambi calls the mean and each further parameter."""
    mean = "p" if family.name in ("bernoulli", "binomial") else "mu"
    return [mean, *(_PARAMETERS.get(auxiliary.name, auxiliary.name) for auxiliary in family.auxiliaries)]


def family_arguments(family: Family) -> dict[str, Any]:
    """The `family` and `link` of a `bambi.Model`."""
    names = parameter_names(family)
    mean_link = "identity" if family.name == "lognormal" else family.link
    links = dict(zip(names, [mean_link, *(auxiliary.link for auxiliary in family.auxiliaries)], strict=True))
    if family.name not in _WITH_ZEROS:
        return {"family": _BUILT_IN.get(family.name, family.name), "link": links}
    likelihood = bambi.Likelihood(family.name, names, names[0], dist=_WITH_ZEROS[family.name])
    return {"family": _ChanceOfZero(family.name, likelihood, links)}
