"""Removal catches with the abundance summed out."""

from __future__ import annotations

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import SymbolicRandomVariable
from pymc.distributions.shape_utils import implicit_size_from_params, rv_size_is_none
from pymc.pytensorf import normalize_rng_param
from pytensor.tensor.random.utils import normalize_size_param

from salmonformula.errors import SalmonFormulaError

_LARGEST_MEAN = 1e15  # no larger count can be drawn


class DepletionRV(SymbolicRandomVariable):
    name = "depletion"
    extended_signature = "[rng],[size],(),(k),(),()->[rng],(k)"
    _print_name = ("Depletion", "\\operatorname{Depletion}")

    @classmethod
    def rv_op(cls, mu: Any, p: Any, alpha: Any, psi: Any, *, size: Any = None, rng: Any = None) -> Any:
        parameters = list(map(pt.as_tensor, (mu, p, alpha, psi)))
        rng, size = normalize_rng_param(rng), normalize_size_param(size)
        inner_size, inner = size.type(), [parameter.type() for parameter in parameters]
        shape = (
            implicit_size_from_params(*inner, ndims_params=cls.ndims_params) if rv_size_is_none(size) else inner_size
        )
        inner_rng = rng.type()
        following, n = draw_abundance(inner[0], inner[2], inner[3], shape, inner_rng)
        op = cls(inputs=[inner_rng, inner_size, *inner], outputs=list(draw_catches(n, inner[1], following)))
        return op(rng, size, *parameters)


class Depletion(pm.Discrete):
    r"""The catches of a survey's successive passes, when the fish that are caught are not put back.

    A survey has N fish: Poisson with mean `mu`, or negative binomial if `alpha` is given, with extra zeros if `psi` is.
    Each pass catches each fish that is left with chance `p`. N is summed out exactly, so the model has no discrete
    parameter. The last axis is the pass, and there is one log probability for each survey.

    Parameters
    ----------
    mu
        The mean abundance, by survey.
    p
        The chance of capture. Its last axis is the pass, so give one value for each survey as ``p[:, None]``.
        A pass that was not fished has 0, which a NaN in `observed` sets for you.
    alpha
        The negative binomial's shape: the variance of N is mu + mu^2 / alpha.
    psi
        The chance that a survey is not an extra zero, as in PyMC's zero-inflated distributions. It is 1 - ``zi``.
    logit_p
        In place of `p`.
    passes
        How many there are, where neither `p`, `observed`, `dims` nor `shape` shows it.

    Examples
    --------
    >>> catches = np.array([[31, 12, 5], [18, 7, np.nan], [44, 20, 6]])
    >>> with pm.Model() as model:
    ...     mu = pm.LogNormal("mu", 4, 1, shape=3)
    ...     p = pm.Beta("p", 2, 2)
    ...     seen = Depletion("catches", mu, p, observed=catches)
    ...     n = pm.Deterministic("N", Depletion.abundance(catches, mu, p))
    >>> pm.logp(Depletion.dist(50, 0.6, passes=3), [31, 12, 5]).eval(mode="FAST_COMPILE").round(3)
    np.float64(-6.568)
    """

    rv_type = DepletionRV
    rv_op = DepletionRV.rv_op

    def __new__(cls, name: str, *args: Any, observed: Any = None, **kwargs: Any) -> Any:
        if observed is not None and not isinstance(observed, pt.TensorVariable):
            observed, kwargs["fished"] = _read(observed)
        return super().__new__(cls, name, *args, observed=observed, **kwargs)

    @classmethod
    def dist(  # type: ignore[override]
        cls, mu: Any, p: Any = None, alpha: Any = None, psi: Any = None, *,
        logit_p: Any = None, passes: int | None = None, fished: Any = None, **kwargs: Any,
    ) -> Any:  # fmt: skip
        if (p is None) == (logit_p is None):
            raise SalmonFormulaError("Depletion takes either p or logit_p. Give one of them.")
        p = _real(p) if logit_p is None else pt.sigmoid(_real(logit_p))
        if passes is None and (shape := kwargs.get("shape")) is not None:
            passes = shape if isinstance(shape, int) else tuple(shape)[-1]
        if passes is None and not p.ndim:
            raise SalmonFormulaError("Depletion cannot tell how many passes there are. Give passes=, or p by pass.")
        if isinstance(passes, int) and p.ndim and p.type.shape[-1] not in (None, 1, passes):
            raise SalmonFormulaError(
                f"The last axis of p is the pass, but it has {p.type.shape[-1]} values for {passes} passes. "
                "Give one value for each survey as p[:, None]."
            )
        p = p if passes is None else p * pt.ones(passes)
        return super().dist([_real(mu), p if fished is None else p * fished, *_further(alpha, psi)], **kwargs)

    @staticmethod
    def abundance(catches: Any, mu: Any, p: Any, alpha: Any = None, psi: Any = None) -> Any:
        """The expectation of each survey's N, given its catches."""
        catches, fished = (catches, None) if isinstance(catches, pt.TensorVariable) else _read(catches)
        p = _real(p) * pt.ones_like(catches, dtype="float64")
        mu, caught, (alpha, psi) = _real(mu), catches.sum(axis=-1), _further(alpha, psi)
        missed = pt.prod(1 - (p if fished is None else p * fished), axis=-1)
        expected = mu * (1 - missed)
        uncaught = mu * missed * (1.0 if _is(alpha, np.inf) else (alpha + caught) / (alpha + expected))
        none = psi * pt.exp(_log_none(expected, alpha))
        return caught + (uncaught if _is(psi, 1) else uncaught * pt.switch(caught > 0, 1, none / (none + 1 - psi)))

    def support_point(rv: Any, size: Any, mu: Any, p: Any, alpha: Any, psi: Any) -> Any:
        return pt.floor(mu[..., None] * _chances(p)[..., :-1]) + pt.zeros_like(rv)

    def logp(value: Any, mu: Any, p: Any, alpha: Any, psi: Any) -> Any:
        caught = value.sum(axis=-1)
        later = caught[..., None] - value.cumsum(axis=-1)
        # Each fish was caught on one pass, having escaped those before it.
        split = (_times_log(value, p) + _times_log(later, 1 - p) - pt.gammaln(value + 1.0)).sum(axis=-1)
        expected = mu * (1 - pt.prod(1 - p, axis=-1))
        total = split + _times_log(caught, mu) + _log_none(expected, alpha)
        if not _is(alpha, np.inf):
            rising = pt.gammaln(alpha + caught) - pt.gammaln(alpha) - caught * pt.log(alpha + expected)
            # Past this the log gammas cancel badly, and the first term of a series is exact enough.
            total += pt.switch(alpha < 1e9, rising, caught * ((caught - 1) / 2 - expected) / alpha)
        if not _is(psi, 1):
            empty = pt.log1p(psi * pt.expm1(_log_none(expected, alpha)))
            total = pt.switch(caught > 0, pt.log(psi) + total, empty)
        return check_parameters(
            pt.switch(pt.any(value < 0, axis=-1), -np.inf, total),
            *(mu >= 0, p >= 0, p <= 1, alpha > 0, psi >= 0, psi <= 1),
            msg="mu >= 0, 0 <= p <= 1, alpha > 0, 0 <= psi <= 1",
        )


