"""Which models Bambi can express. Whatever is not known here is refused, so that it is never left out in silence."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import MISSING, fields
from typing import Any

from salmonformula.errors import SalmonFormulaError, listing
from salmonformula.families import Family
from salmonformula.formula import Binary, Call, Index, Node
from salmonformula.kernels import codes
from salmonformula.kinds.bound import BoundModel
from salmonformula.kinds.regression import Regression
from salmonformula.kinds.response import Response
from salmonformula.predictors.effects import EffectSet
from salmonformula.predictors.part import Part
from salmonformula.predictors.terms import BoundGroup, BoundSmooth, Offsets, PlainTerms

_OF_EFFECTS = ("slope_means",)
_OF_GROUPS = ("correlated", "dist", "df", "by")


def observed_responses(model: BoundModel) -> list[Response]:
    """The responses of a regression, and none for a kind whose likelihood sums over hidden states."""
    return list(model.kind.responses.values()) if type(model.kind) is Regression else []


def beyond_bambi(model: BoundModel) -> str | None:
    """Why Bambi cannot express a model, if it cannot."""
    return next(_reasons(model), None)


def bambi_response(model: BoundModel) -> Response:
    if reason := beyond_bambi(model):
        raise SalmonFormulaError(f"Bambi cannot express this model: {reason}. Use to_pymc() instead.")
    return observed_responses(model)[0]


def destination(model: BoundModel) -> str:
    """A sentence for ``print(model)``."""
    reason = beyond_bambi(model)
    return f"Lowers to PyMC, with to_pymc(): {reason}." if reason else "Lowers to Bambi, with to_bambi()."


def _reasons(model: BoundModel) -> Iterator[str]:
    responses = observed_responses(model)
    if not responses:
        yield f"it is {model.kind.title}, and Bambi fits only regressions"
    if len(responses) > 1:
        yield f"it has several responses ({listing(response.name for response in responses)}), and Bambi takes one"
    yield from _of_response(responses[0])
    parts = [item for item in (responses[0].mean, *responses[0].auxiliaries) if isinstance(item, Part)]
    for part in model.builder.parts:
        yield from _of_part(part) if part in parts else [f"Bambi has no place for the formula of {part.name}"]
    for effects in model.layout.effects:
        yield from _of_effects(effects)
    yield from _of_parameters(model, responses[0])


def _of_response(response: Response) -> Iterator[str]:
    if type(response) is not Response or type(response.family) is not Family:
        yield f"Bambi has no likelihood like that of {response.name}"
    if response.curve and response.curve.code != codes.RICKER:
        yield f"{response.curve.call} is not linear on the log scale, as Bambi needs"
    left: Node = response.declared.formula.lhs
    left = left.target if isinstance(left, Index) else left
    if (
        isinstance(left, Binary)
        and left.op == "|"
        and not (isinstance(left.right, Call) and left.right.func == "trials")
    ):
        yield f"Bambi has no response such as {left}"


def _of_part(part: Part) -> Iterator[str]:
    for term in (term for predictor in part.predictors for term in predictor.terms):
        is_known = type(term) in (PlainTerms, Offsets, BoundGroup) or isinstance(term, BoundSmooth)
        if not is_known or (type(term) is BoundGroup and _further(term.written, _OF_GROUPS)):
            yield f"Bambi has no term such as {term.written}"
    if not any(predictor.columns or predictor.smooths for predictor in part.predictors):
        yield f"{part.name} has neither an intercept nor a fixed term, and Bambi needs one to predict"


def _of_effects(effects: EffectSet) -> Iterator[str]:
    if effects.width > 1:
        yield f"the effects in ({effects.label}) are correlated, and Bambi has only independent ones, as with ||"
    if type(effects) is not EffectSet or _further(effects, _OF_EFFECTS):
        yield f"the coefficients of {effects.label} are not independent with one sd, as Bambi's are"


def _of_parameters(model: BoundModel, response: Response) -> Iterator[str]:
    """Each must be a coefficient, an sd, or one of the family's."""
    placed = {
        getattr(item, "position", None) for item in (*response.auxiliaries, response.curve and response.curve.beta)
    }
    placed |= {int(p) for e in model.layout.effects for v in range(e.variants) for p in e.sd_positions(v)}
    for parameter in model.layout.parameters:
        if parameter.kind not in ("Intercept", "b") and parameter.position not in placed:
            yield f"Bambi has no parameter such as {parameter.name}"


def _further(item: Any, known: Collection[str]) -> bool:
    """Whether a dataclass has an option set beyond the known ones."""
    options = [field for field in fields(item) if field.name not in known]
    defaults = {f.name: f.default if f.default_factory is MISSING else f.default_factory() for f in options}
    values = [(getattr(item, name), default) for name, default in defaults.items() if default is not MISSING]
    return any(type(value) is not type(default) or value != default for value, default in values)
