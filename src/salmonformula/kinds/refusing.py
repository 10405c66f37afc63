"""Refusing a table for the values in some of its rows."""

from __future__ import annotations

import numpy as np
import pandas as pd

from salmonformula.errors import SalmonFormulaError, describe_row
from salmonformula.formula import Node


def refuse_rows(frame: pd.DataFrame, bad: np.ndarray, node: Node | str, values: np.ndarray, need: str) -> None:
    """Raise for the first bad row, if there is one. `need` finishes the sentence after the value."""
    if bad.any():
        first, more = int(np.argmax(bad)), int(bad.sum()) - 1
        others = f" (and {more:,} more)" if more else ""
        raise SalmonFormulaError(f"'{node}' is {values[first]:g} in {describe_row(frame, first)}{others}, but {need}.")
