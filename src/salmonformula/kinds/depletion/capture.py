"""The part `p`: the chance that a fish still in the water is caught on a pass."""

from __future__ import annotations

import numpy as np
import pandas as pd

from salmonformula.errors import SalmonFormulaError
from salmonformula.families.links import apply_link
from salmonformula.kinds.depletion.advice import check_empty_passes
from salmonformula.kinds.depletion.catches import Catches
from salmonformula.predictors.layout import Parameter
from salmonformula.predictors.model_builder import ModelBuilder
from salmonformula.predictors.part import Part
from salmonformula.priors.distributions import distribution

# Nearly flat in p, but with light tails: a prior that lets p approach 0 leaves abundance with no finite mean.
INTERCEPT_PRIOR = distribution("normal", 0, 1.5)
_SD_PER_SCALE = {"normal": 1.0, "student_t": 1.0, "cauchy": 1.0, "logistic": 1.8, "double_exponential": 1.4}


def capture_holes(builder: ModelBuilder, catches: Catches) -> pd.DataFrame:
    """`builder.missing` for p, by survey: true where any fished pass lacks the value."""
    holes = builder.missing(catches.pass_frame, ["p"])
    by_survey = np.zeros((len(catches.surveys), holes.shape[1]), bool)
    np.logical_or.at(by_survey, catches.pass_survey, holes.to_numpy(bool))
    return pd.DataFrame(by_survey, catches.surveys.index, holes.columns)


def capture_part(builder: ModelBuilder, catches: Catches) -> Part:
    """The part p on `catches.pass_frame`. It also warns of, or refuses, catches that cannot show what p is."""
    builder.natural.add("pass")
    guess = float(apply_link("logit", np.array(rough_capture(catches))))
    part = Part(builder, "p", catches.pass_frame, "logit", guess, intercept_prior=INTERCEPT_PRIOR)
    if not all(_informative(builder.layout.at(position)) for position in _levels(part)):
        if catches.passes.max() < 2:
            raise SalmonFormulaError(
                "Every survey has a single pass, so abundance and capture probability are unidentifiable: many fish "
                "seldom caught look like few often caught. Add surveys with two or more passes, or give logit(p) an "
                'informative prior, such as priors=[sf.prior("normal(0.4, 0.2)", kind="Intercept", part="p")].'
            )
        if _free_on_every_pass(part):
            builder.tell(
                "p has a value of its own on every pass, so the catches cannot show it, and abundance rests on the "
                "priors. Let at least two passes share a value, as p ~ I(pass > 1) does with three passes."
            )
    catches.warn_if_not_depleted(builder)
    check_empty_passes(builder, catches)
    return part


def _levels(part: Part) -> list[int]:
    return part.level_positions or [position for predictor in part.predictors for position in predictor.positions]


def _informative(parameter: Parameter) -> bool:
    prior = parameter.prior
    if parameter.default_prior:
        return False
    if prior.name in _SD_PER_SCALE and prior.arguments[-1] * _SD_PER_SCALE[prior.name] <= INTERCEPT_PRIOR.arguments[1]:
        return True
    return prior.name not in (*_SD_PER_SCALE, "uniform") or prior.upper - prior.lower <= 6


def _free_on_every_pass(part: Part) -> bool:
    if part.is_constant:
        return False
    matrix, number = part.linear_predictor(part.frame, groups=False).dense, part.frame["pass"].to_numpy()
    indicators = 1.0 * (number[:, None] == np.unique(number))
    return np.allclose(matrix @ np.linalg.lstsq(matrix, indicators)[0], indicators, atol=1e-6)


def rough_capture(catches: Catches) -> float:
    """One p for all surveys, from how each pass's catch compares with the one before."""
    later, earlier = catches.counts[:, 1:], catches.counts[:, :-1]
    return float(np.clip(1 - (np.nansum(later) + 1) / (earlier[~np.isnan(later)].sum() + 2), 0.15, 0.9))


def rough_abundance(catches: Catches, p: float) -> np.ndarray:
    return np.maximum(np.round(catches.totals / (1 - (1 - p) ** np.maximum(catches.passes, 1))), 1)


def by_pass(catches: Catches, p: np.ndarray) -> np.ndarray:
    """From p by draw and row of `pass_frame` to p by draw, survey and pass, with 0 where a pass was not fished."""
    spread = np.zeros((len(p), *catches.counts.shape))
    spread[:, catches.fished] = p
    return spread


def missed(catches: Catches, p: np.ndarray) -> np.ndarray:
    """The chance that a fish escapes every pass, by draw and survey."""
    return np.prod(1.0 - by_pass(catches, p), axis=2)


def first_caught(catches: Catches, p: np.ndarray) -> np.ndarray:
    """The chance that a fish is caught on each pass, by draw and row of `pass_frame`."""
    chances = by_pass(catches, p)
    chances[:, :, 1:] *= np.cumprod(1.0 - chances, axis=2)[:, :, :-1]
    return chances[:, catches.fished]


def draw_catches(catches: Catches, rng: np.random.Generator, abundance: np.ndarray, p: np.ndarray) -> np.ndarray:
    """New catches by draw and row of `pass_frame`, from abundance by draw and survey."""
    chances, left = by_pass(catches, p), abundance.astype(np.int64)
    caught = np.zeros(chances.shape, np.int64)
    for number in range(chances.shape[2]):
        caught[:, :, number] = rng.binomial(left, chances[:, :, number])
        left -= caught[:, :, number]
    return caught[:, catches.fished]
