"""Terms for correlation in time, as brms and glmmTMB write them."""

from __future__ import annotations

from dataclasses import dataclass

from salmonformula.formula.algebra import Expansion, Scope
from salmonformula.formula.arguments import bind, names, number, switch
from salmonformula.formula.nodes import Binary, Call, Name, Node, bare, error_at
from salmonformula.formula.refusals import plain
from salmonformula.formula.terms import CallTerm, GroupTerm, Rhs


@dataclass(frozen=True)
class SeriesTerm(CallTerm):
    """An AR(1) series in `time`, or without one in the order of the rows, for each level of `grouping`."""

    time: Node | None
    grouping: tuple[Node, ...]
    intercept: bool = False  # glmmTMB's: the first level's effect is added to all the others

    @property
    def function(self) -> str:
        return self.call.func

    @property
    def continuous(self) -> bool:
        return self.function in ("car1", "ou")

    @property
    def time_label(self) -> str:
        return "row" if self.time is None else str(self._column)

    @property
    def _column(self) -> Node:
        match self.time:
            case Call("factor" | "as.factor", (column,), ()):
                return column
        return self.time or Name("row")

    @property
    def group_label(self) -> str:
        return ":".join(map(str, self.grouping))

    @property
    def short(self) -> str:
        """Its name in `summary()`, however its arguments were written."""
        return f"{self.function}({self.time_label}{f' | {self.group_label}' * bool(self.grouping)})"

    @property
    def as_group(self) -> GroupTerm:
        """The group term that has the same levels, by whose name ``groups=`` knows it."""
        return GroupTerm(Rhs(), (*self.grouping, self._column))

    def clash(self, earlier: object) -> str | None:
        if isinstance(earlier, SeriesTerm) and set(earlier.as_group.grouping) == set(self.as_group.grouping):
            return f"{earlier} and {self} are the same series. Keep one of them."
        return None


def read_series(call: Call, scope: Scope) -> SeriesTerm:
    time, group, intercept = _with_bar(call, scope) if call.func in ("ar1", "ou") else (*_with_arguments(call), False)
    if time is not None and not names(time):
        raise error_at(time, f"{call.func}() needs a column of times, without quotes, not {time}.")
    time, grouping = time and plain(bare(time), scope), () if group is None else _grouping(call, group, scope)
    return SeriesTerm(call, (*([time] if time else []), *grouping), time, grouping, intercept)


def _with_arguments(call: Call) -> tuple[Node | None, Node | None]:
    for bar in (node for node in call.args if isinstance(node, Binary) and node.op == "|"):
        raise error_at(bar, f"{call.func}() takes its grouping as an argument: {call.func}({bar.left}, {bar.right}).")
    given = bind(call, ("time", "gr", "p", "cov")) if call.func == "ar" else bind(call, ("time", "gr"), 1)
    if "p" in given and number(given["p"]) != 1:
        raise error_at(given["p"], f"Only first-order autoregression is supported, so p must be 1, not {given['p']}.")
    switch(given.get("cov"), False)  # brms's two ways to compute it; here the likelihood is exact either way
    return given.get("time"), given.get("gr")


def _with_bar(call: Call, scope: Scope) -> tuple[Node, Node, bool]:
    usage = f"{call.func}(0 + {'numFactor' if call.func == 'ou' else 'factor'}(year) | site)"
    bar = bare(call.args[0]) if len(call.args) == 1 and not call.kwargs else call
    if not (isinstance(bar, Binary) and bar.op == "|"):
        raise error_at(
            call, f"Write it as {usage}. For one series, write {'car1' if call.func == 'ou' else 'ar'}(year)."
        )
    left = Expansion(bar.left, scope)
    if len(left.terms) != 1 or len(left.terms[0]) != 1:
        raise error_at(bar.left, f"{call.func}() takes one column of times before the |, as in {usage}.")
    if left.intercept and call.func == "ou":
        raise error_at(bar.left, f"An intercept has no place in time. Remove it, as in {usage}.")
    time = left.terms[0][0]
    if isinstance(time, Call) and time.func == "numFactor":
        if len(time.children) != 1:
            raise error_at(time, "Correlation in space is not supported: numFactor() takes one column, of times.")
        time = time.children[0]
    return time, bar.right, left.intercept


def _grouping(call: Call, node: Node, scope: Scope) -> tuple[Node, ...]:
    terms = Expansion(node, scope).terms
    if len(terms) != 1:
        raise error_at(node, f"{call.func}() takes one grouping, such as site or river:site, with a series for each.")
    return tuple(plain(factor, scope) for factor in terms[0])
