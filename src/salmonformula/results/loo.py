"""Leave-one-out cross-validation, by ArviZ's Pareto-smoothed importance sampling."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from salmonformula.errors import SalmonFormulaError, counted, warn
from salmonformula.families.links import log_sum_exp
from salmonformula.kinds.bound import BoundModel
from salmonformula.predictors.draws import Draws
from salmonformula.results.integration import integrated_pointwise, unit_effect

_MOST_CELLS = 40_000_000  # of the table by draw and unit; past it the draws are thinned
_LEAST_DRAWS = 100


@dataclass(frozen=True, eq=False)
class Loo:
    """`elpd` is the expected log predictive density, `se` its standard error and `p` the effective parameters.

    `elpd_i` and `pareto_k` have an entry for each unit left out. `pointwise` has both, under the units' labels.
    """

    elpd: float
    se: float
    p: float
    elpd_i: np.ndarray
    pareto_k: np.ndarray
    good_k: float
    unit: str
    integrated: str | None  # the effect with one level per unit, which was integrated out
    pointwise: pd.DataFrame

    @property
    def looic(self) -> float:
        return -2.0 * self.elpd

    @property
    def unreliable(self) -> int:
        """How many units have too high a Pareto k."""
        return int(np.sum(self.pareto_k > self.good_k))

    def warn(self) -> None:
        if self.unreliable:
            warn(
                f"LOO is rough: {self.unreliable:,} of {self._units} sway the fit too much (Pareto k above "
                f"{self.good_k:.2f}). Look at those in loo().pointwise, and do not rely on a small difference in elpd."
            )

    @property
    def _units(self) -> str:
        return f"{len(self.elpd_i):,} fish" if self.unit == "fish" else counted(len(self.elpd_i), self.unit)

    def __repr__(self) -> str:
        integrated = f", with ({self.integrated}) integrated out" if self.integrated else ""
        return (
            f"Leaving out each of {self._units}{integrated}\n"
            f"elpd_loo {self.elpd:.1f} (SE {self.se:.1f}), p_loo {self.p:.1f}, looic {self.looic:.1f}\n"
            f"Pareto k is above {self.good_k:.2f} for {self.unreliable:,}"
        )


def cross_validate(
    model: BoundModel, draws: Callable[[int], Draws], labelled: Callable[[pd.DataFrame], pd.DataFrame]
) -> Loo:
    from arviz_stats.base import array_stats

    effect = unit_effect(model.layout, model.likelihood)
    most = min(1000 if effect else 4000, max(400, _MOST_CELLS // model.likelihood.units))
    values = draws(most).values
    if len(values) < _LEAST_DRAWS:
        raise SalmonFormulaError(f"LOO needs at least {_LEAST_DRAWS} draws in all. Fit again with more draws=.")
    pointwise = (
        integrated_pointwise(model, values, effect) if effect else model.kind.pointwise(model.likelihood, values)
    ).T
    # A unit whose likelihood is the same in every draw has no tail to smooth.
    varies = np.ptp(pointwise, axis=1) > 1e-12
    log_weights, pareto_k = np.full(pointwise.shape, -np.log(len(values))), np.zeros(len(pointwise))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        log_weights[varies], pareto_k[varies] = array_stats.psislw(pointwise[varies], axis=-1)
    elpd_i = log_sum_exp(pointwise + log_weights) - log_sum_exp(log_weights)
    in_sample = log_sum_exp(pointwise) - np.log(len(values))
    if (merged := model.kind.unit_of_each()) is not None:
        elpd_i, pareto_k, in_sample = elpd_i[merged], pareto_k[merged], in_sample[merged]
    return Loo(
        float(elpd_i.sum()), standard_error(elpd_i), float((in_sample - elpd_i).sum()), elpd_i, pareto_k,
        min(0.7, 1.0 - 1.0 / np.log10(len(values))), model.kind.unit, effect.effects.label if effect else None,
        labelled(pd.DataFrame({"elpd": elpd_i, "pareto_k": pareto_k})),
    )  # fmt: skip


def standard_error(pointwise: np.ndarray) -> float:
    """Of a sum over units."""
    return float(np.sqrt(len(pointwise) * pointwise.var(ddof=1))) if len(pointwise) > 1 else float("nan")
