"""formulae's design matrices for a component, from stateful transforms that belong to this one model.

formulae looks a function up by name in a table that the whole process shares, where its own `poly`, `scale` and `bs`
come first. So each call is given its transform directly, and the table is left alone.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import formulae.terms as fm
import numpy as np
import pandas as pd
from formulae.environment import Environment
from formulae.matrices import CommonEffectsMatrix, DesignMatrices
from formulae.terms.call_resolver import LazyCall, LazyVariable
from formulae.transforms import Offset

from salmonformula.design import Design
from salmonformula.design.variables import read_variable
from salmonformula.formula import Name, Node, names
from salmonformula.lowering.bambi_columns import FINISHED, Columns
from salmonformula.lowering.bambi_spelling import spell_variable, term_name
from salmonformula.lowering.bambi_terms import Component, Term


class Transform(LazyCall):
    """A call whose state, such as the knots of a spline, is that of our design.

    Its arguments are all the columns that it reads, however deeply, since that is where `bambi.interpret` finds them.
    """

    def __init__(self, name: str, reads: Sequence[str], transform: Callable[[pd.DataFrame], Any]) -> None:
        super().__init__(name, [LazyVariable(column) for column in reads], {})
        self.stateful_transform = transform

    def __str__(self) -> str:
        return str(self.callee)

    def __deepcopy__(self, memo: Any) -> Transform:
        return self

    def eval(self, data_mask: pd.DataFrame, env: Environment) -> Any:
        return self.stateful_transform(data_mask)


class _Product(fm.Term):
    """A term that formulae codes from its variables. `order` has our number for each of its columns."""

    def __init__(self, term: Term, columns: Columns) -> None:
        assert term.predictor
        design = term.predictor.design
        super().__init__(*(
            fm.Call(Transform(term_name(spell_variable(node, design)), names(node), partial(_variable, node, design)))
            for node in term.factors
        ))  # fmt: skip
        self._finished, self.order = partial(columns.matrix, term.columns), np.arange(len(term.columns))

    def has_our_columns(self, frame: pd.DataFrame) -> bool:
        """In any order, since R varies the first factor of a product fastest and formulae the last."""
        ours, theirs = (np.reshape(matrix, (len(frame), -1)) for matrix in (self._finished(frame), self.data))
        if ours.shape != theirs.shape:
            return False
        probe = np.random.default_rng(0).random(len(frame))
        self.order[np.argsort(probe @ theirs)] = np.argsort(probe @ ours)
        return np.allclose(ours[:, self.order], theirs, rtol=1e-12, atol=0)

    def eval_new_data(self, data: pd.DataFrame) -> np.ndarray:
        if data.attrs.get(FINISHED):
            return self._finished(data).reshape(len(data), -1)[:, self.order]
        return np.asarray(super().eval_new_data(data))


class Placed(NamedTuple):
    """A term as formulae holds it."""

    text: str
    key: str
    order: np.ndarray  # our number for each of its columns


def design_of(component: Component) -> tuple[DesignMatrices, dict[Term, Placed]]:
    """A term is written as the user wrote it if formulae then makes R's columns, and inside ``as_r()`` if not."""
    frame, columns = component.part.frame, component.columns
    taken = ["Intercept", *(term_name(term.text) for term in component.common)]
    free = [term for term in component.common if term.factors and taken.count(term_name(term.text)) == 1]
    while True:
        products = {term: _Product(term, columns) for term in free}
        texts = {term: term.text if term in free else _safe_text(term) for term in component.terms}
        made = {term: products.get(term) or _whole(component, term, texts[term]) for term in component.terms}
        coded = [fm.Intercept()] * component.has_thresholds + list(made.values())  # factors are coded as beside one
        try:
            design = DesignMatrices(fm.Model(*coded), frame, Environment([]))
        except (IndexError, AttributeError):  # formulae finds no coding for some products that lack their margins
            if not free:
                raise
            free = [term for term in free if len(term.factors) < max(len(other.factors) for other in free)]
            continue
        agreed = [term for term in free if products[term].has_our_columns(frame)]
        if agreed == free and len(design.model.terms) == len(coded):
            break
        free = agreed if agreed != free else free[:-1]  # one term's spelling changes how formulae codes the others
    if component.has_thresholds:
        design.common = CommonEffectsMatrix(design.model.common_terms[1:])
        design.common.evaluate(frame, design.env)
    orders = {term: products[term].order if term in free else np.arange(len(term.positions)) for term in made}
    return design, {term: Placed(texts[term], theirs.name, orders[term]) for term, theirs in made.items()}


def _safe_text(term: Term) -> str:
    if term.predictor is None:
        return term.text
    return f"as_r({', '.join(spell_variable(node, term.predictor.design) for node in term.factors)})"


def _variable(node: Node, design: Design, frame: pd.DataFrame) -> np.ndarray | pd.Categorical:
    state = design.state["variables"][str(node)]
    values = read_variable(design.on(frame), node, state)
    # To formulae a comparison is a number. A logical column has categories in the model's `data`.
    if state["kind"] == "factor" or (state["kind"] == "logical" and isinstance(node, Name)):
        return pd.Categorical.from_codes(values, state["levels"], ordered=True)
    return values.astype(float)


def _whole(component: Component, term: Term, text: str) -> Any:
    """A term whose columns formulae takes as they come."""

    def call(name: str, transform: Callable[[pd.DataFrame], Any]) -> Any:
        return fm.Term(fm.Call(Transform(term_name(name), term.reads, transform)))

    columns = component.columns
    if term is component.intercept:
        return fm.Intercept()
    if term is component.offset:
        return call(text, lambda frame: Offset(pd.Series(columns.matrix(term.columns, frame))))
    if not term.sides:
        return call(text, partial(columns.matrix, term.columns))
    # A group term is named by its sides, as are its dimensions, and a stage has levels of its own.
    is_plain = not term.stage and not set("".join(term.sides)) & set(",/|") and "__" not in "".join(term.sides)
    slope, factor = term.sides if is_plain else ("1", *term.columns)[-2:]
    return fm.GroupSpecificTerm(
        fm.Intercept() if slope == "1" else call(slope, partial(columns.matrix, term.columns[:1])),
        call(factor, lambda frame: _levels(columns.read(term.columns[-1], frame))),
    )


def _levels(values: np.ndarray | pd.Categorical) -> pd.Categorical:
    return pd.Categorical(values, ordered=True)
