"""The last look at a model's indices before compiled code, which checks none of them, follows them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from salmonformula.errors import SalmonFormulaError
from salmonformula.predictors.effects import EffectSet
from salmonformula.predictors.layout import Layout
from salmonformula.predictors.linear import LinearPredictor
from salmonformula.predictors.structures import PenalisedSet, SeriesSet


def check_indices(layout: Layout, linear_predictors: Sequence[LinearPredictor]) -> None:
    if not (
        all(map(_effects_agree, layout.effects))
        and all(_indices_fit(linear, layout.size) for linear in linear_predictors)
    ):
        raise SalmonFormulaError("This model's matrices do not match its parameters. Build it again from the data.")


def _effects_agree(effects: EffectSet) -> bool:
    if isinstance(effects, SeriesSet) and (len(effects.gaps) != len(effects.levels) or effects.gaps[0] != 0):
        return False
    if isinstance(effects, PenalisedSet) and effects.penalties.shape != (
        len(effects.hyperparameters),
        len(effects.levels),
    ):
        return False
    variants = (effects.first_correlation - effects.first_sd) // effects.width
    return len(effects.level_variant) == len(effects.levels) and _within(effects.level_variant, variants)


def _indices_fit(linear: LinearPredictor, size: int) -> bool:
    return (
        linear.dense.shape == (len(linear), len(linear.columns))
        and _within(linear.columns, size)
        and all(len(at) == len(weights) == len(linear) and _within(at, size) for at, weights in linear.gathers)
    )


def _within(indices: np.ndarray, end: int) -> bool:
    return bool(((indices >= 0) & (indices < end)).all())
