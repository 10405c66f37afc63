"""The limit on a design's rows times its columns, checked before any matrix is made."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from salmonformula.design.calls import Learner
from salmonformula.design.context import Context
from salmonformula.design.factors import cross
from salmonformula.design.fixed import Column
from salmonformula.design.groups import GroupDesign
from salmonformula.errors import SalmonFormulaError, counted
from salmonformula.formula import CallTerm, Smooth

# Building and sampling a model hold several copies of its matrices, at 8 bytes a cell.
MAX_CELLS = 100_000_000


def check_size(
    context: Context,
    columns: Sequence[Column],
    groups: Sequence[GroupDesign],
    smooths: Sequence[Smooth],
    others: Mapping[CallTerm, Learner],
) -> None:
    rows, terms = len(context.frame), list(_terms(context, columns, groups, smooths))
    for other, learner in others.items():
        width, advice = learner.size(other, context)
        terms.append((width, str(other), advice))
    total = sum(width for width, _, _ in terms)
    if rows * total > MAX_CELLS:
        width, term, advice = max(terms)
        raise SalmonFormulaError(
            f"{counted(rows, 'row')} by {counted(total, 'column')} is too large a design: the limit is {MAX_CELLS:,} "
            f"cells. {term} takes {width:,} of the columns. {advice}, or fit fewer rows."
        )


def _terms(
    context: Context, columns: Sequence[Column], groups: Sequence[GroupDesign], smooths: Sequence[Smooth]
) -> Iterator[tuple[int, str, str]]:
    """Each term's number of columns, its name, and how to do with fewer."""
    for term, width in Counter(column.term for column in columns).items():
        factors = [node for node in (term.factors if term else ()) if context.value(node).categorical]
        yield width, str(term or "The intercept"), _as_group(":".join(map(str, factors)))
    for group in groups:
        yield len(group.columns), str(group.term), "Let fewer effects vary"
    for smooth in smooths:
        by = None if smooth.by is None else context.value(smooth.by)
        curves = len(by.used_levels()) if by and by.categorical else 1
        grouped = [n for m in smooth.margins if m.bs == "re" or smooth.bs == "fs" for n in m.variables]
        factors = [node for node in grouped if context.value(node).kind != "number"]
        levels = len(cross([context.complete(node) for node in factors])[1]) if factors else 1
        splines = [replace(m, variables=tuple(n for n in m.variables if n not in factors)) for m in smooth.margins]
        width = math.prod(m.k or m.usual_k(smooth.function) for m in splines if m.bs != "re" and m.variables)
        advice = "Lower k" + f", merge levels of {smooth.by}" * (curves > 1)
        yield curves * levels * width, str(smooth), _as_group(":".join(map(str, factors))) if width == 1 else advice


def _as_group(factors: str) -> str:
    return f"Make it a group effect, as in (1 | {factors})" if factors else "Remove terms"
