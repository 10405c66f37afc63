"""Which models Bambi can express."""

from __future__ import annotations

from salmonformula.errors import SalmonFormulaError, listing
from salmonformula.kernels import codes
from salmonformula.kinds.bound import BoundModel
from salmonformula.kinds.regression import Regression
from salmonformula.kinds.response import Response


def observed_responses(model: BoundModel) -> list[Response]:
    """The responses of a regression, and none for a kind whose likelihood sums over hidden states."""
    return list(model.kind.responses.values()) if type(model.kind) is Regression else []


def beyond_bambi(model: BoundModel) -> str | None:
    """Why Bambi cannot express a model, if it cannot."""
    responses = observed_responses(model)
    if not responses:
        return f"it is {model.kind.title}, and Bambi fits only regressions"
    if len(responses) > 1:
        return f"it has several responses ({listing(response.name for response in responses)}), and Bambi takes one"
    if responses[0].curve and responses[0].curve.code != codes.RICKER:
        return f"{responses[0].curve.call} is not linear on the log scale"
    for effects in model.layout.effects:
        if effects.width > 1:
            return f"the effects in ({effects.label}) are correlated, and Bambi has only independent ones, as with ||"
    for part in model.builder.parts:
        for term in (term for predictor in part.predictors for term in predictor.line.rhs.others):
            return f"Bambi has no term such as {term}"
        if not any(predictor.columns or predictor.smooths for predictor in part.predictors):
            return f"{part.name} has neither an intercept nor a fixed term, and Bambi needs one to predict"
    return None


def bambi_response(model: BoundModel) -> Response:
    if reason := beyond_bambi(model):
        raise SalmonFormulaError(f"Bambi cannot express this model: {reason}. Use to_pymc() instead.")
    return observed_responses(model)[0]
