"""What the formulas say of each response, and of how the responses depend on each other."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from graphlib import CycleError, TopologicalSorter

import pandas as pd

from salmonformula.errors import SalmonFormulaError, listing
from salmonformula.families import FAMILIES, Family
from salmonformula.families.parameters import SHARED
from salmonformula.families.records import require_built_in, require_defined, require_same
from salmonformula.formula import Formula, error_at, names
from salmonformula.kinds.additions import Additions, family_with_additions
from salmonformula.kinds.curves import CURVES, stock_of
from salmonformula.predictors.model_builder import ModelBuilder, require_columns


class Declared:
    """What the program says of a response, before any row is read."""

    def __init__(self, builder: ModelBuilder, name: str) -> None:
        self.name, self.formula = name, _one_left_side(builder, name)
        self.curve = builder.special(name, CURVES)
        default = "binomial" if self.formula.trials is not None else "lognormal" if self.curve else "gaussian"
        self.record_key = f"(family of {name})"  # in the specification's state, for a user's own
        require_defined(builder.state.get(self.record_key))
        self.family = builder.family(name, default)
        if self.record_key in builder.state:
            require_same(self.family, builder.state[self.record_key])
        elif builder.spec.state:
            require_built_in(self.family)
        self.family = family_with_additions(self.formula, self.family)
        self.additions = Additions(self.formula, self.family)
        self.stock_columns = names(stock_of(self.curve)) if self.curve else ()
        self.trial_columns = () if self.formula.trials is None else names(self.formula.trials)
        self.auxiliary_parts: dict[str, str] = {}  # filled by `name_auxiliaries`
        builder.natural.update(self.stock_columns)

    @property
    def parts(self) -> list[str]:
        """The names of its lines."""
        return [self.name, *self.auxiliary_parts.values()]

    @property
    def reads(self) -> list[str]:
        """The columns that its right side needs, beyond those of its lines' terms."""
        return list(self.stock_columns)

    def missing(self, builder: ModelBuilder, frame: pd.DataFrame, ignore: Iterable[str] = ()) -> pd.DataFrame:
        columns = (*names(self.formula.response), *self.trial_columns, *self.reads, *self.additions.needed)
        require_columns(frame, [c for c in self.additions.columns(self.additions.nodes) if c not in ignore])
        return builder.missing(frame, self.parts, columns, ignore=ignore)


def _one_left_side(builder: ModelBuilder, name: str) -> Formula:
    formulas = [f for part, f in zip(builder.part_names, builder.program.formulas, strict=True) if part == name]
    for formula in formulas[1:]:
        if formula.trials is not None and formula.trials != formulas[0].trials:
            raise error_at(formula.lhs, f"Give the trials of {name} on its first line, and the same on any other.")
        if formula.additions and formula.additions != formulas[0].additions:
            raise error_at(
                formula.lhs, f"Put what follows the | on the first line of {name}, and the same on any other."
            )
    return formulas[0]


def _parameter_names(families: Iterable[Family]) -> list[str]:
    return list(dict.fromkeys([*SHARED, *(item.name for family in families for item in family.auxiliaries)]))


def response_names(builder: ModelBuilder, skip: Iterable[str] = ()) -> list[str]:
    """The parts that are observed: the first formula's, and those whose left side is in the data."""
    found = []
    for number, (name, formula) in enumerate(zip(builder.part_names, builder.program.formulas, strict=True)):
        columns = names(formula.response)
        in_data = bool(columns) and all(column in builder.data for column in columns)
        is_parameter = name.split("_")[0] in _parameter_names(FAMILIES.values()) and not in_data
        if name not in skip and not is_parameter and (number == 0 or in_data):
            found.append(name)
    builder.offer(builder.data.columns)
    return list(dict.fromkeys(found))


def name_auxiliaries(builder: ModelBuilder, families: dict[str, Family]) -> dict[str, dict[str, str]]:
    """By response, each further parameter's part: `sigma`, or `sigma_length` where several responses have one."""
    parts: dict[str, dict[str, str]] = {name: {} for name in families}
    for parameter in _parameter_names(families.values()):
        owners = [name for name, family in families.items() if parameter in [a.name for a in family.auxiliaries]]
        written = parameter in builder.part_names
        if written and parameter in families and owners and parameter != builder.part_names[0]:
            raise SalmonFormulaError(
                f"'{parameter}' is both a column and a parameter of {owners[0]}. Rename the column, or write "
                f"`{parameter}_{owners[0]} ~` for the parameter."
            )
        if written and parameter == "sigma" and not owners and any("se" in f.known for f in families.values()):
            raise SalmonFormulaError("se() stands in the place of sigma. To have both, write se(..., sigma = TRUE).")
        if written and parameter not in families and len(owners) != 1:
            fix = (
                f"Several responses have one: write {listing(f'`{parameter}_{owner} ~`' for owner in owners)}."
                if owners
                else f"The family {listing(f.name for f in families.values())} has none; these do: "
                f"{listing(f.name for f in FAMILIES.values() if parameter in [a.name for a in f.auxiliaries])}."
            )
            raise SalmonFormulaError(f"Cannot place the formula for '{parameter}'. {fix}")
        for owner in owners:
            plain = len(owners) == 1 and f"{parameter}_{owner}" not in builder.part_names and parameter not in families
            parts[owner][parameter] = parameter if plain else f"{parameter}_{owner}"
    return parts


def causal_order(builder: ModelBuilder, declared: Sequence[Declared]) -> list[str]:
    """The responses, each after those that it reads."""
    writer = {column: item.name for item in declared for column in names(item.formula.response)[:1]}
    needs = {}
    for item in declared:
        lines = [line for part in item.parts for line in builder.lines(part)]
        read = [column for line in lines for column in line.rhs.names()] + item.reads
        read += [column for column in (*item.trial_columns, *item.additions.needed) if writer.get(column) != item.name]
        needs[item.name] = [writer[column] for column in read if column in writer]
    try:
        return list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        cycle = error.args[1]
        if len(cycle) == 2:
            raise SalmonFormulaError(f"{cycle[0]} is on both sides of its formula. Remove it from the right.") from None
        raise SalmonFormulaError(f"The paths form a cycle: {' -> '.join(cycle)}. Remove one of these links.") from None
