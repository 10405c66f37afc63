"""The likelihood of removal catches with abundance summed out, and of the responses beside them.

A survey's total catch has N's own family, with its mean thinned by the chance of being caught at all, and its split
among the passes is multinomial. `uncaught` then adds the responses that read N.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from salmonformula.kernels.compiling import compiled
from salmonformula.kernels.likelihood import Inputs, kernel, linear_predictor
from salmonformula.kernels.packing import Ints, Reals, unpack
from salmonformula.kernels.responses import PREDICTORS_PER_RESPONSE, Responses, all_responses
from salmonformula.kernels.special import log_expit
from salmonformula.kinds.depletion.cells import Windows
from salmonformula.kinds.depletion.uncaught import sum_over_uncaught

# N's linear predictors come first; after p come the plain responses, and then those that read N.
P_PREDICTOR = PREDICTORS_PER_RESPONSE


class Removals(NamedTuple):
    totals: Responses  # N's family, with each survey's total catch as the response
    arrangements: Reals  # per survey, the log of the multinomial coefficient
    pass_starts: Ints
    caught: Reals  # per pass
    caught_later: Reals
    plain: Responses
    windows: Windows


@compiled
def _catches(inputs: Inputs, data: Removals, log_missed: Reals, d_log_missed: Reals, by_pass: Reals) -> float:
    """All but the gradient by p. `by_pass` holds each pass's share of the multinomial."""
    end, surveys = inputs.starts[P_PREDICTOR], log_missed.size
    thinned = Inputs(inputs.eta[:end].copy(), np.zeros(end), inputs.starts, inputs.pointwise)
    odds_missed, total = np.empty(surveys), 0.0
    for s in range(surveys):
        seen = -math.expm1(log_missed[s])
        log_seen, odds_missed[s] = math.log(seen), (1.0 - seen) / seen
        thinned.eta[s] += log_seen
        split = data.arrangements[s] - data.totals.y[s] * log_seen
        for k in range(data.pass_starts[s], data.pass_starts[s + 1]):
            split += by_pass[k]
        total += split
        if inputs.pointwise.size:
            inputs.pointwise[data.totals.unit[s]] += split
    total += all_responses(thinned, data.totals, 0)
    for i in range(end):
        inputs.d_eta[i] += thinned.d_eta[i]
    for s in range(surveys):
        d_log_missed[s] += (data.totals.y[s] - thinned.d_eta[s]) * odds_missed[s]
    return total


@kernel
def log_likelihood(inputs_address: int, data_address: int) -> float:
    inputs, data = unpack(inputs_address, Inputs), unpack(data_address, Removals)
    logit, d_logit = linear_predictor(inputs, P_PREDICTOR)
    p, log_escape, by_pass = np.empty(logit.size), np.empty(logit.size), np.empty(logit.size)
    caught, later, surveys = data.caught, data.caught_later, data.arrangements.size
    for k in range(logit.size):
        log_escape[k], escape = log_expit(-logit[k])
        p[k] = 1.0 - escape
        by_pass[k] = caught[k] * logit[k] + (caught[k] + later[k]) * log_escape[k]
    log_missed, d_log_missed = np.zeros(surveys), np.zeros(surveys)
    for s in range(surveys):
        for k in range(data.pass_starts[s], data.pass_starts[s + 1]):
            log_missed[s] += log_escape[k]
    total = _catches(inputs, data, log_missed, d_log_missed, by_pass) + all_responses(
        inputs, data.plain, P_PREDICTOR + 1
    )
    if data.windows.responses.family.size and math.isfinite(total):
        first_predictor = P_PREDICTOR + 1 + PREDICTORS_PER_RESPONSE * data.plain.family.size
        total += sum_over_uncaught(inputs, data.totals, data.windows, first_predictor, log_missed, d_log_missed)
    for s in range(surveys):
        for k in range(data.pass_starts[s], data.pass_starts[s + 1]):
            d_logit[k] += caught[k] - (caught[k] + later[k] + d_log_missed[s]) * p[k]
    return total if math.isfinite(total) else -math.inf
