"""Which models Bambi can express. Whatever is not known here is refused, so that it is never left out in silence."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import MISSING, fields
from typing import Any

from salmonformula.errors import SalmonFormulaError, listing
from salmonformula.kernels import codes
from salmonformula.kinds.bound import BoundModel
from salmonformula.kinds.categories.nominal import Nominal
from salmonformula.kinds.categories.ordinal import Ordinal
from salmonformula.kinds.categories.response import CategoryResponse
from salmonformula.kinds.nonlinear.response import NonlinearResponse
from salmonformula.kinds.regression import Regression
from salmonformula.kinds.response import Response
from salmonformula.predictors.effects import EffectSet
from salmonformula.predictors.part import Part
from salmonformula.predictors.quantity import Scalar
from salmonformula.predictors.structures import PenalisedSet
from salmonformula.predictors.terms import BoundGroup, BoundSeries, BoundSmooth, Offsets, PlainTerms

# The options that are known to lower.
_OF_EFFECTS = ("slope_means",)
_OF_GROUPS = ("correlated", "dist", "df", "by", "tag")
_ADDITIONS = {"cens", "trunc", "weights", "se", "precision", "rate"}


def observed_responses(model: BoundModel) -> list[Response | CategoryResponse]:
    """The responses of a regression, and none for a kind whose likelihood sums over hidden states."""
    return list(model.kind.responses.values()) if type(model.kind) is Regression else []


def beyond_bambi(model: BoundModel) -> str | None:
    """Why Bambi cannot express a model, if it cannot."""
    return next(_reasons(model), None)


def bambi_response(model: BoundModel) -> Response | CategoryResponse:
    if reason := beyond_bambi(model):
        raise SalmonFormulaError(f"Bambi cannot express this model: {reason}. Use to_pymc() instead.")
    return observed_responses(model)[0]


def destination(model: BoundModel) -> str:
    """A sentence for ``print(model)``."""
    reason = beyond_bambi(model)
    return f"Lowers to PyMC, with to_pymc(): {reason}." if reason else "Lowers to Bambi, with to_bambi()."


def _reasons(model: BoundModel) -> Iterator[str]:
    """Only the first is ever asked for, so each check may rely on those before it."""
    responses = observed_responses(model)
    if not responses:
        yield f"it is {model.kind.title}, and Bambi fits only regressions"
    if len(responses) > 1:
        yield f"it has several responses ({listing(response.name for response in responses)}), and Bambi takes one"
    (response,) = responses
    if type(response) is Ordinal or type(response) is Nominal:
        yield from _of_categories(response)
        parts, own = response.parts, list(response.thresholds) if isinstance(response, Ordinal) else []
    else:
        yield from _of_values(response)
        assert isinstance(response, Response)
        quantities = [response.mean, *response.auxiliaries, *([response.curve.beta] if response.curve else [])]
        parts = [item for item in quantities if isinstance(item, Part)]
        own = [item.position for item in quantities if isinstance(item, Scalar)]
    for part in model.builder.parts:
        yield from _of_part(part) if part in parts else [f"Bambi has no place for the formula of {part.name}"]
    for effects in model.layout.effects:
        yield from _of_effects(effects)
        own += [position for variant in range(effects.variants) for position in effects.sd_positions(variant)]
    for parameter in model.layout.parameters:
        if parameter.kind not in ("Intercept", "b") and parameter.position not in own:
            yield f"Bambi has no parameter such as {parameter.name}"


def _of_values(response: Any) -> Iterator[str]:
    if isinstance(response, NonlinearResponse):
        yield f"the formula of {response.name} is nonlinear, and Bambi has only linear predictors"
    if type(response) is not Response:
        yield f"Bambi has no likelihood like that of {response.name}"
    if response.curve and response.curve.code != codes.RICKER:
        yield f"{response.curve.call} is not linear on the log scale, as Bambi needs"
    for addition in response.declared.formula.additions.keys() - _ADDITIONS:
        yield f"Bambi has no response with {addition}()"


def _of_categories(response: Ordinal | Nominal) -> Iterator[str]:
    if response.declared.formula.additions:
        yield f"Bambi takes no weights with the {response.declared.family} family"
    first, *others = (predictor.line.rhs for part in response.parts for predictor in part.predictors)
    if any(str(other) != str(first) for other in others):
        yield f"the categories of {response.name} have different formulas, and Bambi has one for all"
    if first.offsets and isinstance(response, Nominal):
        yield "Bambi takes no offset with the categorical family"


def _of_part(part: Part) -> Iterator[str]:
    for term in (term for predictor in part.predictors for term in predictor.terms):
        if isinstance(term, BoundSeries):
            yield f"{term.written} is correlated in time, and Bambi has only independent effects and residuals"
        if type(term) is BoundGroup and term.written.cov:
            yield f"the levels of {term.written} are correlated, and Bambi has only independent ones"
        is_known = type(term) in (PlainTerms, Offsets, BoundGroup) or isinstance(term, BoundSmooth)
        if not is_known or (type(term) is BoundGroup and _further(term.written, _OF_GROUPS)):
            yield f"Bambi has no term such as {term.written}"
    if not any(predictor.columns or predictor.smooths for predictor in part.predictors):
        yield f"{part.name} has no fixed term, nor an intercept of its own, and Bambi needs one to predict"


def _of_effects(effects: EffectSet) -> Iterator[str]:
    if effects.parts:
        yield f"({effects.label}) is correlated between {' and '.join(dict.fromkeys(effects.parts))}, unlike Bambi's"
    if effects.width > 1:
        yield f"the effects in ({effects.label}) are correlated, and Bambi has only independent ones, as with ||"
    if type(effects) not in (EffectSet, PenalisedSet) or _further(effects, _OF_EFFECTS):
        yield f"Bambi has no prior like that of {effects.label}"


def _further(item: Any, known: Collection[str]) -> bool:
    """Whether a dataclass has an option set beyond the known ones."""
    options = [field for field in fields(item) if field.name not in known]
    defaults = {f.name: f.default if f.default_factory is MISSING else f.default_factory() for f in options}
    values = [(getattr(item, name), default) for name, default in defaults.items() if default is not MISSING]
    return any(type(value) is not type(default) or value != default for value, default in values)
