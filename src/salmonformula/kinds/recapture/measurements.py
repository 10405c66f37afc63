"""What a recapture tells of a fish, such as its new length, and how a simulated fish comes by such values."""

from __future__ import annotations

import numpy as np
import pandas as pd
import scipy

from salmonformula.kinds.recapture.grid import Grid
from salmonformula.kinds.recapture.parts import factor_columns
from salmonformula.kinds.recapture.predictor_rows import PredictorRows
from salmonformula.kinds.recapture.study import Study

# In sds of a measurement: how far apart two levels are, and two lengths of absence; and the noise that breaks ties.
_LEVELS_APART, _OCCASIONS_APART, _NOISE = 1000.0, 10.0, 0.5


def changing_columns(study: Study) -> list[str]:
    """The columns that the formulas read and that differ between the captures of a fish, but for the advancing age."""
    stages = study.builder.program.stages
    read = [stages.column if stages and name == "stage" else name for names in study.reads.values() for name in names]
    own = [name for name in dict.fromkeys(read) if name in study.captures and name != study.declared.age]
    counts = study.captures[list(filter(study.follows_fish, own))].groupby(study.fish).nunique()
    return [name for name in counts if counts[name].max() > 1]


def conditions_change(grid: Grid) -> bool:
    """Whether any fish is measured anew, or found elsewhere, at a recapture."""
    width = grid.study.calendar.width
    return bool(changing_columns(grid.study) or (grid.leaves % width != grid.arrives % width).any())


def recaptures_change_fish(grid: Grid) -> bool:
    """Whether a fish's later chances depend on its recaptures: it is measured again, found elsewhere, or removed."""
    study, calendar = grid.study, grid.study.calendar
    if conditions_change(grid):
        return True
    first = study.cell[grid.firsts] // calendar.width
    removed = (grid.known > 0) & (first + grid.known == grid.ends) & (grid.ends < calendar.count - 1)
    return bool(removed.any())


class Measurements:
    """A simulated recapture changes a fish as a real one changed a similar fish, after a similar absence.

    `columns` are those that change and that ``covariates=`` does not give. `first` has each fish's first values.
    """

    def __init__(self, predictor_rows: PredictorRows) -> None:
        grid, study, stages = (
            predictor_rows.grid,
            predictor_rows.grid.study,
            predictor_rows.grid.study.builder.program.stages,
        )
        self.columns = [name for name in changing_columns(study) if not study.is_supplied(name)]
        values = study.captures[self.columns].groupby(study.fish).ffill()
        lines = [predictor.line for part in study.builder.parts for predictor in part.predictors]
        levels = {*factor_columns(values, lines), *([stages.column] if stages else [])}
        self._amounts = [name for name in self.columns if name not in levels]
        self._values, self.first = values, values.iloc[grid.firsts]
        usable = np.diff(study.fish, prepend=-1) == 0
        # A level that was found only at the end of histories has no coefficient.
        for name in levels.intersection(self.columns):
            usable &= values[name].isin(values[name].iloc[grid.source[grid.sought & grid.at_risk]]).to_numpy()
        self._recaptures = np.flatnonzero(usable)
        self._absences = np.diff(study.cell // study.calendar.width)[self._recaptures - 1]

    def after(self, before: pd.DataFrame, absences: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
        """New values for some fish, each under the label of the real recapture that it follows."""
        if not (len(self._recaptures) and len(before)):
            return before
        real = self._places(self._values.iloc[self._recaptures - 1], self._absences, rng)
        chosen = self._recaptures[scipy.spatial.KDTree(real).query(self._places(before, absences, rng))[1]]
        after = self._values.iloc[chosen].copy()
        for name in self._amounts:
            values = self._values[name].to_numpy(float, na_value=np.nan)
            ahead = np.nan_to_num(before[name].to_numpy(float, na_value=np.nan) - values[chosen - 1])
            moved = np.clip(values[chosen] + ahead, np.nanmin(values), np.nanmax(values))
            after[name] = pd.Series(moved).astype(after[name].dtype).array
        return after

    def _places(self, values: pd.DataFrame, absences: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Coordinates in which similar fish lie close together."""
        axes = [_OCCASIONS_APART * absences, _NOISE * rng.random(len(values))]
        for name, known in self._values.items():
            if name in self._amounts:
                axes.append(
                    np.nan_to_num(((values[name] - known.mean()) / known.std()).to_numpy(float, na_value=np.nan))
                )
            else:
                axes.append(_LEVELS_APART * pd.Index(known.unique()).get_indexer(values[name]))
        return np.column_stack(axes)
