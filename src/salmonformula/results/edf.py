"""Effective degrees of freedom of smooths, by mgcv's definition: the trace of (X'WX + S)^-1 X'WX over a smooth."""

from __future__ import annotations

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from salmonformula.errors import SalmonFormulaError
from salmonformula.kinds.bound import BoundModel
from salmonformula.results.intervals import summarise
from salmonformula.sampling.laplace import smooth_information
from salmonformula.sampling.posterior import Posterior


def edf(model: BoundModel, values: np.ndarray, prob: float) -> pd.DataFrame:
    """W is the likelihood's curvature at the posterior mean, and the penalty S follows each draw's sds."""
    layout = model.layout
    smooths = [smooth for part in model.builder.parts for predictor in part.predictors for smooth in predictor.smooths]
    if not smooths:
        raise SalmonFormulaError("This model has no smooth. Add one, such as s(temp).")
    sizes = [len(smooth.effects.levels) for smooth in smooths]
    with threadpool_limits(1):
        posterior = Posterior.of(layout, model.likelihood)
        middle = layout.unconstrain(layout.as_sampled(values)).mean(axis=0)
        information = smooth_information(posterior, middle, [s.effects for s in smooths])
        precisions = values[:, [smooth.effects.first_sd for smooth in smooths]] ** -2.0
        typical, owner = np.repeat(np.median(precisions, axis=0), sizes), np.repeat(np.arange(len(smooths)), sizes)
        covariance = np.linalg.inv(information + np.diag(typical))
        draws = np.empty(precisions.shape)
        for j, smooth in enumerate(smooths):
            # What the data say of this smooth alone, once the others have taken their usual share.
            own = owner == j
            strengths = np.linalg.eigvalsh(np.linalg.inv(covariance[np.ix_(own, own)]) - np.diag(typical[own])).clip(0)
            draws[:, j] = len(smooth.fixed) + (strengths / (strengths + precisions[:, [j]])).sum(axis=1)
    index = pd.MultiIndex.from_tuples([(s.effects.part, s.design.label) for s in smooths], names=["part", "term"])
    table = summarise(draws, prob, index)
    table.insert(0, "edf", np.median(draws, axis=0))
    return table[["edf", "lower", "upper"]]
