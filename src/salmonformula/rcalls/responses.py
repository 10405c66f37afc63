"""What a binomial response and ``weights =`` mean, which depends on the function and the family."""

from __future__ import annotations

import numpy as np

from salmonformula.design import evaluate
from salmonformula.design.values import read_column
from salmonformula.formula import Binary, Call, Node, String, error_at
from salmonformula.rcalls.draft import Draft, Line
from salmonformula.rcalls.families import RFamily

_WITH_DISPERSION = ("gaussian", "gamma", "inverse_gaussian", "tweedie")


def read_successes(draft: Draft, line: Line, family: RFamily, weights: Node | None) -> None:
    """One column is a factor, zeros and ones, or else proportions whose trials are the weights."""
    if line.is_pair or line.additions or not draft.table.has(line.left):
        return
    value = read_column(evaluate(line.left, draft.table.frame))
    if value.categorical and len(levels := value.used_levels()) > 2:
        draft.remarks.append(f"As in R, '{levels[0]}' is a failure and every other level of {line.left} a success.")
        line.left = Call("I", (Binary("!=", line.left, String(levels[0])),))
    if value.categorical or np.isin(value.data[~np.isnan(value.data)], (0, 1)).all():
        if family.name == "beta_binomial":
            draft.differences.append(f"{line.part} is only 0 or 1, so its beta-binomial is a bernoulli, with no phi.")
        family.name = "bernoulli"
    elif weights is None:
        raise error_at(
            line.left,
            f"{line.left} is not all 0 or 1, and its number of trials is not given. "
            "Write cbind(successes, failures), or give a proportion's trials as weights =.",
        )


def add_weights(draft: Draft, line: Line, family: RFamily, weights: Node) -> None:
    """Weights divide the dispersion where R estimates that apart from the likelihood, and else multiply the latter."""
    precisions = family.name in _WITH_DISPERSION and family.written != "tw" and draft.function != "glmmTMB"
    if draft.function in ("glmer", "gamm4") and family.name != "gaussian":
        precisions = False
    if precisions:
        draft.remarks.append(f"The weights are precisions: each row's dispersion is divided by {weights}.")
    elif family.name in ("binomial", "beta_binomial") and not line.is_pair:
        draft.remarks.append(f"The weights are the trials of which {line.left} is a proportion.")
    else:
        draft.remarks.append(f"The weights multiply each row's log likelihood, as if it occurred {weights} times.")
    line.additions.append(Call("precision" if precisions else "weights", (weights,)))
    if draft.table.has(weights) and (zero := (evaluate(weights, draft.table.frame) == 0).fillna(False)).any():
        draft.table.keep(np.flatnonzero(~zero.to_numpy(bool)), weights, f"{weights} > 0")
