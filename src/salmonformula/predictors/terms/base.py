"""What every kind of term offers to the linear predictor that it is in."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from salmonformula.design import Context, Design
from salmonformula.errors import SalmonFormulaError
from salmonformula.formula import Call, CallTerm, Node, Scope, Smooth, Term, error_at, names, plain
from salmonformula.predictors.draws import Draws, Groups, counts
from salmonformula.predictors.layout import Layout
from salmonformula.predictors.linear import LinearPredictor
from salmonformula.predictors.widths import Widths


class Grouping(NamedTuple):
    """An effect with a value for each level: `weights * effect[levels]`, by row."""

    label: str
    levels: np.ndarray
    weights: np.ndarray


class Shown(NamedTuple):
    """An effect that a plot can show."""

    label: str
    variables: tuple[Node, ...]
    surface: bool = False  # over its first two columns, in slices by any others
    grouping: str | None = None  # whose effects it is, if it differs by group


class BoundTerm(ABC):
    """A term of one line of a formula, bound to what its design learnt and then to its parameters.

    Every `frame` holds rows of that line only: the fitted ones, or for `linear_predictor` and `new_level_effects` any.
    """

    function: ClassVar[str | None] = None  # the call that it claims on a right side, and then `read` is given
    written: Any = None  # as the formula has it
    grouping: str | None = None  # the name by which ``groups=`` can leave it out of a prediction
    precedence: tuple[int, ...] = (0,)  # of two terms that have the same free column, the lower keeps it

    @classmethod
    def functions(cls) -> Sequence[str]:
        """Every call that it claims, for a kind that has several."""
        return [cls.function] if cls.function else []

    @classmethod
    def read(cls, call: Call, scope: Scope) -> Smooth | CallTerm:
        """By default each argument that names a column is read from the data, and the others are options."""
        variables = tuple(plain(node, scope) for node in call.children if names(node))
        if not variables:
            raise error_at(call, f"{call.func}() needs a column, as in {call.func}(x).")
        return CallTerm(call, variables)

    @classmethod
    @abstractmethod
    def of(cls, design: Design) -> Sequence[Self]:
        """The terms of this kind in a line."""

    @abstractmethod
    def add_parameters(self, layout: Layout, part: str, frame: pd.DataFrame, spread: float, widths: Widths) -> None:
        """With their default priors, for a predictor that might vary by `spread`."""

    @abstractmethod
    def linear_predictor(self, frame: pd.DataFrame) -> LinearPredictor:
        """Its share of the linear predictor. A level that the data did not have adds nothing."""

    @abstractmethod
    def text(self) -> list[str]:
        """Its pieces of the printed equation."""

    def counts(self, groups: Groups) -> bool:
        """Whether it is in a prediction with this ``groups=``."""
        return self.grouping is None or counts(groups, self.grouping)

    def new_level_effects(self, frame: pd.DataFrame, draws: Draws) -> Iterable[np.ndarray]:
        """What to add for levels that the data did not have, each by draw and row."""
        return ()

    def notes(self) -> Sequence[str]:
        """For `print` and the report."""
        return ()

    def shown(self) -> Sequence[Shown]:
        return ()

    def rests_on(self) -> Sequence[Term]:
        """The plain terms that a simplification must keep while this one is there."""
        return ()

    # What it offers to `aliasing`, before it has parameters.

    def groupings(self, frame: pd.DataFrame) -> Sequence[Grouping]:
        """Its effects by level, whose sd the other terms may leave without information."""
        return ()

    def free_columns(self, frame: pd.DataFrame) -> np.ndarray:
        """Its unpenalised columns, the dearest first. One that plain terms have too is an error."""
        return np.zeros((len(frame), 0))

    def keep_free_columns(self, kept: Sequence[bool]) -> None:
        """Give up those that other terms have already. A kind that cannot do so refuses."""
        if not all(kept):
            raise self.aliased("another term")

    def aliased(self, partners: str) -> SalmonFormulaError:
        return SalmonFormulaError(
            f"{self.written} is aliased with {partners}, so the data cannot tell them apart. Keep one of them."
        )


class BoundCall(BoundTerm):
    """The base for a new term that is written as a call. Give it a `function`, `add_parameters` and `linear_predictor`.

    `learnt` is what `learn` returned on the fitted rows. It is saved with a fit, and is not learnt again on loading.
    """

    written: CallTerm

    def __init__(self, written: CallTerm, design: Design) -> None:
        self.written, self.design, self.learnt = written, design, design.learnt[written]

    @classmethod
    def of(cls, design: Design) -> list[Self]:
        return [cls(term, design) for term in design.rhs.others if term.call.func in cls.functions()]

    @classmethod
    def size(cls, term: CallTerm, context: Context) -> tuple[int, str]:
        """Its number of columns and how to do with fewer, for the limit on a design's size."""
        return 1, "Remove it"

    @classmethod
    def learn(cls, term: CallTerm, context: Context) -> Any:
        """Whatever new rows must reuse, fit for JSON. This is the place to refuse data that do not suit it."""
        return None

    def text(self) -> list[str]:
        return [self.written.label]

    def shown(self) -> Sequence[Shown]:
        return [Shown(self.written.label, self.written.variables)]
