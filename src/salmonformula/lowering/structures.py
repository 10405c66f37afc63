"""AR(1) series in PyTensor's own operations."""

from __future__ import annotations

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt


def accumulated(weights: Any, innovations: Any, longest: int) -> Any:
    """Along the last axis, each value is its innovation plus its weight times the value before.

    Each round doubles how far back the sums reach, so series of at most `longest` values need no loop in the graph.
    """
    total, reach = innovations, 1
    while reach < longest:
        total, weights = total + weights * _shifted(total, reach), weights * _shifted(weights, reach)
        reach *= 2
    return total


def _shifted(values: Any, by: int) -> Any:
    return pt.concatenate([pt.zeros_like(values[..., :by]), values[..., :-by]], axis=-1)


def longest_series(gaps: np.ndarray) -> int:
    return int(np.diff([*np.flatnonzero(gaps == 0), len(gaps)]).max())


def series_variable(name: str, mean: Any, weights: Any, sds: Any, longest: int, **options: Any) -> Any:
    """Normal values whose departures from `mean` each carry a share of the one before, with innovations of `sds`."""

    def draw(mean: Any, weights: Any, sds: Any, size: Any) -> Any:
        return mean + accumulated(weights, pm.Normal.dist(0.0, sds), longest)

    def log_density(value: Any, mean: Any, weights: Any, sds: Any) -> Any:
        return pm.logp(pm.Normal.dist(weights * _shifted(value - mean, 1), sds), value - mean)

    def start(variable: Any, size: Any, mean: Any, weights: Any, sds: Any) -> Any:
        return mean

    return pm.CustomDist(
        name, mean + pt.zeros_like(sds), weights, sds, dist=draw, logp=log_density, support_point=start,
        class_name="AR1", **options,
    )  # fmt: skip
