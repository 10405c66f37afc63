"""What a term that is written as a call learns from the training rows. Its kind, above, says what that is."""

from __future__ import annotations

from functools import partial
from typing import Any, Protocol

from salmonformula.design.context import Context
from salmonformula.design.variables import Memory
from salmonformula.formula import CallTerm


class Learner(Protocol):
    def size(self, term: CallTerm, context: Context) -> tuple[int, str]:
        """Its number of columns, and how to do with fewer."""

    def learn(self, term: CallTerm, context: Context) -> Any:
        """Whatever new rows must reuse, fit for JSON."""


def learnt_by(term: CallTerm, learner: Learner, memory: Memory) -> Any:
    memory.state.setdefault("others", {})  # only now, so that it is in no state that does not need it
    if memory.training:
        for node in term.variables:
            memory.training.value(node)  # so that transforms such as scale(x) are learnt, whatever the learner reads
    return memory.recall("others", term, partial(learner.learn, term))
