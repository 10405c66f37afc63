"""`Model`: a formula and its data, parsed and checked."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from salmonformula.arguments import check_name, flag
from salmonformula.description import describe, prior_table
from salmonformula.design import tracing_rows_to
from salmonformula.errors import SalmonFormulaError, quietly, suggest
from salmonformula.formula import parse
from salmonformula.models import kind_for
from salmonformula.predictors.draws import Draws
from salmonformula.predictors.plan import Plan
from salmonformula.priors import Prior, as_priors
from salmonformula.recipe import Recipe
from salmonformula.sampling.settings import Settings, available_cores, seed_or_new
from salmonformula.selection.spike import SpikeSlab, as_spike_slab
from salmonformula.tables import as_table
from salmonformula.tables.row_labels import RowLabels, are_users_rows, index_notes, labelled_by, with_noted_index
from salmonformula.truth import as_truth, true_values

if TYPE_CHECKING:
    from salmonformula.results.fit import Fit
    from salmonformula.sampling.likelihood import Likelihood

_INDEX = "(index)"  # in the recipe's state


class Model:
    """A formula bound to its data. Building one checks everything and compiles nothing.

    Parameters
    ----------
    formula
        One or more lines of R-style formula; see docs/formulas.md.
    data
        A DataFrame or the path of a file. It is never changed.
    family
        A brms family name, or a dict of them by response.
    priors
        A list of `prior` results, to replace the defaults that ``print(model)`` shows.
    standardize
        Put numeric predictors on z-scores. Predictions and plots still use natural units.
    covariates
        A table to join on the columns that it shares with the data. For a mark-recapture model it may instead be a
        fitted growth model, which then gives the lengths of unseen fish.
    occasions, daily
        The further tables of a mark-recapture model.

    Examples
    --------
    >>> import salmonformula as sf
    >>> model = sf.Model("count ~ floods + (1 | catchment)", sf.datasets.recruitment(), family="negbinomial")
    >>> list(model.design("count").columns)
    ['(Intercept)', 'floods']
    """

    def __init__(
        self,
        formula: str,
        data: Any,
        family: str | Mapping[str, str] | None = None,
        priors: Prior | Iterable[Prior] | None = None,
        standardize: bool = False,
        covariates: Any = None,
        occasions: Any = None,
        daily: Any = None,
    ) -> None:
        if not isinstance(formula, str):
            raise SalmonFormulaError(f'The formula comes first, as text such as "y ~ x", not {type(formula).__name__}.')
        if "." not in formula:
            parse(formula)  # so that a slip in the formula does not wait for a large file
        standardize, data = flag("standardize", standardize), as_table(data, keep_index=True)
        given = {"covariates": covariates, "occasions": occasions, "daily": daily}
        growth_fit = given.pop("covariates") if hasattr(covariates, "posterior_means") else None
        tables = {keyword: as_table(table, keyword) for keyword, table in given.items() if table is not None}
        if growth_fit is not None:
            from salmonformula.models.recapture.lengths import grown_lengths

            ungrown = Model.from_recipe(Recipe(formula, data, tables=dict(tables)))
            tables["covariates"] = grown_lengths(ungrown, growth_fit)
        family = dict(family) if isinstance(family, Mapping) else family
        self._build(Recipe(formula, data, family, as_priors(priors), standardize, tables))

    def _build(self, recipe: Recipe) -> None:
        data = with_noted_index(recipe.data, recipe.state.get(_INDEX))
        self.row_labels = RowLabels(data)
        self.plan = Plan(replace(recipe, data=self.row_labels.table))
        with tracing_rows_to({"data": self.row_labels.table, **recipe.tables}):
            self.kind = kind_for(self.plan.program)(self.plan)
        self.plan.refuse_unused()
        self.layout = self.plan.layout
        if not self.layout.size:
            raise SalmonFormulaError("The model has no parameter to estimate. Add an intercept or a term.")
        self.row_labels.survey_columns = [column for column in self.kind.survey_columns() if column in data]
        # A fit that was saved without notes on its index gives its tables as it did then.
        saved_without = _INDEX not in recipe.state and recipe.state.keys() - {"kind"}
        state = self.plan.state | ({} if saved_without else {_INDEX: index_notes(data.index)})
        self.recipe = replace(recipe, data=data, priors=self.plan.book.matched, state=state)

    @classmethod
    def from_recipe(cls, recipe: Recipe) -> Model:
        """Build a model again, without repeating the warnings about its data."""
        model = cls.__new__(cls)
        with quietly():
            model._build(recipe)
        return model

    def in_edition(self, edition: int) -> Model:
        """The model under the default priors with which some work on disk was begun."""
        return self if edition == self.recipe.edition else Model.from_recipe(replace(self.recipe, edition=edition))

    def __reduce__(self) -> tuple[Any, ...]:
        return Model.from_recipe, (self.recipe,)

    @property
    def formula(self) -> str:
        return self.recipe.formula

    @property
    def data(self) -> pd.DataFrame:
        """The rows in use, with covariates joined, under their own labels."""
        return self.row_labels.on_data(self.kind.data)

    @property
    def priors(self) -> pd.DataFrame:
        """Each parameter's prior, and the kind by which `prior` addresses it."""
        return prior_table(self.layout)

    @cached_property
    def likelihood(self) -> Likelihood:
        return self.kind.likelihood()

    def design(self, part: str | None = None) -> pd.DataFrame:
        """The fixed-effect design matrix of one formula line, named as in `summary()`; by default the first.

        Rows of the data have their own labels. Others, such as a cohort's years, have a MultiIndex.
        """
        check_name("part", part)
        found = [(p, predictor) for p in self.plan.parts for predictor in p.predictors]
        matching = [item for item in found if part in (None, item[1].line.key)]
        matching = matching or [item for item in found if part == item[1].line.label]
        if not matching:
            raise SalmonFormulaError(
                f"This model has no part '{part}'. {suggest(str(part), (p.line.key for _, p in found))}"
            )
        owner, predictor = matching[0]
        frame = owner.frame[predictor.rows(owner.frame)]
        table = pd.DataFrame(predictor.matrix(frame), frame.index, [column.name for column in predictor.columns])
        if are_users_rows(frame):
            return self.row_labels.on_results(table)
        if _INDEX not in self.recipe.state:
            return table
        keys = frame.filter(self.kind.cell_columns())
        if keys.shape[1] < 2 or keys.duplicated().any():
            keys = pd.DataFrame({"part": predictor.line.key, "row": range(len(frame))})
        return labelled_by(table, keys)

    def simulate(self, truth: Any, seed: int | None = None) -> pd.DataFrame:
        """The data again, with responses simulated from known values and with new group effects.

        Parameters
        ----------
        truth
            A value for each (part, term) of `summary()`, or a fit, whose posterior means are then used.

        Examples
        --------
        >>> import salmonformula as sf
        >>> model = sf.Model("count ~ floods", sf.datasets.recruitment(), family="poisson")
        >>> fake = model.simulate({("count", "(Intercept)"): 2, ("count", "floods"): -0.3}, seed=1)
        """
        rng = np.random.default_rng(seed_or_new(seed))
        table = self.kind.simulate(Draws(true_values(self.layout, as_truth(truth), rng), rng))
        # Joined covariates and the stage go, so that the table can be fitted with the same arguments.
        added = [column for column in self.plan.data if column not in self.recipe.data and column in table]
        table = table.drop(columns=added)
        stages = self.plan.program.stages
        if stages and stages.column == "stage" and "stage" in self.recipe.data:
            table["stage"] = self.plan.recipe.data["stage"]
        is_new = not (are_users_rows(table) and table.index.is_unique)  # as are the captures of a simulated study
        table = table.reset_index(drop=True) if is_new else self.row_labels.on_data(table)
        table.attrs = {"note": "Simulated data."}
        return table

    def fit(
        self,
        draws: int = 1000,
        chains: int = 4,
        cores: int | None = None,
        seed: int | None = None,
        progress: bool = True,
        select: bool | SpikeSlab | Mapping[str, float] = False,
        *,
        warmup: int = Settings.warmup,
        target_accept: float = Settings.target_accept,
        backend: str = "compiled",
    ) -> Fit:
        """Sample the posterior with nutpie.

        Parameters
        ----------
        draws, warmup
            Per chain: the draws to keep, and those before them that tune the sampler.
        seed
            The same seed gives the same numbers, on any number of cores.
        select
            True, or a `SpikeSlab`, puts spike-and-slab priors on the terms and reports their inclusion.
        target_accept
            Nearer to 1 means smaller steps and fewer divergences.
        backend
            "bambi" or "pymc" samples the model that `to_bambi` or `to_pymc` gives: the same posterior, more slowly.

        Examples
        --------
        >>> import salmonformula as sf
        >>> fit = sf.Model("length ~ sediment + (1 | site)", sf.datasets.pathway()).fit(seed=1)
        """
        from salmonformula.fitting import fit_model

        cores, progress = available_cores() if cores is None else cores, flag("progress", progress)
        settings = Settings(draws, chains, cores, seed_or_new(seed), progress, warmup, target_accept, backend)
        fit = fit_model(self, settings, as_spike_slab(select))
        fit.warn()
        return fit

    def to_bambi(self) -> Any:
        """The same model as a `bambi.Model`, where Bambi can express it."""
        from salmonformula.lowering import to_bambi

        return to_bambi(self)

    def to_pymc(self) -> Any:
        """The same model as a `pymc.Model`."""
        from salmonformula.lowering import to_pymc

        return to_pymc(self)

    def __repr__(self) -> str:
        return describe(self.kind)

    def _repr_html_(self) -> str:
        from salmonformula.report import model_html

        return model_html(self)


def fit(
    formula: str,
    data: Any,
    family: str | Mapping[str, str] | None = None,
    priors: Prior | Iterable[Prior] | None = None,
    standardize: bool = False,
    covariates: Any = None,
    occasions: Any = None,
    daily: Any = None,
    **sampling: Any,
) -> Fit:
    """Build a `Model` and fit it. The further keywords (`draws`, `seed`, `select`, ...) are those of `Model.fit`.

    Examples
    --------
    >>> import salmonformula as sf
    >>> fit = sf.fit("count ~ floods + offset(log(area)) + (1 | catchment/site)", sf.datasets.recruitment(),
    ...              family="zero_inflated_negbinomial", seed=1)
    >>> bool(fit.summary().loc[("count", "floods"), "upper"] < 0)
    True
    """
    known = [name for name in Model.fit.__annotations__ if name != "return"]
    for keyword in sampling.keys() - set(known):
        everything = [*known, *Model.__init__.__annotations__]
        raise SalmonFormulaError(f"fit() has no option {keyword}=. {suggest(keyword, everything)}")
    return Model(formula, data, family, priors, standardize, covariates, occasions, daily).fit(**sampling)
