"""From true values, named as in `summary()`, to a full vector of a model's values."""

from __future__ import annotations

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from salmonformula.errors import SalmonFormulaError, listing, suggest
from salmonformula.families.links import apply_link
from salmonformula.predictors.layout import Layout
from salmonformula.priors.chosen import squeezed

Truth = Mapping[tuple[str, str], float]


def as_truth(truth: Any) -> Truth:
    """A mapping, a Series indexed like `summary()`, or a fit, which gives its posterior means."""
    if hasattr(truth, "posterior_means"):
        return truth.posterior_means()
    if hasattr(truth, "items") and all(isinstance(key, tuple) and len(key) == 2 for key, _ in truth.items()):
        return dict(truth.items())
    raise SalmonFormulaError(
        'truth must map (part, term) to a value, as in {("count", "(Intercept)"): 1.5}, or be a fit.'
    )


def true_values(layout: Layout, truth: Truth, rng: np.random.Generator) -> np.ndarray:
    """One draw of values. Effects are drawn from their sds; a parameter that `summary()` hides may be left out."""
    rows = [(p.part, p.name, p.position, "identity") for p in layout.parameters]
    rows += [(d.part, d.name, d.position, d.link) for d in layout.derived]
    known = {(squeezed(part), squeezed(name)): (position, link) for part, name, position, link in rows}
    given: dict[int, float] = {}
    for (part, term), value in truth.items():
        if (squeezed(part), squeezed(term)) not in known:
            names = [f"{row[0]} {row[1]}" for row in rows]
            raise SalmonFormulaError(
                f"truth has {(part, term)}, which the model has not. {suggest(f'{part} {term}', names)}"
            )
        if not isinstance(value, Real) or not math.isfinite(value):
            raise SalmonFormulaError(f"The true value of {(part, term)} must be a number, not {value!r}.")
        position, link = known[squeezed(part), squeezed(term)]
        if link == "identity" or position not in given:
            given[position] = float(apply_link(link, np.array(float(value))))
    values, lacking = np.zeros((1, layout.size)), []
    for parameter in layout.parameters:
        if parameter.position not in given and parameter.shown and parameter.prior.name != "constant":
            lacking.append((parameter.part, parameter.name))
        default = parameter.prior.arguments[0] if parameter.prior.name == "constant" else parameter.start
        values[0, parameter.position] = value = given.get(parameter.position, default)
        if not parameter.bounds[0] <= value <= parameter.bounds[1]:
            raise SalmonFormulaError(
                f"The true value of {(parameter.part, parameter.name)} must lie between {parameter.bounds[0]:g} and "
                f"{parameter.bounds[1]:g}, not at {value:g}."
            )
    if lacking:
        raise SalmonFormulaError(f"truth needs a value for {listing(lacking, most=20)}.")
    for effects in layout.effects:
        try:
            values[:, effects.positions] = effects.draw(rng, values, effects.level_variant)
        except np.linalg.LinAlgError:
            raise SalmonFormulaError(
                f"The true correlations of ({effects.label}) cannot all hold. Weaken them."
            ) from None
        effects.mix_levels(values, 1)
    return values
