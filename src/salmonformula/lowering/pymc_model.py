"""Any model as a `pm.Model`, from its layout and its likelihood's slots."""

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
from salmonformula.predictors.slots import Slot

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
            slots = [_LINKS[slot.link](_linear(slot, variables)) for slot in model.likelihood.slots if len(slot)]
            pm.Potential("likelihood", LogLikelihood(model)(pt.concatenate(slots))[0])  # type: ignore[index]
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


def _linear(slot: Slot, variables: Variables) -> Any:
    """A slot before its link."""
    total = pt.as_tensor(slot.offset)
    if len(slot.columns):
        total = total + pt.dot(slot.dense, variables.at(slot.columns))
    for positions, weights in slot.gathers:
        if weights.any():
            # A row with no weight may point anywhere, and would tie the slot to a variable that it does not read.
            total = total + weights * variables.at(np.where(weights != 0, positions, positions[weights != 0][0]))
    return total


def _natural(slot: Slot, link: str, variables: Variables) -> Any:
    value = _linear(slot, variables)
    value = value[0] if len(slot) == 1 else value
    return value if slot.link == link else LINKS[link].symbolic_inverse(value)


def _distribution(response: Response, variables: Variables) -> Any:
    """A response's PyMC distribution. None of the compiled densities is used."""
    mean_slot, *slots = response.slots()
    spread, extra = (
        _natural(slot, item.link, variables) if item else None
        for item, slot in zip((response.spread, response.extra), slots, strict=False)
    )
    eta: Any = _linear(mean_slot, variables)
    if response.curve:
        crowding = _natural(slots[2], "identity", variables) * response.stock
        eta = eta + np.log(response.stock) - (crowding if response.curve.code == codes.RICKER else pt.log1p(crowding))
    return response.family.random_variable(eta, spread, extra, pt.as_tensor(response.trials.astype(int)))
