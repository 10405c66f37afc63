"""What the formulas say of the latent abundance, and what they may not say."""

from __future__ import annotations

import copy
from dataclasses import replace

import numpy as np
import pandas as pd

from salmonformula.design import Design
from salmonformula.errors import SalmonFormulaError
from salmonformula.formula import Call, Formula, Name, Node, Rhs, Term, bare, error_at, names
from salmonformula.formula.series import SeriesTerm
from salmonformula.kinds.curves import CURVES, stock_of
from salmonformula.kinds.depletion.catches import Catches
from salmonformula.kinds.response import Declared, causal_order, name_auxiliaries, response_names
from salmonformula.predictors.model_builder import ModelBuilder
from salmonformula.predictors.terms import parse

FAMILIES = ("poisson", "negbinomial", "zero_inflated_poisson", "zero_inflated_negbinomial")


def declare(builder: ModelBuilder, catches: Catches) -> tuple[list[Declared], list[str]]:
    """The abundance and then each further response; and their causal order, in which "p" stands for the catches."""
    name = builder.part_names[0] = catches.name
    _refuse_misuse(builder, name)
    abundance = Declared(builder, name)
    abundance.family = builder.family(name, "poisson", FAMILIES)
    abundance.formula = replace(abundance.formula, lhs=Name(name))
    declared = [abundance, *(Declared(builder, other) for other in response_names(builder, skip=[name, "p"]))]
    auxiliaries = name_auxiliaries(builder, {item.name: item.family for item in declared})
    for item in declared:
        item.auxiliary_parts = auxiliaries[item.name]
    passes = [copy.copy(abundance) for _ in catches.count_columns]
    for item, column in zip(passes, catches.count_columns, strict=True):
        item.name, item.formula, item.auxiliary_parts = "p", replace(item.formula, lhs=Name(column)), {}
        item.stock_columns, item.trial_columns = (), (name,)
    return declared, causal_order(builder, [*declared, *passes])


def _refuse_misuse(builder: ModelBuilder, name: str) -> None:
    for number, (part, formula) in enumerate(zip(builder.part_names, builder.program.formulas, strict=True)):
        on_left = number > 0 and formula.stage is None and name in names(formula.response)
        if name in builder.data and (on_left or _reading(formula, name)):
            raise SalmonFormulaError(
                f"'{name}' is both a column of the data and the abundance that depletion() estimates, so a formula "
                'that uses it is ambiguous. Give the abundance another name, as in depletion(..., name = "yoy").'
            )
        if on_left:
            raise error_at(formula.lhs, f"The terms for {name} go on the first line, after depletion(...) ~.")
        if number and isinstance(formula.response, Call) and formula.response.func == "depletion":
            raise error_at(
                formula.lhs, "A model has one depletion(). Stack the classes as rows, and use them as terms."
            )
        if part == "p" and (formula.trials is not None or _reading(formula, name)):
            raise error_at(formula.lhs, f"The capture probability cannot depend on {name} or take trials. Remove that.")
        if part != "p" and "pass" in formula.rhs.names():
            raise error_at(formula.lhs, f"{part} has one value for each survey, so only the p formula can use pass.")
        if formula.trials is not None and name in names(formula.trials) and bare(formula.trials) != Name(name):
            raise error_at(formula.lhs, f"The trials may be {name} itself, as in y | trials({name}), but no more.")
        groupings = [node for group in formula.rhs.groups for node in (*group.grouping, group.by) if node]
        groupings += [node for smooth in formula.rhs.smooths if smooth.bs == "re" for node in smooth.variables]
        groupings += [node for term in formula.rhs.others if isinstance(term, SeriesTerm) for node in term.variables]
        groupings += [node for node in formula.rhs.variables() if _is_factor_of(node, name)]
        for node in (node for node in groupings if name in names(node)):
            raise error_at(node, f"{name} is not known, so it cannot define groups. Use a term such as log({name}).")


def _is_factor_of(node: Node, name: str) -> bool:
    return isinstance(node, Call) and node.func in ("factor", "as.factor") and node.args[:1] == (Name(name),)


def _reading(formula: Formula, name: str) -> list[Node]:
    """The expressions in which a formula reads the abundance."""
    stocks = [Call("log", (stock_of(call),)) for call in formula.rhs.specials if call.func in CURVES]
    trials = [] if formula.trials is None else [formula.trials]
    return [node for node in (*formula.rhs.variables(), *stocks, *trials) if name in names(node)]


def undefined_at_zero(builder: ModelBuilder, item: Declared, name: str, frame: pd.DataFrame) -> Node | None:
    """An expression of a response, such as log(N), that has no value when N is 0. `frame` has the pilot N."""
    # A simplified model keeps the rows of the full one.
    program = parse(builder.spec.reduced_from, list(builder.data)) if builder.spec.reduced_from else builder.program
    formulas = [f for f in program.formulas[1:] if f.part in (item.name, *item.auxiliary_parts.values())]
    for node in (node for formula in formulas for node in _reading(formula, name)):
        rows = frame.dropna(subset=list(names(node)))
        design = Design(Rhs(terms=(Term((node,)),)), rows, check=False)
        try:
            design.matrix(rows.assign(**{name: np.zeros(len(rows))}))
        except SalmonFormulaError:
            return node
    return None
