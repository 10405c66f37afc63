"""Draws to means and equal-tailed intervals."""

from __future__ import annotations

import numpy as np
import pandas as pd

from salmonformula.errors.arguments import check_share

COLUMNS = ["mean", "sd", "lower", "upper"]


def summarise(draws: np.ndarray, prob: float, index: pd.Index | None = None) -> pd.DataFrame:
    """A row for each column of an array by draw and quantity."""
    check_share("prob", prob)
    lower, upper = np.quantile(draws, [(1 - prob) / 2, (1 + prob) / 2], axis=0)
    columns = [draws.mean(axis=0), draws.std(axis=0, ddof=1), lower, upper]
    return pd.DataFrame(dict(zip(COLUMNS, columns, strict=True)), index=index)


def percent(prob: float) -> str:
    return f"{100 * prob:g}%"


def figure_text(value: float, sd: float | None = None) -> str:
    """A number with as many decimals as its sd warrants, or with three significant digits."""
    if np.isnan(value):
        return ""
    size = sd if sd else abs(value) / 10 or 1.0
    if not 1e-4 <= size < 1e7:
        return f"{value:.2e}"
    return f"{value:.{max(0, 1 - int(np.floor(np.log10(size))))}f}"
