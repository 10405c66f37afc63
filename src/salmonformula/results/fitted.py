"""A model with its draws, and the tables that every kind of model gives."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from salmonformula.errors import SalmonFormulaError, warn
from salmonformula.errors.arguments import flag, whole_number
from salmonformula.kinds.bound import BoundModel
from salmonformula.predictors.draws import Draws
from salmonformula.predictors.groupings import chosen_groups
from salmonformula.predictors.spike import SpikeSlab, candidates, mixing_problems
from salmonformula.results import checks, prediction
from salmonformula.results.intervals import summarise
from salmonformula.results.labelled import to_datatree
from salmonformula.results.loo import Loo, cross_validate
from salmonformula.results.paths import paths
from salmonformula.results.prior_influence import prior_warnings
from salmonformula.sampling.chains import Chains
from salmonformula.sampling.diagnostics import Diagnostics
from salmonformula.sampling.settings import Settings
from salmonformula.tables.row_labels import are_users_rows, labelled_by

if TYPE_CHECKING:
    import xarray as xr

type GroupNames = bool | str | Sequence[str]
_MOST_CELLS = 20_000_000  # of a table by draw and row


class FittedModel[M: BoundModel]:
    """The base of `Fit`, and what the plots, the report and the storage read."""

    def __init__(self, model: M, chains: Chains, settings: Settings, select: SpikeSlab | None = None) -> None:
        self.model, self.chains, self.settings, self.select = model, chains, settings, select
        self.versions: dict[str, str] | None = None  # of the packages that made it, once it has been saved

    @property
    def formula(self) -> str:
        return self.model.formula

    @cached_property
    def idata(self) -> xr.DataTree:
        """The draws for ArviZ: a variable for each part, labelled by term, and one for each group effect."""
        return to_datatree(self.model.layout, self.chains, self.model.kind.observed())

    @cached_property
    def diagnostics(self) -> Diagnostics:
        return self.chains.diagnose(self.model.layout)

    @property
    def converged(self) -> bool:
        return self.diagnostics.converged

    @cached_property
    def problems(self) -> list[str]:
        """The warnings about this fit, in plain words."""
        mixing = mixing_problems(candidates(self.model.builder), self.chains.values, self.select) if self.select else []
        graph = self.chains.graph
        cautions = self.model.kind.cautions(self.draws(most=1000)) if not graph or graph.same_likelihood else []
        return [*self.diagnostics.problems, *mixing, *cautions, *self.prior_problems]

    @cached_property
    def prior_problems(self) -> list[str]:
        """Those of the warnings that say that a prior fights the data or stands in for them."""
        if self.graph_changes:  # the priors in force may not be the formula's
            return []
        selected = {int(p) for term in candidates(self.model.builder) for p in term.positions} if self.select else ()
        return prior_warnings(self.model.layout, self.draws().values, self.diagnostics.table["ess_bulk"], selected)

    @property
    def graph_changes(self) -> Sequence[str]:
        """For a fit from `from_pymc`, how the graph differs from the formula's."""
        return self.chains.graph.changes if self.chains.graph else ()

    def require_formula_alone(self, what: str, because: str) -> None:
        """Refuse a verb that takes the formula for the whole model."""
        if self.chains.graph and self.graph_changes:
            raise self.chains.graph.refusal(what, because)

    @property
    def _values(self) -> np.ndarray:
        return self.chains.values.reshape(-1, self.model.layout.size)

    def warn(self) -> None:
        for problem in self.problems:
            warn(problem)

    def draws(self, most: int | None = None, seed: int | None = None, groups: GroupNames = True) -> Draws:
        """The raw values, evenly thinned to at most `most`, with a generator that starts from the fit's own seed."""
        values, graph = self._values, self.chains.graph
        if graph and not graph.same_likelihood:
            raise graph.refusal(
                "Whatever is worked out from the formula",
                "Only summary(), posterior(), group_effects() and the plots of coefficients and traces need none. "
                "Use PyMC's own predictive tools; or, if pm.set_data came after the sampling, set the data back.",
            )
        if most is not None and whole_number("most", most, 1) < len(values):
            values = values[np.linspace(0, len(values) - 1, most).astype(int)]
        rng = np.random.default_rng([self.settings.seed if seed is None else whole_number("seed", seed, 0), 1])
        no_new_groups = ""
        if graph and not graph.same_effect_priors:
            because = "The groups' distribution may no longer be the formula's. Use known groups, or groups=False."
            no_new_groups = str(graph.refusal("The effects of a new group", because))
        return Draws(values, rng, chosen_groups(self.model.kind.group_terms().values(), groups), no_new_groups)

    def affordable_draws(self, most: int = 1000) -> int:
        """How many draws of every observation fit in memory with ease."""
        observations = sum(map(len, self.model.kind.observed().values()))
        return min(whole_number("most", most, 1), max(20, _MOST_CELLS // observations))

    def posterior(self) -> pd.DataFrame:
        """The draws of the rows of `summary()`, with a column for each (part, term)."""
        rows = {name: draws.ravel() for name, draws in self.chains.shown(self.model.layout).items()}
        return pd.DataFrame(rows).rename_axis(index="draw", columns=["part", "term"])

    def posterior_means(self) -> dict[tuple[str, str], float]:
        """Every parameter's mean, as `simulate` and `recover` take them."""
        means = self._values.mean(axis=0)
        return {(p.part, p.name): float(means[p.position]) for p in self.model.layout.parameters}

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """Means, sds, equal-tailed intervals and diagnostics by (part, term); after `select=`, also inclusion."""
        table = summarise(self.posterior().to_numpy(), prob, self.diagnostics.table.index).join(self.diagnostics.table)
        if self.select:
            inclusion = {
                (term.part, self.model.layout.at(position).name): term.slab_share(
                    self.chains.values, self.select
                ).mean()
                for term in candidates(self.model.builder)
                for position in term.positions
            }
            table["inclusion"] = [inclusion.get(row, np.nan) for row in table.index]
            table["included"] = table["inclusion"] >= 0.5
        return table

    def group_effects(self, prob: float = 0.95) -> pd.DataFrame:
        """Each level's departure from the average, like brms's `ranef`, by (part, group, term, level)."""
        grouping = {effects: term.group_label for effects, term in self.model.kind.group_terms().items()}
        rows = {
            (part, grouping.get(effects, effects.label), column.removeprefix(f"{part}: "), level): position
            for effects in self.model.layout.effects
            for part, column, positions in zip(
                effects.parts or [effects.part] * effects.width, effects.columns, effects.positions, strict=True
            )
            for level, position in zip(effects.levels, positions, strict=True)
            if not effects.smooth
        }
        if not rows:
            raise SalmonFormulaError("This model has no group effects. Add one, such as (1 | site).")
        index = pd.MultiIndex.from_tuples(list(rows), names=["part", "group", "term", "level"])
        return summarise(self._values[:, list(rows.values())], prob, index)

    def predict(
        self,
        newdata: Any = None,
        part: str | None = None,
        *,
        groups: GroupNames = True,
        observation: bool = False,
        prob: float = 0.95,
        seed: int | None = None,
    ) -> pd.DataFrame:
        """Mean, sd, lower and upper for each row, on the scale of the response, under the row's own label.

        Parameters
        ----------
        newdata
            Rows in natural units, by default those that were fitted. A row with a missing value gets missing results.
        part
            What to predict, by default the first formula's part.
        groups
            With True, a known group has its own effect and a new one gets a draw from the groups' distribution.
            With False, every group effect is zero and the grouping columns are not needed.
            With a name or a list, such as ``["site"]``, only those groupings have their effects.
        observation
            With True, predict a new observation, noise included, in place of the expected value.
        """
        draws, observation = self.draws(None, seed, groups), flag("observation", observation)
        table = prediction.predict(self.model.kind, draws, newdata, part, observation, prob)
        return self.model.row_labels.on_results(table) if newdata is None and are_users_rows(table) else table

    def r2(self, prob: float = 0.95) -> pd.DataFrame:
        """Bayesian r² of each response, with group effects (conditional) and without them (marginal)."""
        return checks.r2(self.model.kind, self.draws(self.affordable_draws()), prob)

    def check(self, prob: float = 0.95, seed: int | None = None) -> pd.DataFrame:
        """Statistics of the data beside those of replicated data. A p-value near 0 or 1 shows what the model misses."""
        return checks.check(self.model.kind, self.draws(self.affordable_draws(), seed), prob)

    def loo(self) -> Loo:
        """Leave-one-out cross-validation by Pareto-smoothed importance sampling."""
        self._loo.warn()
        return self._loo

    @cached_property
    def _loo(self) -> Loo:
        self.require_formula_alone(
            "loo()",
            "Whether that also reads the data left out cannot be told. Use pm.compute_log_likelihood and az.loo.",
        )
        return cross_validate(self.model, self.draws, self._by_unit)

    def _by_unit(self, table: pd.DataFrame) -> pd.DataFrame:
        """Label a table that has a row for each unit of cross-validation."""
        kind = self.model.kind
        for rows in (kind.data, kind.rows_for(kind.predictable()[0])):
            if are_users_rows(rows) and len(rows) == len(table):
                return self.model.row_labels.on_results(table.set_axis(rows.index))
        return labelled_by(table, pd.DataFrame({"unit": kind.unit, "number": range(len(table))}))

    def edf(self, prob: float = 0.95) -> pd.DataFrame:
        """The effective degrees of freedom of each smooth, comparable with mgcv's."""
        from salmonformula.results.edf import edf  # loads Numba

        self.require_formula_alone("edf()", "It would count only the formula's own penalties and data.")
        return edf(self.model, self.draws(2000).values, prob)

    def paths(self, to: str | None = None, prob: float = 0.95) -> pd.DataFrame:
        """Each direct and indirect path to a response, and each overall effect."""
        return paths(self.model.kind, self.draws(), to, prob)
