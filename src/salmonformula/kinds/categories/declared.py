"""Which responses are categories, and what their formulas say."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import pandas as pd

from salmonformula.design import level_label
from salmonformula.errors import SalmonFormulaError, listing
from salmonformula.families import BUILT_IN
from salmonformula.formula import error_at, names
from salmonformula.kinds.additions import Additions, family_with_additions
from salmonformula.kinds.categories.levels import column_of
from salmonformula.predictors.model_builder import ModelBuilder

# The usual link is first. `kernels.categories` knows a link by its place here.
LINKS = {"cumulative": ("logit", "probit", "cloglog", "cauchit"), "categorical": ("logit",)}


def category_family(given: object) -> tuple[str, str] | None:
    """The family and the link that a text names, if it is one of the two."""
    if not isinstance(given, str):
        return None
    family, _, options = given.lower().replace(" ", "").rstrip(")").partition("(")
    if family not in LINKS:
        return None
    link = options.removeprefix("link=").strip("\"'") or LINKS[family][0]
    if "," in link or "=" in link:
        raise SalmonFormulaError(
            f"'{given}' is not supported: the family takes only its link, as in {family}(link = 'logit'). "
            "The order of the categories is set on the left side, with factor(y, levels = ) or relevel(y, ref = )."
        )
    if link not in LINKS[family]:
        raise SalmonFormulaError(
            f"The {family} family cannot have the {link} link. Choose from: {listing(LINKS[family])}."
        )
    return family, link


def name_by_column(builder: ModelBuilder) -> None:
    """``factor(y, levels = ...) ~`` is the part y."""
    given = builder.spec.family
    for number, formula in enumerate(builder.program.formulas):
        column = column_of(formula.response)
        own = given.get(column or "") if isinstance(given, Mapping) else None if number else given
        if column and category_family(own):
            builder.part_names[number] = column


class DeclaredCategories:
    """As `Declared` is for other responses."""

    trial_columns: tuple[str, ...] = ()

    def __init__(self, builder: ModelBuilder, name: str, family: str, link: str) -> None:
        self.name, self.family, self.link, self.ordered = name, family, link, family == "cumulative"
        formulas = [f for part, f in zip(builder.part_names, builder.program.formulas, strict=True) if part == name]
        self.formula = formula = formulas[0]
        for other in (other for other in formulas if other.stage or other is not formula):
            raise error_at(other.lhs, f"The {family} family takes one line for all rows. For stages write stage * x.")
        for addition in (key for key in [*formula.additions, *["trials"] * bool(formula.trials)] if key != "weights"):
            raise error_at(
                formula.lhs,
                f"The {family} family does not take {addition}(). Each row holds one category, and "
                f"`{name} | weights(n)` makes it count n times.",
            )
        # Weights are read as for two categories.
        self.additions = Additions(formula, family_with_additions(formula, BUILT_IN["bernoulli"]))
        self.weights = self.additions.nodes.get("weights")
        self.reads: list[str] = []
        builder.families[name] = family if link == LINKS[family][0] else f"{family}(link = '{link}')"
        column = builder.data[own] if (own := column_of(formula.response)) in builder.data else pd.Series()
        # As in brms, `muinsect ~` is the line of the category insect alone.
        spelt = set() if self.ordered else {f"mu{part}" for part in _labels(column)}
        self.parts = [name, *(part for part in dict.fromkeys(builder.part_names) if part in spelt)]

    def missing(self, builder: ModelBuilder, frame: pd.DataFrame, ignore: Iterable[str] = ()) -> pd.DataFrame:
        return builder.missing(
            frame, self.parts, (*names(self.formula.response), *self.additions.needed), ignore=ignore
        )


def _labels(column: pd.Series) -> list[str]:
    return [level_label(value) for value in column.dropna().drop_duplicates().array]
