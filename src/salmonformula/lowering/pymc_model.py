"""Any model as a `pm.Model`: its parameters, and then whatever its kind's writer in `graphs` adds."""

from __future__ import annotations

import re
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from salmonformula.kinds.bound import BoundModel
from salmonformula.lowering.geometry import Geometry
from salmonformula.lowering.graphs import WRITERS
from salmonformula.lowering.graphs.graph import Graph
from salmonformula.lowering.graphs.new_data import prepare
from salmonformula.lowering.kernel_op import LogLikelihood
from salmonformula.lowering.names import Names, Variable, distinct
from salmonformula.lowering.variables import Variables
from salmonformula.predictors.layout import Layout, Parameter


def lower_to_pymc(model: BoundModel) -> tuple[pm.Model, Variables]:
    names = Names(["likelihood", "prepare"])
    reserved = {name: names.new(name) for name in getattr(model.kind, "responses", ())}
    variables = Variables(model.layout, _named(model.layout, names), Geometry(model))
    write = next((WRITERS[kind] for kind in type(model.kind).__mro__ if kind in WRITERS), _as_potential)
    with pm.Model(model=None) as lowered:
        for variable in variables.named:
            variables.tensor(variable)
        graph = Graph(model, variables, names, reserved)
        write(graph)
        graph.finish()
    lowered.prepare = _Prepare(model, partial(prepare, model, graph.prepare))  # type: ignore[attr-defined]
    return lowered, variables


class _Prepare:
    """``pm.set_data(**graph.prepare(newdata))`` puts a table's rows in the graph."""

    def __init__(self, model: BoundModel, function: Any = None) -> None:
        self._model, self._function = model, function

    def __call__(self, newdata: Any) -> dict[str, Any]:
        if self._function is None:
            self._function = lower_to_pymc(self._model)[0].prepare  # type: ignore[attr-defined]
        return self._function(newdata)

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickled graph takes only the model along, which gives the same names again."""
        return _Prepare, (self._model,)


def _as_potential(graph: Graph) -> None:
    """For a kind with no writer: its compiled likelihood, which PyMC can sample but neither simulate nor score."""
    inputs = [graph.constant(linear) for linear in graph.model.likelihood.linear_predictors if len(linear)]
    pm.Potential("likelihood", LogLikelihood(graph.model)(pt.concatenate(inputs))[0])  # type: ignore[index]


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
