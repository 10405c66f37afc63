"""A kind's compiled likelihood as a PyTensor operation."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch import numba_funcify

from salmonformula.kernels.likelihood import call_kernel
from salmonformula.kinds.bound import BoundModel


class LogLikelihood(Op):
    """From all linear predictors end to end, the log likelihood and its gradient.

    It holds the model, not the likelihood, because a model is rebuilt when it is sent to another process,
    where this one's addresses mean nothing.
    """

    def __init__(self, model: BoundModel) -> None:
        self.model = model

    def make_node(self, *inputs: Any) -> Apply:
        (eta,) = inputs
        size = int(self.model.likelihood.starts[-1])
        return Apply(self, [pt.specify_shape(pt.cast(eta, "float64"), size)], [pt.dscalar(), pt.dvector()])

    def perform(self, node: Apply, inputs: Sequence[Any], output_storage: Any) -> None:
        value, gradient = self.model.likelihood.value_and_gradient(inputs[0])
        output_storage[0][0], output_storage[1][0] = np.array(value), gradient

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Sequence[Any]) -> list[Any]:
        if not isinstance(cotangents[1].type, DisconnectedType):
            return [grad_not_implemented(self, 0, inputs[0], "The compiled likelihood has no second derivatives.")]
        return [cotangents[0] * outputs[1]]


@numba_funcify.register(LogLikelihood)
def _call_by_address(op: LogLikelihood, **_: Any) -> Any:
    # Registered without a cache key, so PyTensor never keeps these addresses on disk.
    likelihood = op.model.likelihood
    kernel, data, size = likelihood.kernel.address, likelihood.packed.address, int(likelihood.starts[-1])
    starts, linear_predictors = likelihood.starts.ctypes.data, likelihood.starts.size

    @numba.njit
    def log_likelihood(eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        # One allocation, read again below, so that it outlives the call that is given only its address.
        work = np.zeros(2 * size + 8)
        work[:size] = eta
        words, first = work[2 * size :].view(np.int64), np.int64(work.ctypes.data)
        words[0], words[1], words[2], words[3], words[4], words[5] = (
            first,
            size,
            first + 8 * size,
            size,
            starts,
            linear_predictors,
        )
        total = call_kernel(kernel, first + 16 * size, data)
        return np.asarray(total), work[size : 2 * size].copy()

    log_likelihood.keeps_alive = likelihood  # type: ignore[attr-defined]
    return log_likelihood
