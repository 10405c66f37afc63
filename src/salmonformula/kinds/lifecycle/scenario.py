"""The years and the conditions that `project` runs through, and the population in them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from salmonformula.errors import SalmonFormulaError, describe_row, listing, suggest, warn
from salmonformula.kinds.lifecycle.demography import Demography
from salmonformula.kinds.lifecycle.grid import on_lexis
from salmonformula.kinds.lifecycle.lexis import LexisDiagram, labels_of
from salmonformula.kinds.lifecycle.population import Population
from salmonformula.predictors.draws import Draws
from salmonformula.predictors.model_builder import is_missing
from salmonformula.tables import as_table

_MOST_YEARS = 200


def _future_years(years: Any, last: int) -> np.ndarray:
    if isinstance(years, Integral) and not isinstance(years, bool) and 0 < int(years) <= _MOST_YEARS:
        return last + 1 + np.arange(int(years))
    listed = list(years) if isinstance(years, Iterable) else [years]
    if not listed or not all(np.isscalar(year) and year in range(last + 1, last + _MOST_YEARS + 1) for year in listed):
        raise SalmonFormulaError(
            f"years must be a number of years, up to {_MOST_YEARS}, or a list of years after {last}, such as "
            f"[{last + 1}, {last + 2}], not {years!r}."
        )
    return np.unique(listed).astype(int)


class Scenario:
    """The Lexis diagram carried through some `years`, with a `frame` of conditions. `fitted` are the data's cells."""

    def __init__(self, demography: Demography, years: Any, newdata: Any) -> None:
        grid, past = demography.grid, demography.grid.lexis
        self.years = _future_years(years, int(past.ends.max()))
        self._demography, self._grid, self.lexis = demography, grid, past.until(int(self.years[-1]))
        self.fitted = self.lexis.find(past.site, past.time, past.age)
        self.new = ~np.isin(np.arange(len(self.lexis)), self.fitted)
        self._ahead = self.lexis.time > past.ends.max()
        self.frame = grid.completed(self.lexis, on_lexis(grid.frame, self.fitted, self.lexis), self.new)
        if newdata is not None:
            self._overlay(_as_scenario(newdata))
        averaged = self._hold_at_averages()
        if averaged and newdata is not None:
            warn(f"The scenario does not give {listing(averaged)} for every year, so each site's average stands in.")

    def abundance(self, draws: Draws) -> np.ndarray:
        """By draw and cell: given the catches where those reach, and run forward from there."""
        demography, lexis, fitted = self._demography, self.lexis, self.fitted
        abundance, (each, extra) = np.zeros((len(draws), len(lexis)), np.int64), np.zeros((2, len(lexis)))
        abundance[:, fitted] = Population(demography, draws).given_catches()[0]
        if eggs := demography.recruitment.eggs:
            each, extra[fitted] = eggs.each_in(lexis, self.frame, fitted), eggs.laid(np.zeros(len(fitted)))
        largest = demography.recruitment.rough_stock.max()
        demography.run_forward(lexis, self.frame, abundance, self.new, each, extra, draws, largest)
        return abundance

    def _overlay(self, given: pd.DataFrame) -> None:
        keys, frame = self.lexis.keys, self.frame
        for column in (column for column in given if column not in frame):
            raise SalmonFormulaError(f"newdata has '{column}', which the data have not. {suggest(column, frame)}")
        years = np.unique(self.lexis.time[self._ahead])
        matched = [
            key for key in (*keys.all, *(["stage"] if self._grid.builder.program.stages else [])) if key in given
        ]
        if not matched and len(given) == len(years):
            given, matched = given.assign(**{keys.time: years}), [keys.time]
        rows: dict[tuple[str, ...], int] = {}
        for row, labels in enumerate(labels_of(given, matched)):
            if rows.setdefault(labels, row) != row:
                raise SalmonFormulaError(
                    f"Cannot tell which site, year and age {describe_row(given, row)} of newdata is for. Give one row "
                    f"in all, one for each of the {len(years)} years, or one for each value of any of "
                    f"{listing(keys.all)}."
                )
        source = np.array([rows.get(labels, -1) for labels in labels_of(frame, matched)])
        source[~(self.new if keys.time in matched else self._ahead)] = -1
        if (source < 0).all():
            raise SalmonFormulaError(
                f"No row of newdata matches the years {years[0]} to {years[-1]} on {listing(matched)}. Check those."
            )
        for column in (column for column in given if column not in matched):
            values = given[column].reset_index(drop=True).reindex(source).set_axis(frame.index)
            frame[column] = values.astype(object).where(values.notna(), frame[column].astype(object)).infer_objects()

    def _hold_at_averages(self) -> list[str]:
        """Fill the numbers that the parts still lack, and return their columns."""
        recruitment, survival, lexis, averaged = (
            self._demography.recruitment,
            self._demography.survival,
            self.lexis,
            [],
        )
        needs = [(recruitment.part, ~lexis.arrives, recruitment.stock_columns)]
        needs += [(survival, lexis.arrives, [])] if survival else []
        for part, cells, columns in needs:
            name, cells = part.name, np.flatnonzero(cells & self.new)
            holes = self._grid.builder.missing(self.frame.iloc[cells], [name], columns)
            for column in (column for column in holes if holes[column].any() and column in part.columns() + columns):
                lacking, past = cells[holes[column].to_numpy()], self._grid.frame[column]
                numbers = pd.api.types.is_numeric_dtype(past) and not pd.api.types.is_bool_dtype(past)
                if not numbers or column not in part.columns(groups=False) + columns:
                    raise SalmonFormulaError(
                        f"{name} needs '{column}' for {lexis.describe(lacking[0])}, and it has no average. "
                        "Give it in newdata."
                    )
                self.frame[column] = self.frame[column].astype(float)
                self.frame.loc[lacking, column] = _averages(past, self._grid.lexis)[
                    lexis.site[lacking], lexis.age[lacking] - lexis.ages.start
                ]
                averaged.append(column)
        return list(dict.fromkeys(averaged))


def _averages(column: pd.Series, lexis: LexisDiagram) -> np.ndarray:
    """By site and age."""
    values = column.astype(float).where(~is_missing(column))
    return values.groupby([lexis.site, lexis.age]).mean().unstack().fillna(values.mean()).to_numpy()


def _as_scenario(newdata: Any) -> pd.DataFrame:
    if isinstance(newdata, Mapping):
        size = max((len(value) for value in newdata.values() if not np.isscalar(value)), default=1)
        newdata = {name: [value] * size if np.isscalar(value) else value for name, value in newdata.items()}
    return as_table(newdata, "newdata")
