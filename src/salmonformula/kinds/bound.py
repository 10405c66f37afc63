"""A formula bound to its data: all of a model that needs no sampler."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from salmonformula.design import tracing_rows_to
from salmonformula.errors import SalmonFormulaError, quietly, suggest
from salmonformula.errors.arguments import check_name, seed_or_new
from salmonformula.families.records import with_definitions
from salmonformula.kinds import kind_for
from salmonformula.kinds.additions import refuse_stray_additions
from salmonformula.kinds.description import prior_table
from salmonformula.predictors.draws import Draws
from salmonformula.predictors.model_builder import ModelBuilder
from salmonformula.predictors.pasted import PASTED
from salmonformula.predictors.sharing import shared_effects
from salmonformula.predictors.specification import Specification
from salmonformula.predictors.truth import as_truth, true_values
from salmonformula.tables.row_labels import RowLabels, are_users_rows, index_notes, labelled_by, with_noted_index

if TYPE_CHECKING:
    from salmonformula.kinds.likelihood import Likelihood

_INDEX = "(index)"  # in the specification's state


class BoundModel:
    """The base of `Model`, and what the back ends and the results read."""

    def __init__(self, spec: Specification) -> None:
        data = with_noted_index(spec.data, spec.state.get(_INDEX))
        self.row_labels = RowLabels(data)
        self.builder = ModelBuilder(replace(spec, data=self.row_labels.table))
        with tracing_rows_to({"data": self.row_labels.table, **spec.tables}):
            self.kind = kind_for(self.builder.program)(self.builder)
            if shared := shared_effects(predictor for part in self.builder.parts for predictor in part.predictors):
                with quietly():  # the first build has warned
                    self.builder = ModelBuilder(self.builder.spec, shared)
                    self.kind = kind_for(self.builder.program)(self.builder)
        self.builder.refuse_unused()
        lines = zip(self.builder.part_names, self.builder.program.formulas, strict=True)
        refuse_stray_additions(lines, getattr(self.kind, "responses", ()))
        self.layout = self.builder.layout
        if not self.layout.size:
            raise SalmonFormulaError("The model has no parameter to estimate. Add an intercept or a term.")
        self.row_labels.survey_columns = [column for column in self.kind.survey_columns() if column in data]
        # A fit that was saved without notes on its index gives its tables as it did then.
        saved_without = _INDEX not in spec.state and spec.state.keys() - {"kind", PASTED}
        state = self.builder.state | ({} if saved_without else {_INDEX: index_notes(data.index)})
        family = with_definitions(spec.family)
        self.spec = replace(spec, data=data, family=family, priors=self.builder.user_priors.matched, state=state)

    @classmethod
    def from_spec(cls, spec: Specification) -> Self:
        """Build a model again, without repeating the warnings about its data."""
        model = cls.__new__(cls)
        with quietly():
            BoundModel.__init__(model, spec)
        return model

    def in_edition(self, edition: int) -> Self:
        """The model under the default priors with which some work on disk was begun."""
        return self if edition == self.spec.edition else self.from_spec(replace(self.spec, edition=edition))

    def __reduce__(self) -> tuple[Any, ...]:
        return self.from_spec, (self.spec,)

    @property
    def formula(self) -> str:
        return self.spec.formula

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
        found = [(p, predictor) for p in self.builder.parts for predictor in p.predictors]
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
        if _INDEX not in self.spec.state:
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
        added = [column for column in self.builder.data if column not in self.spec.data and column in table]
        table = table.drop(columns=added)
        stages = self.builder.program.stages
        if stages and stages.column == "stage" and "stage" in self.spec.data:
            table["stage"] = self.builder.spec.data["stage"]
        is_new = not (are_users_rows(table) and table.index.is_unique)  # as are the captures of a simulated study
        table = table.reset_index(drop=True) if is_new else self.row_labels.on_data(table)
        table.attrs = {"note": "Simulated data."}
        return table
