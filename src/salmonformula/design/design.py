"""A right-hand side and a table to matrices, with the state that gives the same columns on new rows."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from salmonformula.design import rank
from salmonformula.design.calls import Learner, learnt_by
from salmonformula.design.components import Component, decompose
from salmonformula.design.context import Context
from salmonformula.design.fixed import TermMatrix
from salmonformula.design.groups import GroupDesign
from salmonformula.design.size import check_size
from salmonformula.design.smooths import smooth_designs
from salmonformula.design.variables import Memory, Standardize
from salmonformula.errors import SalmonFormulaError
from salmonformula.formula import Call, Node, Rhs, error_at

STATE_VERSION = 1
_SECTIONS = ("transforms", "variables", "groups", "smooths")


class Design:
    """The fixed, group and smooth matrices of one right-hand side.

    Parameters
    ----------
    rhs
        Its `specials` and `daily` are ignored.
    frame
        The training rows, complete in the columns used. It is not read when `state` is given.
    standardize
        Whether to z-score the numeric variables of fixed terms and group slopes, or a function that says which.
    state
        The `state` of an earlier design, whose matrices this one then reproduces.
    check
        Whether a constant or aliased fixed column is an error.
    learners
        For each of the `others` of `rhs`, by the name of its function.
    transforms
        What functions such as ``scale`` have already learnt from other rows.

    Attributes
    ----------
    state
        All that was learnt, fit for JSON. Each section is keyed by the text of an expression.
    learnt
        What was learnt for each of the `others` of `rhs`.

    Examples
    --------
    >>> from salmonformula.formula import parse
    >>> frame = pd.DataFrame({"flow": [1.0, 2.0, 4.0], "river": ["Usk", "Dee", "Usk"]})
    >>> design = Design(parse("count ~ flow + river").formulas[0].rhs, frame)
    >>> [column.name for column in design.columns]
    ['(Intercept)', 'flow', 'river[Usk]']
    """

    def __init__(
        self,
        rhs: Rhs,
        frame: pd.DataFrame,
        standardize: Standardize = False,
        state: dict[str, Any] | None = None,
        check: bool = True,
        learners: Mapping[str, Learner] | None = None,
        transforms: Mapping[str, Any] | None = None,
    ) -> None:
        if state is None and len(frame) == 0:
            raise SalmonFormulaError("The data have no rows to build a model from. Check the table and its filters.")
        if state is not None and state.get("version") != STATE_VERSION:
            raise SalmonFormulaError("This design was saved in a form that is not known here. Upgrade salmonformula.")
        self.rhs = rhs
        blank: dict[str, Any] = {"version": STATE_VERSION, **{section: {} for section in _SECTIONS}}
        blank["transforms"].update(transforms or {})
        self.state: dict[str, Any] = copy.deepcopy(blank if state is None else state)
        self._memory = memory = Memory(self.state, frame if state is None else None)
        self._fixed = TermMatrix(rhs, memory, standardize)
        self.columns = self._fixed.columns
        self.groups = [GroupDesign(term, memory, standardize) for term in rhs.groups]
        others = {term: (learners or {})[term.call.func] for term in rhs.others}
        if memory.training:
            check_size(memory.training, self.columns, self.groups, rhs.smooths, others)
        self.smooths = [design for term in rhs.smooths for design in smooth_designs(term, memory, rhs.smooths)]
        self.learnt = {term: learnt_by(term, learner, memory) for term, learner in others.items()}
        training, memory.training = memory.training, None
        if training is None:
            return
        for offset in rhs.offsets:
            _check_offset(training, offset)
        if check:
            rank.check_levels(self._fixed)
            matrix = self._fixed.matrix(training)
            rank.check_columns(self.columns, matrix)
            rank.check_smooths(self.columns, matrix, self.smooths, frame)

    def on(self, frame: pd.DataFrame) -> Context:
        """Evaluates expressions on any rows, with transforms such as scale(x) as they were learnt."""
        return self._memory.on(frame)

    def matrix(self, frame: pd.DataFrame) -> np.ndarray:
        """The fixed-effect matrix: a row per row of the table, and a column per item of `columns`."""
        return self._fixed.matrix(self._memory.on(frame))

    def components(self, frame: pd.DataFrame) -> tuple[list[Component], np.ndarray]:
        """The fixed effects as `components.decompose` splits them on some rows."""
        return decompose(self._fixed, self._memory.on(frame))

    def offset(self, frame: pd.DataFrame) -> np.ndarray:
        """The sum of the offsets."""
        context = self._memory.on(frame)
        return sum((context.finite(offset) for offset in self.rhs.offsets), np.zeros(len(frame)))

    def variable_scale(self, node: Node) -> float:
        """The sd that `standardize` divided a variable by, or 1."""
        return self.state["variables"].get(str(node), {}).get("scale", 1.0)

    def variable_center(self, node: Node) -> float:
        """The mean that `standardize` took from a variable, or 0."""
        return self.state["variables"].get(str(node), {}).get("center", 0.0)

    def variable_levels(self, node: Node) -> list[str] | None:
        """The levels of a term's factor or logical, the reference first; None for any other variable."""
        levels = self.state["variables"].get(str(node), {}).get("levels")
        return None if levels is None else list(levels)


def _check_offset(context: Context, offset: Node) -> None:
    """The usual advice for the log of zero, log1p(), would spoil a rate."""
    if isinstance(offset, Call) and offset.func == "log" and len(offset.args) == 1:
        area = context.finite(offset.args[0])
        if (empty := area <= 0).any():
            raise error_at(
                offset,
                f"An offset needs an area or an effort above zero, but '{offset.args[0]}' is {area[empty][0]:g} in "
                f"{context.rows(empty, offset)}. Correct it; drop the row if nothing was sampled.",
            )
    context.finite(offset)
