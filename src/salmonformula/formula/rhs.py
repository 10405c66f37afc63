"""Sorting an expanded right-hand side into fixed terms, offsets, group effects, other terms and model calls."""

from __future__ import annotations

from functools import partial, reduce

from salmonformula.formula.algebra import Expansion, Scope
from salmonformula.formula.arguments import bind
from salmonformula.formula.groups import STRUCTURES, add_groups, structured_bar
from salmonformula.formula.nodes import Binary, Call, Node, Paren, error_at
from salmonformula.formula.refusals import SPECIALS, plain
from salmonformula.formula.terms import CallTerm, GroupTerm, Rhs, Smooth, Term


def read_rhs(node: Node, scope: Scope) -> Rhs:
    expansion = Expansion(node, scope)
    terms, offsets, specials, daily = [], [], [], []
    groups: list[GroupTerm] = []
    calls: list[Smooth | CallTerm] = []
    for factors in expansion.terms:
        match factors:
            case (Paren(Binary() as bar),):
                add_groups(groups, bar, scope, read_rhs)
            case (Call(func) as call,) if func in STRUCTURES:
                add_groups(groups, structured_bar(call), scope, read_rhs)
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


def _add_call(calls: list[Smooth | CallTerm], new: Smooth | CallTerm, node: Node) -> None:
    if new in calls:
        return
    for message in filter(None, map(new.clash, calls)):
        raise error_at(node, message)
    calls.append(new)
