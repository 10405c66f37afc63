"""The tables of a life cycle: abundance, eggs, survival and projections."""

from __future__ import annotations

from typing import Any, cast

import numpy as np
import pandas as pd

from salmonformula.errors import SalmonFormulaError, warn
from salmonformula.kinds.lifecycle.kind import LifeCycle
from salmonformula.kinds.lifecycle.scenario import Scenario
from salmonformula.predictors.draws import Draws
from salmonformula.results.abundance import abundance_table
from salmonformula.results.fitted import FittedModel, GroupNames
from salmonformula.results.prediction import chosen_part
from salmonformula.tables.grouping import Columns, as_columns, groups_of, sum_within
from salmonformula.tables.row_labels import labelled_by

_MOST_CELLS = 5_000_000  # of a table by draw and cell
_LEAST_DRAWS = 400


def kind_of(fit: FittedModel) -> LifeCycle:
    return cast(LifeCycle, fit.model.kind)


def abundance(fit: FittedModel, by: Columns, prob: float, seed: int | None) -> pd.DataFrame:
    grid = kind_of(fit).grid
    order, catch = grid.lexis.table_order, np.where(grid.fished, grid.catch, np.nan)
    frame = grid.frame.iloc[order].reset_index(drop=True)
    table = abundance_table(_abundance(fit, seed)[:, order], frame, grid.keys.all, by, prob, catch=catch[order])
    if by is not None:
        return table
    return fit.model.row_labels.on_cells(table, np.argsort(order)[grid.cell], grid.catches.surveys.index)


def eggs(fit: FittedModel, by: Columns, prob: float, seed: int | None) -> pd.DataFrame:
    grid, spawners = kind_of(fit).grid, kind_of(fit).recruitment.eggs
    if spawners is None:
        raise SalmonFormulaError("This model has no eggs. Write recruits ~ ricker(eggs(mass, ages = ...)).")
    keys = grid.keys.visit if by is None else by
    table = abundance_table(spawners.laid(_abundance(fit, seed)), grid.frame, grid.keys.all, keys, prob)
    return table.reset_index() if by is None else table


def survival(fit: FittedModel, by: Columns, prob: float) -> pd.DataFrame:
    kind = kind_of(fit)
    part = kind.demography.survival
    if part is None:
        raise SalmonFormulaError("The data have a single age, so this model has no survival.")
    frame, columns = part.frame, [stage_or_age(kind), kind.grid.keys.time] if by is None else as_columns(by)
    sums = abundance_table(part.natural(frame, _draws_for(fit, len(frame))), frame, [], columns, prob)
    table = sums.div(np.bincount(groups_of(frame, columns)[0]), axis=0)
    return table.reset_index() if by is None else table


def stage_or_age(kind: LifeCycle) -> str:
    return "stage" if kind.builder.program.stages else kind.grid.keys.age


def projection(fit: FittedModel, years: Any, newdata: Any, by: Columns, prob: float, seed: int | None) -> pd.DataFrame:
    scenario = Scenario(kind_of(fit).demography, years, newdata)
    lexis = scenario.lexis
    cells = lexis.table_order[np.isin(lexis.time[lexis.table_order], scenario.years)]
    frame = scenario.frame.iloc[cells].reset_index(drop=True)
    fish = scenario.abundance(_draws_for(fit, len(lexis), seed))[:, cells]
    table = abundance_table(fish, frame, lexis.keys.all, by, prob)
    totals = fish if by is None else sum_within(fish, groups_of(frame, as_columns(by))[0])
    return table.assign(p_zero=1.0 - (totals > 0).mean(axis=0))


def with_sites(fit: FittedModel, totals: pd.DataFrame) -> pd.DataFrame:
    """A table of sums, with the set of `sites` that each is over."""
    grid = kind_of(fit).grid
    sites = pd.Series(grid.lexis.site).groupby(groups_of(grid.frame, list(map(str, totals.index.names)))[0])
    return totals.assign(sites=[frozenset(group) for _, group in sites])


def by_cohort(fit: FittedModel, table: pd.DataFrame) -> pd.DataFrame:
    """Label a table that has a row for each fished cohort. A cohort goes by its first cell."""
    grid = kind_of(fit).grid
    return labelled_by(table, grid.frame[grid.keys.all].iloc[grid.lexis.first[grid.cohort_fished]])


def warn_if_groups_do_nothing(fit: FittedModel, part: str | None, groups: GroupNames) -> None:
    kind = kind_of(fit)
    if (
        chosen_part(kind, part)[0] == kind.name
        and kind.group_terms()
        and fit.draws(1, groups=groups).groups is not True
    ):
        warn(
            f"groups= does nothing to {kind.name}, which is estimated from the catches with every group effect. "
            'It acts on part="recruits", "survival" and "p".'
        )


def _draws_for(fit: FittedModel, cells: int, seed: int | None = None) -> Draws:
    return fit.draws(max(_LEAST_DRAWS, _MOST_CELLS // cells), seed)


def _abundance(fit: FittedModel, seed: int | None) -> np.ndarray:
    kind = kind_of(fit)
    return kind.abundance(_draws_for(fit, len(kind.grid.lexis), seed))
