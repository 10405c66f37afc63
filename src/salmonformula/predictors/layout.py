"""Where each parameter stands in a model's vector of values, what it is called, and its prior."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from salmonformula.errors import SalmonFormulaError
from salmonformula.links import apply_link, invert_link
from salmonformula.predictors.bends import Bend
from salmonformula.predictors.effects import EffectSet
from salmonformula.predictors.widths import TAIL
from salmonformula.priors.chosen import Address, Prior, PriorBook
from salmonformula.priors.distributions import INF, Distribution, distribution


@dataclass(frozen=True)
class Parameter:
    """A parameter with a prior of its own; that is, anything but the members of an `EffectSet`."""

    position: int
    part: str
    name: str
    kind: str  # the class that `sf.prior` knows it by
    prior: Distribution
    start: float
    unit: float  # a typical size of its uncertainty before the data
    shown: bool  # in `summary()`
    bounds: tuple[float, float]  # whatever the prior
    default: Distribution  # what `prior` is unless the user gives one
    given: Prior | None  # the user's
    term: str  # the name by which a prior can ask for it together with its like
    hyper: bool = False  # an sd or correlation of effects
    joint: bool = False  # its priors are among `Layout.joint`, and `prior` only shows how widely it alone may range

    @property
    def default_prior(self) -> bool:
        return self.given is None


@dataclass(frozen=True, eq=False)
class JointPrior:
    """A prior on ``weights @ values[positions]``: a multivariate Student-t if that is more than one number."""

    part: str
    label: str | None  # the variables whose effect it is for; None for the mean of the predictor
    prior: Distribution
    positions: np.ndarray
    weights: np.ndarray
    term: str = ""  # the lowest of the terms that it is for

    def __len__(self) -> int:
        return len(self.weights)

    def __str__(self) -> str:
        return f"{self.prior} on the {'mean' if self.label is None else f'standardized effect of {self.label}'}"

    def trimmed(self) -> JointPrior:
        used = self.weights.any(axis=0)
        return replace(self, positions=self.positions[used], weights=self.weights[:, used])

    def log_density(self, values: np.ndarray) -> np.ndarray:
        """Up to a constant, by draw."""
        effects = values[:, self.positions] @ self.weights.T
        if len(self) == 1:
            return self.prior.log_density(effects[:, 0])
        df, _, scale = self.prior.arguments
        return -0.5 * (df + len(self)) * np.log1p((effects**2).sum(axis=1) / (df * scale**2))


@dataclass(frozen=True)
class Derived:
    """A second row in `summary()` for a parameter: `(zi)` beside the intercept of ``zi ~ 1``."""

    position: int
    part: str
    name: str
    link: str


class Layout:
    def __init__(self, book: PriorBook, edition: int) -> None:
        self._book, self.edition = book, edition
        self.size = 0
        self.parameters: list[Parameter] = []
        self.effects: list[EffectSet] = []
        self.derived: list[Derived] = []
        # (intercept, coefficient, mean): the prior of `intercept` is for intercept + mean * coefficient, summed.
        self.centring: list[tuple[int, int, float]] = []
        self.joint: list[JointPrior] = []
        self.bends: list[Bend] = []
        # The positions of parameters that do not act on each other, and may be too many to whiten together.
        self.local: list[int] = []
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
        given = self._book.choose(Address(kind, part, (name, *aliases), group), *bounds)
        used = (given.distribution.scaled(1.0 if given.term else 1 / per) if given else prior).within(*bounds)
        start = _inside(used, start, unit)
        self._places[self.size] = len(self.parameters)
        term = aliases[0] if aliases and kind == "b" else name
        self.parameters.append(
            Parameter(self.size, part, name, kind, used, start, unit, shown, bounds, prior.within(*bounds), given, term)
        )
        self.size += 1
        return self.size - 1

    def centre(self, levels: Sequence[int], slopes: np.ndarray, means: np.ndarray) -> None:
        """Put the priors of some intercepts at the means of other columns, as brms does."""
        for parameter in map(self.at, levels):
            if parameter.kind == "Intercept" or parameter.default_prior:
                pairs = zip(slopes.tolist(), means.tolist(), strict=True)
                self.centring += [(parameter.position, slope, mean) for slope, mean in pairs if mean]
        for number, prior in enumerate(self.joint):
            if prior.label is None and np.isin(prior.positions, levels).any():
                positions, weights = np.append(prior.positions, slopes), np.append(prior.weights, means)[None]
                self.joint[number] = replace(prior, positions=positions, weights=weights)

    def slope_prior(self, scale: float) -> Distribution:
        return distribution("normal", 0, scale) if self.edition == 1 else distribution("student_t", TAIL, 0, scale)

    def join(self, priors: Sequence[JointPrior], positions: np.ndarray) -> None:
        """Replace the defaults at some positions by priors that have as many dimensions in all."""
        square = np.zeros((len(positions), self.size))
        for prior, end in zip(priors, np.cumsum([len(prior) for prior in priors]), strict=True):
            square[end - len(prior) : end, prior.positions] = prior.weights / prior.prior.arguments[-1]
        size = np.linalg.norm(square[:, positions], axis=0)
        scales = np.linalg.norm(np.linalg.inv(square[:, positions] / size), axis=1) / size
        # A plain slope's prior needs no other parameter.
        trimmed = [prior.trimmed() for prior in priors]
        trimmed = [replace(p, term=self.at(p.positions[np.isin(p.positions, positions)][0]).term) for p in trimmed]
        alone = [prior for prior in trimmed if prior.label and prior.weights.size == 1]
        self.joint += [prior for prior in trimmed if prior not in alone]
        for position, scale in zip(positions, scales, strict=True):
            joint, parameter = all(position != prior.positions[0] for prior in alone), self.at(position)
            own = distribution("student_t", TAIL, parameter.start * joint, scale)
            self.parameters[self._places[position]] = replace(parameter, prior=own, default=own, joint=joint)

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
        centred: tuple[Sequence[float], Sequence[float]] | None = None,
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
        if centred and self.edition > 1 and not any(map(self._book.has, at_zero)):
            means, units = centred
        for names in sd_names:
            for name, column, unit in zip(names, columns, units, strict=True):
                prior, also = _default_sd_prior(kind, unit), aliases[column]
                self.add(part, name, kind, prior, start=0.4 * unit, bounds=(0, INF), aliases=also, group=group)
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
            tuple(units), smooth=kind == "sds", slope_means=tuple(means),
        )  # fmt: skip
        self.effects.append(effects)
        self.size += effects.positions.size
        return effects

    def at(self, position: int) -> Parameter:
        return self.parameters[self._places[position]]

    def joint_priors_of(self, parameter: Parameter) -> list[JointPrior]:
        """Those that its term is the lowest term of, or else all that read it."""
        reading = [prior for prior in self.joint if parameter.position in prior.positions]
        return [prior for prior in reading if prior.term == parameter.term] or reading

    def report(self, values: np.ndarray) -> None:
        """Turn the sampler's values, with partial correlations and centred group slopes, into the user's, in place."""
        for effects in self.effects:
            effects.complete_correlations(values)
            effects.move_origin(values, -1)

    def as_sampled(self, values: np.ndarray) -> np.ndarray:
        """The reverse of `report`, as a copy."""
        values = values.copy()
        for effects in self.effects:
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
