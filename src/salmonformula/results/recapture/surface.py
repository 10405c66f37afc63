"""Daily survival over two conditions at once, where such conditions occurred."""

from __future__ import annotations

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from salmonformula.errors import SalmonFormulaError, suggest
from salmonformula.predictors.draws import Draws
from salmonformula.results.intervals import summarise
from salmonformula.results.recapture.profiles import Profiles


def surface_variables(profiles: Profiles) -> list[str]:
    """The numeric columns of ``daily=`` that ``daily()`` reads."""
    part, daily = profiles.kind.parts.daily, profiles.kind.study.daily
    if part is None or daily is None:
        return []
    return [name for name in part.columns(False) if name in daily.columns and is_numeric_dtype(part.frame[name])]


def surface(profiles: Profiles, draws: Draws, x: str | None, y: str | None, points: int, prob: float) -> pd.DataFrame:
    """A grid for each kind of fish, with missing results outside the convex hull of its stratum's days."""
    kind, choices = profiles.kind, surface_variables(profiles)
    if len(choices) < 2:
        raise SalmonFormulaError("A surface needs two numeric variables inside daily(), as in daily(temp * flow).")
    for name in (name for name in (x, y) if name is not None and name not in choices):
        raise SalmonFormulaError(f"daily() has no numeric variable '{name}'. {suggest(name, choices)}")
    x = x or next(name for name in choices if name != y)
    y = y or next(name for name in choices if name != x)
    if x == y:
        raise SalmonFormulaError(f"A surface needs two different variables, not {x} twice.")
    profile, _, intervals = profiles.intervals()
    spans, tables, needed = intervals.spans, [], kind.columns_for("survival", groups=False)
    assert spans
    for number in np.unique(profile):
        rows = np.flatnonzero(profile == number)
        days = spans.days.iloc[np.concatenate([np.arange(spans.first[s], spans.stop[s]) for s in spans.index[rows]])]
        seen = days[[x, y]].dropna().to_numpy(float)
        if not len(seen):
            continue
        axes = (np.linspace(low, high, points) for low, high in zip(seen.min(axis=0), seen.max(axis=0), strict=True))
        across, up = (axis.ravel() for axis in np.meshgrid(*axes, indexing="ij"))
        others = {name: _typical(days[name] if name in days else intervals.frame[name].iloc[rows]) for name in needed}
        frame, inside = pd.DataFrame(others | {x: across, y: up}), _in_hull(seen, np.column_stack([across, up]))
        table = summarise(kind.expected("survival", frame[inside], draws), prob, frame.index[inside])
        index = profiles.labels(np.full(len(frame), number), **{x: across, y: up})
        tables.append(table.reindex(frame.index).set_axis(index))
    return pd.concat(tables)


def _typical(column: pd.Series) -> object:
    """The middle value that occurs, which serves for a number used as a factor too, or the commonest level."""
    column = column.dropna()
    if column.empty:
        return np.nan
    return column.sort_values().iloc[len(column) // 2] if is_numeric_dtype(column) else column.mode().iloc[0]


def _in_hull(seen: np.ndarray, points: np.ndarray) -> np.ndarray:
    from scipy.spatial import ConvexHull

    middle, size = seen.mean(axis=0), np.maximum(np.ptp(seen, axis=0), 1e-300)
    sides = ConvexHull((seen - middle) / size, qhull_options="QJ").equations
    return ((points - middle) / size @ sides[:, :2].T + sides[:, 2] <= 1e-6).all(axis=1)
