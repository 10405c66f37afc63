"""Prior distributions, spelt as in brms."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from salmonformula.errors import SalmonFormulaError, suggest
from salmonformula.formula import Call, bind, constant, parse_expression

INF = math.inf

# Each distribution's arguments, with a star on those that must be positive, and its support.
_KNOWN: dict[str, tuple[tuple[str, ...], float, float]] = {
    "normal": (("mu", "sigma*"), -INF, INF),
    "student_t": (("nu*", "mu", "sigma*"), -INF, INF),
    "cauchy": (("mu", "sigma*"), -INF, INF),
    "logistic": (("mu", "sigma*"), -INF, INF),
    "double_exponential": (("mu", "sigma*"), -INF, INF),
    "exponential": (("beta*",), 0.0, INF),
    "gamma": (("alpha*", "beta*"), 0.0, INF),
    "inv_gamma": (("alpha*", "beta*"), 0.0, INF),
    "lognormal": (("mu", "sigma*"), 0.0, INF),
    "beta": (("alpha*", "beta*"), 0.0, 1.0),
    "uniform": (("lower", "upper"), -INF, INF),
    "lkj": (("eta*",), -1.0, 1.0),
    "constant": (("value",), -INF, INF),
}
_SPELLINGS = {"laplace": "double_exponential", "lkj_corr": "lkj", "lkj_corr_cholesky": "lkj"}
# Stan's other names for some of those: their arguments, which are all positive, and the distribution that they make.
_SPECIAL_CASES: dict[str, tuple[tuple[str, ...], Callable[..., tuple[Any, ...]]]] = {
    "std_normal": ((), lambda: ("normal", 0, 1)),
    "chi_square": (("nu*",), lambda nu: ("gamma", nu / 2, 0.5)),
    "inv_chi_square": (("nu*",), lambda nu: ("inv_gamma", nu / 2, 0.5)),
    "scaled_inv_chi_square": (("nu*", "s*"), lambda nu, s: ("inv_gamma", nu / 2, nu * s * s / 2)),
}


@dataclass(frozen=True)
class Distribution:
    """A distribution, cut to the range from `lower` to `upper`."""

    name: str
    arguments: tuple[float, ...]
    lower: float = -INF
    upper: float = INF

    @property
    def support(self) -> tuple[float, float]:
        return (self.arguments[0], self.arguments[1]) if self.name == "uniform" else _KNOWN[self.name][1:]

    def within(self, lower: float = -INF, upper: float = INF) -> Distribution:
        return replace(self, lower=max(self.lower, lower), upper=min(self.upper, upper))

    def scaled(self, factor: float) -> Distribution:
        """The distribution of a positive multiple; a beta has none, and stays as it is."""
        if self.name == "beta" or factor == 1:
            return self
        *first, last = self.arguments
        arguments = {
            "student_t": (*first[:1], *(value * factor for value in self.arguments[1:])),
            "exponential": (last / factor,),
            "gamma": (*first, last / factor),
            "inv_gamma": (*first, last * factor),
            "lognormal": (self.arguments[0] + math.log(factor), last),
        }.get(self.name, tuple(value * factor for value in self.arguments))
        return Distribution(self.name, arguments, self.lower * factor, self.upper * factor)

    def log_density(self, value: np.ndarray) -> np.ndarray:
        """Up to a constant, for values within its bounds. Not for lkj, which is of a whole matrix."""
        if self.name in ("uniform", "constant"):
            return np.zeros(value.shape)
        if self.name == "exponential":
            return -self.arguments[0] * value
        a, b = self.arguments[-2:]
        match self.name:
            case "gamma":
                return (a - 1) * np.log(value) - b * value
            case "inv_gamma":
                return -(a + 1) * np.log(value) - b / value
            case "beta":
                return (a - 1) * np.log(value) + (b - 1) * np.log1p(-value)
            case "lognormal":
                return -0.5 * ((np.log(value) - a) / b) ** 2 - np.log(value)
            case "normal":
                return -0.5 * ((value - a) / b) ** 2
            case "logistic":
                return -2 * np.logaddexp((value - a) / (2 * b), (a - value) / (2 * b))
            case "double_exponential":
                return -np.abs(value - a) / b
        df = self.arguments[0] if self.name == "student_t" else 1.0
        return -0.5 * (df + 1) * np.log1p(((value - a) / b) ** 2 / df)

    def __str__(self) -> str:
        text = f"{self.name}({', '.join(_brief(argument) for argument in self.arguments)})"
        if self.name != "constant" and self.lower > self.support[0]:
            text += f", above {_brief(self.lower)}"
        if self.name != "constant" and self.upper < self.support[1]:
            text += f", below {_brief(self.upper)}"
        return text


def _brief(number: float) -> str:
    return f"{number:.0f}" if 1000 <= abs(number) < 1e7 else f"{number:.3g}"


def distribution(name: str, *arguments: float) -> Distribution:
    unbounded = Distribution(name, tuple(float(argument) for argument in arguments))
    return unbounded.within(*unbounded.support)


def parse_distribution(text: str) -> Distribution:
    """Read a text such as ``"student_t(3, 0, 2.5)"``."""
    try:
        call = parse_expression(text)
    except SalmonFormulaError:
        call = None
    if not isinstance(call, Call):
        raise SalmonFormulaError(f'Cannot read the prior {text!r}. Write one distribution, such as "normal(0, 1)".')
    name = _SPELLINGS.get(call.func, call.func)
    if name not in _KNOWN and name not in _SPECIAL_CASES:
        raise SalmonFormulaError(f"Unknown prior distribution '{name}'. {suggest(name, _KNOWN)}")
    arguments = _KNOWN[name][0] if name in _KNOWN else _SPECIAL_CASES[name][0]
    wanted = [argument.rstrip("*") for argument in arguments]
    given = {argument: constant(node) for argument, node in bind(call, wanted, required=len(wanted)).items()}
    for argument, marked in zip(wanted, arguments, strict=True):
        value = given[argument]
        if not isinstance(value, int | float) or not math.isfinite(value) or (marked.endswith("*") and value <= 0):
            needed = "a positive number" if marked.endswith("*") else "a number"
            raise SalmonFormulaError(f"In the prior {text}, {argument} must be {needed}, not {value!r}.")
    if name == "uniform" and given["lower"] >= given["upper"]:
        raise SalmonFormulaError(f"In the prior {text}, the lower end must come first.")
    values = [given[argument] for argument in wanted]
    return distribution(name, *values) if name in _KNOWN else distribution(*_SPECIAL_CASES[name][1](*values))
