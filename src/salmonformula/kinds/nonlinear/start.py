"""A rough fit of a curve before its parts are made: it gives them their starting values and their priors' scales."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from salmonformula.design import numeric
from salmonformula.errors import SalmonFormulaError, listing, quietly
from salmonformula.families import Family
from salmonformula.families.links import ABOVE_ZERO
from salmonformula.formula import Node, Rhs, error_at
from salmonformula.kinds.nonlinear.declared import DeclaredNonlinear
from salmonformula.kinds.nonlinear.search import solutions
from salmonformula.predictors.free_slopes import Observed
from salmonformula.predictors.model_builder import ModelBuilder
from salmonformula.predictors.part import Part
from salmonformula.priors.distributions import INF, Distribution, distribution

_VAGUE = distribution("normal", 0, 1e6)


def intercept_kind(builder: ModelBuilder, name: str) -> str:
    """As in brms, a prior for a parameter's coefficients covers its intercept, unless that has one of its own."""
    own = [prior for prior in builder.spec.priors if (prior.part or "").partition("[")[0] == name]
    covers = any(prior.kind == "b" and (prior.term or "Intercept").strip("()") == "Intercept" for prior in own)
    return "b" if covers and not any(prior.kind.endswith("Intercept") for prior in own) else "Intercept"


def level_positions(part: Part) -> list[int]:
    """The coefficients that set a parameter's level: its intercepts, or all of them if it has none."""
    return part.level_positions or [int(p) for predictor in part.predictors for p in predictor.positions]


@dataclass(frozen=True, eq=False)
class _Level:
    """A parameter by row, when those coefficients have one value and the others are zero."""

    offset: np.ndarray
    column: np.ndarray
    prior: Distribution | None  # the user's, or None

    @classmethod
    def of(cls, builder: ModelBuilder, name: str, frame: pd.DataFrame) -> _Level:
        lines = [replace(ln, rhs=Rhs(ln.rhs.intercept, ln.rhs.terms, ln.rhs.offsets)) for ln in builder.lines(name)]
        kind = intercept_kind(builder, name)
        part = Part(builder, name, frame, "identity", np.zeros(len(frame)), lines=lines, intercept_kind=kind)
        linear, own = part.linear_predictor(frame), [builder.layout.at(p) for p in level_positions(part)]
        column = linear.dense[:, np.isin(linear.columns, level_positions(part))].sum(axis=1)
        if not own:
            return cls(linear.offset, column, distribution("constant", 0))
        return cls(linear.offset, column, None if any(p.default_prior for p in own) else own[0].prior)


def rough_fit(
    builder: ModelBuilder,
    declared: DeclaredNonlinear,
    mean: Part,
    known: Mapping[Node, np.ndarray],
    guess: np.ndarray,
    observed: Observed,
) -> dict[str, Any]:
    """As JSON: each parameter's `start` and `spread`, and its mean over the rows in each of the `solutions`."""
    expression, frame = declared.expression, mean.frame
    with quietly():
        scratch = ModelBuilder(builder.spec)
        scratch.natural = builder.natural
        levels = {name: _Level.of(scratch, name, frame) for name in expression.parameters}
    offset, misses = mean.linear_predictor(frame).offset, _Misses(declared.family, observed)

    def curve(values: np.ndarray, rows: Any, nudge: np.ndarray | None = None) -> np.ndarray:
        leaves: dict[Any, np.ndarray] = {node: x[rows] for node, x in known.items()}
        for j, (name, level) in enumerate(levels.items()):
            leaves[name] = level.offset[rows] + values[:, [j]] * level.column[rows]
            leaves[name] = leaves[name] if nudge is None else leaves[name] + nudge[:, [j]]
        return offset[rows] + expression.evaluate(leaves)

    heights = guess - offset
    priors = [level.prior or _VAGUE for level in levels.values()]
    found = solutions(lambda values, rows: misses(curve(values, rows), rows), priors, heights, list(known.values()))
    if lacking := [name for name, level in levels.items() if level.prior is None]:
        raise _needs_priors(lacking, dict(zip(levels, found[0], strict=True)) if len(found) else {})
    if not len(found):
        for node in known:
            numeric(node, frame)  # which says why, if the data are at fault
        link = declared.family.link
        raise error_at(
            declared.call,
            f"No values that the priors allow make this a possible {'mean' if link == 'identity' else f'{link}(mean)'} "
            "in every row. Look for a log, a root or a division that fails in some rows."
            + " If the mean is 0 in some, write the mean itself and use link = 'identity'."
            * (link == "log"),
        )
    typical = [
        level.offset.mean() + own * level.column.mean() for level, own in zip(levels.values(), found.T, strict=True)
    ]
    spread = _spreads(partial(curve, found[:1], slice(None)), np.array(typical)[:, 0], priors, mean.spread)
    return {"start": found[0].tolist(), "spread": spread.tolist(), "solutions": np.transpose(typical).tolist()}


def _spreads(
    curve: Callable[[np.ndarray], np.ndarray], values: np.ndarray, priors: Sequence[Distribution], spread: float
) -> np.ndarray:
    """The change in each parameter that moves the curve by as much as it varies; if it hardly acts, its own size."""
    size, eta = np.where(values, np.abs(values), 1.0), curve(np.zeros((1, len(values))))
    slopes = np.nan_to_num((curve(np.diag(1e-6 * size)) - eta) / (1e-6 * size[:, None]))
    effect = np.sqrt((slopes**2).mean(axis=1)) / max(spread, float(eta.std()))
    widths = [prior.arguments[-1] * (prior.lower == -INF and prior.name != "constant") for prior in priors]
    return np.where(effect > 0, 1 / np.maximum(effect, 0.1 / np.maximum(size, widths)), size)


class _Misses:
    """Residuals on a scale on which their spread is roughly even, and NaN where the mean is impossible."""

    def __init__(self, family: Family, observed: Observed) -> None:
        self._family, self._weights, positive = family, np.sqrt(observed.weights), family.support.means == ABOVE_ZERO
        logged = positive and not family.discrete and (observed.y > 0).all()
        self._scale = np.log if logged else np.sqrt if positive else np.positive
        self._y = self._scale(observed.y)

    def __call__(self, eta: np.ndarray, rows: np.ndarray) -> np.ndarray:
        mean, (lower, upper) = self._family.link.inverse(eta), self._family.support.means
        possible = np.isfinite(eta) & (mean >= lower) & (mean <= upper)
        return np.where(possible, self._weights[rows] * (self._y[rows] - self._scale(mean)), np.nan)


def _needs_priors(names: list[str], rough: Mapping[str, float]) -> SalmonFormulaError:
    def figure(value: float, digits: int) -> str:
        return f"{float(f'{value:.{digits}g}'):g}"

    def example(name: str) -> str:
        value = float(figure(rough.get(name, 0.0), 1))
        return f'sf.prior("normal({value:g}, {2 * abs(value) or 1:g})", part="{name}", term="Intercept")'

    sizes = (
        f" Least squares puts {listing(f'{name} near {figure(rough[name], 2)}' for name in names)}." if rough else ""
    )
    return SalmonFormulaError(
        f"{listing(names)} need{'s' * (len(names) == 1)} a prior, since no default suits every curve.{sizes} Say what "
        f"is plausible, with lb=0 for one that must be positive: priors=[{', '.join(map(example, names))}]."
    )
