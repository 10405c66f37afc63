"""Our priors on Bambi's terms, and the user's in their place.

Each parameter is a variable under a plain name, made as in the PyMC model. A term's own variable is put together from
those, unless the user has given the term a prior; then they are taken from it.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import bambi
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from bambi.backend.utils import get_distribution_from_prior
from bambi.utils import get_aliased_name

from salmonformula.errors import SalmonFormulaError
from salmonformula.kinds.description import prior_text
from salmonformula.lowering.bambi_terms import Block
from salmonformula.lowering.names import Variable, identifier
from salmonformula.lowering.variables import Variables
from salmonformula.predictors.effects import EffectSet
from salmonformula.predictors.layout import Layout


class SharedPrior(bambi.Prior):
    """A prior that is built as in the PyMC model, and prints as in ``print(model)``."""

    def __str__(self) -> str:
        return str(self.name)


class ReplaceableVariables(Variables):
    """`replaced` makes those whose priors the user has set."""

    replaced: Mapping[Variable, Callable[[], Any]] = {}

    def tensor(self, variable: Variable) -> Any:
        if variable in self.replaced and variable.name not in pm.modelcontext(None).named_vars:
            _add_coords(dict(zip(variable.dims, variable.labels, strict=True)))
            self.replaced[variable]()
        return super().tensor(variable)


def scalar_prior(variables: Variables, variable: Variable) -> bambi.Prior:
    text = prior_text(variables.layout, variables.layout.at(int(variable.positions.flat[0])))
    return _shared(text, lambda label, dims: also(label, variables.tensor(variable), dims))


class CommonPrior:
    """For `term`, one of Bambi's, whose coefficients are at `positions`: by column, and then along any `categories`."""

    def __init__(
        self, variables: Variables, term: Any, blocks: Sequence[Block], positions: np.ndarray, categories: Sequence[str]
    ) -> None:
        self._categories = tuple(categories)
        self._variables, self.term, self.blocks, self._positions = variables, term, blocks, positions
        self._own: dict[Block, bambi.Prior] = {}
        self._whole: bambi.Prior | None = None
        term.prior = self._ours()

    def _ours(self) -> bambi.Prior:
        layout = self._variables.layout
        texts = dict.fromkeys(str(self._own.get(block) or _describe(layout, block)) for block in self.blocks)
        return _shared("; ".join(texts), lambda label, dims: self._assembled(label))

    def update(self, given: Mapping[str, bambi.Prior]) -> None:
        """Take in what `set_priors` was given for single blocks, after any prior for the whole term."""
        chosen = {block: given[block.key] for block in self.blocks if block.key in given}
        if not isinstance(self.term.prior, SharedPrior):
            self._own = dict.fromkeys(self.blocks if chosen else (), self.term.prior)
        if chosen:
            self._own |= chosen
            self.term.prior = self._ours()

    def begin(self) -> dict[Variable, Callable[[], Any]]:
        """How to make each replaced variable. Another's prior may ask for one before Bambi has come to this term."""
        if isinstance(self.term.prior, SharedPrior):
            return {b.variable: partial(_drawn, p, b.variable.name, b.variable.dims) for b, p in self._own.items()}
        self._whole = self.term.prior
        self.term.prior = _shared("", lambda label, dims: self._drawn_whole())
        return {block.variable: partial(self._taken, block.variable) for block in self.blocks}

    def end(self) -> None:
        self.term.prior, self._whole = self._whole or self.term.prior, None

    def _dims(self, label: str) -> tuple[str, ...]:
        """A comma in the name of a dimension would stop nutpie."""
        dim = f"{identifier(label)}__term_dim" if "," in label else f"{label}_dim"
        return _add_coords(dict(zip([dim], self.term.coords.values(), strict=False))) + self._categories

    def _assembled(self, label: str) -> Any:
        values = self._variables.at(self._positions)
        return also(label, values if self.term.coords else values[0], self._dims(label))

    def _drawn_whole(self) -> Any:
        label, model = get_aliased_name(self.term), pm.modelcontext(None)
        if label in model.named_vars:
            return model[label]
        return _drawn(self._whole, label, self._dims(label), by_column=bool(self._categories and self.term.coords))

    def _taken(self, variable: Variable) -> Any:
        positions = self._positions.ravel()
        places = np.argsort(positions)[np.searchsorted(np.sort(positions), variable.positions)]
        return also(variable.name, self._drawn_whole().ravel()[places], variable.dims)


