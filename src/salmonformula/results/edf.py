"""Effective degrees of freedom of smooths, by mgcv's definition: the trace of (X'WX + S)^-1 X'WX over a smooth."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.linalg import lapack
from threadpoolctl import threadpool_limits

from salmonformula.errors import SalmonFormulaError
from salmonformula.kinds.bound import BoundModel
from salmonformula.predictors.predictor import SmoothEffects
from salmonformula.results.intervals import summarise
from salmonformula.sampling.laplace import smooth_information
from salmonformula.sampling.posterior import Posterior

# A smooth with several sds needs a factorisation for each draw, so a large one takes fewer draws.
_WORK, _FEWEST_DRAWS, _MOST_DRAWS = 3e10, 40, 1000


def edf(model: BoundModel, values: np.ndarray, prob: float) -> pd.DataFrame:
    """W is the likelihood's curvature at the posterior mean, and the penalty S follows each draw's sds."""
    layout = model.layout
    lines = [predictor for part in model.builder.parts for predictor in part.predictors]
    smooths = [smooth for line in lines for smooth in line.smooths]
    if not smooths:
        raise SalmonFormulaError("This model has no smooth. Add one, such as s(temp).")
    each = [np.full(2, float(len(smooth.fixed))) for smooth in smooths]  # as it stays without a penalty
    if sets := [effects for smooth in smooths for effects in smooth.sets]:
        with threadpool_limits(1):
            middle = layout.unconstrain(layout.as_sampled(values)).mean(axis=0)
            information = smooth_information(Posterior.of(layout, model.likelihood), middle, sets)
            centre = np.median(values, axis=0, keepdims=True)
            typical = np.concatenate([_precisions(smooth, centre)[0] for smooth in smooths])
            owner = np.repeat(np.arange(len(smooths)), [smooth.design.n_penalised for smooth in smooths])
            covariance = np.linalg.inv(information + np.diag(typical))
            for j in np.unique(owner):
                # What the data say of this smooth alone, once the others have taken their usual share.
                own = owner == j
                alone = np.linalg.inv(covariance[np.ix_(own, own)]) - np.diag(typical[own])
                each[j] = len(smooths[j].fixed) + _traces(smooths[j], alone, values)
    labels = [(line.line.label, smooth.design.label) for line in lines for smooth in line.smooths]
    table = pd.concat([summarise(draws[:, None], prob).assign(edf=np.median(draws)) for draws in each])
    return table[["edf", "lower", "upper"]].set_axis(pd.MultiIndex.from_tuples(labels, names=["part", "term"]))


def _precisions(smooth: SmoothEffects, values: np.ndarray) -> np.ndarray:
    """By draw and penalised coefficient, set after set."""
    each = [
        values[:, effects.sd_positions(0)] ** -2.0
        @ (np.ones((1, len(block.columns))) if block.penalties is None else block.penalties)
        for block, effects in zip(smooth.design.blocks, smooth.sets, strict=True)
    ]
    return np.hstack([values[:, :0], *each])


def _traces(smooth: SmoothEffects, information: np.ndarray, values: np.ndarray) -> np.ndarray:
    strengths, directions = np.linalg.eigh(information)
    strengths, sds = strengths.clip(0), np.concatenate([effects.sd_positions(0) for effects in smooth.sets])
    if len(sds) == 1:
        return (strengths / (strengths + values[:, sds] ** -2.0)).sum(axis=1)
    information, size = (directions * strengths) @ directions.T, len(strengths)
    count = min(len(values), int(np.clip(_WORK / size**3, _FEWEST_DRAWS, _MOST_DRAWS)))
    traces = []
    for spread in _precisions(smooth, values[np.linspace(0, len(values) - 1, count).astype(int)]) ** -0.5:
        factor = np.linalg.cholesky(np.eye(size) + information * np.outer(spread, spread))
        traces.append(size - np.sum(lapack.dtrtri(factor, lower=1)[0] ** 2))
    return np.array(traces)
