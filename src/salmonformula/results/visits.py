"""Which rows are classes of the fish of one visit, and so share an area, and which are visits of their own.

The fewest columns that tell the rows apart are found first, and each is then judged. An area or a date that changes
along a column shows that it counts visits. Nothing can prove the opposite, since a site may be fished again over the
same area. So what the data leave open is settled by a plain name, such as `age` or `year`, or else guessed and said.
"""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from salmonformula.errors import listing, warn
from salmonformula.tables.times import are_calendar_years

CLASS_WORDS = {"age", "ageclass", "stage", "lifestage", "species", "spp", "sp", "taxon", "class", "cohort", "sex"}
VISIT_WORDS = {
    *("site", "section", "reach", "station", "plot", "river", "stream", "catchment", "transect", "point", "unit"),
    *("year", "yr", "date", "day", "month", "season", "time", "visit", "survey", "sample", "occasion", "id"),
}
_FILLERS = {"no", "nr", "num", "number", "code", "name", "of"}
_DATE = re.compile(r"\d{4}[-/.]\d\d?[-/.]\d\d?\b|\d\d?[-/. ](\d\d?|[A-Za-z]{3,9})[-/. ]\d\d(\d\d)?\b")
_AREA, _REPEAT = "(area)", "(repeat)"


def named_like(column: str, words: set[str]) -> bool:
    return not words.isdisjoint(_words(column))


