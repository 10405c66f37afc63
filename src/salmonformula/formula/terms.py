"""What a right-hand side is made of, once its operators are expanded."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from typing import Literal

from salmonformula.formula.arguments import names
from salmonformula.formula.nodes import Call, Name, Node, Number
from salmonformula.formula.smooth_terms import Smooth

DEFAULT_DF = 3


@dataclass(frozen=True, eq=False)
class Term:
    """A fixed term: one variable, or an interaction of several. ``a:b`` equals ``b:a``."""

    factors: tuple[Node, ...]

    @property
    def label(self) -> str:
        return ":".join(map(str, self.factors))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Term) and set(self.factors) == set(other.factors)

    def __hash__(self) -> int:
        return hash(frozenset(self.factors))

    def __str__(self) -> str:
        return self.label


@dataclass(frozen=True)
class GroupTerm:
    """Effects that vary between the levels of a grouping: ``(1 + x | catchment:site)``."""

    effects: Rhs
    grouping: tuple[Node, ...]
    correlated: bool = True
    dist: Literal["gaussian", "student"] = "gaussian"
    df: float | None = None
    by: Node | None = None
    tag: str | None = None  # the p of ``(1 | p | site)``
    cov: str | None = None  # the name of a known covariance among the levels

    @property
    def group_label(self) -> str:
        return ":".join(map(str, self.grouping))

    def expressions(self) -> tuple[Node, ...]:
        return (*self.effects.variables(), *self.grouping, *([] if self.by is None else [self.by]))

    def __str__(self) -> str:
        options = [] if self.by is None else [f"by = {self.by}"]
        if self.dist == "student":
            options += ['dist = "student"', f"df = {Number(self.df or DEFAULT_DF)}"]
        options += [] if self.cov is None else [f"cov = {Name(self.cov)}"]
        group = f"gr({self.group_label}, {', '.join(options)})" if options else self.group_label
        group = group if self.tag is None else f"{self.tag if self.tag.isdigit() else Name(self.tag)} | {group}"
        effects = f"1 + {self.effects}" if self.effects.intercept and self.effects.terms else str(self.effects)
        return f"({effects} {'|' if self.correlated else '||'} {group})"


@dataclass(frozen=True)
class CallTerm:
    """Any other term that is written as a call. `variables` are those of its arguments that are read from the data."""

    call: Call
    variables: tuple[Node, ...]

    @property
    def label(self) -> str:
        return str(self.call)

    def expressions(self) -> tuple[Node, ...]:
        return self.variables

    def clash(self, earlier: object) -> str | None:
        """Why it cannot stand beside another term."""
        return None

    def __str__(self) -> str:
        return self.label


@dataclass(frozen=True)
class Rhs:
    """A right-hand side. Its terms are kept as R keeps them: each once, and main effects first."""

    intercept: bool = True
    terms: tuple[Term, ...] = ()
    offsets: tuple[Node, ...] = ()
    groups: tuple[GroupTerm, ...] = ()
    smooths: tuple[Smooth, ...] = ()
    specials: tuple[Call, ...] = ()
    daily: Rhs | None = None
    others: tuple[CallTerm, ...] = ()

    def __post_init__(self) -> None:
        ordered = sorted(dict.fromkeys(self.terms), key=lambda term: len(term.factors))
        object.__setattr__(self, "terms", tuple(ordered))

    def variables(self) -> tuple[Node, ...]:
        """The expressions that its terms of every kind evaluate."""
        found = [*_first_seen(self.terms), *self.offsets]
        for terms in (self.groups, self.smooths, self.others):
            found += [node for term in terms for node in term.expressions()]
        return tuple(dict.fromkeys(found))

    def names(self) -> tuple[str, ...]:
        """The columns read by its terms of every kind, but not by `specials` or `daily`."""
        return tuple(dict.fromkeys(name for variable in self.variables() for name in names(variable)))

    def without(self, unwanted: Collection[object]) -> Rhs:
        """The same, less some of its group effects, smooths or other calls."""
        groups = tuple(term for term in self.groups if term not in unwanted)
        smooths = tuple(term for term in self.smooths if term not in unwanted)
        others = tuple(term for term in self.others if term not in unwanted)
        return replace(self, groups=groups, smooths=smooths, others=others)

    def __str__(self) -> str:
        pieces = [
            *([] if self.intercept else ["0"]),
            *map(str, self.specials),
            *([] if self.daily is None else [f"daily({self.daily})"]),
            *_spell(self.terms),
            *map(str, (*self.smooths, *self.others)),
            *(f"offset({offset})" for offset in self.offsets),
            *map(str, self.groups),
        ]
        return " + ".join(pieces) or "1"


def _first_seen(terms: Iterable[Term]) -> list[Node]:
    return list(dict.fromkeys(factor for term in terms for factor in term.factors))


def _spell(terms: tuple[Term, ...]) -> list[str]:
    """Write terms so that they keep their labels when read back.

    R orders an interaction's variables by their first mention, so ``b + a:b`` would come back as ``b:a``.
    """
    for written in (terms, sorted(terms, key=lambda term: -len(term.factors))):
        order = _first_seen(written)
        if all(list(term.factors) == sorted(term.factors, key=order.index) for term in terms):
            return [term.label for term in written]
    # No order of the terms will do, so mention the variables first in a term that is at once removed.
    pending = _first_seen(term for term in terms if len(term.factors) > 1)
    order = []
    while pending:
        later = {node for term in terms for node in [f for f in term.factors if f in pending][1:]}
        order.append(next((node for node in pending if node not in later), pending[0]))
        pending.remove(order[-1])
    mention = Term(tuple(order)).label
    return [f"{mention} - {mention}", *(term.label for term in terms)]
