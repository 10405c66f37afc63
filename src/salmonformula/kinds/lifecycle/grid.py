"""The user's surveys, checked and placed on the Lexis diagram."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import combinations

import numpy as np
import pandas as pd

from salmonformula.design import numeric
from salmonformula.errors import SalmonFormulaError, counted, describe_row, listing, quietly
from salmonformula.formula import Call, Name, bind, column_list, error_at
from salmonformula.kinds.depletion.advice import check_outlying_catches
from salmonformula.kinds.depletion.catches import Catches
from salmonformula.kinds.lifecycle.lexis import Keys, LexisDiagram
from salmonformula.kinds.outcome import refuse_rows
from salmonformula.predictors.model_builder import ModelBuilder, is_missing, require_columns
from salmonformula.predictors.slips import far_times_told, tell_of_far_times
from salmonformula.tables import join_covariates, warn_similar_labels
from salmonformula.tables.times import LONGEST_GAP, far_times

ARGUMENTS = ("age", "time", "by", "start")  # of cohort()
_LONGEST_AGE_GAP = 3  # every age between the youngest and the oldest should have its rows
_PAUSE_AT_A_SITE = 15  # years
_LARGEST_CATCH = 1_000_000


def read_keys(call: Call) -> Keys:
    given = bind(call, ARGUMENTS, required=2)
    (age, *more_ages), (time, *more_times) = column_list(given["age"]), column_list(given["time"])
    keys = Keys(age, time, column_list(given["by"]) if "by" in given else ())
    if more_ages or more_times or len(set(keys.all)) < len(keys.all):
        raise error_at(call, "cohort() takes one column for the age, another for the time, and others for by =.")
    return keys


class Grid:
    """`frame`, `fished` and `catch` are by cell; `cell` is by survey of `catches`."""

    def __init__(self, builder: ModelBuilder, keys: Keys) -> None:
        require_columns(builder.data, keys.all)
        warn_similar_labels(builder.data, list(keys.by))
        self.builder, self.keys = builder, keys
        catches = _with_keys(Catches(builder, builder.data, keys.all), keys)
        self.catches = catches = _within_series(builder, catches, keys)
        surveys, site = catches.surveys, _site_numbers(catches.surveys, keys)
        time, age = (_whole_numbers(surveys, column) for column in (keys.time, keys.age))
        tell_of_far_times(builder, surveys, keys.age, far_times(age, longest=_LONGEST_AGE_GAP))
        tell_of_far_times(builder, surveys, keys.time, far_times(time))
        for rows in (site == number for number in range(site.max() + 1)):
            tell_of_far_times(builder, surveys[rows], keys.time, far_times(time[rows], _PAUSE_AT_A_SITE))
        sites, times = surveys[list(keys.by)].iloc[np.unique(site, return_index=True)[1]], pd.Series(time).groupby(site)
        ages = range(age.min(), age.max() + 1)
        self.lexis = lexis = LexisDiagram(keys, sites, times.min().to_numpy(), times.max().to_numpy(), ages)
        self.cell = lexis.find(site, time, age)
        for survey in np.flatnonzero(pd.Series(self.cell).duplicated())[:1]:
            raise SalmonFormulaError(
                f"There are two rows for {lexis.describe(self.cell[survey])}: "
                f"{describe_row(surveys, int(np.argmax(self.cell == self.cell[survey])))} and "
                f"{describe_row(surveys, survey)}. Add up their catches, drop one, or add to cohort(by =) the column "
                "that tells them apart."
            )
        self.fished, self.catch = self.by_cell(catches.passes > 0, False), self.by_cell(catches.totals.astype(int), 0)
        need = f"a life cycle takes at most {_LARGEST_CATCH:,} fish in a survey. Check the counts"
        refuse_rows(surveys, catches.totals > _LARGEST_CATCH, "the catch", catches.totals, need)
        check_outlying_catches(builder, catches, summed=True)
        self.cohort_catch = np.add.reduceat(self.catch, lexis.first)
        self.cohort_fished = np.logical_or.reduceat(self.fished, lexis.first)
        self.frame = self.completed(lexis, on_lexis(surveys, self.cell, lexis), ~self.fished)
        self._tell_of_holes()
        self._tell_of_empty_ages()

    def by_cell(self, by_survey: np.ndarray, elsewhere: float) -> np.ndarray:
        spread = np.full((*by_survey.shape[:-1], len(self.lexis)), elsewhere, by_survey.dtype)
        spread[..., self.cell] = by_survey
        return spread

    def completed(self, lexis: LexisDiagram, frame: pd.DataFrame, wanted: np.ndarray) -> pd.DataFrame:
        """Give the wanted cells what the other rows and the covariates table say of their site, year and age."""
        if not wanted.any():
            return frame
        builder, covariates = self.builder, self.builder.table("covariates")
        frame = frame.assign(**{name: _shared(frame[name], lexis, wanted) for name in builder.spec.data})
        stages, own = builder.program.stages, list(builder.spec.data)
        if covariates is not None:
            if stages and "stage" in covariates and "stage" not in own and stages.column in own:
                frame, own = builder.staged(frame.drop(columns="stage")), [*own, "stage"]
            with quietly():  # `require` names any hole that matters
                joined = join_covariates(frame[own], covariates)
            frame = frame.assign(**{name: joined[name] for name in covariates if name not in own})
        return builder.staged(frame.drop(columns="stage")) if stages and stages.column != "stage" else frame

    def require(self, part: str, cells: np.ndarray, columns: Iterable[str] = ()) -> pd.DataFrame:
        """The rows of some cells, once it is known that they have all that a part needs."""
        frame = self.frame.iloc[cells]
        holes = self.builder.missing(frame, [part], columns)
        self.catches.refuse_varying(holes.columns)
        self.refuse_holes(part, cells, holes)
        return frame

    def refuse_holes(self, part: str, cells: np.ndarray, holes: pd.DataFrame) -> None:
        for row, column in np.argwhere(holes.to_numpy(bool))[:1]:
            more = int(holes.iloc[:, column].sum()) - 1
            why = (
                "Fill it in"
                if self.fished[cells[row]]
                else "Fish live through a year that was not fished: give a value"
            )
            raise SalmonFormulaError(
                f"'{holes.columns[column]}' is missing for {self.lexis.describe(cells[row])}"
                f"{f' (and {more:,} more)' * bool(more)}, where {part} needs it. {why}, in the data (the catches may "
                f"be empty) or in covariates=, or drop the term.{far_times_told(self.builder)}"
            )

    def _tell_of_holes(self) -> None:
        lexis = self.lexis
        visited = pd.Series(self.fished).groupby([lexis.site, lexis.time]).transform("any").to_numpy()
        absent = np.flatnonzero(visited & ~self.by_cell(np.ones(len(self.cell), bool), False))
        if len(absent):
            self.builder.tell(
                f"The surveys lack {counted(len(absent), 'row')} for an age, as for {lexis.describe(absent[0])}. "
                "Such an age is taken as not counted. If none were caught, add rows of zeros, as sf.tally() does, "
                "or survival will be overestimated."
            )
        skipped = np.flatnonzero(~visited & (lexis.age == lexis.ages.start))
        if len(skipped):
            visits = listing((f"({lexis.describe(cell).rpartition(', ')[0]})" for cell in skipped), most=4)
            self.builder.notes.append(f"Not fished, and estimated from the years around: {visits}.")

    def _tell_of_empty_ages(self) -> None:
        lexis = self.lexis
        if len(empty := np.setdiff1d(lexis.age[self.fished], lexis.age[self.catch > 0])):
            self.builder.tell(
                f"No fish of {self.keys.age} {listing(empty)} was caught in any survey, which the model can only put "
                "down to a low survival or a low p. If such fish were not counted, or do not live here, drop the rows."
            )


def on_lexis(rows: pd.DataFrame, cells: np.ndarray, lexis: LexisDiagram) -> pd.DataFrame:
    """A row for every cell, empty but for its keys where `rows` has none."""
    nullable = {name: "boolean" for name in rows if rows[name].dtype == bool and len(cells) < len(lexis)}
    frame = rows.astype(nullable).set_axis(cells).reindex(range(len(lexis))).assign(**lexis.key_frame())
    frame.attrs = {}
    return frame


def _shared(column: pd.Series, lexis: LexisDiagram, wanted: np.ndarray) -> pd.Series:
    """Fill a column that is seen to depend on only some of site, year and age, such as a year's flow."""
    known = ~is_missing(column)
    if known[wanted].all() or not known.any():
        return column
    codes = [lexis.site, lexis.time, lexis.age]
    for kept in (kept for size in (1, 2) for kept in combinations(range(3), size)):
        groups = [codes[k][known] for k in kept]
        others = [codes[k][known] for k in range(3) if k not in kept and np.ptp(codes[k])]
        tested = all(pd.Series(other).groupby(groups).nunique().max() > 1 for other in others)
        if tested and column[known].groupby(groups).nunique().max() == 1:
            shared = column.where(known).groupby([codes[k] for k in kept]).transform("first")
            return column.where(known | ~wanted, shared)
    return column


