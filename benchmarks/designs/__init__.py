"""Tables for `awkward.py`, drawn from fixed values that owe nothing to the package's priors or simulators."""

from typing import NamedTuple

import numpy as np
import pandas as pd

Rng = np.random.Generator


class Case(NamedTuple):
    formula: str
    data: pd.DataFrame
    family: str | None
    truth: dict[tuple[str, str], float]
    matrices: dict[str, pd.DataFrame] | None = None
