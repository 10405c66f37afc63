"""Calls that cannot stand where they do, or that only brms and mgcv offer, each with the reason."""

from salmonformula.formula.algebra import Scope
from salmonformula.formula.nodes import Call, Node, error_at, walk

SPECIALS = ("ricker", "beverton_holt", "cohort", "vonbertalanffy", "cjs", "nl")  # calls that choose a kind of model

_TERMS = {
    **dict.fromkeys(("ma", "arma"), "Moving averages are not implemented; of time series there is only AR(1)."),
    **dict.fromkeys(("cosy", "unstr"), "The only correlation of residuals that is implemented is AR(1)."),
    "acformula": "Put its term, such as ar(year), in the formula itself.",
    **dict.fromkeys(("car", "sar", "fcor"), "Correlation between neighbours, or among residuals, is not implemented."),
    **dict.fromkeys(("mm", "mmc"), "A row cannot belong to several levels of one grouping."),
    "mo": "Monotonic effects are not implemented.",
    "me": "Predictors are taken as measured without error; to_pymc() gives a graph to add that to.",
    "mi": "Missing values are not imputed; rows that have any are dropped.",
    "gp": "Gaussian processes are not implemented.",
    "cs": "In an ordinal model each term has one effect, the same at every threshold; nor is there glmmTMB's cs().",
    **dict.fromkeys(
        ("homdiag", "homcs", "toep", "hetar1", "rr", "propto", "mat", "gau"),
        "Of glmmTMB's covariance structures there are us(), diag(), ar1() and ou().",
    ),
    "Error": "Write a group effect, as in (1 | site).",
}


def plain(node: Node, scope: Scope) -> Node:
    """An expression to evaluate on the data, which can hold none of the calls that shape a model."""
    for call in walk(node):
        if not isinstance(call, Call):
            continue
        if call.func in (*SPECIALS, "offset", "daily", "diag", "us", *scope.readers):
            advice = {
                **dict.fromkeys(("s", "te", "ti", "t2"), " For a smooth per level give it by = group."),
                "daily": " Put interactions inside it, as in daily(temp * flow).",
            }
            raise error_at(
                call,
                f"{call.func}() must stand alone, joined by +, not in an interaction or another function."
                + advice.get(call.func, ""),
            )
        _refuse_unsupported(call)
    return node


def _refuse_unsupported(call: Call) -> None:
    if call.func == "gr":
        raise error_at(call, 'gr() goes around the whole grouping, as in (1 | gr(river/site, dist = "student")).')
    if call.func in _TERMS:
        raise error_at(call, f"{call.func}() is not supported. {_TERMS[call.func]}")
