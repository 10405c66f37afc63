"""Capture histories of marked animals, with the alive states summed out."""

from __future__ import annotations

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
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
from salmonformula.distributions.histories import never_again, while_known_alive
from salmonformula.errors import SalmonFormulaError

_MARKS = {"0": 0.0, "1": 1.0, ".": np.nan}


class CormackJollySeberRV(SymbolicRandomVariable):
    name = "cormack_jolly_seber"
    extended_signature = "[rng],[size],(i),(i),()->[rng],(t)"
    _print_name = ("CormackJollySeber", "\\operatorname{CormackJollySeber}")

    @classmethod
    def rv_op(cls, survival: Any, p: Any, first: Any, *, size: Any = None, rng: Any = None) -> Any:
        rng, size, intervals = normalize_rng_param(rng), normalize_size_param(size), survival.type.shape[-1]
        if rv_size_is_none(size):
            size = implicit_size_from_params(survival, p, first, ndims_params=cls.ndims_params)
        inputs = [rng, size, survival, p, first]
        own = [rng.type(), *(variable.type() for variable in inputs[1:])]
        rng, size, survival, p, first = own
        after, luck = pt.random.uniform(size=(2, *size, intervals), rng=rng, return_next_rng=True)
        marked = np.arange(intervals) >= first[..., None]
        caught = marked & pt.eq(pt.cumsum(marked & (luck[0] >= survival), axis=-1), 0) & (luck[1] < p)
        again = pt.concatenate([pt.zeros_like(caught[..., :1]), caught], axis=-1)
        histories = (again | pt.eq(np.arange(intervals + 1), first[..., None])).astype("int64")
        return cls(inputs=own, outputs=[after, histories])(*inputs)


