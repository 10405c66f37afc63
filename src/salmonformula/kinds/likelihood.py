"""A kind's compiled kernel, together with its data and the slots that it reads."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from salmonformula.kernels.compiling import EntryPoint
from salmonformula.kernels.likelihood import Inputs
from salmonformula.kernels.matrices import starts_of
from salmonformula.kernels.packing import Packed
from salmonformula.predictors.slots import Slot


class Likelihood:
    """`units` is the number of things (rows, surveys, cohorts, fish) that cross-validation leaves out in turn."""

    def __init__(self, kernel: EntryPoint, slots: Sequence[Slot], data: tuple, units: int) -> None:
        self.kernel, self.slots, self.data, self.units = kernel, list(slots), data, units
        self.packed = Packed(data)
        self.starts = starts_of([len(slot) for slot in slots])

    def inputs(self, values: np.ndarray) -> np.ndarray:
        """All slots end to end, by draw."""
        return np.hstack([slot.evaluate(values) for slot in self.slots])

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