def draw_abundance(mu: Any, alpha: Any, psi: Any, size: Any, rng: Any) -> tuple[Any, Any]:
    """The next generator, and N."""
    shape = pt.clip(alpha, 1e-100, 1e30)
    rng, spread = pt.random.gamma(shape, scale=1 / shape, size=size, rng=rng, return_next_rng=True)
    rng, present = pt.random.bernoulli(psi, size=size, rng=rng, return_next_rng=True)
    mean = pt.minimum(pt.minimum(mu, 1e100) * spread, _LARGEST_MEAN) * present
    return pt.random.poisson(mean, rng=rng, return_next_rng=True)


def draw_catches(n: Any, p: Any, rng: Any) -> tuple[Any, Any]:
    """The next generator, and the catches."""
    rng, fates = pt.random.multinomial(n, _chances(p), rng=rng, return_next_rng=True)
    return rng, fates[..., :-1]


def uncaught_log_weights(uncaught: Any, caught: Any, log_missed: Any, mu: Any, alpha: Any, psi: Any) -> Any:
    """The log chance, given the catches and up to a constant, that a survey left each of some numbers of fish."""
    alpha, psi = _further(alpha, psi)
    log_rate = pt.log(mu) + log_missed
    if _is(alpha, np.inf):
        weights = uncaught * log_rate - pt.gammaln(uncaught + 1.0)
    else:
        rising = pt.gammaln(alpha + caught + uncaught) - pt.gammaln(alpha + caught)
        weights = uncaught * (log_rate - pt.log(alpha + mu)) - pt.gammaln(uncaught + 1.0) + rising
    if _is(psi, 1):
        return weights
    extra = pt.softplus(pt.log1p(-psi) - pt.log(psi) - _log_none(mu, alpha))
    return weights + pt.switch(pt.eq(caught + uncaught, 0), extra, 0)


def _chances(p: Any) -> Any:
    """Of being caught on each pass, and last of escaping them all."""
    ones = pt.ones_like(p[..., :1])
    return pt.concatenate([ones, pt.cumprod(1 - p, axis=-1)], axis=-1) * pt.concatenate([p, ones], axis=-1)


def _log_none(mean: Any, alpha: Any) -> Any:
    return -mean if _is(alpha, np.inf) else -alpha * pt.log1p(mean / alpha)


def _times_log(count: Any, x: Any) -> Any:
    """With no NaN in the value or the gradient where both are 0."""
    return count * pt.log(pt.switch(count > 0, x, 1.0))


def _real(x: Any) -> Any:
    return pt.as_tensor(x if isinstance(x, pt.TensorVariable) else np.asarray(x, float)).astype("float64")


def _further(alpha: Any, psi: Any) -> tuple[Any, Any]:
    return _real(np.inf if alpha is None else alpha), _real(1.0 if psi is None else psi)


def _is(x: Any, value: float) -> bool:
    """Whether a parameter was left out, which spares its terms."""
    known = pt.get_underlying_scalar_constant_value(x, raise_not_constant=False)
    return not isinstance(known, pt.TensorVariable) and bool(known == value)


def _read(catches: Any) -> tuple[np.ndarray, np.ndarray | None]:
    """Whole numbers, and which passes were fished if not all."""
    masked = np.ma.asarray(catches.to_numpy(float, na_value=np.nan) if hasattr(catches, "iloc") else catches, float)
    counts = masked.filled(np.nan)
    fished, counts = ~np.isnan(counts), np.nan_to_num(counts, posinf=-1)
    for bad in counts[(counts < 0) | (counts != np.round(counts))][:1]:
        raise SalmonFormulaError(
            f"A catch must be a whole number from 0 up, not {bad:g}. Write NaN if none was fished."
        )
    return counts.astype("int64"), None if fished.all() else fished
