"""The model kinds. Each is one module or package, found by the function that its first formula calls."""

from __future__ import annotations

from salmonformula.formula import Call, Program
from salmonformula.kinds.depletion.kind import Depletion
from salmonformula.kinds.growth.kind import Growth
from salmonformula.kinds.kind import Kind
from salmonformula.kinds.lifecycle.kind import LifeCycle
from salmonformula.kinds.recapture.kind import Recapture
from salmonformula.kinds.regression import Regression

# The first entry that the first formula calls, on either side, decides.
_KINDS: dict[str, type[Kind]] = {
    "cohort": LifeCycle,
    "recapture": Recapture,
    "cjs": Recapture,
    "vonbertalanffy": Growth,
    "depletion": Depletion,
}


def kind_for(program: Program) -> type[Kind]:
    first = program.formulas[0]
    called = {call.func for call in (first.response, *first.rhs.specials) if isinstance(call, Call)}
    return next((kind for function, kind in _KINDS.items() if function in called), Regression)
