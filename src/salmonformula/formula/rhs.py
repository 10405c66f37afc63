"""Sorting an expanded right-hand side into fixed terms, offsets, group effects, smooths and model calls."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial, reduce
from typing import Any, cast

from salmonformula.formula.algebra import Expansion, Scope, is_bar
from salmonformula.formula.arguments import bind, choice, names, number, numbers, switch, whole_number
from salmonformula.formula.limits import MAX_BASIS, MAX_TERMS
from salmonformula.formula.nodes import Binary, Call, Node, Paren, bare, error_at, walk
from salmonformula.formula.refusals import SMOOTH_OPTIONS, refuse_unsupported
from salmonformula.formula.terms import DEFAULT_DF, GroupTerm, Rhs, Smooth, Term

SPECIALS = ("ricker", "beverton_holt", "cohort", "vonbertalanffy", "cjs")
_STANDALONE = (*SPECIALS, "offset", "s", "daily")


def read_rhs(node: Node, scope: Scope) -> Rhs:
    expansion = Expansion(node, scope)
    terms, offsets, specials, daily = [], [], [], []
    groups: list[GroupTerm] = []
    smooths: list[Smooth] = []
    for factors in expansion.terms:
        match factors:
            case (Paren(Binary() as bar),):
                for group in _groups(bar, scope):
                    _add_group(groups, group, bar)
            case (Call("offset") as call,):
                offsets.append(_plain(bind(call, ("object",), 1)["object"]))
            case (Call("s") as call,):
                _add_smooth(smooths, _smooth(call), call)
            case (Call("daily") as call,):
                daily.append(bind(call, ("terms",), 1)["terms"])
            case (Call(func) as call,) if func in SPECIALS:
                specials.append(call)
            case _:
                terms.append(Term(tuple(map(_factor, factors))))
    return Rhs(
        expansion.intercept,
        tuple(terms),
        tuple(dict.fromkeys(offsets)),
        tuple(groups),
        tuple(smooths),
        tuple(specials),
        _daily(daily, scope) if daily else None,
    )


def _factor(node: Node) -> Node:
    if isinstance(node, Paren):
        raise error_at(node, "A group effect must stand alone, joined by +. For a varying slope write (x | site).")
    return _plain(node)


def _plain(node: Node) -> Node:
    """An expression to evaluate on the data, which can hold none of the calls that shape a model."""
    for call in walk(node):
        if not isinstance(call, Call):
            continue
        refuse_unsupported(call)
        if call.func in _STANDALONE:
            advice = {
                "s": " For a smooth per level write s(x, by = group).",
                "daily": " Put interactions inside it, as in daily(temp * flow).",
            }
            raise error_at(
                call,
                f"{call.func}() must stand alone, joined by +, not in an interaction or another function."
                + advice.get(call.func, ""),
            )
    return node


def _daily(nodes: list[Node], scope: Scope) -> Rhs:
    joined = reduce(partial(Binary, "+", span=nodes[0].span), nodes)
    rhs = read_rhs(joined, scope)
    if rhs.specials or rhs.daily is not None:
        inner = rhs.specials[0].func if rhs.specials else "daily"
        raise error_at(joined, f"{inner}() cannot go inside daily(). Move it outside.")
    return rhs


def _groups(bar: Binary, scope: Scope) -> list[GroupTerm]:
    if is_bar(bar.left):
        raise error_at(bar, "Effects shared between formulas, (x | ID | group), are not supported. Write (x | group).")
    effects = read_rhs(bar.left, scope)
    if effects != Rhs(effects.intercept, effects.terms):
        raise error_at(
            bar.left, "Only an intercept and fixed terms can vary by group. Move the rest outside the ( | )."
        )
    if not effects.intercept and not effects.terms:
        raise error_at(bar.left, "Nothing is left to vary by group. Write 1 before the |, or name a slope.")
    template = GroupTerm(effects, (), correlated=bar.op == "|")
    groups = []
    for factors in _groupings(bar.right, scope):
        match factors:
            case (Call("gr") as call,):
                given = bind(call, ("group", "by", "cor", "dist", "df"), 1)
                options = _group_options(template, given)
                groups += [_grouped(options, inner) for inner in _groupings(given["group"], scope)]
            case _:
                groups.append(_grouped(template, factors))
    return groups


def _groupings(node: Node, scope: Scope) -> list[tuple[Node, ...]]:
    expansion = Expansion(node, scope)
    if not expansion.terms or not expansion.intercept:
        raise error_at(node, "Name the grouping column after the |, as in (1 | site).")
    return expansion.terms


def _grouped(template: GroupTerm, factors: tuple[Node, ...]) -> GroupTerm:
    return replace(template, grouping=tuple(map(_factor, factors)))


def _group_options(template: GroupTerm, given: dict[str, Node]) -> GroupTerm:
    by = _plain(given["by"]) if "by" in given else None
    group = replace(template, by=by, correlated=template.correlated and switch(given.get("cor"), True))
    if "dist" in given and choice(given["dist"], "dist", ("gaussian", "student")) == "student":
        df = number(given["df"]) if "df" in given else DEFAULT_DF
        if df <= 0:
            raise error_at(given["df"], "df must be above zero. The default is 3.")
        return replace(group, dist="student", df=df)
    if "df" in given:
        raise error_at(given["df"], 'df applies only to Student-t effects. Add dist = "student", or remove it.')
    return group


def _add_group(groups: list[GroupTerm], new: GroupTerm, node: Node) -> None:
    if new in groups:
        return
    if len(groups) == MAX_TERMS:
        raise error_at(node, f"This expands to more than {MAX_TERMS} group effects, which is the limit. Use fewer.")
    for old in groups:
        if set(old.grouping) != set(new.grouping):
            continue
        repeated = [term.label for term in new.effects.terms if term in old.effects.terms]
        if repeated or (old.effects.intercept and new.effects.intercept):
            raise error_at(
                node,
                f"{repeated[0] if repeated else 'The intercept'} varies by {new.group_label} in both {old} and {new}. "
                f"Keep it in one; a slope without an intercept is (0 + x | {new.group_label}).",
            )
    groups.append(new)


def _smooth(call: Call) -> Smooth:
    for key, value in call.kwargs:
        if key in SMOOTH_OPTIONS:
            raise error_at(value, f"The option {key} of s() is not supported. {SMOOTH_OPTIONS[key]}")
    given = bind(replace(call, args=()), ("k", "bs", "by", "knots"))
    bs = choice(given["bs"], "bs", ("tp", "cr", "cc", "re")) if "bs" in given else "tp"
    variables = tuple(_plain(bare(argument)) for argument in call.args)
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
    return Smooth(variables, k, cast(Any, bs), _plain(given["by"]) if "by" in given else None, knots)


def _add_smooth(smooths: list[Smooth], new: Smooth, node: Node) -> None:
    if new in smooths:
        return
    if any(set(old.variables) == set(new.variables) and old.by == new.by for old in smooths):
        raise error_at(node, f"{new.label} is smoothed twice. Keep one of the two.")
    smooths.append(new)
