"""A mark-recapture study as a table by animal and interval, with each term worked out on as few rows as it needs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from salmonformula.kinds.recapture.keys import distinct, runs
from salmonformula.kinds.recapture.kind import Recapture
from salmonformula.lowering.graphs.graph import Graph
from salmonformula.lowering.graphs.rows import Rows
from salmonformula.lowering.graphs.sources import Source, labels_from, read_from, same_values
from salmonformula.predictors.part import Part

LARGEST_LOG_ODDS = 150.0  # so that a product of three odds is finite
_FISH, _OCCASION, _BOTH = range(3)  # what a column or a term varies with


class Intervals:
    """A table of it has one row where all animals are alike, and one column where all intervals are.

    `fish` has each animal's fish of the grid, and `row` its row of the grid in each interval, or -1.
    """

    def __init__(self, graph: Graph, kind: Recapture) -> None:
        self.graph, self.kind, self.grid, study = graph, kind, kind.grid, kind.study
        grid, calendar, firsts = kind.grid, study.calendar, study.captures.iloc[kind.grid.firsts]
        (self.fish, number), self.step = runs(grid.weights), grid.leaves // calendar.width
        row = np.full((len(grid.firsts), calendar.count - 1), -1)
        row[grid.fish, self.step] = np.arange(len(grid))
        self.row, self.first = row[self.fish], (study.cell[grid.firsts] // calendar.width)[self.fish]
        self.histories = np.pad(grid.seen[self.row] & (self.row >= 0), ((0, 0), (1, 0))).astype("int64")
        self.histories[np.arange(len(self.fish)), self.first] = 1

        self.occasions = labels_from(calendar.occasions)
        name = "history" if study.histories else kind.declared.tag
        tags = list(graph.labels(firsts) if study.histories else firsts[name])
        by_fish = graph.rows(firsts, name, tags)
        by_occasion = graph.rows(self._by_occasion(), kind.declared.occasion, self.occasions)
        self._holders, animal_dim = (by_fish, by_occasion), by_fish.dim
        if kind.declared.freq:
            animal_dim = graph.dim("animal", [(tags[f], n + 1) for f, n in zip(self.fish, number, strict=True)])
        self.dims = animal_dim, by_occasion.dim

    def _by_occasion(self) -> pd.DataFrame:
        """The variables that do not follow the fish, as the first stratum that has them gives them."""
        study = self.kind.study
        cells, read = np.arange(len(study.calendar.cells)), dict.fromkeys([*study.reads["survival"], *study.reads["p"]])
        columns = {name: study.by_cell(name, cells) for name in read if not study.follows_fish(name)}
        return pd.DataFrame(columns, index=cells).groupby(cells // study.calendar.width).first()

    def compact(self, by_row: np.ndarray) -> np.ndarray:
        """Values by row of the grid as a table. Where an animal is not followed it has any of them."""
        return _compact(by_row[self.row], self.row >= 0)

    def coverage(self) -> np.ndarray:
        """What p is multiplied by, which is 0 wherever a marked animal was not sought."""
        marked = np.arange(self.row.shape[1]) >= self.first[:, None]
        return _compact(self.grid.coverage[self.row] * (self.row >= 0), marked | ~marked.any(axis=0))

    def odds_against(self, part: Part, arriving: bool) -> Any:
        """A part's odds against its event. Terms of the fish and of the occasion need no exponential by both."""
        rows = self.kind.predictor_rows
        frame, used = (rows.attempts, self.grid.sought) if arriving else (rows.intervals.frame, slice(None))
        places = self.grid.fish[used], self.step[used] + arriving
        sides = {column: self._side(frame[column], places) for column in part.columns()}

        def side_of(columns: Sequence[str]) -> int:
            found = {sides[column] for column in columns} or {_OCCASION}
            return found.pop() if len(found) == 1 else _BOTH

        terms: list[Sequence[str]] = []

        def note(columns: Sequence[str]) -> bool:
            terms.append(columns)
            return False

        read_from(self.graph, frame, lambda column: None).linear(part, note)
        shares = []
        for side in (_OCCASION, _FISH, _BOTH):
            columns = list(dict.fromkeys(column for term in terms if side_of(term) == side for column in term))
            keys = [frame[column] if sides[column] == _BOTH else places[sides[column]] for column in columns]
            group, examples = distinct(keys, len(frame))
            at = {column: sides[column] for column in columns}, [place[examples] for place in places]
            eta = self._rows(part, frame.iloc[examples], *at).linear(part, lambda c, s=side: side_of(c) == s)  # type: ignore[misc]
            index = np.full(len(self.grid) + 1, -1)
            index[:-1][used] = group
            index = index[self.row]
            shares.append(eta[_compact(index, index >= 0)] if eta.ndim else pt.shape_padleft(eta, 2))
        if any(side_of(term) == _BOTH for term in terms):
            return _odds(-sum(shares))
        level = shares[1].mean()  # for a column far from zero, each share alone can be huge
        return _odds(-shares[0] - level) * _odds(level - shares[1])

    def _side(self, column: pd.Series, places: Sequence[np.ndarray]) -> int:
        for side in (_FISH,) if self.kind.study.follows_fish(str(column.name)) else (_OCCASION,):
            held = self._holders[side].frame
            if column.name in held and same_values(column, held[column.name], places[side]):
                return side
        return _BOTH

    def _rows(self, part: Part, frame: pd.DataFrame, sides: dict[str, int], places: Sequence[np.ndarray]) -> Rows:
        """A column that changes with both fish and occasion is held by distinct row, apart for each part."""
        own = frame[[column for column, side in sides.items() if side == _BOTH]]
        holder = self.graph.rows(own, f"{part.name} row", labels_from(own)) if own.shape[1] else None

        def source(column: str) -> Source:
            if holder and column in own:
                return holder, np.arange(len(own))
            return (self._holders[sides[column]], places[sides[column]]) if column in sides else None

        return read_from(self.graph, frame, source)


def _odds(log_odds: Any) -> Any:
    return pt.exp(pt.clip(log_odds, -LARGEST_LOG_ODDS, LARGEST_LOG_ODDS))


def _compact(table: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """With a length of 1 along each axis in which the entries that count agree."""
    for axis in (0, 1):
        one = np.take_along_axis(table, counts.argmax(axis=axis, keepdims=True), axis)
        if ((table == one) | ~counts).all():
            table, counts = one, counts.any(axis=axis, keepdims=True)
    return table
