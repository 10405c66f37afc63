"""A cohort's depletion catches at each age, with its abundances summed out."""

from __future__ import annotations

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters, factln
from pymc.distributions.distribution import Discrete, SymbolicRandomVariable
from pymc.distributions.shape_utils import implicit_size_from_params, rv_size_is_none
from pymc.pytensorf import normalize_rng_param
from pytensor.graph import Variable
from pytensor.tensor.random.utils import normalize_size_param

from salmonformula.distributions.arguments import (
    last_lengths,
    refuse_mismatch,
    refuse_outside,
    stretched,
    whole_numbers,
)
from salmonformula.distributions.path_sums import PathSums
from salmonformula.errors import SalmonFormulaError

_LARGEST_RATE = 1e15  # NumPy refuses a Poisson rate near the largest integer
_TINY = 1e-100  # stands for a chance of 0, which has no logarithm


class CohortChainRV(SymbolicRandomVariable):
    name = "cohort_chain"
    extended_signature = "[rng],[size],(),(s),(a,k),()->[rng],(a,k)"
    _print_name = ("CohortChain", "\\operatorname{CohortChain}")

    @classmethod
    def rv_op(cls, mu: Any, survival: Any, p: Any, geometric: Any, *, size: Any = None, rng: Any = None) -> Any:
        rng, size = normalize_rng_param(rng), normalize_size_param(size)
        if rv_size_is_none(size):
            size = implicit_size_from_params(mu, survival, p, geometric, ndims_params=cls.ndims_params)
        inputs = [rng, size, mu, survival, p, geometric]
        own = [variable.type() for variable in inputs]
        rng, size, mu, survival, p, geometric = own
        rng, spread = pt.random.exponential(size=size, rng=rng, return_next_rng=True)
        rng, abundance = draw_abundance(rng, mu * pt.switch(geometric, spread, 1), survival)
        return cls(inputs=own, outputs=list(draw_catches(rng, abundance, p)))(*inputs)


class CohortChain(Discrete):
    """The catches of cohorts that are fished by depletion at each age.

    A cohort starts with Poisson(`mu`) fish. Each survives to the next age with the chance `survival`. At each age, a
    pass catches each fish that is still in the water with the chance `p`, and all are put back after the last pass.
    There is one log probability for each cohort.

    Abundance has no upper limit. The sum over it is a compiled operation, which widens its windows until less than
    1e-8 of the mass is at an edge. It has first derivatives, and does not run under JAX.

    Parameters
    ----------
    mu
        The expected number at the first age: one number, or one for each cohort.
    survival
        By cohort and step from one age to the next, of which there is one fewer than there are ages.
    p
        By cohort, age and pass. Both broadcast as in NumPy, so a `p` by age is a column, ``p[:, None]``.
    geometric
        True, for all cohorts or for each, to start with a geometric number of mean `mu`. With a large `mu` that is a
        vague start, as for fish that were already there in the first year.
    observed
        By cohort, age and pass, with NaN for a pass that was not fished. With `pm.Data`, set `p` to 0 in place of NaN.

    Examples
    --------
    Two cohorts at two ages, with two passes. The second has not yet reached the second age.

    >>> import numpy as np, pymc as pm
    >>> catches = [[[30, 12], [11, 6]], [[41, 15], [np.nan, np.nan]]]
    >>> with pm.Model() as model:
    ...     recruits = pm.LogNormal("recruits", 4, 1, shape=2)
    ...     survival, p = pm.Beta("survival", 1, 1), pm.Beta("p", 2, 2)
    ...     y = CohortChain("y", mu=recruits, survival=survival, p=p, observed=catches)
    """

    rv_type = CohortChainRV
    rv_op = CohortChainRV.rv_op

    def __new__(
        cls, name: str, mu: Any, survival: Any, p: Any, geometric: Any = False, *, observed: Any = None, **kwargs: Any
    ) -> Any:
        if observed is not None and not isinstance(observed, Variable):
            observed, fished = whole_numbers(observed, "catches, which are whole numbers from 0 up, or NaN")
            if not fished.all():
                p = _by_pass(p, *last_lengths({"shape": observed.shape}, 2))
                refuse_mismatch("cohorts", {"shape": observed.shape}, 2, p=p.type.shape[:-2])
                p = p * fished
        return super().__new__(cls, name, mu, survival, p, geometric, observed=observed, **kwargs)

    @classmethod
    def dist(cls, mu: Any, survival: Any, p: Any, geometric: Any = False, **kwargs: Any) -> Any:  # type: ignore[override]
        """The distribution alone. The numbers of ages and passes come from `shape`, or else from the parameters."""
        ages, passes = last_lengths(kwargs, 2)
        if ages is None:
            ages, passes = (None, None, *pt.as_tensor(p).type.shape)[-2:]
            steps = (None, *pt.as_tensor(survival).type.shape)[-1]
            ages = ages or (None if steps is None else steps + 1)
        p = _by_pass(p, ages, passes)
        refuse_outside("mu", mu, np.inf)
        refuse_outside("survival", survival)
        steps = p.type.shape[-2] - 1
        survival = stretched("survival", survival, [steps], f"a value for each step between the {steps + 1} ages")
        mu = pt.as_tensor(mu).astype("float64")
        geometric = pt.as_tensor(geometric if isinstance(geometric, Variable) else np.array(geometric)).astype("bool")
        batches = {"mu": mu.type.shape, "survival": survival.type.shape[:-1], "p": p.type.shape[:-2]}
        refuse_mismatch("cohorts", kwargs, 2, **batches, geometric=geometric.type.shape)
        return super().dist([mu, survival, p, geometric], **kwargs)

    def support_point(rv: Any, size: Any, mu: Any, survival: Any, p: Any, geometric: Any) -> Any:
        expected = (mu[..., None] * alive_at(survival))[..., None] * first_caught(p)
        return pt.zeros_like(rv) + pt.floor(expected)

    def logp(value: Any, mu: Any, survival: Any, p: Any, geometric: Any) -> Any:
        ages, passes = p.type.shape[-2:]
        value = pt.specify_shape(value, (*[None] * (value.ndim - 2), ages, passes))
        valid, value = pt.all(value >= 0, axis=(-2, -1)), pt.maximum(value, 0)
        catch, alive, log_miss = value.sum(axis=-1), alive_at(survival), log_missed(p)
        valid &= pt.all(pt.eq(catch, 0) | (pt.minimum(alive, mu[..., None]) > 2 * _TINY), axis=-1)
        shares = (value * pt.log(pt.switch(value, first_caught(p), 1)) - factln(value)).sum(axis=(-2, -1))

        # A fish is not caught after an age if it is missed from then until whichever age it ends at.
        missed, later = pt.cumsum(log_miss, axis=-1), np.triu(np.ones((ages, ages)))
        between = later * pt.exp(later * (missed[..., None, :] - missed[..., None]))
        last = (between * _ending_at(survival)[..., None, :]).sum(axis=-1)
        seen = -(alive * pt.exp(missed - log_miss) * pt.expm1(log_miss)).sum(axis=-1)
        scale = pt.switch(geometric, mu / (1 + mu * seen), mu)
        start = pt.switch(geometric, -pt.log1p(mu * seen), -mu * seen)

        factors = (pt.maximum(x, _TINY) for x in (pt.exp(log_miss), last, scale[..., None]))
        layers = pt.broadcast_arrays(pt.cast(catch, "int64"), *factors, geometric[..., None])
        paths: Any = PathSums()(pt.stack([x.reshape((-1, ages)) for x in layers]))[0]  # type: ignore[index]
        paths = paths.reshape(layers[0].shape[:-1], ndim=layers[0].ndim - 1)
        return check_parameters(
            pt.switch(valid, shares + start + paths, -np.inf),
            mu >= 0,
            (survival >= 0) & (survival <= 1),
            (p >= 0) & (p <= 1),
            msg="mu >= 0, 0 <= survival <= 1, 0 <= p <= 1",
        )