class GroupPrior:
    """It has one block, or one for each category."""

    def __init__(self, variables: Variables, term: Any, blocks: Sequence[Block], has_categories: bool) -> None:
        self.term, self.blocks, self._has_categories = term, blocks, has_categories

        def make(label: str, dims: Any) -> Any:
            each = [variables.tensor(block.variable) for block in blocks]
            return also(label, pt.stack(each, axis=-1) if has_categories else each[0], dims)

        # Bambi insists on a hyperprior for a group term. The sds are made together with the effects.
        hyperprior = SharedPrior("sd", dist=lambda label, dims: 1.0)
        term.prior = _shared(_describe(variables.layout, blocks[0]), make, sigma=hyperprior)

    def update(self, given: Mapping[str, bambi.Prior]) -> None:
        for key in (block.key for block in self.blocks if block.key in given):
            if self._has_categories:
                raise SalmonFormulaError(f"Bambi takes one prior for all of ({self.term.name}), not one for {key}.")
            self.term.prior = given[key]

    def begin(self) -> dict[Variable, Callable[[], Any]]:
        replaced = () if isinstance(self.term.prior, SharedPrior) else self.blocks
        return {block.variable: partial(self._taken, block.variable, k) for k, block in enumerate(replaced)}

    def end(self) -> None:
        """Bambi builds a group's prior itself, so nothing was swapped."""

    def _taken(self, variable: Variable, category: int) -> Any:
        whole = pm.modelcontext(None)[get_aliased_name(self.term)]
        return also(variable.name, whole[:, category] if self._has_categories else whole, variable.dims)

    def name_sds(self) -> None:
        """Under the term's name and under the plain one, whichever they have so far."""
        model, stems = pm.modelcontext(None), (self.blocks[0].variable.name, get_aliased_name(self.term))
        for known, other in () if self._has_categories else (stems, stems[::-1]):
            for ending in sds_of(self.blocks[0]):
                if known + ending in model.named_vars:
                    also(other + ending, model[known + ending])


def sds_of(block: Block) -> dict[str, int]:
    """The position of each, by the ending of its name. A tensor smooth has several, and so has ``gr(by =)``."""
    effects = block.effects
    positions = (
        [int(p) for variant in range(effects.variants) for p in effects.sd_positions(variant)] if effects else []
    )
    return {f"_sigma_{j}" if len(positions) > 1 else "_sigma": position for j, position in enumerate(positions, 1)}


def also(name: str, tensor: Any, dims: Any = None) -> Any:
    """The variable of a name, which is another name for the tensor if there is none yet."""
    model = pm.modelcontext(None)
    return model[name] if name in model.named_vars else pm.Deterministic(name, tensor, dims=dims or None)


def _shared(text: str, make: Callable[[str, Any], Any], **arguments: Any) -> bambi.Prior:
    def build(label: str, dims: Any = None, **given: Any) -> Any:
        if given.keys() - arguments.keys():
            raise TypeError("This prior cannot be updated in place. Replace it with set_priors().")
        return make(label, dims)

    return SharedPrior(text, dist=build, noncentered=False, **arguments)


def _drawn(prior: bambi.Prior, name: str, dims: tuple[str, ...], by_column: bool = False) -> Any:
    """With `by_column`, a vector of arguments is the same for each category, as in Bambi."""
    arguments = {k: np.c_[value] if by_column and np.ndim(value) == 1 else value for k, value in prior.args.items()}
    return get_distribution_from_prior(prior)(name, dims=dims or None, **arguments)


def _add_coords(coords: Mapping[str, Any]) -> tuple[str, ...]:
    model = pm.modelcontext(None)
    model.add_coords({dim: labels for dim, labels in coords.items() if dim not in model.coords})
    return tuple(coords)


def _describe(layout: Layout, block: Block) -> str:
    effects: EffectSet | None = block.effects
    if effects is None:
        return prior_text(layout, layout.at(int(block.variable.positions)))
    shape = f"student_t({effects.df:g}, 0, sd)" if effects.df else "normal(0, sd)"
    priors = dict.fromkeys(str(layout.at(position).prior) for position in sds_of(block).values())
    return f"{shape}, sd ~ {' or '.join(priors)}"
