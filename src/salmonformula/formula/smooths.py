"""Reading ``s()``, ``te()``, ``ti()`` and ``t2()``, whose options are mgcv's."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, pairwise

from salmonformula.errors import counted, listing
from salmonformula.formula.algebra import Scope
from salmonformula.formula.arguments import bind, choice, names, numbers, switch, whole_number
from salmonformula.formula.limits import MAX_BASIS
from salmonformula.formula.nodes import Binary, Call, Name, Node, Number, String, bare, error_at
from salmonformula.formula.refusals import plain
from salmonformula.formula.smooth_terms import BASES, P_SPLINES, SHRUNK, THIN_PLATE, Margin, Smooth, knots_key

_MOST_VARIABLES, _HIGHEST_ORDER = 6, 4
_FLAGS: dict[Node | None, bool] = {Number(1): True, Name("T"): True, Number(0): False, Name("F"): False}
_SHARED = ("k", "bs", "by", "knots", "m", "select", "first")
_OPTIONS = {
    "s": (*_SHARED, "fx", "xt"),
    "te": (*_SHARED, "d", "fx", "np"),
    "ti": (*_SHARED, "d", "fx", "np", "mc"),
    "t2": (*_SHARED, "d", "full"),
}
_REFUSED = {
    "sp": "The amount of smoothing is estimated; for a stiffer curve lower k, or give its sds a prior.",
    "id": 'Each smooth has its own amount of smoothing; curves by level share one in s(x, group, bs = "fs").',
    "pc": "Smooths are centred on their mean; remove it, which moves only the intercept.",
    "ord": "Every order of interaction is in it; for some of them write ti() terms.",
}


def read_smooth(call: Call, scope: Scope) -> Smooth:
    for key, value in call.kwargs:
        if key in _REFUSED:
            raise error_at(value, f"The option {key} of {call.func}() is not supported. {_REFUSED[key]}")
    given = bind(replace(call, args=()), _OPTIONS[call.func])
    variables = tuple(plain(bare(argument), scope) for argument in call.args)
    if not variables or not all(map(names, variables)) or len(set(variables)) < len(variables):
        raise error_at(
            call, f"{call.func}() takes different columns first and then options by name, as in {call.func}(x, k = 5)."
        )
    if len(variables) > _MOST_VARIABLES:
        raise error_at(call, f"A smooth takes at most {_MOST_VARIABLES} variables. Split it into several.")
    bs, margins = _one_margin(call, variables, given) if call.func == "s" else (None, _margins(call, variables, given))
    if "knots" in given:
        margins = _with_knots(margins, given["knots"])
    return Smooth(
        call.func,
        margins,
        bs,
        plain(given["by"], scope) if "by" in given else None,
        select=_flag(given.get("select"), False),
        first=_flag(given.get("first"), call.func == "s"),
        full=_flag(given.get("full"), False),
        np=_flag(given.get("np"), True),
    )


def _one_margin(call: Call, variables: tuple[Node, ...], given: dict[str, Node]) -> tuple[str, tuple[Margin, ...]]:
    bs, *others = dict.fromkeys(choice(item, "bs", (*BASES, "fs")) for item in _items(given.get("bs", String("tp"))))
    if others:
        raise error_at(given["bs"], "s() has one basis for all its variables. For a basis each, write te() for s().")
    base = bs
    if bs == "fs":
        base = _base_of_curves(given["xt"]) if "xt" in given else "tp"
        if len(variables) < 2:
            raise error_at(call, 'bs = "fs" needs a number and a factor, as in s(x, site, bs = "fs").')
    elif "xt" in given:
        raise error_at(given["xt"], 'xt is read only with bs = "fs", where it names the basis of the curves.')
    smoothed = variables[: len(variables) - (bs == "fs")]
    if len(smoothed) > 1 and base not in (*THIN_PLATE, "re"):
        raise error_at(call, f'bs = "{base}" takes one variable. For a surface with that basis write te() for s().')
    margin = _margin(Margin(smoothed, base), given.get("k"), given.get("m"), given.get("fx"))
    if bs == "fs" and margin.fx:
        raise error_at(given["fx"], 'bs = "fs" is a group effect, which cannot be unpenalised. Remove fx.')
    if bs == "fs" and (margin.order == 0 or margin.m[1:] == (0,)):
        raise error_at(given["m"], 'With bs = "fs" each group has an intercept of its own, so m cannot end in 0.')
    return bs, (replace(margin, variables=variables),)


def _base_of_curves(node: Node) -> str:
    if isinstance(call := bare(node), Call) and call.func == "list":
        node = bind(call, ("bs",), 1)["bs"]
    return choice(node, "xt", [bs for bs in BASES if bs not in (*SHRUNK, "re")])


def _margins(call: Call, variables: tuple[Node, ...], given: dict[str, Node]) -> tuple[Margin, ...]:
    sizes = [1] * len(variables)
    if "d" in given:
        sizes = [whole_number(item, "d", 1, _MOST_VARIABLES) for item in _items(given["d"])]
        if sum(sizes) != len(variables):
            raise error_at(given["d"], f"d gives each margin's number of variables, and must add to {len(variables)}.")
    each = {key: _by_margin(key, given.get(key), len(sizes)) for key in ("k", "bs", "m", "fx", "mc")}
    margins = []
    for j, (start, stop) in enumerate(pairwise(accumulate(sizes, initial=0))):
        bs = choice(each["bs"][j] or String("cr"), "bs", tuple(BASES))
        if stop - start > 1 and bs not in (*THIN_PLATE, "re"):
            if bs == "cc":
                raise error_at(given["bs"], 'bs = "cc" takes one variable. Give it a margin of its own in d.')
            bs = "tp"  # as in mgcv
        margin = Margin(variables[start:stop], bs, centred=_flag(each["mc"][j], call.func == "ti"))
        margins.append(_margin(margin, each["k"][j], each["m"][j], each["fx"][j]))
    return tuple(margins)


def _items(node: Node) -> Sequence[Node]:
    inner = bare(node)
    if isinstance(inner, Binary) and inner.op == ":":
        return [Number(value, span=inner.span) for value in numbers(inner)]
    if isinstance(inner, Call) and inner.func == "rep":
        given = bind(inner, ("x", "times"), 2)
        items = [*_items(given["x"])][: _MOST_VARIABLES + 1]
        return items * whole_number(given["times"], "times", 1, _MOST_VARIABLES)
    is_vector = isinstance(inner, Call) and inner.func in ("c", "list") and inner.args and not inner.kwargs
    return inner.children if is_vector else [node]


def _by_margin(key: str, node: Node | None, count: int) -> Sequence[Node | None]:
    items = [None] if node is None else _items(node)
    if node is not None and len(items) not in (1, count):
        raise error_at(
            node, f"{key} has {len(items)} values for {counted(count, 'margin')}. Give one, or one for each."
        )
    return [*items] * (count // len(items))


def _flag(node: Node | None, default: bool) -> bool:
    return _FLAGS[node] if node in _FLAGS else switch(node, default)


def _margin(margin: Margin, k: Node | None, m: Node | None, fx: Node | None) -> Margin:
    if m is not None:
        orders = tuple(whole_number(item, "m", 0, _HIGHEST_ORDER) for item in _items(m))
        most = 2 if margin.bs in P_SPLINES or (margin.bs in THIN_PLATE and orders[-1] == 0) else 1
        if len(orders) > most:
            raise error_at(
                m, "m is the order of the penalty. A P-spline takes two, and c(2, 0) is a thin plate without its lines."
            )
        margin = replace(margin, m=orders)
    if k is not None and str(k) != "-1":  # mgcv's way to ask for the default
        fewest, most = (1, 10**6) if margin.bs == "re" else (margin.fewest, MAX_BASIS)
        margin = replace(margin, k=whole_number(k, "k", fewest, most))
    if fx is not None and _flag(fx, False):
        if margin.bs in (*SHRUNK, "re"):
            raise error_at(fx, f'bs = "{margin.bs}" is defined by its penalty, which fx = TRUE removes. Keep one.')
        margin = replace(margin, fx=True)
    return margin


def _with_knots(margins: tuple[Margin, ...], node: Node) -> tuple[Margin, ...]:
    places = {knots_key(variable): j for j, margin in enumerate(margins) for variable in margin.variables}
    inner, changed = bare(node), list(margins)
    if isinstance(inner, Call) and inner.func == "list" and not inner.args:
        entries = inner.kwargs
    elif len(margins) == 1:
        entries = ((next(iter(places)), node),)
    else:
        raise error_at(node, "Say which variable the knots are for, as in knots = list(day = c(0, 365)).")
    for name, value in entries:
        if name not in places:
            raise error_at(value, f"knots names '{name}', but this smooth is of {listing(places)}.")
        margin = margins[places[name]]
        changed[places[name]] = replace(margin, knots=_knots(margin, value))
    return tuple(changed)


def _knots(margin: Margin, node: Node) -> tuple[float, ...]:
    knots = tuple(numbers(node))
    ends = len(knots) == 2 and margin.bs in ("cc", *P_SPLINES)
    whole = margin.bs in ("cr", "cs", "cc") and margin.fewest <= len(knots) == (margin.k or len(knots)) <= MAX_BASIS
    if not (ends or whole) or not all(0 < after - before < math.inf for before, after in pairwise(knots)):
        raise error_at(
            node,
            'knots gives the two ends of a cycle or a P-spline, as in s(day, bs = "cc", knots = c(0, 365)), '
            'or all k knots of a "cr", "cs" or "cc" basis, in rising order.',
        )
    return knots
