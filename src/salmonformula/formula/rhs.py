"""Sorting an expanded right-hand side into fixed terms, offsets, group effects, other terms and model calls."""

from __future__ import annotations

from dataclasses import replace
from functools import partial, reduce

from salmonformula.formula.algebra import Expansion, Scope, is_bar
from salmonformula.formula.arguments import bind, choice, number, switch
from salmonformula.formula.limits import MAX_TERMS
from salmonformula.formula.nodes import Binary, Call, Node, Paren, error_at
from salmonformula.formula.refusals import SPECIALS, plain
from salmonformula.formula.terms import DEFAULT_DF, CallTerm, GroupTerm, Rhs, Smooth, Term


def read_rhs(node: Node, scope: Scope) -> Rhs:
    expansion = Expansion(node, scope)
    terms, offsets, specials, daily = [], [], [], []
    groups: list[GroupTerm] = []
    calls: list[Smooth | CallTerm] = []
    for factors in expansion.terms:
        match factors:
            case (Paren(Binary() as bar),):
                for group in _groups(bar, scope):
                    _add_group(groups, group, bar)
            case (Call("offset") as call,):
                offsets.append(plain(bind(call, ("object",), 1)["object"], scope))
            case (Call(func) as call,) if func in scope.readers:
                _add_call(calls, scope.readers[func](call, scope), call)
            case (Call("daily") as call,):
                daily.append(bind(call, ("terms",), 1)["terms"])
            case (Call(func) as call,) if func in SPECIALS:
                specials.append(call)
            case _:
                terms.append(Term(_factors(factors, scope)))
    return Rhs(
        expansion.intercept,
        tuple(terms),
        tuple(dict.fromkeys(offsets)),
        tuple(groups),
        tuple(term for term in calls if isinstance(term, Smooth)),
        tuple(specials),
        _daily(daily, scope) if daily else None,
        tuple(term for term in calls if isinstance(term, CallTerm)),
    )


def _factors(nodes: tuple[Node, ...], scope: Scope) -> tuple[Node, ...]:
    return tuple(_factor(node, scope) for node in nodes)


def _factor(node: Node, scope: Scope) -> Node:
    if isinstance(node, Paren):
        raise error_at(node, "A group effect must stand alone, joined by +. For a varying slope write (x | site).")
    return plain(node, scope)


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
                options = _group_options(template, given, scope)
                groups += [_grouped(options, inner, scope) for inner in _groupings(given["group"], scope)]
            case _:
                groups.append(_grouped(template, factors, scope))
    return groups


def _groupings(node: Node, scope: Scope) -> list[tuple[Node, ...]]:
    expansion = Expansion(node, scope)
    if not expansion.terms or not expansion.intercept:
        raise error_at(node, "Name the grouping column after the |, as in (1 | site).")
    return expansion.terms


def _grouped(template: GroupTerm, factors: tuple[Node, ...], scope: Scope) -> GroupTerm:
    return replace(template, grouping=_factors(factors, scope))


def _group_options(template: GroupTerm, given: dict[str, Node], scope: Scope) -> GroupTerm:
    by = plain(given["by"], scope) if "by" in given else None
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


def _add_call(calls: list[Smooth | CallTerm], new: Smooth | CallTerm, node: Node) -> None:
    if new in calls:
        return
    for message in filter(None, map(new.clash, calls)):
        raise error_at(node, message)
    calls.append(new)
