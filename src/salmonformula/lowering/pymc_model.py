"""Any model as a `pm.Model`, from its layout and its likelihood's linear predictors."""

from __future__ import annotations

import re
from itertools import groupby
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from salmonformula.families.links import LINKS
from salmonformula.families.symbolic import observe
from salmonformula.kernels import codes
from salmonformula.kinds.bound import BoundModel
from salmonformula.kinds.response import Response
from salmonformula.lowering.geometry import Geometry
from salmonformula.lowering.kernel_op import LogLikelihood
from salmonformula.lowering.limits import observed_responses
from salmonformula.lowering.names import Names, Variable, distinct
from salmonformula.lowering.variables import Variables
from salmonformula.predictors.layout import Layout, Parameter
from salmonformula.predictors.linear import LinearPredictor

_LINKS = {"identity": lambda x: x, "log": pt.log, "logit": pm.math.logit}


def lower_to_pymc(model: BoundModel) -> tuple[pm.Model, Variables]:
    names = Names(["likelihood"])
    responses = {names.new(response.name): response for response in observed_responses(model)}
    variables = Variables(model.layout, _named(model.layout, names), Geometry(model))
    with pm.Model() as lowered:
        for variable in variables.named:
            variables.tensor(variable)
        for name, response in responses.items():
            lowered.add_coord(f"{name}_dim", np.flatnonzero(response.rows))
            y = response.y.astype(int) if response.family.discrete else response.y
            observe(name, _distribution(response, variables), y, (f"{name}_dim",))
        if not responses:
            linear_predictors = [
                _LINKS[linear.link](_linear(linear, variables))
                for linear in model.likelihood.linear_predictors
                if len(linear)
            ]
            pm.Potential("likelihood", LogLikelihood(model)(pt.concatenate(linear_predictors))[0])  # type: ignore[index]
    return lowered, variables


def _named(layout: Layout, names: Names) -> list[Variable]:
    """A variable for each term, as in Bambi, and for each set of effects and each matrix of correlations."""
    centred = {intercept for intercept, _, _ in layout.centring}
    matrices = {
        int(position): (f"cor({effects.label})", variant)
        for effects in layout.effects
        for variant in range(effects.variants)
        for position in effects.correlation_positions(variant)
    }

    def term(parameter: Parameter) -> tuple[Any, ...]:
        if parameter.position in matrices:
            return parameter.part, *matrices[parameter.position]
        prior, stem = parameter.prior, re.sub(r"\[[^]]*]", "", parameter.name)
        return (
            parameter.part,
            stem,
            prior.name,
            prior.lower,
            prior.upper,
            parameter.position in centred,
            parameter.joint,
        )

    named = []
    for (part, stem, *_), run in groupby(layout.parameters, term):
        members = list(run)
        positions = np.array([parameter.position for parameter in members])
        if len(members) == 1:
            named.append(Variable(names.new(part, members[0].name), positions.squeeze()))
        else:
            name, labels = names.new(part, stem), tuple(parameter.name for parameter in members)
            named.append(Variable(name, positions, (f"{name}_dim",), (labels,)))
    for effects in layout.effects:
        name, levels = names.new(effects.part, effects.label), distinct(effects.levels)
        if effects.width == 1:
            named.append(Variable(name, effects.positions[0], (f"{name}_dim",), (levels,)))
        else:
            dims = (f"{name}_dim", f"{name}__effect_dim")
            named.append(Variable(name, effects.positions.T, dims, (levels, effects.columns)))
    return named


def _linear(linear: LinearPredictor, variables: Variables) -> Any:
    """A linear predictor before its link."""
    total = pt.as_tensor(linear.offset)
    if len(linear.columns):
        total = total + pt.dot(linear.dense, variables.at(linear.columns))
    for positions, weights in linear.gathers:
        if weights.any():
            # A row with no weight may point anywhere, and would tie the sum to a variable that it does not read.
            total = total + weights * variables.at(np.where(weights != 0, positions, positions[weights != 0][0]))
    return total


def _natural(linear: LinearPredictor, link: str, variables: Variables) -> Any:
    value = _linear(linear, variables)
    value = value[0] if len(linear) == 1 else value
    return value if linear.link == link else LINKS[link].symbolic_inverse(value)


def _distribution(response: Response, variables: Variables) -> Any:
    """A response's PyMC distribution. None of the compiled densities is used."""
    mean_predictor, *linear_predictors = response.linear_predictors()
    spread, extra = (
        _natural(linear, item.link, variables) if item else None
        for item, linear in zip((response.spread, response.extra), linear_predictors, strict=False)
    )
    eta: Any = _linear(mean_predictor, variables)
    if response.curve:
        crowding = _natural(linear_predictors[2], "identity", variables) * response.stock
        eta = eta + np.log(response.stock) - (crowding if response.curve.code == codes.RICKER else pt.log1p(crowding))
    return response.family.random_variable(eta, spread, extra, pt.as_tensor(response.trials.astype(int)))
