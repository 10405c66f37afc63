"""Our families as Bambi's."""

from __future__ import annotations

from typing import Any

import bambi
from bambi.families.univariate import UnivariateFamily

from salmonformula.families import Family
from salmonformula.kernels import codes
from salmonformula.lowering.counts import COUNTS

_BUILT_IN = {"student": "t", "negbinomial": "negativebinomial"}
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
    if family.zeros == codes.PLAIN_ZEROS:
        return {"family": _BUILT_IN.get(family.name, family.name), "link": links}
    likelihood = bambi.Likelihood(family.name, names, names[0], dist=COUNTS[family.name])
    return {"family": _ChanceOfZero(family.name, likelihood, links)}
