"""Link functions, and sums on the log scale."""

from __future__ import annotations

import numpy as np


def expit(x: np.ndarray) -> np.ndarray:
    return np.exp(-np.logaddexp(0.0, -x))


def apply_link(link: str, value: np.ndarray) -> np.ndarray:
    if link == "identity":
        return value
    return np.log(value) if link == "log" else np.log(value) - np.log1p(-value)


def invert_link(link: str, eta: np.ndarray) -> np.ndarray:
    if link == "identity":
        return eta
    return np.exp(eta) if link == "log" else expit(eta)


def log_sum_exp(x: np.ndarray, axis: int = -1) -> np.ndarray:
    top = np.max(x, axis=axis, keepdims=True)
    top[~np.isfinite(top)] = 0.0
    return np.log(np.exp(x - top).sum(axis=axis)) + top.squeeze(axis)
