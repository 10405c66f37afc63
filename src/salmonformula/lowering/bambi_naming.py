"""Two names for things in a Bambi model: a term's, as in the formula, and the plain one of each coefficient."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import bambi
import numpy as np
import pymc as pm

from salmonformula.lowering.bambi_columns import Columns
from salmonformula.lowering.bambi_design import Placed
from salmonformula.lowering.bambi_priors import also, sds_of
from salmonformula.lowering.bambi_spelling import term_name
from salmonformula.lowering.bambi_terms import Block, Component, Term
from salmonformula.lowering.names import Variable

# Bambi drops draws whose name ends in "_offset", and the others are the endings of further variables and dimensions.
_ENDINGS = ("_offset", "_centred", "_raw", "_dim", "_standardized", "_sigma", "__")


def variables_of(component: Component) -> Iterator[Variable]:
    for block in (block for term in component.terms for block in term.blocks):
        yield block.variable
        for ending, position in sds_of(block).items():
            yield Variable(block.variable.name + ending, np.array(position))


class Naming:
    def __init__(self, model: bambi.Model, named: Sequence[Variable], columns: Columns) -> None:
        self._model, self._columns, self._mean = model, columns, model.family.likelihood.parent
        self._taken = {"chain", "draw", "variable", "samples", model.response_term.alias, *model.parameters}
        self._taken |= {variable.name for variable in named}
        # By parameter: Bambi's key for each way to write a term, and the blocks that Bambi has no key for.
        self._keys: dict[str, dict[str, str]] = {name: {} for name in model.conditional_parameters}
        self._blocks: dict[str, dict[str, Block]] = {name: {} for name in model.conditional_parameters}
        self._aliases: dict[Block, str] = {}

    def add(self, parameter: str, term: Term, blocks: Sequence[Block], placed: Placed, theirs: Any) -> None:
        """A term whose name is taken, or cannot be that of a variable, has a plain one in the posterior."""
        self._keys[parameter][term_name("|".join(term.sides) or placed.text)] = placed.key
        self._blocks[parameter] |= {block.key: block for block in blocks}
        first = blocks[0].variable
        is_first = len(blocks) == 1 and bool(term.sides or not theirs.coords) and not self._model.response_term.coords
        if not (is_first and theirs.name == first.name) and (
            theirs.name in self._taken or "/" in theirs.name or (theirs.name.endswith(_ENDINGS) and not term.sides)
        ):
            theirs.alias = first.name if is_first else self._new_name(theirs.name)
        self._taken.add(theirs.alias or theirs.name)

    def _new_name(self, label: str) -> str:
        while (name := self._columns.new_name(label)) in self._taken:
            pass
        return name

    def _single(self, parameter: str, key: str) -> Block | None:
        return None if key in self._model.parameters[parameter].terms else self._blocks[parameter].get(key)

    def split_priors(self, priors: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
        """Those that Bambi knows the keys of; and by parameter, those for single blocks."""
        whole = {key: value for key, value in priors.items() if key in self._model.marginal_parameters}
        nested = {name: dict(priors.get(name, {})) for name in self._keys}
        nested[self._mean] = {k: v for k, v in priors.items() if k not in self._model.parameters} | nested[self._mean]
        single: dict[str, dict[str, Any]] = {}
        for name, given in nested.items():
            single[name] = {key: value for key, value in given.items() if self._single(name, key)}
            whole[name] = {self._keys[name].get(k, k): value for k, value in given.items() if k not in single[name]}
        return whole, single

    def split_aliases(self, aliases: Mapping[str, Any]) -> dict[str, Any]:
        """Those that Bambi knows the keys of. The others are kept for `add_aliases`."""

        def known(parameter: str, given: Mapping[str, str]) -> dict[str, str]:
            blocks = {key: block for key in given if (block := self._single(parameter, key))}
            self._aliases |= {block: given[key] for key, block in blocks.items()}
            return {self._keys[parameter].get(key, key): alias for key, alias in given.items() if key not in blocks}

        if len(self._keys) == 1:
            return known(self._mean, aliases)
        return {name: known(name, given) if name in self._keys else given for name, given in aliases.items()}

    def add_aliases(self) -> None:
        for block, alias in self._aliases.items():
            also(alias, pm.modelcontext(None)[block.variable.name], block.variable.dims)
