"""Priors as PyMC's distributions."""

from __future__ import annotations

from collections.abc import Sequence
from math import lgamma
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import rv_size_is_none
from pymc.distributions.transforms import ordered
from pymc.logprob.transforms import Transform

from salmonformula.priors.distributions import INF, Distribution

# PyMC's class, and its keywords in the order of brms's arguments.
_CLASSES: dict[str, tuple[Any, tuple[str, ...]]] = {
    "normal": (pm.Normal, ("mu", "sigma")),
    "student_t": (pm.StudentT, ("nu", "mu", "sigma")),
    "cauchy": (pm.Cauchy, ("alpha", "beta")),
    "logistic": (pm.Logistic, ("mu", "s")),
    "double_exponential": (pm.Laplace, ("mu", "b")),
    "exponential": (pm.Exponential, ("lam",)),
    "gamma": (pm.Gamma, ("alpha", "beta")),
    "inv_gamma": (pm.InverseGamma, ("alpha", "beta")),
    "lognormal": (pm.LogNormal, ("mu", "sigma")),
    "beta": (pm.Beta, ("alpha", "beta")),
}
# The same for the positive half, and the keyword that must be zero.
_HALVES: dict[str, tuple[Any, str]] = {
    "normal": (pm.HalfNormal, "mu"),
    "student_t": (pm.HalfStudentT, "mu"),
    "cauchy": (pm.HalfCauchy, "alpha"),
}
_TRIES = 10_000  # for a draw that rises, where the priors differ; failing that, one is sorted


class Scaled(Transform):
    """Sample a variable in units of its typical size, so that a sampler's first steps suit any column's scale."""

    name = "scaled"

    def __init__(self, unit: np.ndarray, multivariate: bool = False) -> None:
        self.unit, self.ndim_supp = unit, int(multivariate)

    def forward(self, value: Any, *inputs: Any) -> Any:
        return value / self.unit

    def backward(self, value: Any, *inputs: Any) -> Any:
        return value * self.unit

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        each = pt.zeros_like(value) + np.log(self.unit)
        return each.sum(-1) if self.ndim_supp else each


def log_density(prior: Distribution, values: Any) -> Any:
    """The sum over values, for a prior that has no bounds."""
    family, keywords = _CLASSES[prior.name]
    return pm.logp(family.dist(**dict(zip(keywords, prior.arguments, strict=True))), values).sum()


def prior_variable(name: str, priors: Sequence[Distribution], units: np.ndarray, dims: tuple[str, ...]) -> Any:
    """One random variable for priors that differ only in their arguments. It has the shape of `units`."""
    prior = priors[0]
    arguments = [np.reshape(column, units.shape) for column in zip(*(p.arguments for p in priors), strict=True)]
    options: dict[str, Any] = {"dims": dims or None}
    if prior.name == "constant":
        return pm.Deterministic(name, pt.as_tensor(arguments[0]), **options)
    if prior.name == "uniform":
        return pm.Uniform(name, prior.lower, prior.upper, **options)
    family, keywords = _CLASSES[prior.name]
    given = dict(zip(keywords, arguments, strict=True))
    bounds = (prior.lower, prior.upper)
    if bounds == (-INF, INF):
        return family(name, **given, default_transform=Scaled(units), **options)
    if bounds == prior.support:
        return family(name, **given, **options)
    half, centre = _HALVES.get(prior.name, (None, ""))
    if half and bounds == (0, INF) and not given[centre].any():
        return half(name, **{key: value for key, value in given.items() if key != centre}, **options)
    lower, upper = (bound if abs(bound) < INF else None for bound in bounds)
    return pm.Truncated(name, family.dist(**given), lower=lower, upper=upper, **options)


def ordered_variable(name: str, priors: Sequence[Distribution], units: np.ndarray, dims: tuple[str, ...]) -> Any:
    """As `prior_variable`, for unbounded priors, given that the values rise."""
    family, keywords = _CLASSES[priors[0].name]
    count, alike = len(priors), len(set(priors)) == 1

    def each(arguments: Sequence[Any], **size: Any) -> Any:
        return family.dist(**dict(zip(keywords, arguments, strict=True)), **size)

    def draw(*arguments: Any) -> Any:
        *arguments, size = arguments  # type: ignore[assignment]
        shape = () if rv_size_is_none(size) else tuple(size)
        if alike:
            return pt.sort(each(arguments, size=(*shape, count)))
        tried = each(arguments, size=(_TRIES, *shape, count))
        first = pt.argmax((pt.diff(tried) > 0).all(axis=-1), axis=0)
        return pt.sort(pt.take_along_axis(tried, first[None, ..., None], axis=0)[0])

    def logp(value: Any, *arguments: Any) -> Any:
        total = pm.logp(each(arguments), value).sum(axis=-1) + alike * lgamma(count + 1)
        return pt.switch((pt.diff(value) >= 0).all(axis=-1), total, -np.inf)

    def start(variable: Any, size: Any, *arguments: Any) -> Any:
        return pt.zeros_like(variable) + arguments[-2].mean() + np.linspace(-1, 1, count) * units

    arguments = np.array([prior.arguments for prior in priors]).T
    return pm.CustomDist(
        name, *arguments, dist=draw, logp=logp, support_point=start, class_name=f"Ordered{family.__name__}",
        signature=f"{','.join(['(n)'] * len(arguments))}->(n)", default_transform=ordered, dims=dims,
    )  # fmt: skip
