"""Terms and a table to matrices."""

from salmonformula.design.components import Component
from salmonformula.design.context import Context
from salmonformula.design.design import Design
from salmonformula.design.evaluator import evaluate, numeric
from salmonformula.design.fixed import INTERCEPT, Column
from salmonformula.design.groups import GroupDesign
from salmonformula.design.origins import tracing_rows_to
from salmonformula.design.smooths import SmoothDesign
from salmonformula.design.stages import add_stage
from salmonformula.design.values import label as level_label

__all__ = [
    "INTERCEPT",
    "Column",
    "Component",
    "Context",
    "Design",
    "GroupDesign",
    "SmoothDesign",
    "add_stage",
    "evaluate",
    "level_label",
    "numeric",
    "tracing_rows_to",
]
