"""The lognormal by the mean and the sd of the response itself, as in glmmTMB."""

from typing import Any

import numpy as np

from salmonformula.families.builtin import lognormal
from salmonformula.families.variants import reparameterised


def on_logs(mu: Any, sigma: Any) -> tuple[Any, dict[str, Any]]:
    variance = np.log1p((sigma / mu) ** 2)
    return np.log(mu) - variance / 2, {"sigma": np.sqrt(variance)}


LOGNORMAL_BY_MEAN = reparameterised(
    lognormal.LOGNORMAL, on_logs, name="lognormal_by_mean", residual_scale=None, links=(), dispersion_power=None
)
