"""The kinds of term. A new one is a file with a subclass of `base.BoundCall`, and a line in `KINDS`."""

from __future__ import annotations

from collections.abc import Sequence

from salmonformula.design import Design
from salmonformula.formula import Program
from salmonformula.formula import parse as parse_with
from salmonformula.predictors.terms.base import BoundCall, BoundTerm
from salmonformula.predictors.terms.group import BoundGroup
from salmonformula.predictors.terms.offset import Offsets
from salmonformula.predictors.terms.plain import PlainTerms
from salmonformula.predictors.terms.series import BoundSeries
from salmonformula.predictors.terms.smooth import BoundSmooth

# In the order of their parameters, on which saved fits rely: add a kind anywhere after the first, but move none.
KINDS: list[type[BoundTerm]] = [
    PlainTerms,
    BoundSmooth,
    Offsets,
    BoundGroup,
    BoundSeries,
]


def parse(text: str, columns: Sequence[str] | None = None) -> Program:
    """`formula.parse`, with each kind claiming its call."""
    return parse_with(text, columns, {name: kind.read for kind in KINDS for name in kind.functions()})


def learners() -> dict[str, type[BoundCall]]:
    """For `Design`."""
    return {name: kind for kind in KINDS if issubclass(kind, BoundCall) for name in kind.functions()}


def terms_of(design: Design) -> list[BoundTerm]:
    return [term for kind in KINDS for term in kind.of(design)]
