"""Terms that R spells as we do but means otherwise, and arguments that belong inside a term here."""

from __future__ import annotations

from dataclasses import replace
from functools import reduce

import pandas as pd

from salmonformula.formula import Binary, Bool, Call, Name, Node, Number, Paren, error_at, names, walk
from salmonformula.formula.algebra import Expansion, Scope, is_bar
from salmonformula.formula.parser import check_chain
from salmonformula.rcalls.arguments import entries, folded
from salmonformula.rcalls.draft import Draft, Line
from salmonformula.rcalls.expressions import substituted, unordered

SMOOTHS = ("s", "te", "ti", "t2")
_STRUCTURES = ("cs", "toep", "exp", "gau", "mat", "rr", "homdiag", "homcs", "homtoep", "hetar1", "propto", "equalto")


def crossed(nodes: list[Node]) -> Node:
    return check_chain(reduce(lambda left, right: Binary(":", left, right), nodes))


def refuse_group_effects(draft: Draft, line: Line, instead: str) -> None:
    for _, piece in line.pieces:
        if is_bar(piece) or (isinstance(piece, Paren) and is_bar(piece.inner)):
            raise error_at(piece, f"In R, {draft.function}() does not read this as a group effect. {instead}")


def split_double_bars(draft: Draft, line: Line) -> None:
    """lme4 parts ``||`` term by term, so a factor keeps an effect for every level, and their correlations."""
    pieces, line.pieces = line.pieces, []
    for sign, piece in pieces:
        match piece:
            case Paren(Binary("||", effects, group)) if sign == "+":
                expansion = Expansion(effects, Scope({}))
                if not all(draft.table.is_number(node) for term in expansion.terms for node in term):
                    draft.remarks.append(f"As in lme4, {piece} leaves the columns of one term correlated.")
                    slopes = [Binary("+", Number(0), crossed(list(term))) for term in expansion.terms]
                    for left in [Number(1)] * expansion.intercept + slopes:
                        line.add(Paren(Binary("|", left, group)))
                    continue
        line.pieces.append((sign, piece))


def refuse_structures(line: Line) -> None:
    """glmmTMB's functions around a bar, some of which have the names of other functions."""
    for call in calls_in(line, _STRUCTURES):
        if call.args and is_bar(call.args[0]):
            raise error_at(call, f"The covariance structure {call.func}() is not supported.")


def complete_smooths(draft: Draft, select: bool, knots: Node | None) -> None:
    """Put ``select =`` and ``knots =`` inside each smooth."""
    given = dict(entries(knots, "list(day = c(0, 365))")) if knots else {}
    if None in given:
        raise error_at(given[None], "Name the variable of these knots, as in knots = list(day = c(0, 365)).")
    used: set[str] = set()

    def completed(node: Node) -> Node | None:
        if not isinstance(node, Call) or node.func not in SMOOTHS:
            return None
        more: dict[str, Node] = {"select": Bool(True)} if select else {}
        own = [name for variable in node.args for name in names(variable) if name in given]
        if own:
            used.update(own)
            more["knots"] = Call("list", (), tuple((name, folded(given[name])) for name in dict.fromkeys(own)))
        if node.func == "s" and (by := dict(node.kwargs).get("by")) and (is_ordered(draft, by) or unordered(by) != by):
            more |= {"by": unordered(by), "first": Bool(False)}
        return replace(node, kwargs=tuple((dict(node.kwargs) | more).items()))

    for line in draft.lines:
        line.pieces = [(sign, substituted(piece, completed)) for sign, piece in line.pieces]
    draft.ignored += [f"the knots of {name}, which no smooth has" for name in given if name not in used]


def is_ordered(draft: Draft, node: Node | None) -> bool:
    if not isinstance(node, Name) or node.name not in draft.table.frame:
        return False
    kind = draft.table.frame[node.name].dtype
    return isinstance(kind, pd.CategoricalDtype) and bool(kind.ordered)


def note_ordered_factors(draft: Draft) -> None:
    def plain(piece: Node) -> list[Node]:
        if isinstance(piece, Binary) and not is_bar(piece) or isinstance(piece, Paren):
            return [node for child in piece.children for node in plain(child)]
        return plain(piece.left) if isinstance(piece, Binary) else [piece]

    terms = (node for line in draft.lines for _, piece in line.pieces for node in plain(piece))
    for name in dict.fromkeys(node for node in terms if is_ordered(draft, node) and str(node) not in draft.treated):
        draft.note_ordered(name)


def calls_in(line: Line, functions: tuple[str, ...]) -> list[Call]:
    return [n for _, piece in line.pieces for n in walk(piece) if isinstance(n, Call) and n.func in functions]
