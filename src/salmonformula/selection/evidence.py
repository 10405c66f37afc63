"""What a fit says about each of its terms, and which of them may never go."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import combinations
from typing import Any

import numpy as np

from salmonformula.api.fit import Fit
from salmonformula.api.model import Model
from salmonformula.errors import SalmonFormulaError, suggest
from salmonformula.formula import Smooth, Term, names
from salmonformula.predictors.part import Part
from salmonformula.predictors.predictor import Predictor
from salmonformula.priors.chosen import squeezed
from salmonformula.results.intervals import summarise
from salmonformula.results.rounds import Keep
from salmonformula.selection.rule import Estimate, Evidence, Place, is_marginal


def written_lines(model: Model) -> Iterator[tuple[Place, Part, Predictor]]:
    for part in model.builder.parts:
        for predictor in part.predictors:
            line = predictor.line
            if line.number is not None:
                name = model.builder.part_names[line.number]  # which all the categories of a response share
                yield Place(line.number, line.in_daily, name, line.stage), part, predictor


def refers_to(wish: Keep, place: Place, term: Term | Smooth) -> bool:
    """Whether a user's name is for a term: its label, or the column that a main effect is made from."""
    part, name = wish if isinstance(wish, tuple) else (place.part, wish)
    factors = term.factors if isinstance(term, Term) else term.variables
    spellings = {squeezed(term.label), squeezed(str(term))}
    spellings |= {squeezed(column) for column in names(factors[0])} if len(factors) == 1 else set()
    reordered = isinstance(term, Term) and set(squeezed(name).split(":")) == {squeezed(str(f)) for f in factors}
    return part in (place.part, place.label) and (reordered or squeezed(name) in spellings)


def as_wishes(model: Model, option: str, given: Keep | Iterable[Keep], smooths_only: bool = False) -> tuple[Keep, ...]:
    """The user's names as a tuple, each of which refers to something."""
    known: list[tuple[Place, Any]] = [
        (place, term)
        for place, _, predictor in written_lines(model)
        for term in (*(() if smooths_only else predictor.line.rhs.terms), *predictor.line.rhs.smooths)
    ]
    wishes: list[Any] = [given] if isinstance(given, str) else [tuple(w) if isinstance(w, list) else w for w in given]
    labels = {label for place, _ in known for label in (place.part, place.label)}
    if isinstance(given, tuple) and len(given) == 2 and given[0] in labels:
        pair: Any = (given[0], given[1])
        wishes = [pair] if any(refers_to(pair, *item) for item in known) else wishes
    for wish in wishes:
        well_formed = isinstance(wish, str) or (isinstance(wish, tuple) and len(wish) == 2)
        if not well_formed or not any(refers_to(wish, *item) for item in known):
            nearest = suggest(str(wish[-1] if isinstance(wish, tuple) else wish), (term.label for _, term in known))
            raise SalmonFormulaError(f"{option}= names {wish!r}, which is not a term that could change. {nearest}")
    return tuple(wishes)


def is_protected(place: Place, part: Part, predictor: Predictor, term: Term, keep: Iterable[Keep]) -> bool:
    """Kept by the user, acting as the intercept, or underlying a group slope or a smooth's `by`."""
    positions = [p for p, column in zip(predictor.positions, predictor.columns, strict=True) if column.term == term]
    above = [plain for other in predictor.terms for plain in other.rests_on()]
    return (
        any(refers_to(wish, place, term) for wish in keep)
        or positions[0] in part.level_positions
        or any(term == other or is_marginal(term, other) for other in above)
    )


def gather(fit: Fit, prob: float, keep: Iterable[Keep]) -> list[Evidence]:
    """Where categories share a line, a term's estimates are its effects on the odds between every two of them."""
    values, found, lines = fit.draws().values, [], list(written_lines(fit.model))
    for place, (part, predictor) in {place: (part, predictor) for place, part, predictor in lines}.items():
        each = [values[:, other.positions] for own, _, other in lines if own == place]
        each += [one - other for one, other in combinations(each, 2)]
        rows = summarise(np.hstack(each), prob).to_numpy()
        for term in predictor.line.rhs.terms:
            estimates = tuple(
                Estimate(row[0], row[1], row[2], row[3], column.degrees)
                for row, column in zip(rows, predictor.columns * len(each), strict=True)
                if column.term == term
            )
            found.append(Evidence(place, term, estimates, is_protected(place, part, predictor, term, keep)))
    return found
