"""The keywords of a fit: those that a pasted call supplies, and those that users bring from R."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable
from functools import wraps
from typing import Any, cast

from salmonformula.errors import SalmonFormulaError, suggest
from salmonformula.predictors.pasted import pasted

_FROM_R = {
    **dict.fromkeys(
        ("ziformula", "zi"), 'Add a line to the formula, as in "y ~ x; zi ~ 1", with a zero_inflated family'
    ),
    "dispformula": 'Add a line for the family\'s sigma, shape or phi to the formula, as in "y ~ x; sigma ~ z"',
    "offset": 'Write it in the formula, as in "y ~ x + offset(log(area))"',
    "weights": 'Write "y | weights(w) ~ x" to multiply the log likelihood, or "y | precision(w) ~ x" as in lm',
    "random": 'Write it in the formula, as in "y ~ x + (1 | site)"',
    "correlation": 'Write it in the formula, as in "y ~ x + ar(year, site)"',
    "subset": "Choose the rows of the table first",
    "link": "Write it in the family, as in family=\"binomial(link = 'probit')\"",
    "iter": "Give draws=, which does not count the warm-up",
    **dict.fromkeys(("adapt_delta", "control"), "brms's adapt_delta is target_accept="),
    "data2": 'Give matrices={"A": table}',
}


def refuse_unknown(keywords: Iterable[str], *functions: Callable[..., Any]) -> None:
    known = [name for function in functions for name in inspect.signature(function).parameters if name != "self"]
    for keyword in keywords:
        if keyword in _FROM_R:
            raise SalmonFormulaError(
                f"fit() has no option {keyword}=. {_FROM_R[keyword]}. Or paste the whole R call as the formula."
            )
        if keyword not in known:
            raise SalmonFormulaError(f"fit() has no option {keyword}=. {suggest(keyword, known)}")


def with_pasted_settings[F: Callable[..., Any]](fit: F) -> F:
    """Let a model's R call supply the settings that the caller leaves out."""
    names = list(inspect.signature(fit).parameters)[1:]

    @wraps(fit)
    def method(model: Any, *args: Any, **given: Any) -> Any:
        settings = {
            name: value for name, value in pasted(model.spec).sampling.items() if name not in names[: len(args)]
        }
        return fit(model, *args, **(settings | given))

    return cast(F, method)
