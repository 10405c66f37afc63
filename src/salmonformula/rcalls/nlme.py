"""nlme's ``random =``, ``correlation =`` and variance functions, which lme, gls and gamm take."""

from __future__ import annotations

from salmonformula.formula import Binary, Call, Name, Node, Number, Paren, bare, error_at
from salmonformula.formula.algebra import Expansion, Scope, is_bar
from salmonformula.rcalls.arguments import Arguments, number, one_sided, unreadable, value_of
from salmonformula.rcalls.draft import Draft, Line
from salmonformula.rcalls.syntax import Pieces, Tilde, source
from salmonformula.rcalls.terms import crossed

_CORRELATIONS = {
    **dict.fromkeys(("corAR1", "corCAR1", "corCompSymm"), "value form fixed"),
    "corARMA": "value form p q fixed",
    "corExp": "value form nugget metric fixed",
}
_VARIANCES = dict.fromkeys(("varIdent", "varExp", "varPower"), "value form fixed") | {"varFixed": "value"}


def _sides(draft: Draft, formula: Node, operators: tuple[str, ...] = ("/",)) -> tuple[Node, list[Node]]:
    """``~ x | a/b`` as x and the groupings, from the outermost in."""
    node = draft.table.expression(one_sided(formula, "~ 1 | site").right)

    def levels(group: Node) -> list[Node]:
        group = bare(group)
        is_split = isinstance(group, Binary) and group.op in operators
        return [level for child in group.children for level in levels(child)] if is_split else [group]

    node = bare(node)
    return (node.children[0], levels(node.children[1])) if is_bar(node) else (node, [])


def add_random(draft: Draft, line: Line, random: Node) -> list[Node]:
    """Add the group effects, and give their groupings. Each entry of a list is nested in those before it."""
    value = value_of(random)
    listed = isinstance(value, Call) and value.func == "list"
    if isinstance(value, Call) and listed and value.args and value.kwargs:
        raise error_at(random, "Name every entry of random = by its grouping, as in list(river = ~ 1, site = ~ 1).")
    items: list[tuple[str | None, Node]] = [(None, random)]
    if isinstance(value, Call) and listed:
        items = [*((None, item) for item in value.args), *value.kwargs]
    groups: list[Node] = []
    for name, item in items:
        blocks = _blocks(draft, item)
        own = blocks[0][2] or ([Name(name, span=item.span)] if name else [])
        if not own:
            raise error_at(item, "Name the grouping, as in ~ 1 | site or list(site = ~ 1).")
        for level in own:
            groups.append(level)
            for structure, effects, _ in blocks:
                line.add(_group_term(draft, structure, effects, list(dict.fromkeys(groups)), item))
    return list(dict.fromkeys(groups))


def _blocks(draft: Draft, node: Node) -> list[tuple[str, Node, list[Node]]]:
    match value := value_of(node):
        case Call("pdBlocked", (inner,), ()) if isinstance(parts := value_of(inner), Call) and parts.children:
            return [block for part in parts.children for block in _blocks(draft, part)]
        case Call("pdSymm" | "pdLogChol" | "pdNatural" | "pdDiag" | "pdIdent" as structure):
            given = Arguments(value, "value form")
            form, start = given.take("form"), given.take("value")
            given.finish()
            return [(structure, *_sides(draft, form or start or given.need("form")))]
        case Call(func) if func.startswith("pd"):
            raise error_at(value, f"The covariance structure {func}() is not supported.")
    return [("pdSymm", *_sides(draft, node))]


def _group_term(draft: Draft, structure: str, effects: Node, groups: list[Node], node: Node) -> Node:
    if structure == "pdIdent":  # one sd for all its columns
        expansion = Expansion(effects, Scope({}))
        variables = [variable for term in expansion.terms for variable in term]
        if len(variables) + expansion.intercept != 1:
            raise error_at(node, "pdIdent() is supported only for an intercept, one slope, or one factor with - 1.")
        if variables and not draft.table.is_number(variables[0]):
            return Paren(Binary("|", Number(1), crossed([*groups, variables[0]])))
    return Paren(Binary("||" if structure == "pdDiag" else "|", effects, crossed(groups)))


