"""What the simulators share."""

from __future__ import annotations

from string import ascii_uppercase
from typing import Any

import numpy as np
import pandas as pd

from salmonformula.errors import SalmonFormulaError

CATCHMENTS = ["Clwyd", "Conwy", "Dee", "Teifi", "Tywi", "Usk", "Wye"]


def z_scores(values: Any) -> Any:
    """Centre on the mean and divide by the sample sd."""
    return (values - np.mean(values)) / np.std(values, ddof=1)


def deplete(rng: np.random.Generator, fish: np.ndarray, p: np.ndarray, passes: int) -> list[np.ndarray]:
    """The catch of each pass, when caught fish are not put back."""
    catches: list[np.ndarray] = []
    for _ in range(passes):
        catches.append(rng.binomial(fish - sum(catches), p))
    return catches


def site_letters(number: int) -> list[str]:
    """A, B, ... Z, AA, AB, ..."""

    def letters(index: int) -> str:
        return (letters(index // 26 - 1) if index >= 26 else "") + ascii_uppercase[index % 26]

    return [letters(index) for index in range(number)]


def check_size(name: str, value: int, least: int) -> None:
    """Refuse a size that is not a whole number of at least `least`."""
    if not isinstance(value, int | np.integer) or value < least:
        raise SalmonFormulaError(f"{name}= must be a whole number, {least} or more, not {value!r}.")


def check_multiplier(name: str, value: float) -> None:
    """Refuse a multiplier that is not a positive number."""
    if not isinstance(value, int | float | np.number) or not 0 < value < np.inf:
        raise SalmonFormulaError(f"{name}= multiplies the number of fish, so it must be above 0, not {value!r}.")


def noted(frame: pd.DataFrame, maker: str) -> pd.DataFrame:
    """Mark a table as simulated."""
    frame.attrs["note"] = f"Made by salmonformula.datasets.{maker}(): simulated, and no row is a real observation."
    return frame
