"""What a part needs of the model that is being built. `ModelBuilder` is that model, and stands above its parts."""

from __future__ import annotations

from typing import Any, Protocol

import pandas as pd

from salmonformula.design import Design
from salmonformula.formula import Program, Term
from salmonformula.predictors.layout import Layout
from salmonformula.predictors.predictor import Line, Predictor
from salmonformula.predictors.specification import Specification


class Builder(Protocol):
    spec: Specification
    program: Program
    layout: Layout
    notes: list[str]
    parts: list[Any]  # each adds itself

    def has(self, name: str) -> bool: ...

    def lines(self, name: str) -> list[Line]: ...

    def design(self, line: Line, frame: pd.DataFrame) -> Design: ...

    def relate_groups(self, predictor: Predictor) -> None: ...

    def was_written(self, line: Line, term: Term) -> bool: ...

    def tell(self, message: str) -> None: ...
