"""A layout's parameters and effects as PyMC variables, for both the PyMC and the Bambi model."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import CholeskyCorrTransform

from salmonformula.lowering.geometry import Centre, Geometry
from salmonformula.lowering.joint import JointVariables
from salmonformula.lowering.names import Variable
from salmonformula.lowering.priors import Scaled, ordered_variable, prior_variable
from salmonformula.lowering.structures import accumulated, longest_series, series_variable
from salmonformula.predictors.effects import EffectSet
from salmonformula.predictors.layout import Layout
from salmonformula.predictors.linear import LinearPredictor
from salmonformula.predictors.structures import SeriesSet, StructuredSet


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
            if not self._parameters[intercept].joint:
                self._shifts.setdefault(intercept, {})[coefficient] = mean
        # By position, the sets whose intercept's sd and whose correlations are sampled at the mean of the slopes.
        self._centred = {
            int(position): (effects, variant)
            for effects in layout.effects
            for variant in range(effects.variants if effects.slope_means else 0)
            for position in (effects.sd_positions(variant)[0], *effects.correlation_positions(variant))
        }
        self.joint = JointVariables(layout, self.at, {variable.name for variable in named})

    def holding(self, position: int) -> Variable:
        return self._owner[position]

    def tensor(self, variable: Variable) -> Any:
        model = pm.modelcontext(None)
        if variable.name not in model.named_vars:
            for dim, labels in zip(variable.dims, variable.labels, strict=True):
                if dim not in model.coords:
                    model.add_coord(dim, labels)
            if isinstance(effects := self._effects.get(variable), StructuredSet):
                self._add_structured(variable, effects)
            elif effects:
                self._add_effects(variable, effects)
            elif self._parameters[variable.positions.flat[0]].kind == "cor":
                self._add_correlations(variable)
            elif self.joint.holds(variable.positions):
                pm.Deterministic(variable.name, self.joint.values(variable.positions), dims=variable.dims or None)
            else:
                self._add_parameters(variable)
        return model[variable.name]

    def at(self, positions: np.ndarray) -> Any:
        """The values at some positions, in the shape of the array."""
        owners = list(dict.fromkeys(self._owner[position] for position in np.unique(positions)))
        held = np.concatenate([owner.positions.ravel() for owner in owners])
        # JAX must know the sizes to split the gradient.
        joined = pt.concatenate([pt.specify_shape(self.tensor(one).ravel(), one.positions.size) for one in owners])
        order = np.argsort(held)
        return joined if np.array_equal(held, positions) else joined[order[np.searchsorted(held[order], positions)]]

    def linear(self, linear: LinearPredictor) -> Any:
        """A linear predictor before its link, with its matrices as constants."""
        total = pt.as_tensor(linear.offset)
        if len(linear.columns):
            total = total + pt.dot(linear.dense, self.at(linear.columns))
        for positions, weights in linear.gathers:
            if weights.any():
                # A row with no weight may point anywhere, and would tie the sum to a variable that it does not read.
                read = np.where(weights != 0, positions, positions[weights != 0][0])
                total = total + weights * self.at(read)
        return total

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
            mode[intercept] += 0.0 if self._parameters[intercept].joint else mean * mode[coefficient]
        return self.joint.starts(self.geometry.mode) | {
            self._sampled_name(variable): mode[variable.positions]
            for variable in self.named
            if (first := self._parameters.get(variable.positions.flat[0]))
            and first.prior.name not in ("lkj", "constant")
            and not self.joint.holds(variable.positions)
        }

    def _sampled_name(self, variable: Variable) -> str:
        first = variable.positions.flat[0]
        return f"{variable.name}_centred" if first in self._shifts or first in self._centred else variable.name

    def _sampled(self, position: int) -> Any:
        """The random variable behind a parameter that is shifted, or the parameter itself."""
        variable, model = self._owner[position], pm.modelcontext(None)
        if self._sampled_name(variable) not in model.named_vars:
            self.tensor(variable)
        sampled = model.named_vars.get(self._sampled_name(variable), model.named_vars.get(variable.name))
        return sampled.ravel()[list(variable.positions.flat).index(position)]

    def _add_parameters(self, variable: Variable) -> None:
        parameters = [self._parameters[position] for position in variable.positions.flat]
        units = np.reshape([parameter.unit for parameter in parameters], variable.positions.shape)
        name = self._sampled_name(variable)
        rises = len(parameters) > 1 and any(parameters[0].position in order.positions for order in self.layout.orders)
        make = ordered_variable if rises else prior_variable
        sampled = make(name, [parameter.prior for parameter in parameters], units, variable.dims)
        if parameters[0].position in self._centred:
            factors = [self._factor_at_zero(*self._centred[parameter.position]) for parameter in parameters]
            sds = pt.stack([pt.sqrt((factor[0] ** 2).sum()) for factor in factors]).reshape(units.shape)
            pm.Deterministic(variable.name, sds, dims=variable.dims or None)
        elif name != variable.name:
            shifts = [self._shifts[parameter.position] for parameter in parameters]
            others = np.unique([position for shift in shifts for position in shift])
            means = np.reshape([shift.get(other, 0.0) for shift in shifts for other in others], (*units.shape, -1))
            pm.Deterministic(variable.name, sampled - (means * self.at(others)).sum(-1), dims=variable.dims or None)

    def _add_correlations(self, variable: Variable) -> None:
        factor, first = self._correlation_factor(variable), variable.positions.flat[0]
        if first in self._centred:
            factor = self._factor_at_zero(*self._centred[first])
            factor = factor / pt.sqrt((factor**2).sum(axis=1, keepdims=True))
        below = np.tril_indices(_width(variable), -1)
        rows, columns = (places.reshape(variable.positions.shape) for places in below)
        pm.Deterministic(variable.name, (factor @ factor.T)[rows, columns], dims=variable.dims or None)

    def _correlation_factor(self, variable: Variable) -> Any:
        name, model = f"{variable.name}_cholesky", pm.modelcontext(None)
        if name not in model.named_vars:
            transform, prior = (
                CholeskyCorrTransform(_width(variable)),
                self._parameters[variable.positions.flat[0]].prior,
            )
            transform.name = "cholesky-corr"  # pm.compute_log_likelihood misreads PyMC's own, which has an underscore
            pm.LKJCorr(name, n=_width(variable), eta=prior.arguments[0], default_transform=transform)
        return model[name]

    def _factor(self, effects: EffectSet, variant: int) -> Any:
        """The Cholesky factor of the covariance of the effects as they are sampled."""
        sds = pt.stack([self._sampled(position) for position in effects.sd_positions(variant)])
        return sds[:, None] * self._correlation_factor(self._owner[effects.correlation_positions(variant)[0]])

    def _factor_at_zero(self, effects: EffectSet, variant: int) -> Any:
        return pt.dot(effects.origin_shift(-1), self._factor(effects, variant))

    def _scale(self, effects: EffectSet) -> Any:
        """The sd, or with correlations the covariance's Cholesky factor; by level where levels differ."""
        scales = [
            self.at(effects.sd_positions(variant))[0] if effects.width == 1 else self._factor(effects, variant)
            for variant in range(effects.variants)
        ]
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
        value = pt.dot(value, effects.origin_shift(-1).T) if effects.slope_means else value
        value = value if effects.level_factor is None else pt.dot(effects.level_factor, value)
        pm.Deterministic(variable.name, value, dims=dims)

    def _add_structured(self, variable: Variable, effects: StructuredSet) -> None:
        name, dims = f"{variable.name}_raw", variable.dims
        weights, sds = effects.conditionals(self.at(effects.hyperparameters))
        longest = longest_series(effects.gaps) if isinstance(effects, SeriesSet) else 1
        if centre := self.geometry.centres.get(effects):
            mean, scaled = self._mean(centre), Scaled(np.array(effects.units[0]))
            value = series_variable(name, mean, weights, sds, longest, dims=dims, default_transform=scaled) - mean
        else:
            value = accumulated(weights, sds * pm.Normal(name, 0.0, 1.0, dims=dims), longest)
        pm.Deterministic(variable.name, value, dims=dims)

    def _mean(self, centre: Centre) -> Any:
        if centre.trend:
            return self.linear(centre.trend)
        mean = pt.zeros(()) if centre.intercept is None else self._sampled(centre.intercept)
        for outer, places in centre.enclosing:
            at_zero = self.at(outer.positions[:, places])
            mean = mean + (pt.dot(outer.origin_shift(1)[0], at_zero) if outer.slope_means else at_zero[0])
        return mean


def _width(correlations: Variable) -> int:
    return round((1 + np.sqrt(1 + 8 * correlations.positions.size)) / 2)


def _effect_variable(name: str, effects: EffectSet, mean: Any, scale: Any, **options: Any) -> Any:
    if effects.width == 1:
        if effects.df:
            return pm.StudentT(name, nu=effects.df, mu=mean, sigma=scale, **options)
        return pm.Normal(name, mu=mean, sigma=scale, **options)
    if effects.df:
        return pm.MvStudentT(name, nu=effects.df, mu=mean, chol=scale, **options)
    return pm.MvNormal(name, mu=mean, chol=scale, **options)
