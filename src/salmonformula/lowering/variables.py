"""A layout's parameters and effects as PyMC variables, for both the PyMC and the Bambi model."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from salmonformula.lowering.geometry import Centre, Geometry
from salmonformula.lowering.names import Variable
from salmonformula.lowering.priors import Scaled, prior_variable
from salmonformula.predictors.effects import EffectSet
from salmonformula.predictors.layout import Layout


class Variables:
    """Makes each variable in the current `pm.Model` when it is first asked for, so that any order will do.

    Parameters
    ----------
    named
        They cover every position once. A set's effects are one variable, and so are a variant's correlations.
    shifts_intercepts
        False where Bambi centres the columns itself, so that an intercept's variable is the centred one.
    """

    def __init__(
        self, layout: Layout, named: Sequence[Variable], geometry: Geometry, shifts_intercepts: bool = True
    ) -> None:
        self.layout, self.named, self.geometry, self.shifts_intercepts = layout, named, geometry, shifts_intercepts
        self._parameters = {parameter.position: parameter for parameter in layout.parameters}
        self._owner = {int(position): variable for variable in named for position in variable.positions.flat}
        self._effects = {self._owner[effects.first]: effects for effects in layout.effects}
        self._shifts: dict[int, dict[int, float]] = {}
        for intercept, coefficient, mean in layout.centring if shifts_intercepts else ():
            self._shifts.setdefault(intercept, {})[coefficient] = mean

    def holding(self, position: int) -> Variable:
        return self._owner[position]

    def tensor(self, variable: Variable) -> Any:
        model = pm.modelcontext(None)
        if variable.name not in model.named_vars:
            for dim, labels in zip(variable.dims, variable.labels, strict=True):
                if dim not in model.coords:
                    model.add_coord(dim, labels)
            if variable in self._effects:
                self._add_effects(variable, self._effects[variable])
            elif self._parameters[variable.positions.flat[0]].kind == "cor":
                self._add_correlations(variable)
            else:
                self._add_parameters(variable)
        return model[variable.name]

    def at(self, positions: np.ndarray) -> Any:
        """The values at some positions, in the shape of the array."""
        owners = list(dict.fromkeys(self._owner[position] for position in np.unique(positions)))
        held = np.concatenate([owner.positions.ravel() for owner in owners])
        joined = pt.concatenate([self.tensor(owner).ravel() for owner in owners])
        order = np.argsort(held)
        return joined if np.array_equal(held, positions) else joined[order[np.searchsorted(held[order], positions)]]

    def read(self, draws: Any) -> np.ndarray:
        """Values by chain, draw and position, from a mapping of each variable's draws."""
        values = np.empty((*draws[self.named[0].name].shape[:2], self.layout.size))
        for variable in self.named:
            values[:, :, variable.positions] = draws[variable.name]
        for intercept, coefficient, mean in () if self.shifts_intercepts else self.layout.centring:
            values[..., intercept] -= mean * values[..., coefficient]
        return values

    def starts(self) -> dict[str, np.ndarray]:
        """The pilot's value of each random variable that is not an effect or a correlation."""
        mode = self.geometry.mode.copy()
        for intercept, coefficient, mean in self.layout.centring:
            mode[intercept] += mean * mode[coefficient]
        return {
            self._sampled_name(variable): mode[variable.positions]
            for variable in self.named
            if (first := self._parameters.get(variable.positions.flat[0]))
            and first.prior.name not in ("lkj", "constant")
        }

    def _sampled_name(self, variable: Variable) -> str:
        return f"{variable.name}_centred" if variable.positions.flat[0] in self._shifts else variable.name

    def _add_parameters(self, variable: Variable) -> None:
        parameters = [self._parameters[position] for position in variable.positions.flat]
        units = np.reshape([parameter.unit for parameter in parameters], variable.positions.shape)
        name = self._sampled_name(variable)
        sampled = prior_variable(name, [parameter.prior for parameter in parameters], units, variable.dims)
        if name != variable.name:
            shifts = [self._shifts[parameter.position] for parameter in parameters]
            others = np.unique([position for shift in shifts for position in shift])
            means = np.reshape([shift.get(other, 0.0) for shift in shifts for other in others], (*units.shape, -1))
            pm.Deterministic(variable.name, sampled - (means * self.at(others)).sum(-1), dims=variable.dims or None)

    def _add_correlations(self, variable: Variable) -> None:
        parameters = [self._parameters[position] for position in variable.positions.flat]
        width = round((1 + np.sqrt(1 + 8 * len(parameters))) / 2)
        factor = pm.LKJCorr(f"{variable.name}_cholesky", n=width, eta=parameters[0].prior.arguments[0])
        rows, columns = (places.reshape(variable.positions.shape) for places in np.tril_indices(width, -1))
        pm.Deterministic(variable.name, (factor @ factor.T)[rows, columns], dims=variable.dims or None)

    def _scale(self, effects: EffectSet) -> Any:
        """The sd, or with correlations the covariance's Cholesky factor; by level where levels differ."""
        scales = []
        for variant in range(effects.variants):
            sds = self.at(effects.sd_positions(variant))
            if effects.width == 1:
                scales.append(sds[0])
            else:
                correlations = self._owner[effects.correlation_positions(variant)[0]]
                self.tensor(correlations)
                scales.append(sds[:, None] * pm.modelcontext(None)[f"{correlations.name}_cholesky"])
        return scales[0] if effects.variants == 1 else pt.stack(scales)[effects.level_variant]

    def _add_effects(self, variable: Variable, effects: EffectSet) -> None:
        scale, name, dims = self._scale(effects), f"{variable.name}_raw", variable.dims
        centre = self.geometry.centres.get(effects)
        if centre is None and effects.width == 1:
            value = scale * _effect_variable(name, effects, 0.0, 1.0, dims=dims)
        elif centre is None:
            raw = _effect_variable(name, effects, np.zeros(effects.width), np.eye(effects.width), dims=dims)
            value = (scale * raw[:, None, :]).sum(-1)
        else:
            mean, scaled = self._mean(centre), Scaled(np.array(effects.units).squeeze(), effects.width > 1)
            mean = mean if effects.width == 1 else mean[..., None] * np.eye(effects.width)[0]
            value = _effect_variable(name, effects, mean, scale, dims=dims, default_transform=scaled) - mean
        pm.Deterministic(variable.name, value, dims=dims)

    def _mean(self, centre: Centre) -> Any:
        mean = pt.zeros(())
        if centre.intercept is not None:
            intercept = self._owner[centre.intercept]
            sampled = self.tensor(intercept)
            sampled = pm.modelcontext(None).named_vars.get(self._sampled_name(intercept), sampled)
            mean = sampled.ravel()[list(intercept.positions.flat).index(centre.intercept)]
        for outer, places in centre.enclosing:
            mean = mean + self.at(outer.positions[0][places])
        return mean


def _effect_variable(name: str, effects: EffectSet, mean: Any, scale: Any, **options: Any) -> Any:
    if effects.width == 1:
        if effects.df:
            return pm.StudentT(name, nu=effects.df, mu=mean, sigma=scale, **options)
        return pm.Normal(name, mu=mean, sigma=scale, **options)
    if effects.df:
        return pm.MvStudentT(name, nu=effects.df, mu=mean, chol=scale, **options)
    return pm.MvNormal(name, mu=mean, chol=scale, **options)
