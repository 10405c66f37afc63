"""Checks of the arguments that many functions share, so that none misreads a value in silence."""

from __future__ import annotations

import secrets
from numbers import Integral, Real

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


def whole_number(name: str, value: object, least: int) -> int:
    if not isinstance(value, Integral) or isinstance(value, bool) or not least <= int(value) < 2**63:
        raise SalmonFormulaError(f"{name}= must be a whole number from {least} up, not {value!r}.")
    return int(value)


def check_share(name: str, value: object) -> None:
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise SalmonFormulaError(f"{name}= must lie between 0 and 1, such as 0.95, not {value!r}.")


def seed_or_new(seed: int | None) -> int:
    """A run without a seed gets one, so that it can be reported and repeated."""
    return secrets.randbits(31) if seed is None else whole_number("seed", seed, 0)
