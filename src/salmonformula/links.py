"""Link functions."""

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
