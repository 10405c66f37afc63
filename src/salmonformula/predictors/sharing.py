"""``(1 | p | site)``: group terms with one tag are correlated, whichever parts they are in.

Their columns and levels are known only when every part is built, so such a model is built twice.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace

from salmonformula.design.groups import MAX_CORRELATED
from salmonformula.errors import listing
from salmonformula.formula import GroupTerm, Rhs, error_at
from salmonformula.predictors.predictor import Predictor
from salmonformula.predictors.terms.group_sets import Varying

type Shared = Mapping[tuple[str, GroupTerm], list[Varying]]  # by a line's key and its term, all that share its tag


def shared_effects(predictors: Iterable[Predictor]) -> Shared:
    """From the predictors of the first build."""
    by_tag: dict[str, dict[tuple[str, GroupTerm], Varying]] = {}
    for predictor in predictors:
        for term in (term for term in predictor.group_terms if term.written.tag):
            by_tag.setdefault(str(term.written.tag), {})[predictor.line.key, term.written] = term.varying[0]
    shared = {}
    for tagged in by_tag.values():
        _require_one_grouping(list(tagged))
        for key in tagged:
            members = [varying for (_, term), varying in tagged.items() if _grouping(term) == _grouping(key[1])]
            if (width := sum(len(member.columns) for member in members)) > MAX_CORRELATED:
                raise error_at(
                    key[1].grouping[0],
                    f"The tag {key[1].tag} joins {width} correlated effects, and the limit is {MAX_CORRELATED}.",
                )
            if len(members) > 1:
                shared[key] = members
    return shared


def _grouping(term: GroupTerm) -> GroupTerm:
    return replace(term, effects=Rhs())


def _require_one_grouping(tagged: list[tuple[str, GroupTerm]]) -> None:
    """A line may have several, as ``(1 | p | river/site)`` gives, if every line has the same."""
    by_line = {line: {_grouping(term) for other, term in tagged if other == line} for line, _ in tagged}
    for line, term in tagged:
        if by_line[line] != by_line[tagged[0][0]]:
            raise error_at(
                term.grouping[0],
                f"Terms with the tag {term.tag} must have the same grouping, written alike, but these differ: "
                f"{listing(f'{term} in {line}' for line, term in tagged)}. Give each grouping a tag of its own.",
            )
