"""What a response's values say of the scales of its priors and of the sampler's coordinates; and hints to the user."""

from __future__ import annotations

import numpy as np

from salmonformula.families import Auxiliary
from salmonformula.families.links import CHANCES, expit
from salmonformula.families.support import COUNT
from salmonformula.kinds.outcome import Outcome
from salmonformula.predictors.layout import Layout
from salmonformula.predictors.model_builder import ModelBuilder
from salmonformula.predictors.part import Part
from salmonformula.predictors.quantity import Quantity, Scalar
from salmonformula.predictors.ridges import RidgeTransform
from salmonformula.predictors.widths import LOG_MEAN, MEASURED, OBSERVED_CHANCE, Widths


def prior_scale(outcome: Outcome, guess: np.ndarray, has_curve: bool) -> tuple[float | None, Widths]:
    """How much the linear predictor might vary, or None for as much as the guess does; and the priors' widths."""
    family = outcome.family
    if family.support.means == CHANCES:
        return 1.0, OBSERVED_CHANCE if family.link.range == CHANCES else LOG_MEAN
    if has_curve or not (family.link.has_units or family.link == family.residual_scale):
        return 1.0, LOG_MEAN
    if family.atoms:
        return float(np.std(guess[~np.isin(outcome.y, family.atoms)])) or 1.0, MEASURED
    return None if np.ptp(guess) else abs(guess[0]) or 1.0, MEASURED


def suited(auxiliary: Auxiliary, outcome: Outcome, scatter: float) -> Auxiliary:
    """A further parameter, with the start and the default prior for these data."""
    family, own, y = outcome.family, auxiliary.for_spread(scatter), outcome.rough
    if auxiliary.for_data:
        own = auxiliary.for_data(own, y[~np.isin(y, family.atoms) & ~family.invalid(y)[0]])
    if "precision" in outcome.known and auxiliary is family.spread and family.dispersion_power:
        own = own.scaled(float(np.exp(np.log(outcome.known["precision"]).mean() / family.dispersion_power)))
    return own


def follow_units(layout: Layout, outcome: Outcome, spread: Quantity | None, extra: Quantity | None) -> None:
    """Where `extra` sets the units of `spread`, sample that as if the response's mean were 1: else a ridge curves."""
    units = outcome.family.spread_units
    if not (units and isinstance(extra, Scalar) and isinstance(spread, Scalar | Part)):
        return
    along, moved = (
        layout.at(extra.position),
        [spread.position] if isinstance(spread, Scalar) else spread.level_positions,
    )
    if not len(moved) or "constant" in (layout.at(position).prior.name for position in (extra.position, *moved)):
        return
    grid = np.linspace(-12, 12, 97)
    values = along.prior.lower + (along.prior.upper - along.prior.lower) * expit(grid)
    heights = (units(values) - units(along.start)) * np.log(outcome.rough[outcome.rough > 0].mean())
    positions = np.array([extra.position, *moved])
    moves = 1.0 * (positions != extra.position)
    layout.ridges.append(RidgeTransform(positions, 1 - moves, 0 * moves, moves, grid, heights, 0 * grid, 0.0))


def give_hints(builder: ModelBuilder, outcome: Outcome, mean: Part, spread: Quantity | None) -> None:
    name, family, y = mean.name, outcome.family, outcome.y
    if outcome.success not in (None, True):
        builder.notes.append(f"In {name}, '{outcome.success}' counts as 1.")
    for group in (group for predictor in mean.predictors for group in predictor.groups):
        if spread and len(group.design.levels) == len(y) and group.design.term.effects.intercept:
            builder.tell(
                f"{group.design.term} has a level for every row, so the data can hardly tell it from the "
                f"{family.name} family's {spread.name}. Drop it, or use a family without that parameter."
            )
    whole = not COUNT.excludes(y).any()
    if builder.given_family(name) is None and family.name == "gaussian" and whole and y.min() <= 2:
        other = "bernoulli" if y.max() == 1 else "negbinomial"
        builder.tell(
            f"'{name}' looks like counts, but is fitted as gaussian, the default. "
            f'Try family="{other}", or say family="gaussian" to keep it.'
        )
