"""A regression as a `bambi.Model`."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import bambi
import formulae
import numpy as np
import pandas as pd
import xarray as xr
from bambi.model_components import DistributionalComponent

from salmonformula.errors import SalmonFormulaError
from salmonformula.kinds.bound import BoundModel
from salmonformula.kinds.categories.response import CategoryResponse
from salmonformula.kinds.response import Response
from salmonformula.lowering.bambi_design import design_of
from salmonformula.lowering.bambi_left import left_side
from salmonformula.lowering.bambi_naming import Naming, variables_of
from salmonformula.lowering.bambi_priors import CommonPrior, GroupPrior, ReplaceableVariables, scalar_prior
from salmonformula.lowering.bambi_rows import Rows, holes
from salmonformula.lowering.bambi_terms import Component
from salmonformula.lowering.geometry import Geometry
from salmonformula.predictors.layout import Layout


class BambiModel(bambi.Model):
    """A `bambi.Model` of the user's own columns, in which each term means what it does in R.

    Attributes
    ----------
    names
        The variable in the posterior for each (part, term) of `summary()`, and for each set of effects.
    """

    def __init__(self, model: BoundModel, response: Response | CategoryResponse) -> None:
        layout, left = model.layout, left_side(model.layout, response)
        self._source, self._left = model, left
        components = [component for own in left.components.values() for component in own]
        named = [
            *left.variables.values(),
            *(variable for component in components for variable in variables_of(component)),
        ]
        centres = isinstance(response, Response) and all(_bambi_centres_alike(layout, item) for item in components)
        self.variables = ReplaceableVariables(layout, named, Geometry(model), shifts_intercepts=not centres)
        sides = dict(zip(left.components, [left.text, *list(left.components)[1:]], strict=True))
        # Bambi would hand the right sides to formulae's own functions, so they are put in afterwards.
        super().__init__(
            bambi.Formula(f"{left.plain} ~ 0", *(f"{name} ~ 1" for name in list(sides)[1:])),
            left.table(response.frame, observed=True),
            **left.arguments,
            priors={name: scalar_prior(self.variables, variable) for name, variable in left.variables.items()},
            auto_scale=False,
            center_predictors=centres,
        )
        self.response_term.alias = left.outcome  # the comma in prop(y, n) would stop nutpie
        for name, variable in left.variables.items():
            self.parameters[name].alias = None if variable.name == name else variable.name
        self._rows = Rows(model.kind, response, left)
        self.data = self._rows.data
        self._naming = Naming(self, named, left.columns)
        self._priors: dict[str, list[CommonPrior | GroupPrior]] = {name: [] for name in sides}
        self.formula = bambi.Formula(*(f"{side} ~ {self._place(name)}" for name, side in sides.items()))

    def _place(self, name: str) -> str:
        """Give a parameter its terms and their priors, and return its right side."""
        first, *_ = components = self._left.components[name]
        (design, placed), categories = design_of(first), list(self.response_term.coords)
        parameter = self.parameters[name] = DistributionalComponent(name, design, {}, self, not first.prefix)
        for twins in zip(*(component.terms for component in components), strict=True):
            term = twins[0]
            if not (blocks := [block for twin in twins for block in twin.blocks]):
                continue
            theirs = parameter.terms[placed[term].key]
            self._naming.add(name, term, blocks, placed[term], theirs)
            positions = np.column_stack([twin.positions[placed[term].order] for twin in twins])
            self._priors[name].append(
                GroupPrior(self.variables, theirs, blocks, bool(categories))
                if term.sides
                else CommonPrior(
                    self.variables, theirs, blocks, positions if categories else positions[:, 0], categories
                )
            )
        texts = [item.text for term, item in placed.items() if term is not first.intercept]
        return " + ".join(texts if first.intercept or first.has_thresholds else ["0", *texts]) or "1"

    @property
    def names(self) -> pd.Series:
        layout = self._source.layout
        found = {(p.part, p.name): p.position for p in layout.parameters}
        found |= {(e.part, e.label if e.smooth else f"({e.label})"): e.first for e in layout.effects}
        names = {key: self.variables.holding(position).name for key, position in found.items()}
        return pd.Series(names, name="bambi").rename_axis(["part", "term"])

    def set_priors(self, priors: Any = None, common: Any = None, group_specific: Any = None) -> None:
        """As Bambi's. A single coefficient of a term may be given a prior too, by its name in `names`."""
        whole, single = self._naming.split_priors(priors or {})
        super().set_priors(whole, common, group_specific)
        for name, own in self._priors.items():
            for prior in own:
                prior.update(single.get(name, {}))

    def set_alias(self, aliases: Any) -> None:
        super().set_alias(self._naming.split_aliases(aliases) if isinstance(aliases, Mapping) else aliases)

    def _all_priors(self) -> Iterator[CommonPrior | GroupPrior]:
        return (prior for own in self._priors.values() for prior in own)

    def build(self) -> None:
        variables = self.variables
        try:
            variables.replaced = {v: make for prior in self._all_priors() for v, make in prior.begin().items()}
            # A joint prior cannot share its coefficients with one from `set_priors`.
            variables.joint.dissolve([int(p) for variable in variables.replaced for p in variable.positions.flat])
            super().build()
            with self.backend.model:
                for variable in variables.replaced:
                    variables.tensor(variable)
                for prior in self._all_priors():
                    if isinstance(prior, GroupPrior):
                        prior.name_sds()
                self._naming.add_aliases()
        finally:
            for prior in self._all_priors():
                prior.end()

    def fit(self, *arguments: Any, **options: Any) -> Any:
        """As Bambi's, which would leave out a parameter such as sigma where its prior is ``constant()``."""
        result = super().fit(*arguments, **options)
        for variable in self._left.variables.values() if isinstance(result, xr.DataTree) else ():
            prior, posterior = self._source.layout.at(int(variable.positions.flat[0])).prior, result["posterior"]
            if prior.name == "constant" and variable.name not in posterior:
                posterior[variable.name] = xr.zeros_like(posterior["chain"] * posterior["draw"]) + prior.arguments[0]
        return result

    def prepare(self, newdata: Any) -> pd.DataFrame:
        """The finished columns of new rows, as the coefficients in `names` multiply them. `predict` takes these too."""
        frame = self._rows.read(newdata)
        left, right = self._left.table(frame, observed=False), self._left.columns.table(self._rows.finished, frame)
        return pd.concat([left.drop(columns=right.columns, errors="ignore"), right], axis=1)

    def predict(
        self,
        idata: Any,
        kind: str = "response_params",
        data: Any = None,
        inplace: bool = True,
        include_group_specific: bool = True,
        sample_new_groups: bool | None = None,
        random_seed: Any = None,
    ) -> Any:
        """As Bambi's. `data` is read as `Fit.predict` reads it, and a row with a missing value gets NaN."""
        options = {"sample_new_groups": sample_new_groups, "random_seed": random_seed}
        run = partial(
            super().predict, idata, kind, inplace=inplace, include_group_specific=include_group_specific, **options
        )
        groups = ["posterior", *["posterior_predictive"] * (kind == "response")]
        return self._on_rows(run, idata, data, groups, include_group_specific)

    def compute_log_likelihood(self, idata: Any, data: Any = None, inplace: bool = True) -> Any:
        run = partial(super().compute_log_likelihood, idata, inplace=inplace)
        return self._on_rows(run, idata, data, ["posterior", "log_likelihood"], True)

    def _compute_likelihood_params(
        self,
        idata: Any,
        data: Any = None,
        include_group_specific: bool = True,
        sample_new_groups: bool = False,
        random_seed: Any = None,
    ) -> Any:
        # Bambi's own (1|a:b) has an effect for every combination, seen or not, and `bambi.interpret` relies on that.
        sample_new_groups |= data is not None and include_group_specific and self._rows.has_only_known_levels(data)
        return super()._compute_likelihood_params(idata, data, include_group_specific, sample_new_groups, random_seed)

    def _on_rows(self, run: Callable[..., Any], idata: Any, data: Any, results: list[str], groups: bool) -> Any:
        """Call one of Bambi's methods, which writes the `results` among the groups of `idata`."""
        if data is None:
            return run(data=None)
        frame, observed = self._rows.read(data), "log_likelihood" in results
        known = self._rows.known(frame, groups)
        if len(results) > 1:
            known &= ~holes(frame, self._left.reads(frame, observed))
        if not known.any():
            raise SalmonFormulaError("No row of data has all the values that a prediction needs. Fill them in.")
        frame = frame.iloc[np.where(known, np.arange(len(known)), known.argmax())].reset_index(drop=True)
        if len(results) > 1:
            frame = frame.assign(**self._left.table(frame, observed))
        unseen = formulae.config["EVAL_UNSEEN_CATEGORIES"]
        try:
            returned = run(data=frame)
        finally:
            formulae.config["EVAL_UNSEEN_CATEGORIES"] = unseen  # which Bambi leaves changed after an error
        tree = idata if returned is None else returned
        for group in () if known.all() else results:
            for name, values in list(tree[group].data_vars.items()):
                if "__obs__" in values.dims:
                    tree[group][name] = values.where(values["__obs__"].copy(data=known))
        return returned


def _bambi_centres_alike(layout: Layout, component: Component) -> bool:
    """Whether Bambi's centring, of every fixed column about one intercept, puts the priors where ours does."""
    bambis = {
        (int(intercept.variable.positions), int(position)): np.mean(component.columns.read(name, component.part.frame))
        for intercept in (component.intercept.blocks if component.intercept else ())
        for term in component.common
        for block in term.blocks
        for position, name in zip(block.variable.positions.flat, block.columns, strict=True)
    }
    own = {int(position) for variable in variables_of(component) for position in variable.positions.flat}
    ours = {(intercept, other): mean for intercept, other, mean in layout.centring if intercept in own}
    return all(np.isclose(bambis.get(key, 0.0), ours.get(key, 0.0), 1e-10, 1e-12) for key in bambis.keys() | ours)
