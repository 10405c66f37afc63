"""Prior distributions, spelt as in brms."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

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
    if call.func == "std_normal" and not call.args and not call.kwargs:
        return distribution("normal", 0, 1)
    name = _SPELLINGS.get(call.func, call.func)
    if name not in _KNOWN:
        raise SalmonFormulaError(f"Unknown prior distribution '{name}'. {suggest(name, _KNOWN)}")
    wanted = [argument.rstrip("*") for argument in _KNOWN[name][0]]
    given = {argument: constant(node) for argument, node in bind(call, wanted, required=len(wanted)).items()}
    for argument, marked in zip(wanted, _KNOWN[name][0], strict=True):
        value = given[argument]
        if not isinstance(value, int | float) or not math.isfinite(value) or (marked.endswith("*") and value <= 0):
            needed = "a positive number" if marked.endswith("*") else "a number"
            raise SalmonFormulaError(f"In the prior {text}, {argument} must be {needed}, not {value!r}.")
    if name == "uniform" and given["lower"] >= given["upper"]:
        raise SalmonFormulaError(f"In the prior {text}, the lower end must come first.")
    return distribution(name, *(given[argument] for argument in wanted))
