"""Arithmetic that is written once, for NumPy's arrays and for PyTensor's variables."""

from __future__ import annotations

from typing import Any

import numpy as np

from salmonformula.families.links import expit


class _NumPy:
    """NumPy and SciPy under PyTensor's names."""

    switch, eq, sigmoid = staticmethod(np.where), staticmethod(np.equal), staticmethod(expit)
    as_tensor = staticmethod(np.asarray)

    def softplus(self, x: np.ndarray) -> np.ndarray:
        return np.logaddexp(0.0, x)

    def log1mexp(self, x: np.ndarray) -> np.ndarray:
        return np.where(x < -1, np.log1p(-np.exp(np.minimum(x, -1))), np.log(-np.expm1(x)))

    def __getattr__(self, name: str) -> Any:
        if hasattr(np, name):
            return getattr(np, name)
        from scipy import special

        return getattr(special, name)


def is_symbolic(*values: Any) -> bool:
    return any(hasattr(value, "owner") for value in values)


def library(*values: Any) -> Any:
    """The functions for these values. NumPy's simplest, such as `log` and `sqrt`, serve both sorts as they are."""
    if not is_symbolic(*values):
        return _NumPy()
    import pytensor.tensor as pt

    return pt
