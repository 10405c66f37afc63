"""Where each parameter stands in a model's vector of values, what it is called, and its prior."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from salmonformula.errors import SalmonFormulaError
from salmonformula.families.links import invert_link
from salmonformula.predictors.effects import EffectSet
from salmonformula.predictors.parameters import Derived, JointPrior, Parameter
from salmonformula.predictors.ridges import Order, RidgeTransform
from salmonformula.predictors.structures import PenalisedSet, SeriesSet
from salmonformula.predictors.widths import TAIL
from salmonformula.priors.chosen import Address, UserPriors
from salmonformula.priors.distributions import INF, Distribution, distribution


class Layout:
    def __init__(self, user_priors: UserPriors, edition: int) -> None:
        self._user_priors, self.edition = user_priors, edition
        self.size = 0
        self.parameters: list[Parameter] = []
        self.effects: list[EffectSet] = []
        self.derived: list[Derived] = []
        # (intercept, coefficient, mean): the prior of `intercept` is for intercept + mean * coefficient, summed.
        self.centring: list[tuple[int, int, float]] = []
        self.joint: list[JointPrior] = []
        self.ridges: list[RidgeTransform] = []
        self.orders: list[Order] = []
        # The positions of parameters that do not act on each other, and may be too many to whiten together.
        self.local: list[int] = []
        self.normal_means: set[str] = set()  # the parts in which ar() correlates the residuals
        self.binary_means: set[str] = set()  # and those of outcomes that are 0 or 1
        self._names: set[tuple[str, str]] = set()
        self._places: dict[int, int] = {}  # of each position in `parameters`

    def add(
        self,
        part: str,
        name: str,
        kind: str,
        prior: Distribution,
        *,
        start: float,
        unit: float = 1.0,
        bounds: tuple[float, float] = (-INF, INF),
        aliases: Sequence[str] = (),
        group: str | None = None,
        shown: bool = True,
        per: float = 1.0,
    ) -> int:
        """Add a parameter and return its position. `prior` is the default; `bounds` hold whatever the prior.

        A user's prior for its whole kind is taken to be for the parameter times `per`.
        """
        if (part, name) in self._names:
            raise SalmonFormulaError(f"The formula for {part} has {name} twice. Remove one of them.")
        self._names.add((part, name))
        given = self._user_priors.choose(Address(kind, part, (name, *aliases), group), *bounds)
        used = (given.distribution.scaled(1.0 if given.term else 1 / per) if given else prior).within(*bounds)
        start = _inside(used, start, unit)
        self._places[self.size] = len(self.parameters)
        term = aliases[0] if aliases and kind == "b" else name
        self.parameters.append(
            Parameter(self.size, part, name, kind, used, start, unit, shown, bounds, prior.within(*bounds), given, term)
        )
        self.size += 1
        return self.size - 1

    def slope_prior(self, scale: float) -> Distribution:
        return distribution("normal", 0, scale) if self.edition == 1 else distribution("student_t", TAIL, 0, scale)

    def add_effects(
        self,
        part: str,
        label: str,
        levels: Sequence[str],
        sd_names: Sequence[Sequence[str]],
        units: Sequence[float],
        *,
        columns: Sequence[str] = ("(Intercept)",),
        correlation_names: Sequence[Sequence[str]] = (),
        level_variant: np.ndarray | None = None,
        df: float | None = None,
        group: str | None = None,
        kind: str = "sd",
        prior_kind: str | None = None,  # whose default prior it has, if not its own kind's
        centred: tuple[Sequence[float], Sequence[float]] | None = None,
        parts: Sequence[str] = (),
        level_factor: np.ndarray | None = None,
    ) -> EffectSet:
        """Add effects with their sds and correlations, whose names are listed by variant.

        `centred` has the means of an intercept's slopes, and the units to use if those are centred on them. They are,
        unless the user has a prior for the intercept's sd or a correlation, which centring would give another meaning.
        """
        first_sd, known = self.size, len(self.parameters)
        aliases = {column: (column, column.strip("()"), label) for column in columns}
        at_zero = [Address(kind, part, (names[0], *aliases[columns[0]]), group) for names in sd_names]
        at_zero += [Address("cor", part, (name,), group) for names in correlation_names for name in names]
        means: Sequence[float] = ()
        if centred and self.edition > 1 and not any(map(self._user_priors.has, at_zero)):
            means, units = centred
        for names in sd_names:
            for owner, name, column, unit in zip(parts or [part] * len(columns), names, columns, units, strict=True):
                prior, also = _default_sd_prior(prior_kind or kind, unit), aliases[column]
                self.add(
                    owner, name, kind, prior, start=0.4 * unit, unit=unit, bounds=(0, INF), aliases=also, group=group
                )
        first_correlation = self.size
        for name in (name for names in correlation_names for name in names):
            self.add(part, name, "cor", distribution("lkj", 1), start=0.0, bounds=(-1, 1), group=group)
        if len({parameter.prior for parameter in self.parameters[known:] if parameter.kind == "cor"}) > 1:
            raise SalmonFormulaError(
                f"An lkj prior is for all the correlations of ({label}) at once. Choose them with group=, not term=."
            )
        self.parameters[known:] = [replace(parameter, hyper=True) for parameter in self.parameters[known:]]
        variant = np.zeros(len(levels), int) if level_variant is None else np.asarray(level_variant)
        if parts:
            columns = [f"{owner}: {column}" for owner, column in zip(parts, columns, strict=True)]
        effects = EffectSet(
            part, label, tuple(columns), tuple(levels), variant, self.size, first_sd, first_correlation, df,
            tuple(units), smooth=kind == "sds", slope_means=tuple(means), parts=tuple(parts), level_factor=level_factor,
        )  # fmt: skip
        self.effects.append(effects)
        self.size += effects.positions.size
        return effects

    def add_penalised(
        self, part: str, label: str, levels: Sequence[str], sd_names: Sequence[str], unit: float, penalties: np.ndarray
    ) -> PenalisedSet:
        """Add a smooth's coefficients, with an sd for each row of `penalties`."""
        first_sd = self.size
        for name in sd_names:
            prior = _default_sd_prior("sds", unit)
            self.add(part, name, "sds", prior, start=0.4 * unit, unit=unit, bounds=(0, INF), aliases=[label])
        return self._add_structured(
            PenalisedSet, part, label, levels, first_sd, self.size, unit, smooth=True, penalties=penalties
        )

    def add_series(
        self,
        part: str,
        label: str,
        levels: Sequence[str],
        unit: float,
        add_correlation: Callable[[], int],
        group: str | None,
        **structure: Any,
    ) -> SeriesSet:
        """Add AR(1) effects with their marginal sd. `structure` has the further fields of a `SeriesSet`."""
        prior = _default_sd_prior("sd", unit)
        sd = self.add(
            part,
            f"sd({label})",
            "sd",
            prior,
            start=0.4 * unit,
            unit=unit,
            bounds=(0, INF),
            aliases=[label],
            group=group,
        )
        return self._add_structured(
            SeriesSet, part, label, levels, sd, add_correlation(), unit, smooth=False, **structure
        )

    def _add_structured[S: EffectSet](
        self, cls: type[S], part: str, label: str, levels: Sequence[str], first_sd: int, first_correlation: int,
        unit: float, columns: tuple[str] = ("(Intercept)",), **fields: Any,
    ) -> S:  # fmt: skip
        for position in range(first_sd, self.size):
            self.change(replace(self.at(position), hyper=True))
        effects = cls(
            part, label, columns, tuple(levels), np.zeros(len(levels), int), self.size, first_sd,
            first_correlation, None, (unit,), **fields,
        )  # fmt: skip
        self.effects.append(effects)
        self.size += len(levels)
        return effects

    def at(self, position: int) -> Parameter:
        return self.parameters[self._places[position]]

    def change(self, parameter: Parameter) -> None:
        """Put it in place of the one at its position."""
        self.parameters[self._places[parameter.position]] = parameter

    def joint_priors_of(self, parameter: Parameter) -> list[JointPrior]:
        """Those that its term is the lowest term of, or else all that read it."""
        reading = [prior for prior in self.joint if parameter.position in prior.positions]
        return [prior for prior in reading if prior.term == parameter.term] or reading

    def report(self, values: np.ndarray) -> None:
        """Turn the sampler's values, with partial correlations and centred group slopes, into the user's, in place."""
        for effects in self.effects:
            effects.complete_correlations(values)
            effects.move_origin(values, -1)
            effects.mix_levels(values, 1)

    def as_sampled(self, values: np.ndarray) -> np.ndarray:
        """The reverse of `report`, as a copy."""
        values = values.copy()
        for effects in self.effects:
            effects.mix_levels(values, -1)
            effects.move_origin(values, 1)
            effects.partial_correlations(values)
        return values

    def shown(self, values: np.ndarray) -> dict[tuple[str, str], np.ndarray]:
        """The rows of `summary()`, part by part, from values whose last axis is the position."""
        rows = {(p.part, p.name): values[..., p.position] for p in self.parameters if p.shown}
        rows |= {(d.part, d.name): invert_link(d.link, values[..., d.position]) for d in self.derived}
        parts = list(dict.fromkeys(part for part, _ in rows))
        return dict(sorted(rows.items(), key=lambda row: parts.index(row[0][0])))

    def start(self) -> np.ndarray:
        """Unbounded starting coordinates."""
        values = np.zeros(self.size)
        for parameter in self.parameters:
            values[parameter.position] = parameter.start
        return self._unbound(values)

    def unconstrain(self, values: np.ndarray) -> np.ndarray:
        """The unbounded coordinates of values as they were sampled."""
        values = values.copy()
        for intercept, coefficient, mean in self.centring:
            values[..., intercept] += mean * values[..., coefficient]
        x = self._unbound(values)
        for ridge in self.ridges:
            ridge.undo(x)
        return x

    def _unbound(self, values: np.ndarray) -> np.ndarray:
        for parameter in self.parameters:
            values[..., parameter.position] = parameter.unbounded(values[..., parameter.position])
        for order in self.orders:
            order.undo(values)
        return values


def _default_sd_prior(kind: str, unit: float) -> Distribution:
    # A smooth's prior has a peak at zero, so that a curve with no support comes out as straight as mgcv's.
    return distribution("gamma", 0.5, 0.3 / unit) if kind == "sds" else distribution("student_t", 3, 0, 2.5 * unit)


def _inside(prior: Distribution, start: float, unit: float) -> float:
    if prior.lower < start < prior.upper:
        return start
    step = min(0.1 * unit, 0.5 * (prior.upper - prior.lower))
    return prior.lower + step if start <= prior.lower else prior.upper - step
