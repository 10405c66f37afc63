"""The model kinds. Each is one module or package, found by the function that its first formula calls."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

from salmonformula.formula import Call, Program

if TYPE_CHECKING:
    from salmonformula.models.kind import Kind

# The first entry that the first formula calls, on either side, decides.
_KINDS = {
    "cohort": "lifecycle.kind.LifeCycle",
    "recapture": "recapture.kind.Recapture",
    "cjs": "recapture.kind.Recapture",
    "vonbertalanffy": "growth.kind.Growth",
    "depletion": "depletion.kind.Depletion",
}


def kind_for(program: Program) -> type[Kind]:
    first = program.formulas[0]
    called = {call.func for call in (first.response, *first.rhs.specials) if isinstance(call, Call)}
    path = next((path for function, path in _KINDS.items() if function in called), "regression.Regression")
    module, _, name = path.rpartition(".")
    return getattr(import_module(f"{__name__}.{module}"), name)
