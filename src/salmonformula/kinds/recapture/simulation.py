"""A simulated study, from the real first captures, laid out like the user's."""

from __future__ import annotations

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype, is_datetime64_any_dtype

from salmonformula.kinds.recapture.forward import Forward
from salmonformula.kinds.recapture.grid import Grid
from salmonformula.kinds.recapture.keys import taken
from salmonformula.kinds.recapture.measurements import Measurements
from salmonformula.kinds.recapture.parts import Parts
from salmonformula.kinds.recapture.predictor_rows import Intervals, PredictorRows
from salmonformula.kinds.recapture.rates import Survival
from salmonformula.predictors.draws import Draws
from salmonformula.tables import as_dates


class Simulation:
    """`real` are the frames of the real captures. The simulation's own know only each fish's first."""

    def __init__(self, parts: Parts, real: PredictorRows) -> None:
        self.grid = Grid(real.grid.study, real.grid.ends, real.grid.firsts)
        self._parts, self._predictor_rows, self._measurements = parts, PredictorRows(self.grid), Measurements(real)
        self._forward = Forward(parts, self._predictor_rows)

    def table(self, draws: Draws) -> pd.DataFrame:
        if self.grid.study.histories:
            return self._histories(*self.recaptures(draws))
        if self._measurements.columns:
            return self._captures(*self._measured_again(draws))
        return self._captures(np.sort(self._forward.one_study(draws)[1]), None)

    def recaptures(self, draws: Draws) -> tuple[np.ndarray, np.ndarray]:
        """Each one's animal and occasion."""
        if self._measurements.columns:
            rows = self._measured_again(draws)[0]
            return self.grid.fish[rows], self._forward.occasion[rows]
        animals, rows = self._forward.one_study(draws)
        return animals, self._forward.occasion[rows]

    def _measured_again(self, draws: Draws) -> tuple[np.ndarray, pd.DataFrame]:
        """The intervals that end in a recapture, and what is measured there, on which the later ones depend."""
        grid, rng = self.grid, draws.rng
        rows, ends, absences = grid.starts[:-1], grid.starts[1:], np.ones(len(grid.firsts))
        latest = self._measurements.first
        found, measured = [rows[:0]], [latest.iloc[:0]]
        alive = np.ones(len(rows), bool)
        while (going := alive & (rows < ends)).any():
            rows, ends, absences, latest = rows[going], ends[going], absences[going], latest[going]
            survival, p = self._chances(rows, latest, draws)
            alive = rng.random(len(rows)) < survival
            caught = alive & (rng.random(len(rows)) < p)
            found.append(rows[caught])
            measured.append(self._measurements.after(latest[caught], absences[caught], rng))
            order = np.argsort(np.concatenate([np.flatnonzero(~caught), np.flatnonzero(caught)]))
            latest = pd.concat([latest[~caught], measured[-1]]).iloc[order]
            rows, absences = rows + 1, np.where(caught, 1, absences + 1)
        rows = np.concatenate(found)
        return np.sort(rows), pd.concat(measured).iloc[np.argsort(rows)]

    def _chances(self, rows: np.ndarray, latest: pd.DataFrame, draws: Draws) -> tuple[np.ndarray, np.ndarray]:
        """Survival and capture in some intervals, for fish with the `latest` measurements."""
        grid, study, stages = self.grid, self.grid.study, self.grid.study.builder.program.stages
        latest = latest.set_axis(rows)
        if stages and stages.column in latest:
            latest = latest.assign(stage=study.builder.staged(latest[[stages.column]])["stage"])
        sought, p = grid.sought[rows], grid.coverage[rows]
        frame = self._predictor_rows.intervals.frame.iloc[rows].assign(**dict(latest)).reset_index(drop=True)
        intervals = Intervals(study, frame, grid.leaves[rows], grid.arrives[rows])
        survival = Survival(study, self._parts, intervals).chances(draws.values)(np.arange(len(rows)))
        if sought.any():
            attempts = self._predictor_rows.attempts.loc[rows[sought]].assign(**dict(latest[sought]))
            p[sought] *= self._parts.p.natural(attempts, draws)[0]
        return survival[0], p

    def _histories(self, animals: np.ndarray, occasions: np.ndarray) -> pd.DataFrame:
        grid, study, fish = self.grid, self.grid.study, self._forward.animals()
        assert study.histories
        source = study.captures[study.declared.tag].to_numpy()[grid.firsts]
        first, places = study.cell[grid.firsts] // study.calendar.width, np.arange(study.calendar.count)
        marks = np.where(study.histories.marks[source] == ".", ".", "0")
        marks[places > (first + np.diff(grid.starts))[:, None]] = "."
        marks[np.arange(len(first)), first] = "1"
        marks = marks[fish]
        marks[animals, occasions] = "1"
        return study.histories.written(source[fish], marks)

    def _captures(self, rows: np.ndarray, measured: pd.DataFrame | None) -> pd.DataFrame:
        """The first captures as they were, and recaptures with the values that the simulation used."""
        grid, study = self.grid, self.grid.study
        table, declared = study.captures[list(study.builder.spec.data)], study.declared
        again = table.iloc[grid.source[rows]].copy()
        read = {name for names in study.reads.values() for name in names}
        for name in table:
            by_cell = None if study.is_supplied(name) else study.variables.for_new_capture(name)
            if by_cell is not None and name != declared.until:
                again[name] = taken(by_cell, grid.arrives[rows]).array
            elif name == declared.age or (study.is_supplied(name) and name in read):
                again[name] = grid.frame([name], arriving=True)[name].array[rows]
        if measured is not None:
            again = again.set_axis(measured.index).assign(**{name: measured[name].array for name in measured})
        if study.builder.program.stages and study.builder.program.stages.column == declared.age:
            again[declared.age] = again[declared.age].clip(upper=study.oldest)
        firsts = table.iloc[grid.firsts]
        for name in (
            name for name in table if is_datetime64_any_dtype(again[name]) and not is_datetime64_any_dtype(firsts[name])
        ):
            firsts = firsts.assign(**{name: as_dates(firsts[name], f"column '{name}'")})
        fish = np.concatenate([np.arange(len(firsts)), grid.fish[rows]])
        simulated = pd.concat([firsts, again]).iloc[np.argsort(fish, kind="stable")]
        return simulated.assign(**self._censoring(np.sort(fish))) if declared.until else simulated

    def _censoring(self, fish: np.ndarray) -> dict[str, np.ndarray]:
        """Each fish keeps the end that it had. A mark on a last capture becomes that capture's occasion."""
        study = self.grid.study
        name = study.declared.until
        assert name
        until = study.captures[name].reset_index(drop=True)
        if infer_dtype(until, skipna=True) == "boolean":
            removed = until.astype("boolean").fillna(False).to_numpy(bool)
            until = taken(study.calendar.cells[study.declared.occasion], np.where(removed, study.cell, -1))
        return {name: until.groupby(study.fish).first().array[fish]}
