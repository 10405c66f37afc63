"""Reading group terms: ``(x | site)``, ``(x | p | site)``, ``gr()``, and glmmTMB's ``diag()`` and ``us()``."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from salmonformula.formula.algebra import Expansion, Scope, is_bar
from salmonformula.formula.arguments import bind, choice, number, switch
from salmonformula.formula.limits import MAX_TERMS
from salmonformula.formula.nodes import Binary, Call, Name, Node, Number, Paren, String, bare, error_at
from salmonformula.formula.refusals import plain
from salmonformula.formula.terms import DEFAULT_DF, GroupTerm, Rhs

STRUCTURES = {"diag": "||", "us": "|"}
_SHAPES = ("gaussian", "student")


def structured_bar(call: Call) -> Binary:
    """``diag(x | g)`` as ``x || g``."""
    bar = bare(bind(call, ("term",), 1)["term"])
    if not (isinstance(bar, Binary) and is_bar(bar)):
        raise error_at(call, f"{call.func}() goes around a group term, as in {call.func}(x | site).")
    return bar if bar.op == "||" else replace(bar, op=STRUCTURES[call.func])


def add_groups(groups: list[GroupTerm], bar: Binary, scope: Scope, read_effects: Callable[[Node, Scope], Rhs]) -> None:
    for group in _groups(bar, scope, read_effects):
        _add_group(groups, group, bar)


def _groups(bar: Binary, scope: Scope, read_effects: Callable[[Node, Scope], Rhs]) -> list[GroupTerm]:
    tag = None
    if isinstance(bar.left, Binary) and is_bar(bar.left):
        if is_bar(bar.left.left) or bar.left.op == "||" or bar.op == "||":
            raise error_at(bar, "Write (x | group), (x || group), or (x | p | group) to correlate terms by a tag p.")
        tag, bar = _tag(bar.left.right), replace(bar, left=bar.left.left)
    effects = read_effects(bar.left, scope)
    if effects != Rhs(effects.intercept, effects.terms):
        raise error_at(
            bar.left, "Only an intercept and fixed terms can vary by group. Move the rest outside the ( | )."
        )
    if not effects.intercept and not effects.terms:
        raise error_at(bar.left, "Nothing is left to vary by group. Write 1 before the |, or name a slope.")
    template = GroupTerm(effects, (), correlated=bar.op == "|", tag=tag)
    groups = []
    for factors in _groupings(bar.right, scope):
        match factors:
            case (Call("gr") as call,):
                given = bind(call, ("group", "by", "cor", "dist", "df", "cov", "id"), 1)
                options = _group_options(template, given, scope)
                groups += [_grouped(options, inner, scope) for inner in _groupings(given["group"], scope)]
                if options.cov and sum(group.cov == options.cov for group in groups) > 1:
                    raise error_at(
                        call, "A known covariance is for the levels of one grouping. Give each its own term."
                    )
            case _:
                groups.append(_grouped(template, factors, scope))
    return groups


def _groupings(node: Node, scope: Scope) -> list[tuple[Node, ...]]:
    expansion = Expansion(node, scope)
    if not expansion.terms or not expansion.intercept:
        raise error_at(node, "Name the grouping column after the |, as in (1 | site).")
    return expansion.terms


def _grouped(template: GroupTerm, factors: tuple[Node, ...], scope: Scope) -> GroupTerm:
    return replace(template, grouping=tuple(plain(_unnested(factor), scope) for factor in factors))


def _group_options(template: GroupTerm, given: dict[str, Node], scope: Scope) -> GroupTerm:
    by = plain(given["by"], scope) if "by" in given else None
    group = replace(template, by=by, correlated=template.correlated and switch(given.get("cor"), True))
    group = replace(group, tag=_tag(given["id"])) if "id" in given else group
    if group.tag and not group.correlated:
        raise error_at(
            given["group"], f"The tag {group.tag} correlates effects, which are also said not to be. Drop one."
        )
    if "cov" in given:
        group = replace(group, cov=_word(given["cov"], 'cov = takes a name, as in cov = A with matrices={"A": table}.'))
        if by or "df" in given or ("dist" in given and choice(given["dist"], "dist", _SHAPES) == "student"):
            raise error_at(given["cov"], "A known covariance cannot be combined with by = or with Student-t effects.")
    if "dist" in given and choice(given["dist"], "dist", _SHAPES) == "student":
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


def _tag(node: Node) -> str:
    if isinstance(node, Number) and str(node).isdigit():
        return str(node)
    return _word(node, "Between two bars goes a short tag, as in (1 | p | site). Terms with one tag are correlated.")


def _word(node: Node, otherwise: str) -> str:
    match node:
        case Name(word) | String(word) if word:
            return word
    raise error_at(node, otherwise)


def _unnested(node: Node) -> Node:
    if isinstance(node, Paren):
        raise error_at(node, "A group effect must stand alone, joined by +. For nested groups write (1 | river/site).")
    return node