def _words(column: str) -> set[str]:
    return {word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", str(column))}


class Visits:
    """`labels` are the columns known to name a row, and `others` those that may.

    `classes` are the user's own, which settle the matter; `staged` is the column that ``stage()`` divides.
    """

    def __init__(
        self,
        frame: pd.DataFrame,
        area: np.ndarray,
        labels: Sequence[str],
        others: Sequence[str] = (),
        classes: Sequence[str] | None = None,
        staged: str | None = None,
    ) -> None:
        self.area, self._frame, self._given, self._staged = area, frame, list(classes or ()), staged
        columns = list(dict.fromkeys([*labels, *self._given, *others]))
        self._codes = {column: pd.factorize(frame[column].astype(str))[0] + 1 for column in columns}
        self._codes[_AREA] = pd.factorize(area)[0]
        self._dates = [column for column in columns if _holds_dates(frame[column])]
        self.keys = self._fewest_keys(list(dict.fromkeys([*labels, *self._given])), others)
        # Rows that no column tells apart can only be separate visits.
        self._area_is_key = self._count([*self.keys, _AREA]) > self._count(self.keys)
        self._codes[_REPEAT] = pd.Series(area).groupby(self._groups([*self.keys, _AREA])).cumcount().to_numpy()
        self.classes, self.unclear = self._given, []
        if classes is None:
            verdicts = {key: self._judge(key) for key in self.keys}
            self.classes = [key for key, (is_class, _) in verdicts.items() if is_class]
            self.unclear = [key for key, (_, is_sure) in verdicts.items() if not is_sure]
            twins = np.bincount(self._groups([*self.keys, _AREA]))
            self.unclear += [_REPEAT] * bool(twins.min() == twins.max() > 1 and self._count([_AREA]) > 1)

    def first_rows(self, group: np.ndarray) -> np.ndarray:
        """A mask with one row for each visit within each group. It warns of a guess that changes the mask."""
        first = self._first(group, self.classes)
        for key in self.unclear:
            other = [c for c in self.classes if c != key] if key in self.classes else [*self.classes, key]
            if self._first(group, other).sum() != first.sum():
                warn(self._doubt(key))
        return first

    def _doubt(self, key: str) -> str:
        visits = [column for column in self.classes if column != key]
        if key == _REPEAT:
            return (
                f"Rows with the same {listing([*self.keys, 'area'])} are taken as separate visits, so the density "
                "counts that area for each. If they sort the fish of one visit, add the column that says how; if "
                f"not, pass classes={visits}."
            )
        taken = (
            "classes of the fish of one visit, so the density counts that area once"
            if key in self.classes
            else "separate visits, so the density counts that area for each"
        )
        return (
            f"Surveys that differ only in '{key}' have the same area, and the data do not show why. They are taken as "
            f"{taken}. If they are classes, pass classes={[*visits, key]}; if visits, pass classes={visits}."
        )

    def _first(self, group: np.ndarray, classes: Sequence[str]) -> np.ndarray:
        visit = self._groups([column for column in (*self.keys, _AREA, _REPEAT) if column not in classes])
        return ~pd.Series(visit * (group.max() + 1) + group).duplicated().to_numpy()

    def _groups(self, columns: Sequence[str]) -> np.ndarray:
        groups = np.zeros(len(self._frame), np.int64)
        for column in columns:
            groups = pd.factorize(groups * (len(groups) + 1) + self._codes[column])[0]
        return groups

    def _count(self, columns: Sequence[str]) -> int:
        return int(self._groups(columns).max()) + 1

    def _fewest_keys(self, labels: list[str], others: Sequence[str]) -> list[str]:
        rows = len(self._frame)
        # A serial number, or a measurement, says nothing of which rows share a visit.
        serials = [column for column in labels if self._count([column]) == rows and column not in self._given]
        keys = [column for column in labels if column not in serials]
        for column in sorted(others, key=lambda column: self._count([column])):
            if self._count([column]) <= rows / 2 and self._count([*keys, column]) > self._count(keys):
                keys.append(column)
        if serials and self._count([*keys, _AREA]) < rows:
            return [max(serials, key=self._plainness)]
        for column in sorted(keys, key=lambda column: (self._plainness(column), -self._count([column]))):
            if self._count(rest := [key for key in keys if key != column]) == self._count(keys):
                keys = rest
        return keys

    def _plainness(self, column: str) -> int:
        """Of columns that say the same, the plainest is kept."""
        return 2 if column in self._given else {None: 0, True: 1, False: 3}[self._named_as_class(column)]

    def _named_as_class(self, column: str) -> bool | None:
        if column == self._staged or named_like(column, CLASS_WORDS):
            return True
        return False if named_like(column, VISIT_WORDS) and _words(column) <= VISIT_WORDS | _FILLERS else None

    def _judge(self, key: str) -> tuple[bool, bool]:
        """Whether a key sorts the fish of one visit, and whether that is sure enough to go unsaid."""
        others = [column for column in self.keys if column != key]
        alike = self._groups([*others, *[_AREA] * self._area_is_key, _REPEAT])  # rows that differ only in the key
        sizes, named = np.bincount(alike), self._named_as_class(key)

        def changes(column: str) -> float:
            """The share of those sets in which a column changes too."""
            values = pd.Series(self._codes[column]).groupby(alike).nunique().to_numpy()
            return float((values[sizes > 1] > 1).mean())

        if sizes.max() == 1:
            return bool(named), True
        moved = max(changes(column) for column in (_AREA, *self._dates))
        if moved >= 0.5:
            return False, not named
        if named:
            return True, not moved
        areas, column = self._count([_AREA]), self._frame[key]
        numbers = np.unique(column.dropna().to_numpy(float)) if column.dtype.kind in "iuf" else np.zeros(0)
        if named is False or are_calendar_years(numbers):
            # An area that is measured afresh on each visit, but never changes along this key, speaks against the name.
            afresh = not moved and len(others) > 1 and all(self._count([c, _AREA]) > self._count([c]) for c in others)
            return False, not afresh
        crossed = len(alike) >= 0.25 * len(sizes) * self._count([key])
        if (self._area_is_key or areas < 3) and ((sizes[alike] > 1).mean() < 0.5 or not crossed):
            return False, True  # areas that agree by chance
        counts_visits = len(numbers) > 0 and np.array_equal(numbers, np.arange(len(numbers)) + 1)
        if areas < 3 or self._codes[_REPEAT].any():
            return bool(len(numbers) and not counts_visits and not self._codes[_REPEAT].any() and others), False
        return not (moved > 0.25 or counts_visits), False


def _holds_dates(column: pd.Series) -> bool:
    known = column.dropna()
    return column.dtype.kind not in "iufb" and len(known) > 0 and all(_DATE.match(str(v)) for v in known.iloc[:20])
