"""A regression as a `bambi.Model`."""

from __future__ import annotations

from typing import Any

import bambi
import numpy as np
import pandas as pd
import pymc as pm

from salmonformula.kinds.bound import BoundModel
from salmonformula.kinds.description import prior_text
from salmonformula.kinds.response import Response
from salmonformula.lowering.bambi_columns import Columns, Component, Term
from salmonformula.lowering.bambi_families import family_arguments, parameter_names
from salmonformula.lowering.geometry import Geometry
from salmonformula.lowering.names import Variable
from salmonformula.lowering.variables import Variables
from salmonformula.predictors.effects import EffectSet
from salmonformula.predictors.layout import Layout
from salmonformula.predictors.part import Part
from salmonformula.predictors.quantity import Scalar
from salmonformula.tables import as_table


class _SharedPrior(bambi.Prior):
    """A prior that is built as in the PyMC model, and prints as in ``print(model)``."""

    def __str__(self) -> str:
        return str(self.name)


class BambiModel(bambi.Model):
    """A `bambi.Model` on precomputed columns.

    Attributes
    ----------
    names
        Bambi's name for each (part, term) of `summary()`, and for each set of effects.
    """

    def __init__(self, model: BoundModel, response: Response) -> None:
        mean, *further = parameter_names(response.family)
        quantities = dict(zip(further, response.auxiliaries, strict=True))
        prefixes = tuple(f"{name}_" for name, item in quantities.items() if isinstance(item, Part))
        self._source, self._response, self._columns = model, response, Columns(response.frame, prefixes)
        self._outcome = left = self._columns.add(str(response.declared.formula.response), lambda _: response.y)
        if (trials := response.declared.formula.trials) is not None:
            left = f"prop({left}, {self._columns.add(str(trials), response.outcome.trials_in)})"
        components = {mean: Component(model, response.mean, response.curve, "", self._columns)}
        scalars = {}
        for name, item in quantities.items():
            if isinstance(item, Part):
                components[name] = Component(model, item, None, f"{name}_", self._columns)
            elif isinstance(item, Scalar):
                scalars[name] = Variable(name, np.array(item.position))
        terms = [term for component in components.values() for term in component.terms]
        named = [*scalars.values(), *(term.variable for term in terms), *(sd for term in terms for sd in _sds(term))]
        centres = all(_bambi_centres_alike(model.layout, component) for component in components.values())
        self.variables = Variables(model.layout, named, Geometry(model), shifts_intercepts=not centres)
        priors: dict[str, Any] = {name: self._prior(variable) for name, variable in scalars.items()}
        priors |= {name: {t.key: self._term_prior(t) for t in c.terms} for name, c in components.items()}
        super().__init__(
            bambi.Formula(*(f"{left if name == mean else name} ~ {c.text}" for name, c in components.items())),
            self._columns.table(response.frame),
            **family_arguments(response.family),
            priors=priors,
            auto_scale=False,
            center_predictors=centres,
        )
        self._fixed_terms = [
            (name, term) for name, component in components.items() for term in component.terms if term.effects is None
        ]
        # The commas in prop(y, n) and c(a, b) would stop nutpie.
        self.response_term.alias = self._outcome
        for name, component in components.items():
            for term in component.terms:
                if term.effects and term.effects.smooth:
                    self.parameters[name].terms[term.key].alias = term.variable.name

    @property
    def names(self) -> pd.Series:
        layout = self._source.layout
        found = {(p.part, p.name): p.position for p in layout.parameters}
        found |= {(e.part, e.label if e.smooth else f"({e.label})"): e.first for e in layout.effects}
        names = {key: self.variables.holding(position).name for key, position in found.items()}
        return pd.Series(names, name="bambi").rename_axis(["part", "term"])

    def build(self) -> None:
        # A joint prior cannot share its coefficients with one from `set_priors`.
        self.variables.joint.dissolve([
            int(position)
            for parameter, term in self._fixed_terms
            if not isinstance(self.parameters[parameter].terms[term.key].prior, _SharedPrior)
            for position in term.variable.positions.flat
        ])  # fmt: skip
        super().build()

    def prepare(self, newdata: Any) -> pd.DataFrame:
        """New rows in natural units, as the columns that ``predict(idata, data=...)`` needs."""
        frame = self._source.kind.prepare(self._response.name, as_table(newdata, "newdata"))
        table = self._columns.table(frame, skip=self._outcome)
        # Bambi reads a binomial's trials together with its successes, which a prediction does not use.
        return table if self._response.declared.formula.trials is None else table.assign(**{self._outcome: 0})

    def _prior(self, variable: Variable, text: str = "", **arguments: Any) -> bambi.Prior:
        variables = self.variables

        def build(label: str, dims: Any = None, *, sigma: Any = None) -> Any:
            if sigma is not None and "sigma" not in arguments:
                raise TypeError("This prior cannot be updated in place. Replace it with set_priors().")
            tensor = variables.tensor(variable)
            return tensor if label == variable.name else pm.Deterministic(label, tensor, dims=dims)  # after set_alias

        text = text or prior_text(variables.layout, variables.layout.at(int(variable.positions)))
        return _SharedPrior(text, dist=build, noncentered=False, **arguments)

    def _term_prior(self, term: Term) -> bambi.Prior:
        if term.effects is None:
            return self._prior(term.variable)
        text = _describe(self.variables.layout, term.effects)
        if term.effects.smooth:
            return self._prior(term.variable, text)
        # Bambi insists on a hyperprior for a group term. The sds are made together with the effects.
        return self._prior(term.variable, text, sigma=_SharedPrior("sd", dist=lambda label, dims: 1.0))


def _sds(term: Term) -> list[Variable]:
    if term.effects is None:
        return []
    endings = [""] if term.effects.variants == 1 else [f"_{j + 1}" for j in range(term.effects.variants)]
    return [
        Variable(f"{term.variable.name}_sigma{ending}", term.effects.sd_positions(variant).squeeze())
        for variant, ending in enumerate(endings)
    ]


def _describe(layout: Layout, effects: EffectSet) -> str:
    shape = f"student_t({effects.df:g}, 0, sd)" if effects.df else "normal(0, sd)"
    priors = dict.fromkeys(str(layout.at(effects.first_sd + variant).prior) for variant in range(effects.variants))
    return f"{shape}, sd ~ {' or '.join(priors)}"


def _bambi_centres_alike(layout: Layout, component: Component) -> bool:
    """Whether Bambi's centring, of every fixed column about one intercept, puts the priors where ours does."""
    bambis = {
        (component.intercept, int(position)): mean
        for term in component.terms
        if term.mean is not None and component.intercept is not None
        for position, mean in zip(term.variable.positions.flat, term.mean, strict=True)
    }
    own = {int(position) for term in component.terms for position in term.variable.positions.flat}
    ours = {(intercept, other): mean for intercept, other, mean in layout.centring if intercept in own}
    return all(np.isclose(bambis.get(key, 0.0), ours.get(key, 0.0), 1e-10, 1e-12) for key in bambis.keys() | ours)
