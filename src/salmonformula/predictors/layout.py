"""Where each parameter stands in a model's vector of values, what it is called, and its prior."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from salmonformula.distributions import INF, Distribution, distribution
from salmonformula.errors import SalmonFormulaError
from salmonformula.links import apply_link, invert_link
from salmonformula.predictors.bends import Bend
from salmonformula.predictors.effects import EffectSet
from salmonformula.priors import Address, PriorBook


@dataclass(frozen=True)
class Parameter:
    """A parameter with a prior of its own; that is, anything but the members of an `EffectSet`."""

    position: int
    part: str
    name: str
    kind: str  # the class that `sf.prior` knows it by
    prior: Distribution
    default_prior: bool
    start: float
    unit: float  # a typical size of its uncertainty before the data
    shown: bool  # in `summary()`
    bounds: tuple[float, float]  # whatever the prior
    hyper: bool = False  # an sd or correlation of effects


@dataclass(frozen=True)
class Derived:
    """A second row in `summary()` for a parameter: `(zi)` beside the intercept of ``zi ~ 1``."""

    position: int
    part: str
    name: str
    link: str


class Layout:
    def __init__(self, book: PriorBook) -> None:
        self._book = book
        self.size = 0
        self.parameters: list[Parameter] = []
        self.effects: list[EffectSet] = []
        self.derived: list[Derived] = []
        # (intercept, coefficient, mean): the prior of `intercept` is for intercept + mean * coefficient, summed.
        self.centring: list[tuple[int, int, float]] = []
        self.bends: list[Bend] = []
        # The positions of parameters that do not act on each other, and may be too many to whiten together.
        self.local: list[int] = []
        self._names: set[tuple[str, str]] = set()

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
    ) -> int:
        """Add a parameter and return its position. `prior` is the default; `bounds` hold whatever the prior."""
        if (part, name) in self._names:
            raise SalmonFormulaError(f"The formula for {part} has {name} twice. Remove one of them.")
        self._names.add((part, name))
        chosen = self._book.choose(Address(kind, part, (name, *aliases), group), *bounds)
        used = chosen or prior.within(*bounds)
        start = _inside(used, start, unit)
        self.parameters.append(Parameter(self.size, part, name, kind, used, chosen is None, start, unit, shown, bounds))
        self.size += 1
        return self.size - 1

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
    ) -> EffectSet:
        """Add effects with their sds and correlations, whose names are listed by variant."""
        first_sd, known = self.size, len(self.parameters)
        for names in sd_names:
            for name, column, unit in zip(names, columns, units, strict=True):
                prior, aliases = _default_sd_prior(kind, unit), (column, column.strip("()"), label)
                self.add(part, name, kind, prior, start=0.4 * unit, bounds=(0, INF), aliases=aliases, group=group)
        first_correlation = self.size
        for name in (name for names in correlation_names for name in names):
            self.add(part, name, "cor", distribution("lkj", 1), start=0.0, bounds=(-1, 1), group=group)
        if len({parameter.prior for parameter in self.parameters[known:] if parameter.kind == "cor"}) > 1:
            raise SalmonFormulaError(
                f"An lkj prior is for all the correlations of ({label}) at once. Choose them with group=, not term=."
            )
        self.parameters[known:] = [replace(parameter, hyper=True) for parameter in self.parameters[known:]]
        variant = np.zeros(len(levels), int) if level_variant is None else np.asarray(level_variant)
        effects = EffectSet(
            part, label, tuple(columns), tuple(levels), variant, self.size, first_sd, first_correlation, df,
            tuple(units), smooth=kind == "sds",
        )  # fmt: skip
        self.effects.append(effects)
        self.size += effects.positions.size
        return effects

    def at(self, position: int) -> Parameter:
        return next(parameter for parameter in self.parameters if parameter.position == position)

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
        """The unbounded coordinates of values that hold partial correlations."""
        values = values.copy()
        for intercept, coefficient, mean in self.centring:
            values[..., intercept] += mean * values[..., coefficient]
        x = self._unbound(values)
        for bend in self.bends:
            bend.undo(x)
        return x

    def _unbound(self, values: np.ndarray) -> np.ndarray:
        for parameter in self.parameters:
            prior, value = parameter.prior, values[..., parameter.position]
            if prior.name == "constant":
                value = 0.0 * value
            elif prior.lower > -INF and prior.upper < INF:
                value = apply_link(
                    "logit", np.clip((value - prior.lower) / (prior.upper - prior.lower), 1e-12, 1 - 1e-12)
                )
            elif prior.lower > -INF or prior.upper < INF:
                value = np.log(np.maximum(value - prior.lower if prior.lower > -INF else prior.upper - value, 1e-300))
            values[..., parameter.position] = value
        return values


def _default_sd_prior(kind: str, unit: float) -> Distribution:
    # A smooth's prior has a peak at zero, so that a curve with no support comes out as straight as mgcv's.
    return distribution("gamma", 0.5, 0.3 / unit) if kind == "sds" else distribution("student_t", 3, 0, 2.5 * unit)


def _inside(prior: Distribution, start: float, unit: float) -> float:
    if prior.lower < start < prior.upper:
        return start
    step = min(0.1 * unit, 0.5 * (prior.upper - prior.lower))
    return prior.lower + step if start <= prior.lower else prior.upper - step
