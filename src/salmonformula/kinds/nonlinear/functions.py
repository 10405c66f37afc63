"""The functions that ``nl()`` can apply to a parameter, under R's names and Stan's."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

from salmonformula.formula import Call, Node, parse_expression

# Those that are one of `kernels.operations`.
OPERATORS = {"+": "add", "-": "subtract", "*": "multiply", "/": "divide", "^": "power", "<": "less", "==": "equal"}
DIRECT = {name: name for name in ("exp", "expm1", "log", "log1p", "sqrt", "abs", "erfc", "sin", "cos", "tanh")} | {
    "fabs": "abs", "atan": "arctan", "inv_logit": "sigmoid", "log1p_exp": "softplus",
}  # fmt: skip
SEVERAL = {"pmin": "minimum", "fmin": "minimum", "pmax": "maximum", "fmax": "maximum"}

_DEFINED = {
    "x > y": "y < x",
    "x <= y": "!(y < x)",
    "x >= y": "!(x < y)",
    "x != y": "!(x == y)",
    "x & y": "(x != 0) * (y != 0)",
    "x && y": "x & y",
    "x | y": "!(!x & !y)",
    "x || y": "x | y",
    "I(x)": "x",
    "step(x)": "x >= 0",
    "sign(x)": "(x > 0) - (x < 0)",
    "pow(x, y)": "x^y",
    "square(x)": "x^2",
    "inv(x)": "1 / x",
    "log2(x)": "log(x) / log(2)",
    "log10(x)": "log(x) / log(10)",
    "log1m(x)": "log1p(-x)",
    "tan(x)": "sin(x) / cos(x)",
    "sinh(x)": "(expm1(x) - expm1(-x)) / 2",
    "cosh(x)": "(exp(x) + exp(-x)) / 2",
    "logit(x)": "log(x) - log1m(x)",
    "log_inv_logit(x)": "-log1p_exp(-x)",
    "inv_cloglog(x)": "-expm1(-exp(x))",
    "Phi(x)": "erfc(-x / sqrt(2)) / 2",
    "plogis(q, location = 0, scale = 1)": "inv_logit((q - location) / scale)",
    "qlogis(p, location = 0, scale = 1)": "location + scale * logit(p)",
    "pnorm(q, mean = 0, sd = 1)": "Phi((q - mean) / sd)",
    "dnorm(x, mean = 0, sd = 1)": "exp(-((x - mean) / sd)^2 / 2 - log(sd)) / sqrt(2 * pi)",
    "SSmicmen(input, Vm, K)": "Vm * input / (K + input)",
    "SSlogis(input, Asym, xmid, scal)": "Asym * plogis(input, xmid, scal)",
    "SSfpl(input, A, B, xmid, scal)": "A + (B - A) * plogis(input, xmid, scal)",
    "SSasymp(input, Asym, R0, lrc)": "Asym + (R0 - Asym) * exp(-exp(lrc) * input)",
    "SSasympOff(input, Asym, lrc, c0)": "-Asym * expm1(-exp(lrc) * (input - c0))",
    "SSgompertz(x, Asym, b2, b3)": "Asym * exp(-b2 * b3^x)",
}


class Definition(NamedTuple):
    arguments: tuple[str, ...]
    defaults: dict[str, Node]
    body: Node


@cache
def definitions() -> dict[str, Definition]:
    """The others, by name or by sign, each in terms of simpler ones."""
    found = {}
    for head, body in _DEFINED.items():
        call = parse_expression(head)
        defaults = dict(call.kwargs) if isinstance(call, Call) else {}
        arguments = (*map(str, call.children[: len(call.children) - len(defaults)]), *defaults)
        name = call.func if isinstance(call, Call) else head.split()[1]
        found[name] = Definition(arguments, defaults, parse_expression(body))
    return found
