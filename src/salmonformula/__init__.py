"""Bayesian models for ecologists, written as brms-style formulas."""

import gc
from importlib import import_module
from typing import Any

from salmonformula.errors import SalmonFormulaError, SalmonFormulaWarning

__version__ = "0.1.0"

# Names load on first use, so that importing the package and `--help` answer at once.
_HOMES = {
    "Fit": "api.fit",
    "Model": "api.model",
    "Prior": "priors.chosen",
    "Recovery": "recovery",
    "Simplification": "api.simplification",
    "SpikeSlab": "predictors.spike",
    "compare": "results.comparison",
    "custom_family": "families.custom",
    "fit": "api.model",
    "grown_lengths": "results.recapture.lengths",
    "load": "api.loading",
    "prior": "priors.chosen",
    "read_table": "tables",
    "recover": "recovery",
    "simplify": "selection.simplify",
    "tally": "kinds.depletion.tally",
}
_MODULES = ("covariates", "datasets", "distributions")

__all__ = ["SalmonFormulaError", "SalmonFormulaWarning", *_HOMES, *_MODULES]


def _load(module: str) -> Any:
    """Importing makes many objects and little garbage, so the collector would only slow it."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        return import_module(f"{__name__}.{module}")
    finally:
        if collecting:
            gc.enable()


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return _load(name)
    if name in _HOMES:
        return getattr(_load(_HOMES[name]), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
