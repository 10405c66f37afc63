"""Making one family of another: by other parameters, or with another density."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from salmonformula.families.family import Family, Shortcuts
from salmonformula.families.tails import Formula, Tails


def reparameterised(base: Family, convert: Callable[..., tuple[Any, dict[str, Any]]], **changes: Any) -> Family:
    """`convert` turns the new family's `mu` and keywords into those of `base`. `changes` are to its other fields."""

    def converted(function: Any) -> Any:
        def call(*first: Any, **keywords: Any) -> Any:
            mu, own = convert(first[-1], **keywords)
            return function(*first[:-1], mu, **own)

        return function and call

    own = base.shortcuts
    functions = own.mean, own.draw, own.chance_above_zero, own.draw_above_zero
    mean, draw, chance, draw_above_zero = map(converted, functions)
    shortcuts = Shortcuts(mean, draw, chance, draw_above_zero, log_density=converted(own.log_density))
    made: dict[str, Any] = {"distribution": converted(base.distribution), "shortcuts": shortcuts}
    made["tails"] = base.tails and Tails(*map(converted, base.tails))
    return replace(base, **(made | changes))


def defined_by(
    name: str, log_density: Formula, *, like: Formula | None = None, draw: Formula | None = None, whole: bool = False
) -> Formula:
    """A family's `distribution`, from its log density, and a PyTensor graph to draw `like` or else a NumPy `draw`."""

    def distribution(mu: Any, **keywords: Any) -> Any:
        import pymc as pm
        import pytensor.tensor as pt
        from pymc.distributions.shape_utils import rv_size_is_none

        def called(function: Any, first: tuple[Any, ...], parameters: Any) -> Any:
            mu, *rest = parameters
            return function(*first, mu, **dict(zip(keywords, rest, strict=True)))

        def graph(*parameters_and_size: Any) -> Any:
            *parameters, size = parameters_and_size
            shape = pt.broadcast_shape(*parameters) if rv_size_is_none(size) else size
            return called(like, (), (pt.broadcast_to(parameter, shape) for parameter in parameters))

        def random(*parameters: np.ndarray, rng: np.random.Generator, size: Any) -> np.ndarray:
            shape = np.broadcast_shapes(*map(np.shape, parameters)) if size is None else tuple(size)
            return called(draw, (rng,), (np.broadcast_to(item, shape).ravel() for item in parameters)).reshape(shape)

        def logp(y: Any, *parameters: Any) -> Any:
            return called(log_density, (y,), parameters)

        how: Mapping[str, Any] = (
            {"dist": graph} if like else {"random": random, "dtype": "int64" if whole else "floatX"}
        )
        return pm.CustomDist.dist(mu, *keywords.values(), logp=logp, class_name=name, **how)

    return distribution
