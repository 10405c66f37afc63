"""Reading ``s()``."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, cast

from salmonformula.formula.algebra import Scope
from salmonformula.formula.arguments import bind, choice, names, numbers, whole_number
from salmonformula.formula.limits import MAX_BASIS
from salmonformula.formula.nodes import Call, bare, error_at
from salmonformula.formula.refusals import plain
from salmonformula.formula.terms import Smooth

SMOOTH_OPTIONS = {
    "fx": "For an unpenalised spline write ns(x, df = 4).",
    "m": "Smooths penalise the second derivative; remove it.",
    "sp": "The amount of smoothing is estimated; lower k for a stiffer curve.",
    "id": "Each smooth has its own amount of smoothing; remove it.",
    "xt": "Remove it; s() takes k, bs, by and knots.",
    "pc": "Smooths are centred on their mean; remove it.",
}


def read_smooth(call: Call, scope: Scope) -> Smooth:
    for key, value in call.kwargs:
        if key in SMOOTH_OPTIONS:
            raise error_at(value, f"The option {key} of s() is not supported. {SMOOTH_OPTIONS[key]}")
    given = bind(replace(call, args=()), ("k", "bs", "by", "knots"))
    bs = choice(given["bs"], "bs", ("tp", "cr", "cc", "re")) if "bs" in given else "tp"
    variables = tuple(plain(bare(argument), scope) for argument in call.args)
    if not variables or not all(map(names, variables)) or len(set(variables)) < len(variables):
        raise error_at(call, "s() takes different columns first and then options by name, as in s(x, k = 5).")
    if bs != "re" and len(variables) > (2 if bs == "tp" else 1):
        raise error_at(call, 'A smooth takes one variable, or two with the default bs = "tp". Split it into several.')
    k = None
    if "k" in given and str(given["k"]) != "-1":  # mgcv's way to ask for the default
        if bs == "re":
            raise error_at(given["k"], 'bs = "re" has one coefficient per level, so it takes no k. Remove it.')
        k = whole_number(given["k"], "k", 4 if bs == "cc" or len(variables) == 2 else 3, MAX_BASIS)
    knots = None
    if "knots" in given:
        knots = tuple(numbers(given["knots"]))
        if bs != "cc" or len(knots) != 2 or not 0 < knots[1] - knots[0] < math.inf:
            raise error_at(
                given["knots"], 'knots gives the two ends of a cycle, as in s(day, bs = "cc", knots = c(0, 365)).'
            )
    return Smooth(variables, k, cast(Any, bs), plain(given["by"], scope) if "by" in given else None, knots)
