"""Which sort each response of a regression is: one with a family, a nonlinear one, or one of categories."""

from __future__ import annotations

import numpy as np
import pandas as pd

from salmonformula.formula import error_at
from salmonformula.kinds.categories.declared import DeclaredCategories, category_family, name_by_column
from salmonformula.kinds.categories.nominal import Nominal
from salmonformula.kinds.categories.ordinal import Ordinal
from salmonformula.kinds.categories.response import CategoryResponse
from salmonformula.kinds.declared import Declared, name_auxiliaries, response_names
from salmonformula.kinds.nonlinear.declared import DeclaredNonlinear, nl_call, refuse_shared_parameters
from salmonformula.kinds.nonlinear.response import NonlinearResponse
from salmonformula.kinds.response import Response
from salmonformula.predictors.model_builder import ModelBuilder

type AnyDeclared = Declared | DeclaredCategories


def declare(builder: ModelBuilder) -> list[AnyDeclared]:
    name_by_column(builder)
    declared = [_declare(builder, name) for name in response_names(builder)]
    refuse_shared_parameters(declared)
    if with_family := [item for item in declared if isinstance(item, Declared)]:
        auxiliaries = name_auxiliaries(builder, {item.name: item.family for item in with_family})
        for item in with_family:
            item.auxiliary_parts = auxiliaries[item.name]
    return declared


def _declare(builder: ModelBuilder, name: str) -> AnyDeclared:
    call = nl_call(builder, name)
    if family := category_family(builder.given_family(name)):
        if call:
            raise error_at(
                call, f"nl() is not available for the {family[0]} family, whose terms must be linear or smooth."
            )
        return DeclaredCategories(builder, name, *family)
    return DeclaredNonlinear(builder, name, call) if call else Declared(builder, name)


def bind(
    builder: ModelBuilder, declared: AnyDeclared, data: pd.DataFrame, rows: np.ndarray
) -> Response | CategoryResponse:
    if isinstance(declared, DeclaredCategories):
        response = (Ordinal if declared.ordered else Nominal)(builder, declared, data, rows)
        response.doubt_effects_by_row(builder)
        return response
    return (NonlinearResponse if isinstance(declared, DeclaredNonlinear) else Response)(builder, declared, data, rows)


def title_of(declared: AnyDeclared) -> str:
    if isinstance(declared, DeclaredCategories):
        return "an ordinal regression" if declared.ordered else "a categorical regression"
    if isinstance(declared, DeclaredNonlinear):
        return "a nonlinear regression"
    return "a stock-recruit model" if declared.curve else "a regression"
