"""Functions that are sums or iterations, and so have no short form in PyTensor.

Each is a loop for Numba that takes vectors, and returns its value and then its derivative by each argument, but for
any counts at the end. It sees all rows at once, so that they can share tables. Where it fails the value is NaN.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

from salmonformula.families.arrays import is_symbolic


@dataclass(frozen=True)
class Series:
    """One such loop, by its module here and its name. It takes arrays or PyTensor variables, which it broadcasts."""

    module: str
    name: str
    derivatives: int

    @property
    def loop(self) -> Callable[..., tuple[np.ndarray, ...]]:
        return getattr(import_module(f"{__name__}.{self.module}"), self.name)

    def __call__(self, *arguments: Any) -> Any:
        if is_symbolic(*arguments):
            return import_module(f"{__name__}.operation").applied(self, arguments)[0]
        return self.evaluate(*arguments)[0]

    def evaluate(self, *arguments: Any) -> list[np.ndarray]:
        """The value and the derivatives."""
        arrays = np.broadcast_arrays(*arguments)
        results = _for_python(self.loop)(*(np.array(array, float, order="C").ravel() for array in arrays))
        return [result.reshape(arrays[0].shape) for result in results]


@cache
def _for_python(loop: Callable[..., Any]) -> Callable[..., Any]:
    from salmonformula.kernels.compiling import exported

    return exported(loop)