def add_correlation(draft: Draft, line: Line, node: Node, random: list[Node]) -> None:
    """The series lie within the innermost groups of ``random =``, whatever the form says."""
    call = value_of(node)
    if not isinstance(call, Call) or not call.func.startswith("cor"):
        raise unreadable(node, "a structure such as corAR1(form = ~ year | site)")
    if call.func not in _CORRELATIONS:
        raise error_at(call, f"{call.func}() is not supported. These are: {', '.join(_CORRELATIONS)}.")
    given = Arguments(call, _CORRELATIONS[call.func])
    form, value, fixed = given.take("form"), given.take("value"), given.flag("fixed", False)
    if value is not None and isinstance(value_of(value), Tilde):
        raise error_at(value, f"The first argument of {call.func}() is a number. Write form = before the formula.")
    time, own = _sides(draft, form) if form else (Number(1), [])
    shared = min(len(own), len(random))
    if draft.function == "lme" and own[:shared] != random[:shared]:
        raise error_at(call, "The groups of correlation = must be those of random =, or be nested in them.")
    groups = list(dict.fromkeys([*random, *own]))
    if call.func == "corARMA":
        _require_first_order(given)
    given.take("metric")  # they all agree on a line
    if given.flag("nugget", False) or (isinstance(time, Binary) and call.func == "corExp"):
        raise error_at(call, "corExp() is supported only along one variable and without a nugget.")
    given.finish()
    if fixed and (value is None or call.func in ("corExp", "corCompSymm")):
        raise given.refusal("fixed", call, "It can hold only the one given value of corAR1() or corCAR1().")
    if call.func == "corCompSymm":
        _add_exchangeable(draft, line, call, groups, random)
        return
    if call.func == "corExp":
        draft.remarks.append("Along one variable corExp is corCAR1: ar is exp(-1 / range).")
    options = {"time": None if time == Number(1) else time, "gr": crossed(groups) if groups else None}
    function = "car1" if call.func in ("corCAR1", "corExp") and options["time"] else "ar"
    line.add(Call(function, (), tuple((key, item) for key, item in options.items() if item), span=call.span))
    if fixed and value:
        draft.hold("ar", number(value), line)
    elif function == "ar" and call.func in ("corCAR1", "corExp"):
        draft.differences.append(f"{call.func}() has no time, so the rows are one step apart and ar may be negative.")


def _require_first_order(given: Arguments) -> None:
    p, q = given.take("p"), given.take("q")
    if q and number(q):
        raise given.refusal("q", q, "There is first-order autoregression, but there are no moving averages.")
    if p is None or number(p) != 1:
        raise error_at(p or given.call, "Only first-order autoregression is supported, so corARMA() needs p = 1.")


def _add_exchangeable(draft: Draft, line: Line, call: Call, groups: list[Node], random: list[Node]) -> None:
    if groups == random or len(draft.lines) > 1 or line.additions:
        raise error_at(call, "corCompSymm() is supported only with groups of its own, and without weights =.")
    line.add(term := Paren(Binary("|", Number(1), crossed(groups))))
    draft.differences.append(
        f"corCompSymm() is fitted as {term}, whose correlation sd^2 / (sd^2 + sigma^2) cannot be negative as R's can."
    )


def is_variance(node: Node) -> bool:
    value = value_of(node)
    return isinstance(value, Tilde) or (isinstance(value, Call) and value.func[:3] == "var" and value.func != "var")


def add_variance(draft: Draft, line: Line, node: Node) -> None:
    """Each of these makes the log of the residual sd linear in something."""
    value, pieces = value_of(node), []
    fixed: list[Node] = []
    for item in value.children if isinstance(value, Call) and value.func == "varComb" else [value]:
        pieces += _variance_terms(draft, value_of(item), fixed)
    for covariate in fixed:
        line.additions.append(Call("precision", (Binary("/", Number(1), Call("abs", (covariate,))),)))
    if pieces:
        sigma = draft.parameter("sigma", line, pieces)
        draft.remarks.append(f"The variance function is `{sigma}`, on the log of the residual sd.")


def _variance_terms(draft: Draft, node: Node, fixed: list[Node]) -> Pieces:
    call = Call("varFixed", (node,), span=node.span) if isinstance(node, Tilde) else node
    if not isinstance(call, Call) or not is_variance(call):
        raise unreadable(node, "a variance function such as varIdent(form = ~ 1 | site)")
    if call.func not in _VARIANCES:
        raise error_at(call, f"{call.func}() is not supported. These are: {', '.join(_VARIANCES)}, varComb.")
    given = Arguments(call, _VARIANCES[call.func])
    form, value = given.take("form"), given.take("value")
    given.finish()
    if call.func == "varFixed":
        form = value or given.need("value")
    elif value is not None and isinstance(value_of(value), Tilde) and call.func != "varIdent":
        raise error_at(value, f"The first argument of {call.func}() is a number. Write form = before the formula.")
    default = Number(1) if call.func == "varIdent" else Call("fitted")
    covariate, groups = _sides(draft, form, ("*", "/")) if form else (default, [])
    if "fitted(" in str(covariate):
        raise error_at(call, f"{call.func}() of the fitted values is not supported: its form must name a column.")
    stratum = Call("interaction", tuple(groups)) if len(groups) > 1 else groups[0] if groups else None
    if stratum and draft.table.is_number(stratum):
        stratum = Call("factor", (stratum,))
    if call.func == "varFixed":
        fixed.append(covariate)
        return []
    if call.func == "varIdent":
        if not stratum:
            draft.differences.append(f"As in R, {source(call)} does nothing. Write varIdent(form = ~ 1 | group).")
        return [("+", stratum)] if stratum else []
    if call.func == "varPower":
        covariate = Call("log", (Call("abs", (covariate,)),))
    slope = Call("I", (covariate,)) if isinstance(covariate, Binary) else covariate
    return [("+", Binary(":", slope, stratum) if stratum else slope)]
