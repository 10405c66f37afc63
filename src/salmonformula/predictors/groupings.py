"""Which group effects a prediction uses: the argument ``groups=``."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Sequence

import pandas as pd

from salmonformula.errors import SalmonFormulaError, listing, suggest
from salmonformula.errors.arguments import is_flag
from salmonformula.formula import GroupTerm, Rhs, names
from salmonformula.predictors.draws import Groups
from salmonformula.predictors.terms import parse
from salmonformula.priors.chosen import squeezed


def chosen_groups(terms: Collection[GroupTerm], groups: object) -> Groups:
    """A user's flag or names, as a flag or as the labels of some of the terms' groupings.

    What R takes as `re.form` means what it does there: NA is no group, and ``"~ (1 | site)"`` is that one.
    """
    if groups is pd.NA or (isinstance(groups, float) and math.isnan(groups)):
        return False
    if is_flag(groups):
        return bool(groups)
    wanted = list(groups) if isinstance(groups, Iterable) and not isinstance(groups, str | dict) else [groups]
    if not all(isinstance(name, str) for name in wanted):
        raise SalmonFormulaError(f'groups= takes True, False, or names such as ["site"], not {groups!r}.')
    chosen = frozenset(label for name in wanted for label in _named(terms, str(name)))
    return bool(chosen) and (chosen == {term.group_label for term in terms} or chosen)


def _named(terms: Collection[GroupTerm], name: str) -> set[str]:
    found = _groupings(terms, [name]) or _groupings(terms, name.split(":")) or _nested(terms, name)
    if found:
        return found
    if name == "NA":
        return set()
    if name.lstrip().startswith("~"):
        return _in_formula(terms, name)
    if "/" in name:
        steps = name.split("/")
        each = [_groupings(terms, steps[: depth + 1]) for depth in range(len(steps))]
        if all(each):
            return set().union(*each)
    labels = [term.group_label for term in terms]
    raise SalmonFormulaError(
        f"groups= names '{name}', which is not a grouping of this model. {suggest(name, labels)} "
        "For every group effect write groups=True, and for none groups=False."
    )


def _in_formula(terms: Collection[GroupTerm], text: str) -> set[str]:
    rhs = parse(f"groups {text}").formulas[0].rhs
    chosen = {label for term in rhs.groups for label in _named(terms, term.group_label)}
    own = [term for term in terms if term.group_label in chosen]
    if rhs != Rhs(rhs.intercept, groups=rhs.groups) or _effects(rhs.groups) != _effects(own):
        raise SalmonFormulaError(
            f"groups= takes whole groupings and nothing else, so it cannot be '{text}'. "
            f"The model has {listing(dict.fromkeys(map(str, terms))) or 'no group term'}."
        )
    return chosen


def _effects(terms: Collection[GroupTerm]) -> set[tuple[frozenset[str], object]]:
    """Each effect that varies, with the columns by which it does."""
    return {
        (frozenset(_columns(term)), effect)
        for term in terms
        for effect in (*term.effects.terms, *["intercept"] * term.effects.intercept)
    }


def _groupings(terms: Collection[GroupTerm], factors: Sequence[str]) -> set[str]:
    """Those of exactly these factors, in any order. A column stands for an expression such as ``factor(year)``."""
    wanted = sorted(map(squeezed, factors))
    written = {term.group_label for term in terms if sorted(squeezed(str(node)) for node in term.grouping) == wanted}
    return written or {term.group_label for term in terms if sorted(_columns(term)) == wanted}


def _nested(terms: Collection[GroupTerm], name: str) -> set[str]:
    """With ``(1 | catchment/site)``, "site" is the term ``catchment:site``."""
    found = {
        term.group_label
        for term in terms
        if _columns(term)[-1:] == [squeezed(name)] and _groupings(terms, _columns(term)[:-1])
    }
    if len(found) > 1:
        raise SalmonFormulaError(f"In groups=, '{name}' could be any of {listing(sorted(found))}. Name it in full.")
    return found


def _columns(term: GroupTerm) -> list[str]:
    return [squeezed(column) for node in term.grouping for column in names(node)]
