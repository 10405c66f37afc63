"""How each variable of a term enters a matrix: as a number, a set of levels or a basis."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from salmonformula.design.context import Context, recall
from salmonformula.design.evaluator import Evaluator
from salmonformula.design.values import LOGICAL_LEVELS, Value, parse_numbers
from salmonformula.errors import listing
from salmonformula.formula import Call, Node, error_at

type Standardize = bool | Callable[[Node], bool]

_MOST_NUMBERED_LEVELS = 20
OVERFLOWS = 1e150  # in a sum of squares
IF_MISSING = "If that marks a missing value, leave the cell empty; if it is real, change the units."


class _Training(Evaluator):
    """The rows that a design learns from, whose numbers must be of a size that can be worked with."""

    def finite(self, node: Node, allow_missing: bool = False) -> np.ndarray:
        x = super().finite(node, allow_missing)
        if (huge := np.abs(x) >= OVERFLOWS).any():
            found = f"{node} is {x[huge.argmax()]:g} in {self.rows(huge, node)}"
            raise error_at(node, f"{found}, which is too large to compute with. {IF_MISSING}")
        return x


class Memory:
    """The state that the matrices of one design share, and the training rows while it is being learnt."""

    def __init__(self, state: dict[str, Any], frame: pd.DataFrame | None) -> None:
        self.state = state
        self.training = None if frame is None else _Training(frame, state["transforms"])

    def recall(self, section: str, key: object, learn: Callable[[Context], Any]) -> Any:
        training = self.training
        return recall(self.state[section], str(key), lambda: training and learn(training), training is not None)

    def on(self, frame: pd.DataFrame) -> Context:
        """Evaluate on any rows with what the training rows taught."""
        return Evaluator(frame, self.state["transforms"], learning=False)


def learn_variable(context: Context, node: Node, standardize: Standardize = False) -> dict[str, Any]:
    value = context.checked(node, context.value(node))
    if value.kind == "basis":
        return {"kind": "basis", "columns": value.data.shape[1]}
    if value.kind == "logical":
        return {"kind": "logical", "levels": list(LOGICAL_LEVELS)}
    if value.categorical:
        if value.kind == "text" and not (isinstance(node, Call) and node.func == "as.character"):
            _refuse_numbers_as_text(context, node, value)
        return {"kind": "factor", "levels": value.used_levels()}
    x = context.finite(node)
    already_scaled = isinstance(node, Call) and node.func == "scale"
    if not already_scaled and (standardize(node) if callable(standardize) else standardize) and np.ptp(x) > 0:
        return {"kind": "number", "center": float(x.mean()), "scale": float(x.std(ddof=1))}
    return {"kind": "number"}


def read_variable(context: Context, node: Node, state: dict[str, Any]) -> np.ndarray:
    """Floats for a number, a matrix for a basis, or positions among the training levels."""
    if state["kind"] == "basis":
        basis = context.checked(node, context.value(node)).data
        if basis.shape[1:] != (state["columns"],):
            raise error_at(node, f"The saved design of {node} is damaged. Build the model again from the data.")
        return basis
    if state["kind"] == "number":
        x = context.finite(node)
        return (x - state["center"]) / state["scale"] if "scale" in state else x
    value = context.complete(node)
    codes = value.codes(state["levels"])
    if state["kind"] == "logical":
        codes = np.maximum(codes, value.codes(("0", "1")))
    if (unseen := codes < 0).any():
        raise error_at(
            node,
            f"{node} is '{value.levels[value.data[unseen.argmax()]]}' in {context.rows(unseen, node)}, a level the "
            f"model was not fitted to. Use one of: {listing(state['levels'], most=20)}.",
        )
    return codes


def _refuse_numbers_as_text(context: Context, node: Node, value: Value) -> None:
    """Measurements that were read as text must not quietly become a factor with a level per value."""
    # Accountants write a negative as (0.25) or 0.25-.
    parsed = parse_numbers([level.replace(",", ".").strip("()").rstrip("-") for level in value.levels])
    if np.isfinite(parsed)[value.data].mean() <= 0.5:
        return
    x = context.text_as_numbers(node, value)
    # A few whole numbers, such as years, are usually made text on purpose.
    if len(value.levels) > _MOST_NUMBERED_LEVELS or (x != np.round(x)).any():
        raise error_at(
            node,
            f"{node} holds numbers stored as text. Write as.numeric({node}) for a slope, "
            f"or factor({node}) for a level per value.",
        )
