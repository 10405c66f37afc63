"""Direct, indirect and overall effects in a path model, as products and sums draw by draw."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from salmonformula.errors import SalmonFormulaError, listing, suggest
from salmonformula.errors.arguments import check_name
from salmonformula.kinds.arrows import Arrow, arrows
from salmonformula.kinds.categories.response import CategoryResponse
from salmonformula.kinds.depletion.kind import Depletion
from salmonformula.kinds.kind import Kind
from salmonformula.kinds.regression import Regression
from salmonformula.kinds.response import Response
from salmonformula.kinds.targets import Target, targets_of
from salmonformula.predictors.draws import Draws
from salmonformula.results.intervals import summarise


def responses_in_order(kind: Kind) -> dict[str, Response | CategoryResponse]:
    """A model's responses, the latent abundance among them, each after those that it reads."""
    if not isinstance(kind, Regression | Depletion):
        raise SalmonFormulaError(f"Paths need a regression, depletion or path model, but this is {kind.title}.")
    return {name: kind.responses[name] for name in kind.order if name in kind.responses}


def targets_in_order(kind: Kind) -> dict[str, Target]:
    return {target.name: target for item in responses_in_order(kind).values() for target in targets_of(item)}


def paths(kind: Kind, draws: Draws, to: str | None = None, prob: float = 0.95) -> pd.DataFrame:
    """Each variable's paths to a response and their sum, on that response's link scale; see docs/path-models.md.

    The index is (variable, path). `effect` is "direct", "indirect" or "overall", and `per` is the change in the
    variable that the numbers are for. `note` marks a path that holds a slope averaged over the rows, as that of a
    polynomial, a smooth or an interaction is.
    """
    check_name("to", to)
    responses, targets = responses_in_order(kind), targets_in_order(kind)
    to = list(responses)[-1] if to is None else to
    if to not in targets:
        own = [name for name, target in targets.items() if target.response.name == to]
        problem = (
            f"{to} has paths to each category, so name one with to=" if own else f"This model has no response '{to}'"
        )
        raise SalmonFormulaError(
            f"{problem}. " + (f"Choose from: {listing(own)}." if own else suggest(str(to), targets))
        )
    found = arrows(responses, draws)
    sources = sorted(dict.fromkeys(arrow.source for arrow in found), key=lambda source: source in targets)
    rows: dict[tuple[str, str], tuple[str, str, str, np.ndarray]] = {}
    for source in sources:
        routes = sorted(_routes(found, source, to), key=len)
        effects = [_product(route) for route in routes]
        for route, effect in zip(routes, effects, strict=True):
            path = " -> ".join([source, *(arrow.target for arrow in route)])
            rows[source, path] = (
                "direct" if len(route) == 1 else "indirect",
                route[0].per,
                _note([route], effect),
                effect,
            )
        if routes:
            overall = np.sum(effects, axis=0)
            rows[source, "overall"] = ("overall", routes[0][0].per, _note(routes, overall), overall)
    if not rows:
        raise SalmonFormulaError(f"No path leads to {to}, since its formula has no term. Choose another with to=.")
    kinds, pers, notes, values = zip(*rows.values(), strict=True)
    table = summarise(np.column_stack(values), prob, pd.MultiIndex.from_tuples(list(rows), names=["variable", "path"]))
    table.insert(0, "effect", kinds)
    return table.assign(per=pers, note=notes)


def _routes(found: Sequence[Arrow], source: str, to: str) -> Iterator[list[Arrow]]:
    for arrow in (arrow for arrow in found if arrow.source == source):
        if arrow.target == to:
            yield [arrow]
        else:
            yield from ([arrow, *rest] for rest in _routes(found, arrow.target, to))


def _product(route: Sequence[Arrow]) -> np.ndarray:
    return np.prod([route[0].coefficient, *(arrow.gearing * arrow.coefficient for arrow in route[1:])], axis=0)


def _note(routes: Sequence[Sequence[Arrow]], effect: np.ndarray) -> str:
    if np.isnan(effect).any():
        return "no single slope"
    averaged = any(arrow.averaged for route in routes for arrow in route)
    geared = any(isinstance(arrow.gearing, np.ndarray) for route in routes for arrow in route[1:])
    return "average slope" if averaged or geared else ""
