"""The table of functions that a formula may call. Nothing outside it can run."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from salmonformula.design import bases, factors
from salmonformula.design.context import Context
from salmonformula.design.values import Value, labelled
from salmonformula.errors import SalmonFormulaError, suggest
from salmonformula.formula import Call, bind, error_at, switch, whole_number

_ROW_BY_ROW: dict[str, Any] = {
    **{name: getattr(np, name) for name in ("log2", "log10", "log1p", "exp", "expm1", "sqrt", "abs", "sign")},
    **{name: getattr(np, name) for name in ("floor", "trunc", "sin", "cos", "tan", "asin", "acos", "atan", "tanh")},
    **dict.fromkeys(("qlogis", "logit"), lambda p: np.log(p) - np.log1p(-p)),
    **dict.fromkeys(("plogis", "inv_logit"), lambda x: 1 / (1 + np.exp(-x))),
    "ceiling": np.ceil,
}
_SUMMARIES: dict[str, Any] = {
    **{name: getattr(np, name) for name in ("mean", "median", "min", "max", "sum")},
    "sd": partial(np.std, ddof=1),
    "var": partial(np.var, ddof=1),
}
_ALTERNATIVES = {
    **dict.fromkeys(("C", "ordered", "as.ordered"), "Write factor(x), and relevel() to choose the reference level."),
    **dict.fromkeys(("center", "standardize"), "Write scale(x), or scale(x, scale = FALSE) only to centre."),
    **dict.fromkeys(("paste", "paste0"), "Write a:b, or interaction(a, b)."),
    **dict.fromkeys(("cr", "cc"), 'Write s(x, bs = "cr") or s(x, bs = "cc").'),
    **dict.fromkeys(("c", "seq"), "A list of values belongs after %in%, or in an option such as breaks."),
    "Q": "Put the column's name in backticks, as in `0+ fry`.",
    "ln": "Write log(x), which is the natural logarithm.",
    "where": "Write ifelse(test, yes, no).",
    "is.na": "Rows with missing values are dropped; fill them in the data to keep them.",
}


def _row_by_row(context: Context, call: Call) -> Value:
    return Value("number", _ROW_BY_ROW[call.func](context.numbers(bind(call, ("x",), 1)["x"])))


def _summary(context: Context, call: Call) -> Value:
    """One number from the training rows, so that x - mean(x) means the same on new data."""
    if call.func in ("min", "max") and len(call.args) > 1:
        raise error_at(call, f"{call.func}() gives one number for the whole table. Row by row, write p{call}.")
    given = bind(call, ("x", "na.rm"), 1)
    switch(given.get("na.rm"), True)

    def learn() -> dict[str, float]:
        x = context.finite(given["x"], allow_missing=True)
        if len(x := x[~np.isnan(x)]) < 2:
            raise error_at(call, f"{call} needs at least two rows with values. Check the data.")
        return {"value": float(_SUMMARIES[call.func](x))}

    return Value("number", np.full(len(context.frame), context.learnt(call, learn)["value"]))


def _identity(context: Context, call: Call) -> Value:
    return context.value(bind(call, ("x",), 1)["x"])


def _log(context: Context, call: Call) -> Value:
    given = bind(call, ("x", "base"), 1)
    logs = np.log(context.numbers(given["x"]))
    return Value("number", logs / np.log(context.numbers(given["base"])) if "base" in given else logs)


def _round(context: Context, call: Call) -> Value:
    given = bind(call, ("x", "digits"), 1)
    digits = whole_number(given["digits"], "digits", -15, 15) if "digits" in given else 0
    return Value("number", np.round(context.numbers(given["x"]), digits))


def _extreme(context: Context, call: Call) -> Value:
    if not call.args or call.kwargs:
        raise error_at(call, f"{call.func}() takes only columns and numbers, as in {call.func}(depth, 50).")
    pick: Any = np.minimum if call.func == "pmin" else np.maximum
    return Value("number", reduce(pick, map(context.numbers, call.args)))


def _ifelse(context: Context, call: Call) -> Value:
    test, *branches = bind(call, ("test", "yes", "no"), 3).values()
    condition = context.numbers(test)
    values = [context.value(branch) for branch in branches]
    # Text beside a number is most often a numeric column with a stray word, which numbers() reports.
    if all(value.categorical for value in values):
        yes, no = values
        codes = np.where(condition != 0, yes.data, np.where(no.data < 0, -1, no.data + len(yes.levels)))
        return labelled("text", np.where(np.isnan(condition), -1, codes), yes.levels + no.levels, sort=True)
    data = np.where(np.isnan(condition), np.nan, np.where(condition != 0, *map(context.numbers, branches)))
    return Value("logical" if all(value.kind == "logical" for value in values) else "number", data)


def _as_number(context: Context, call: Call) -> Value:
    x = bind(call, ("x",), 1)["x"]
    value = context.value(x)
    if value.kind == "factor":  # R gives the position of the level
        codes = value.codes(context.learnt(call, lambda: {"levels": value.used_levels()})["levels"])
        return Value("number", np.where(codes < 0, np.nan, codes + 1))
    data = value.data if value.kind == "date" else context.numbers(x)
    return Value("number", np.trunc(data) if call.func == "as.integer" else data)


def _as_logical(context: Context, call: Call) -> Value:
    return Value("logical", np.abs(np.sign(context.numbers(bind(call, ("x",), 1)["x"]))))


FUNCTIONS: dict[str, Callable[[Context, Call], Value]] = {
    "I": _identity,
    "log": _log,
    "poly": bases.poly,
    "scale": bases.scale,
    "ns": bases.ns,
    "bs": bases.bs,
    "factor": factors.factor,
    "as.factor": factors.factor,
    "relevel": factors.relevel,
    "cut": factors.cut,
    "interaction": factors.interaction,
    "as.character": factors.as_character,
    "ifelse": _ifelse,
    "round": _round,
    "as.logical": _as_logical,
    **dict.fromkeys(("pmin", "pmax"), _extreme),
    **dict.fromkeys(("as.numeric", "as.double", "as.integer"), _as_number),
    **dict.fromkeys(_ROW_BY_ROW, _row_by_row),
    **dict.fromkeys(_SUMMARIES, _summary),
}


def unknown_function(call: Call) -> SalmonFormulaError:
    module, _, name = call.func.partition(".")
    name = name if module in ("np", "numpy", "math") else call.func
    if name in FUNCTIONS:
        advice = f"Write {name}(), without '{module}.'."
    else:
        advice = _ALTERNATIVES.get(name) or suggest(name, [*FUNCTIONS, "offset"])
    return error_at(call, f"The function {call.func}() is not available in a formula. {advice}")
