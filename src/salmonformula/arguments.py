"""Checks of the arguments that many functions share, so that none misreads a value in silence."""

from __future__ import annotations

from numbers import Real

import numpy as np

from salmonformula.errors import SalmonFormulaError


def is_flag(value: object) -> bool:
    return value is None or (isinstance(value, Real | np.bool_) and value in (0, 1))


def flag(name: str, value: object) -> bool:
    """True or False, also as 1, 0 or None. Python itself would take "no" and NaN as true."""
    if not is_flag(value):
        raise SalmonFormulaError(f"{name}= takes True or False, not {value!r}.")
    return bool(value)


def check_name(name: str, value: object) -> None:
    """One name as text, or None."""
    if not isinstance(value, str | None):
        raise SalmonFormulaError(f"{name}= takes one name, as text, not {value!r}.")
