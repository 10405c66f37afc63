"""Cohorts followed through the years, from the youngest age or from their site's first year."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from salmonformula.design import level_label, numeric
from salmonformula.errors import SalmonFormulaError, describe_row, listing
from salmonformula.formula import Name
from salmonformula.kinds.growth.call import GrowthCall
from salmonformula.kinds.growth.conditions import COHORT, Conditions
from salmonformula.kinds.growth.curve import CURVE_PARTS
from salmonformula.kinds.growth.steps import TOLERANCE, Steps, grouped, one_step, steps_to
from salmonformula.kinds.outcome import refuse_rows
from salmonformula.predictors.model_builder import ModelBuilder, is_missing
from salmonformula.predictors.slips import far_times_told

_MOST_STEPS = 2_000_000


def refuse_part_steps(frame: pd.DataFrame, column: object, values: np.ndarray, why: str) -> None:
    apart = values - values.min()
    need = (
        f"{why}, and this is not a whole number of steps from {values.min():g}. Count in whole years (or seasons), "
        "or fit the plain vonbertalanffy(age), which takes any age"
    )
    refuse_rows(frame, np.abs(apart - np.rint(apart)) > TOLERANCE, str(column), values, need)


def years_since_first(call: GrowthCall, rows: pd.DataFrame) -> np.ndarray:
    """For each row, the time since the first sample of its site."""
    for column in (call.age_column, call.time):
        if not pd.api.types.is_numeric_dtype(rows[column]):
            raise SalmonFormulaError(
                f"'{column}' holds {rows[column].dtype} values such as '{rows[column].iloc[0]}', but following cohorts "
                f"needs plain numbers, such as 2 or 2015. Convert the column; a formula can still use factor({column})."
            )
    time = pd.Series(numeric(Name(str(call.time)), rows))
    return (time - time.groupby(grouped(rows, call.by)[0]).transform("min")).to_numpy()


class Cohorts:
    """`fish` has a row for each measured cell, `since_first` its years, and `others` the rows that were dropped."""

    def __init__(
        self, builder: ModelBuilder, call: GrowthCall, fish: pd.DataFrame, since_first: np.ndarray, others: pd.DataFrame
    ) -> None:
        self.call, self.time, self.age = call, str(call.time), call.age_column
        age, time = numeric(call.age, fish), numeric(Name(self.time), fish)
        for column, values in ((self.age, age), (self.time, time)):
            refuse_part_steps(fish, column, values, "cohorts are followed in steps of 1")
        self.youngest, self.origin = float(age.min()), float(time.min())
        self.traits = self._find_traits(builder, fish)
        self.keys = [*call.by, *self.traits, self.time, self.age]
        # A dropped row keeps its own age and time: it may be younger than any fish, or between two steps.
        own = {column: others[column].astype(float).round(9) for column in (self.age, self.time)}
        fish, others = self.placed(fish), self.placed(others).assign(**own)
        lines = [line for part in ("growth", *CURVE_PARTS) for line in builder.lines(part)]
        rows = pd.concat([fish, others]) if len(others) else fish
        self.conditions = Conditions(builder, call, rows, self.keys, lines)
        last = steps_to(age, self.youngest)
        first = np.maximum(last - np.rint(since_first).astype(int), 0)
        self.steps, self.of_cell = self.follow(fish, [*call.by, *self.traits], first, last)
        self._refuse_differences(fish)
        self._refuse_gaps(builder)
        if (self.steps.parent < 0).all():
            raise SalmonFormulaError(
                f"No cohort can be followed from one {self.time} to the next, so the data show no increment. "
                f"Fit the plain curve, vonbertalanffy({self.age})."
            )

    def _find_traits(self, builder: ModelBuilder, fish: pd.DataFrame) -> list[str]:
        """The labels in the formulas of Linf, K and t0, such as sex, that divide the fish of a cell for life."""
        keys, found = self.call.columns, []
        read = {
            column for part in ("growth", *CURVE_PARTS) for line in builder.lines(part) for column in line.rhs.names()
        }
        for column in builder.missing(fish, CURVE_PARTS).columns:
            known = fish[~is_missing(fish[column])]
            measured = pd.api.types.is_float_dtype(known[column]) and (known[column] % 1 != 0).any()
            if (
                column in read
                and not measured
                and len(grouped(known, [*keys, column])[1]) > len(grouped(known, keys)[1])
            ):
                found.append(column)
        return found

    def placed(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Rows at the step that reaches or passes their age, with their cohort."""
        age, time = numeric(self.call.age, rows), numeric(Name(self.time), rows)
        cohort = steps_to(time - age + self.youngest - self.origin + _MOST_STEPS, 0.0) - _MOST_STEPS
        return self.at(rows.assign(**{COHORT: cohort}), steps_to(age, self.youngest))

    def step_of(self, rows: pd.DataFrame) -> np.ndarray:
        return steps_to(rows[self.age].to_numpy(float), self.youngest)

    def at(self, rows: pd.DataFrame, step: np.ndarray) -> pd.DataFrame:
        age, time = self.youngest + step, self.origin + rows[COHORT].to_numpy() + step
        tidy = [v.astype(int) if (v == np.rint(v)).all() else np.round(v, 9) for v in (age, time)]
        return rows.assign(**{self.age: tidy[0], self.time: tidy[1]})

    def follow(
        self,
        rows: pd.DataFrame,
        lasting: Sequence[str],
        first: np.ndarray,
        last: np.ndarray,
        across_sites: bool = False,
    ) -> tuple[Steps, np.ndarray]:
        """Every step of the rows' cohorts from `first` to `last`, counted from the youngest age, and each row's own."""
        line, leader = grouped(rows, [*lasting, COHORT])
        begin, end = first[leader], pd.Series(last).groupby(line).max().to_numpy()
        counts = end - begin + 1
        if counts.sum() > _MOST_STEPS:
            raise SalmonFormulaError(
                f"Following these cohorts takes {counts.sum():,} steps. Count {self.age} and {self.time} in years."
            )
        offsets, owner = np.cumsum(counts) - counts, np.repeat(np.arange(len(counts)), counts)
        number = np.arange(len(owner))
        step, opens = number - offsets[owner] + begin[owner], number == offsets[owner]
        frame = self.conditions.filled(self.at(rows[[*lasting, COHORT]].iloc[leader[owner]], step), across_sites)
        given, age = opens & (step > 0), self.youngest + step
        span, t0_weight = np.where(step > 0, one_step(age, 1.0, self.call.increment), [age, np.ones(len(age))])
        steps = Steps(
            frame, np.where(opens, -1, number - 1), np.where(given, np.cumsum(given) - 1, -1), span, t0_weight
        )
        return steps, offsets[line] + last - begin[line]

    def _refuse_differences(self, fish: pd.DataFrame) -> None:
        for column in self.conditions.columns:
            own, shared = (frame[column].to_numpy(object) for frame in (fish, self.steps.frame.iloc[self.of_cell]))
            read = np.flatnonzero(self.conditions.needed(fish, column, self.steps.start[self.of_cell] < 0))
            for row in read[own[read] != shared[read]][:1]:
                raise SalmonFormulaError(
                    f"'{column}' differs between fish of one cell ({self.label(fish.iloc[[row]])[0]}): it is "
                    f"{shared[row]} for one and {own[row]} in {describe_row(fish, row)}. A cell's fish grow together, "
                    "so give them one value, such as their mean. If it is a label that a fish keeps for life, add it "
                    f"to by = c({', '.join([*self.call.by, column])})."
                )

    def _refuse_gaps(self, builder: ModelBuilder) -> None:
        frame = self.steps.frame
        for column in sorted(self.conditions.columns, key=lambda column: column != "stage"):
            gaps = is_missing(frame[column]) & self.conditions.needed(frame, column, self.steps.start < 0)
            if gaps.any():
                cells = listing((f"({label})" for label in self.label(frame[gaps])), most=3)
                raise SalmonFormulaError(
                    f"'{column}' is not known for {cells}, where a cohort that was measured later had to grow. "
                    f"Give '{column}' for every {self.time} in a table passed as covariates=, "
                    f"or add a row for each such cell with the length left empty.{far_times_told(builder)}"
                )

    def label(self, cells: pd.DataFrame) -> list[str]:
        rows = cells[self.keys].itertuples(index=False, name=None)
        return [", ".join(f"{k} = {level_label(v)}" for k, v in zip(self.keys, row, strict=True)) for row in rows]
