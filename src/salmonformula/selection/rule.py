"""The decision rule of one round. It sees only terms and intervals, so it serves every model kind."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from salmonformula.formula import Binary, Call, Node, Number, Smooth, Term, bare, bind
from salmonformula.formula.powers import power


class Place(NamedTuple):
    """A right-hand side in the program."""

    number: int
    in_daily: bool = False
    part: str = ""
    stage: str | None = None

    @property
    def label(self) -> str:
        return f"{self.part}[{self.stage}]" if self.stage else self.part


class Estimate(NamedTuple):
    """One column of a term. `degrees` has its degree in each factor that is a poly()."""

    mean: float
    sd: float
    lower: float
    upper: float
    degrees: tuple[int | None, ...] = (None,)

    @property
    def holds_zero(self) -> bool:
        return self.lower <= 0 <= self.upper


@dataclass(frozen=True)
class Evidence:
    place: Place
    term: Term
    estimates: tuple[Estimate, ...]
    protected: bool = False


@dataclass(frozen=True)
class Change:
    """Replace a term or a smooth by some terms; by none, to drop it."""

    place: Place
    old: Term | Smooth
    new: tuple[Term, ...] = ()
    strength: float = 0.0  # of the evidence for what goes, in posterior sds
    reason: str = ""

    def __str__(self) -> str:
        old = f"daily({self.old})" if self.place.in_daily else str(self.old)
        action = f"{old} becomes {' + '.join(map(str, self.new))}" if self.new else f"drop {old}"
        return f"{self.place.label}: {action}{self.reason and f' ({self.reason})'}"


def is_marginal(lower: Term, higher: Term) -> bool:
    """Whether `higher` contains `lower`, as x:z and I(x^2) contain x."""
    powers = [power(factor) for factor in higher.factors]
    return lower != higher and all(
        any(base == other and degree <= top for other, top in powers) for base, degree in map(power, lower.factors)
    )


def decide(evidence: Sequence[Evidence], drop: str = "all") -> list[Change]:
    """Lower the polynomials whose top degree holds zero; if there are none, drop the terms that hold zero."""
    weak = [
        Change(item.place, item.term, strength=_strength(item.estimates))
        for item in evidence
        if not item.protected
        and all(estimate.holds_zero for estimate in item.estimates)
        and not any(_beside(item, other) and is_marginal(item.term, other.term) for other in evidence)
    ]
    top_powers = [change for change in weak if _tops_a_polynomial(change, evidence)]
    if lowered := [*_lower_polys(evidence), *top_powers]:
        return lowered
    return [min(weak, key=lambda change: change.strength)] if weak and drop == "one" else weak


def _strength(estimates: Sequence[Estimate]) -> float:
    return max(abs(estimate.mean) / estimate.sd if estimate.sd else 0.0 for estimate in estimates)


def _beside(item: Evidence, other: Evidence) -> bool:
    """Whether `other` builds on the line of `item`: it is the same line, or a stage's line over a shared one."""
    same_part = (item.place.part, item.place.in_daily) == (other.place.part, other.place.in_daily)
    return same_part and item.place.stage in (None, other.place.stage)


def _tops_a_polynomial(change: Change, evidence: Sequence[Evidence]) -> bool:
    """Whether a weak term is the I(x^2) of x + I(x^2)."""
    assert isinstance(change.old, Term)
    (factor, *others), term = change.old.factors, change.old
    if others or not isinstance(factor, Call) or factor.func != "I":
        return False
    return any(item.place == change.place and is_marginal(item.term, term) for item in evidence)


def _lower_polys(evidence: Sequence[Evidence]) -> list[Change]:
    """A poly() is lowered in all its terms at once, so that an interaction never outranks its main effect."""
    changes: dict[tuple[Place, Term], Change] = {}
    polys = {
        (item.place, factor): None
        for item in evidence
        for factor in item.term.factors
        if isinstance(factor, Call) and factor.func == "poly" and power(factor)[1] > 1
    }
    for place, factor in polys:
        users = [item for item in evidence if item.place == place and factor in item.term.factors]
        tops = [
            estimate
            for item in users
            for estimate in item.estimates
            if estimate.degrees[item.term.factors.index(factor)] == power(factor)[1]
        ]
        built_on = any(
            _beside(users[0], item) and item.place != place and factor in item.term.factors for item in evidence
        )
        if built_on or any(item.protected for item in users) or not all(top.holds_zero for top in tops):
            continue
        for item in users:
            change = changes.get((place, item.term), Change(place, item.term, (item.term,), _strength(tops)))
            factors = tuple(_one_degree_less(factor) if own == factor else own for own in change.new[0].factors)
            changes[place, item.term] = replace(change, new=(Term(factors),))
    return list(changes.values())


def _one_degree_less(call: Call) -> Node:
    variable, degree = power(call)
    if degree == 2:
        return Call("I", (variable,)) if isinstance(bare(variable), Binary) else variable
    raw = bind(call, ("x", "degree", "raw")).get("raw")
    return Call("poly", (variable, Number(degree - 1)), () if raw is None else (("raw", raw),))