def _with_keys(catches: Catches, keys: Keys) -> Catches:
    holes = np.column_stack([is_missing(catches.surveys[column]) for column in keys.all])
    for survey, column in np.argwhere(holes & (catches.passes > 0)[:, None])[:1]:
        raise SalmonFormulaError(
            f"'{keys.all[column]}' is missing in {catches.describe(survey)}, so its catch belongs to no cohort. "
            "Fill it in, or drop the row."
        )
    if not catches.totals.any():
        raise SalmonFormulaError("No fish was caught in any survey, so there is nothing to fit. Check the columns.")
    return catches.subset(~holes.any(axis=1))


def _site_numbers(surveys: pd.DataFrame, keys: Keys) -> np.ndarray:
    return surveys.groupby(list(keys.by) or np.zeros(len(surveys)), observed=True).ngroup().to_numpy()


def _within_series(builder: ModelBuilder, catches: Catches, keys: Keys) -> Catches:
    """Without the empty rows from before a site's first survey and after its last."""
    time = _whole_numbers(catches.surveys, keys.time)
    fished = pd.Series(time).where(catches.passes > 0).groupby(_site_numbers(catches.surveys, keys))
    inside = ((fished.transform("min") <= time) & (time <= fished.transform("max"))).to_numpy()
    if not inside.all():
        builder.notes.append(f"Left out {counted(int((~inside).sum()), 'empty row')} outside their site's series.")
    return catches.subset(inside)


def _whole_numbers(surveys: pd.DataFrame, column: str) -> np.ndarray:
    values = numeric(Name(column), surveys)
    need = "cohorts move on by one age in one step of time, so both must be whole numbers"
    refuse_rows(surveys, (values != np.round(values)) | (np.abs(values) > 1e15), column, values, need)
    distinct = np.unique(values)
    for gap in np.flatnonzero(np.diff(distinct) > LONGEST_GAP)[:1]:
        earlier = values <= distinct[gap]
        stray = distinct[gap] if earlier.mean() < 0.5 else distinct[gap + 1]  # the side with fewer rows
        raise SalmonFormulaError(
            f"'{column}' jumps from {distinct[gap]:.0f} to {distinct[gap + 1]:.0f}, and is {stray:.0f} in "
            f"{describe_row(surveys, int(np.argmax(values == stray)))}. Correct it, or count in years."
        )
    return values.astype(int)
