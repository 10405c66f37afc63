"""``eggs(mass, ages, fecundity, sex_ratio, weighed, lag)``: what each cell's fish lay."""

from __future__ import annotations

import numpy as np
import pandas as pd

from salmonformula.design import numeric
from salmonformula.errors import SalmonFormulaError, counted, listing
from salmonformula.formula import Call, Node, Number, bind, error_at, names, numbers, whole_number
from salmonformula.kinds.lifecycle.grid import Grid
from salmonformula.kinds.lifecycle.lexis import LexisDiagram
from salmonformula.predictors.model_builder import is_missing, require_columns

_DEFAULTS = {"mass": Number(1), "fecundity": Number(1), "sex_ratio": Number(0.5)}


class Eggs:
    """By cell, `known` is the eggs of the fish caught and `each` those of one unseen fish; 0 for other ages."""

    def __init__(self, grid: Grid, call: Call) -> None:
        given = bind(call, ["mass", "ages", "fecundity", "sex_ratio", "weighed", "lag"])
        self.grid, lexis = grid, grid.lexis
        self.ages = _spawning_ages(call, given.get("ages"), lexis)
        self.lag = whole_number(given["lag"], "lag", 1, 30) if "lag" in given else max(lexis.ages.start, 0) + 1
        self.nodes = {name: given.get(name, default) for name, default in _DEFAULTS.items()}
        self.weighed = given.get("weighed")
        self.columns = list(dict.fromkeys(column for node in self.nodes.values() for column in names(node)))
        require_columns(grid.frame, [*self.columns, *(names(self.weighed) if self.weighed else ())])
        grid.catches.refuse_varying([*self.columns, *(names(self.weighed) if self.weighed else ())])
        self._spawns = np.isin(lexis.age, self.ages)

        total = np.full(len(lexis), np.nan) if self.weighed is None else self._read(self.weighed)
        total[grid.catch == 0] = np.nan
        self.factors = {name: self._filled(name, total, name in given) for name in self.nodes}
        self.mass, per_mass = self.factors["mass"], self.factors["fecundity"] * self.factors["sex_ratio"]
        self.each = self.mass * per_mass
        self.known = np.where(total > 0, total, grid.catch * self.mass) * per_mass
        if not self.each.any():
            raise error_at(call, "These fish lay no eggs: mass, fecundity or sex_ratio is 0 for all of them.")

    def _read(self, node: Node, most: float = np.inf) -> np.ndarray:
        frame = self.grid.frame
        if any(is_missing(frame[column]).all() for column in names(node)):
            return np.full(len(frame), np.nan)
        values = np.where(self._spawns, numeric(node, frame, allow_missing=True), np.nan)
        for cell in np.flatnonzero((values < 0) | (values > most))[:1]:
            need = "it is the share of females, from 0 to 1" if most == 1 else "it cannot be negative"
            raise SalmonFormulaError(
                f"'{node}' is {values[cell]:g} for {self.grid.lexis.describe(cell)}, but {need}. Correct it."
            )
        return values

    def _filled(self, name: str, weighed: np.ndarray, given: bool) -> np.ndarray:
        """A factor by cell. A hole takes the mean of its age and year, or of its age, or of the nearest age."""
        grid, lexis, node = self.grid, self.grid.lexis, self.nodes[name]
        values, weights = self._read(node, 1.0 if name == "sex_ratio" else np.inf), np.ones(len(lexis))
        pooled = name == "mass" and self.weighed is not None and not given
        if pooled:
            node, values, weights = self.weighed or node, weighed / np.maximum(grid.catch, 1), grid.catch
        if name == "mass":
            values[values == 0] = np.nan  # the mean of no fish is often written as 0
        known = ~np.isnan(values)
        if not known.any():
            raise error_at(node, f"{node} has no value for any spawner. Fill it in, or leave it out of eggs().")
        lacking = np.flatnonzero(self._spawns & ~known & (grid.catch > 0) & (np.isnan(weighed) | (name != "mass")))
        if len(lacking):
            grid.builder.tell(
                f"'{node}' is missing in {counted(len(lacking), 'row')} where spawners were caught, as for "
                f"{lexis.describe(lacking[0])}. The mean for that age stands in."
            )
        sums = pd.DataFrame({"total": np.nan_to_num(values) * weights, "weight": 1.0 * known * weights})
        filled = pd.Series(np.nan if pooled else values, sums.index)
        for groups in ([lexis.age, lexis.time], [lexis.age]):
            pool = sums.groupby(groups).transform("sum")
            filled = filled.fillna(pool["total"] / pool["weight"])
        by_age = filled.groupby(lexis.age).mean().dropna()
        nearest = np.abs(lexis.age[:, None] - by_age.index.to_numpy()).argmin(axis=1)
        return np.where(self._spawns, np.where(filled.isna(), by_age.to_numpy()[nearest], filled), 0.0)

    def each_in(self, lexis: LexisDiagram, frame: pd.DataFrame, fitted: np.ndarray) -> np.ndarray:
        """`each` on a longer diagram, where the data's cells are `fitted`. A hole takes its site's mean at its age."""
        each = np.ones(len(lexis))
        for name, node in self.nodes.items():
            past = pd.Series(self.factors[name], fitted).reindex(range(len(lexis)))
            values = past.fillna(pd.Series(numeric(node, frame, allow_missing=True)) if names(node) else np.nan)
            each *= values.fillna(past.groupby([lexis.site, lexis.age]).transform("mean")).to_numpy()
        if (each < 0).any():
            raise SalmonFormulaError(f"{listing(self.columns)} cannot be negative in newdata. Correct it.")
        return each * np.isin(lexis.age, self.ages)

    def parents(self, lexis: LexisDiagram, cells: np.ndarray) -> np.ndarray:
        """For each of some cells of recruits, the cell of each spawning age; -1 before the site's first survey."""
        return lexis.find(lexis.site[cells, None], lexis.time[cells, None] - self.lag, self.ages)

    def laid(self, abundance: np.ndarray) -> np.ndarray:
        """Eggs by draw and cell."""
        return np.where(self._spawns, self.known + self.each * (abundance - self.grid.catch), 0.0)

    def equation(self) -> str:
        product = " * ".join(str(node) for node in self.nodes.values())
        weighed = f", with {self.weighed} for the fish caught" if self.weighed else ""
        return (
            f"eggs = sum over ages {listing(self.ages)} of N * {product}, {counted(self.lag, 'year')} earlier{weighed}"
        )


def _spawning_ages(call: Call, node: Node | None, lexis: LexisDiagram) -> np.ndarray:
    span = f"{lexis.ages.start} to {lexis.ages[-1]}"
    if node is None:
        raise error_at(call, f"eggs() needs the ages that spawn, as in eggs(mass, ages = 2:5). The data have {span}.")
    ages = sorted(set(numbers(node)))
    if stray := [age for age in ages if age not in lexis.ages]:
        raise error_at(node, f"The data have ages {span}, and not {listing(stray)}. List only those.")
    return np.array(ages, int)
