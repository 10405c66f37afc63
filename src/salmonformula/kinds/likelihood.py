"""A kind's compiled kernel, together with its data and the linear predictors that it reads."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from salmonformula.kernels.compiling import EntryPoint
from salmonformula.kernels.likelihood import Inputs
from salmonformula.kernels.matrices import starts_of
from salmonformula.kernels.packing import Packed
from salmonformula.predictors.linear import LinearPredictor


class Likelihood:
    """`units` is the number of things (rows, surveys, cohorts, fish) that cross-validation leaves out in turn.

    `calls` is another whose addresses are in the data, and whose linear predictors come first among these.
    """

    def __init__(
        self,
        kernel: EntryPoint,
        linear_predictors: Sequence[LinearPredictor],
        data: tuple,
        units: int,
        calls: Likelihood | None = None,
    ) -> None:
        self.kernel, self.linear_predictors, self.data, self.units = kernel, list(linear_predictors), data, units
        self.packed, self.calls = Packed(data), calls
        self.starts = starts_of([len(linear) for linear in linear_predictors])

    def inputs(self, values: np.ndarray) -> np.ndarray:
        """All linear predictors end to end, by draw."""
        return np.hstack([linear.evaluate(values) for linear in self.linear_predictors])

    def value_and_gradient(self, eta: np.ndarray) -> tuple[float, np.ndarray]:
        """The log likelihood at one row of `inputs`, and its gradient by those."""
        gradient = np.zeros(len(eta))
        packed = Packed(Inputs(eta, gradient, self.starts, np.zeros(0)))
        return self.kernel(packed.address, self.packed.address), gradient

    def pointwise(self, values: np.ndarray) -> np.ndarray:
        """The log likelihood by draw and unit."""
        size = int(self.starts[-1])
        result, buffers = (
            np.empty((len(values), self.units)),
            Inputs(np.zeros(size), np.zeros(size), self.starts, np.zeros(self.units)),
        )
        packed, step = Packed(buffers), max(1, 2_000_000 // size)
        for first in range(0, len(values), step):
            for draw, eta in enumerate(self.inputs(values[first : first + step]), first):
                buffers.eta[:], buffers.d_eta[:], buffers.pointwise[:] = eta, 0.0, 0.0
                self.kernel(packed.address, self.packed.address)
                result[draw] = buffers.pointwise
        return result