class CormackJollySeber(Discrete):
    """Capture histories, each from its animal's first capture on.

    An animal survives each interval with the chance `survival`, and if alive at its end is caught with the chance `p`.
    There is one log probability for each history. It is written in PyTensor's own operations, and so runs under JAX.

    Parameters
    ----------
    survival, p
        By animal and interval, or anything that broadcasts to that: a number, a vector by interval, or a column
        ``x[:, None]`` by animal. There is one interval fewer than there are occasions, so ``p[..., 0]`` is for the
        second occasion. Values from before an animal's first capture are not used.
    first
        The occasion of each first capture, counted from 0. It is read from `observed`, and is otherwise 0.
    observed
        By animal and occasion: 1 for caught, 0 for not caught, and NaN for not sought, as after an animal was
        removed. Histories as text, such as ``"0110.1"``, will also do. With `pm.Data`, set `p` to 0 in place of NaN.

    Examples
    --------
    >>> import pymc as pm
    >>> with pm.Model() as model:
    ...     survival, p = pm.Beta("survival", 1, 1), pm.Beta("p", 1, 1)
    ...     y = CormackJollySeber("y", survival=survival, p=p, observed=["1101", "0100", "1010"])

    An animal that is not seen again has died or been missed: 0.2 + 0.8 * 0.5.

    >>> chance = pm.math.exp(pm.logp(CormackJollySeber.dist(survival=0.8, p=0.5, shape=2), [1, 0]))
    >>> print(chance.eval(mode="FAST_COMPILE").round(6))
    0.6
    """

    rv_type = CormackJollySeberRV
    rv_op = CormackJollySeberRV.rv_op

    def __new__(
        cls, name: str, survival: Any, p: Any, first: Any = None, *, observed: Any = None, **kwargs: Any
    ) -> Any:
        if isinstance(observed, Variable):
            first = pt.argmax(observed, axis=-1) if first is None else first
        elif observed is not None:
            observed, sought = whole_numbers(_as_numbers(observed), "1 (caught), 0 (not caught) or NaN", most=1)
            first = _first_captures(observed, first)
            if not sought.all():
                p = _by_interval("p", p, observed.shape[-1])
                refuse_mismatch("animals", {"shape": observed.shape}, 1, p=p.type.shape[:-1])
                p = p * sought[..., 1:]
        return super().__new__(cls, name, survival, p, 0 if first is None else first, observed=observed, **kwargs)

    @classmethod
    def dist(cls, survival: Any, p: Any, first: Any = 0, **kwargs: Any) -> Any:  # type: ignore[override]
        """The distribution alone. The number of occasions comes from `shape`, or else from `survival` and `p`."""
        [occasions] = last_lengths(kwargs, 1)
        if occasions is None:
            given = [n for x in (survival, p) for n in pt.as_tensor(x).type.shape[-1:] if n]
            if not given:
                raise SalmonFormulaError("The number of occasions is not known. Give observed=, dims= or shape=.")
            occasions = max(given) + 1
        survival, p = _by_interval("survival", survival, occasions), _by_interval("p", p, occasions)
        if not isinstance(first, Variable) and not np.isin(first, np.arange(occasions)).all():
            raise SalmonFormulaError(f"first counts occasions from 0, so it takes whole numbers to {occasions - 1}.")
        first = pt.as_tensor(first).astype("int64")
        batches = {"survival": survival.type.shape[:-1], "p": p.type.shape[:-1], "first": first.type.shape}
        refuse_mismatch("animals", kwargs, 1, **batches)
        return super().dist([survival, p, first], **kwargs)

    def support_point(rv: Any, size: Any, survival: Any, p: Any, first: Any) -> Any:
        return pt.zeros_like(rv) + pt.eq(np.arange(survival.type.shape[-1] + 1), first[..., None])

    def logp(value: Any, survival: Any, p: Any, first: Any) -> Any:
        intervals = survival.type.shape[-1]
        value = pt.specify_shape(value, (*[None] * (value.ndim - 1), intervals + 1))
        valid = pt.all(pt.eq(value, 0) | pt.eq(value, 1), axis=-1) & value.any(axis=-1)
        valid &= pt.eq(pt.argmax(value, axis=-1), first)
        last = intervals - pt.argmax(value[..., ::-1], axis=-1)
        known = (np.arange(intervals) >= first[..., None]) & (np.arange(intervals) < last[..., None])
        survival, p, known, caught = (
            pt.atleast_Nd(x, n=max(known.ndim, 2)) for x in (survival, p, known, value[..., 1:])
        )
        shape = pt.broadcast_shape(survival, p, known)
        chances = while_known_alive(survival, p, pt.broadcast_to(known, shape), caught) + never_again(
            survival, p, pt.broadcast_to(last, shape[:-1])
        )
        return check_parameters(
            pt.switch(valid, chances if valid.ndim else chances[0], -np.inf),
            (survival >= 0) & (survival <= 1) & (p >= 0) & (p <= 1),
            msg="0 <= survival <= 1, 0 <= p <= 1",
        )


def _by_interval(name: str, value: Any, occasions: int) -> Any:
    if occasions < 2:
        raise SalmonFormulaError("A capture history needs at least two occasions, which run along its last axis.")
    refuse_outside(name, value)
    return stretched(name, value, [occasions - 1], f"a value for each interval between the {occasions} occasions")


def _as_numbers(observed: Any) -> Any:
    """Histories such as "0110.1" as rows of numbers. Anything else is left as it is."""
    texts = np.asarray(observed, object)
    if texts.ndim != 1 or not all(isinstance(text, str) for text in texts):
        return observed
    for text in (text for text in texts if set(text) - set(_MARKS) or len(text) != len(texts[0])):
        raise SalmonFormulaError(
            f"'{text}' is not a history of {len(texts[0])} marks, each 1 (caught), 0 (not caught) or . (not sought)."
        )
    return [[_MARKS[mark] for mark in text] for text in texts]


def _first_captures(histories: np.ndarray, given: Any) -> np.ndarray:
    if not histories.ndim or not histories.size:
        raise SalmonFormulaError("observed= needs a row for each animal and a column for each occasion.")
    for row in np.argwhere(~np.atleast_2d(histories).any(axis=-1)):
        raise SalmonFormulaError(
            f"The history at {row.tolist()} has no capture. This model follows marked animals only, so drop it."
        )
    first = histories.argmax(axis=-1)
    if given is not None and (np.shape(given) not in ((), first.shape) or np.any(given != first)):
        raise SalmonFormulaError("first= is not the place of the first 1 in each history, from 0. Leave it out.")
    return first