def alive_at(survival: Any) -> Any:
    """The chance of living from the first age to each."""
    first = pt.zeros((*tuple(survival.shape)[:-1], 1))
    return pt.exp(pt.cumsum(pt.concatenate([first, pt.log(pt.maximum(survival, _TINY))], axis=-1), axis=-1))


def _ending_at(survival: Any) -> Any:
    """The chance of living to each age and no further."""
    return alive_at(survival) * pt.concatenate([1 - survival, pt.ones((*tuple(survival.shape)[:-1], 1))], axis=-1)


def log_missed(p: Any) -> Any:
    """The log chance of escaping every pass."""
    return _log_escape(p).sum(axis=-1)


def first_caught(p: Any) -> Any:
    """The chance of being caught on each pass."""
    return p * pt.exp(pt.cumsum(_log_escape(p), axis=-1) - _log_escape(p))


def _log_escape(p: Any) -> Any:
    return pt.switch(p < 1, pt.log1p(-pt.switch(p < 1, p, 0)), np.log(_TINY))


def draw_abundance(rng: Any, mu: Any, survival: Any) -> tuple[Any, Any]:
    """By cohort and age. The fish that live to an age and no further are independent Poisson numbers."""
    rate = pt.minimum(mu, _LARGEST_RATE)[..., None] * _ending_at(survival)
    rng, ending = pt.random.poisson(rate, rng=rng, return_next_rng=True)
    return rng, pt.cumsum(ending[..., ::-1], axis=-1)[..., ::-1]


def draw_catches(rng: Any, abundance: Any, p: Any) -> tuple[Any, Any]:
    catches = []
    for number in range(p.type.shape[-1]):
        rng, caught = pt.random.binomial(abundance, p[..., number], rng=rng, return_next_rng=True)
        abundance = abundance - caught
        catches.append(caught)
    return rng, pt.stack(catches, axis=-1)


def _by_pass(p: Any, ages: int | None, passes: int | None) -> Any:
    if not ages or not passes:
        raise SalmonFormulaError("The numbers of ages and passes are not known. Give observed=, dims= or shape=.")
    refuse_outside("p", p)
    return stretched("p", p, [ages, passes], f"a value for each of {ages} ages and {passes} passes")
