"""Arithmetic that the families of counts share with the kinds of model that count fish."""

from __future__ import annotations

import math

import numpy as np

_LARGEST_RATE = 1e15  # NumPy refuses a Poisson rate near the largest integer


def draw_poisson(rng: np.random.Generator, rate: np.ndarray) -> np.ndarray:
    return rng.poisson(np.minimum(rate, _LARGEST_RATE))


def log_factorial(counts: np.ndarray) -> np.ndarray:
    distinct, places = np.unique(counts, return_inverse=True)
    return np.array([math.lgamma(count + 1.0) for count in distinct])[places].reshape(np.shape(counts))
