"""A quantity that `predict` can give, and that is more than one part."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from salmonformula.predictors.draws import Draws
from salmonformula.predictors.part import Part

type ByDraw = Callable[[pd.DataFrame, Draws], np.ndarray]


@dataclass(frozen=True, eq=False)
class Predicted:
    """Each field answers the method of `Kind` that is named alike."""

    rows: pd.DataFrame
    parts: Sequence[Part]
    columns: Callable[[bool], list[str]]
    expected: ByDraw
    observe: ByDraw | None = None
    label: str | None = None
    categories: Mapping[str, str] = field(default_factory=dict)
