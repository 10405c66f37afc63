"""PyMC distributions for fish surveys, for use in any PyMC model. Each loads PyMC when it is first asked for."""

from importlib import import_module
from typing import Any

_HOMES = {
    "CohortChain": "cohort_chain",
    "CormackJollySeber": "cormack_jolly_seber",
    "Depletion": "depletion",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
