"""A part as plain columns and Bambi terms. Bambi's parser is shown nothing that it could misread."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from salmonformula.design import numeric
from salmonformula.kinds.bound import BoundModel
from salmonformula.kinds.curves import StockCurve
from salmonformula.lowering.names import Names, Variable, distinct
from salmonformula.predictors.effects import EffectSet
from salmonformula.predictors.linear import LinearPredictor
from salmonformula.predictors.part import Part
from salmonformula.predictors.predictor import GroupEffects, Predictor

Reader = Callable[[pd.DataFrame], np.ndarray | pd.Categorical]
# Bambi's names for parameters, and the functions that our formulas for it call.
_RESERVED = ("Intercept", "mu", "p", "sigma", "alpha", "kappa", "nu", "zi", "hu", "c", "prop", "offset")


class Columns:
    """The table that Bambi is given, and how to work it out for other rows."""

    def __init__(self, frame: pd.DataFrame, prefixes: tuple[str, ...]) -> None:
        self._frame, self._names, self._prefixes = frame, Names(_RESERVED), prefixes
        self._readers: dict[str, Reader] = {}
        self._known: dict[tuple[str, bytes], str] = {}

    def new_name(self, *words: str) -> str:
        """A column `zi_flow` must not be taken for the term `flow` of zi, which Bambi gives the same name."""
        name = self._names.new(*words)
        return self._names.new("x", name) if name.startswith(self._prefixes) or name.endswith("_sigma") else name

    def add(self, label: str, read: Reader, stage: str = "") -> str:
        """The name of a column. It is one of the user's names only if it holds the same values."""
        values = read(self._frame)
        text = isinstance(values, pd.Categorical)
        key = (stage + label, str(list(values)).encode() if text else np.asarray(values, float).tobytes())
        if key not in self._known:
            name = self.new_name(stage, label)
            while name in self._frame and not _same(self._frame[name], values):
                coded = text or self._frame[name].dtype.kind not in "iuf"
                name = self.new_name(stage, label, "coded" if coded else "z")
            self._known[key], self._readers[name] = name, read
        return self._known[key]

    def table(self, frame: pd.DataFrame, skip: str = "") -> pd.DataFrame:
        columns = {name: read(frame) for name, read in self._readers.items() if name != skip}
        return pd.DataFrame(columns, pd.RangeIndex(len(frame)))


def _same(column: pd.Series, values: np.ndarray | pd.Categorical) -> bool:
    if isinstance(values, pd.Categorical):
        return not pd.api.types.is_numeric_dtype(column) and list(column) == list(values)
    return pd.api.types.is_numeric_dtype(column) and np.array_equal(column.to_numpy(float), values)


@dataclass(frozen=True, eq=False)
class Term:
    text: str  # in the formula
    key: str  # of its prior
    variable: Variable
    effects: EffectSet | None = None
    mean: np.ndarray | None = None  # of the columns that Bambi would centre


class Component:
    """The right side of one of Bambi's formulas. `prefix` is what Bambi puts before the names of its terms."""

    def __init__(self, model: BoundModel, part: Part, curve: StockCurve | None, prefix: str, columns: Columns) -> None:
        self._part, self._curve, self._prefix, self._columns = part, curve, prefix, columns
        self._last = part.frame, part.linear_predictor(part.frame, groups=False)
        self.terms: list[Term] = []
        self.intercept: int | None = None
        for predictor in part.predictors:
            stage = predictor.line.stage or ""
            for position in [*predictor.positions, *(p for smooth in predictor.smooths for p in smooth.fixed)]:
                self._add_coefficient(int(position), model.layout.at(position).name, stage)
            for smooth in predictor.smooths:
                self._add_smooth(smooth.effects, stage)
        if curve:
            name = columns.add(f"minus {curve.stock}", lambda frame: -numeric(curve.stock, frame))
            variable = Variable(name, np.array(curve.beta.position))
            self.terms.append(Term(name, name, variable, mean=-numeric(curve.stock, part.frame).mean(keepdims=True)))
        groups = [(predictor, group) for predictor in part.predictors for group in predictor.groups]
        # Outer groups come first, because inner ones are sampled around them.
        for predictor, group in sorted(groups, key=lambda item: len(item[1].effects.levels)):
            self._add_group(predictor, group)
        pieces = [] if self.intercept is not None else ["0"]
        pieces += sorted((term.text for term in self.terms), key=lambda text: text != "1")
        if curve or any(predictor.line.rhs.offsets for predictor in part.predictors):
            pieces.append(f"offset({columns.add(f'offset {part.name}', self._offset)})")
        self.text = " + ".join(pieces)

    def _fixed(self, frame: pd.DataFrame) -> LinearPredictor:
        """The linear predictor without groups, worked out once for all its columns."""
        if frame is not self._last[0]:
            self._last = frame, self._part.linear_predictor(frame, groups=False)
        return self._last[1]

    def _column(self, position: int, frame: pd.DataFrame) -> np.ndarray:
        linear = self._fixed(frame)
        return linear.dense[:, linear.columns == position].sum(axis=1)  # zeros if no row is in the line's stage

    def _offset(self, frame: pd.DataFrame) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return self._fixed(frame).offset + (np.log(numeric(self._curve.stock, frame)) if self._curve else 0.0)

    def _add_coefficient(self, position: int, label: str, stage: str) -> None:
        values = self._column(position, self._part.frame)
        if (values == 1).all():
            self.intercept = position
            self.terms.append(Term("1", "Intercept", Variable(f"{self._prefix}Intercept", np.array(position))))
        else:
            label = label if stage or label != "(Intercept)" else "other Intercept"
            name = self._columns.add(label, partial(self._column, position), stage)
            variable = Variable(self._prefix + name, np.array(position))
            self.terms.append(Term(name, name, variable, mean=values.mean(keepdims=True)))

    def _add_smooth(self, effects: EffectSet, stage: str) -> None:
        readers = [partial(self._column, position) for position in effects.positions[0]]
        members = [self._columns.add(f"{effects.label} {j}", read, stage) for j, read in enumerate(readers, 1)]
        text, name = f"c({', '.join(members)})", self._prefix + self._columns.new_name(stage, effects.label)
        mean = np.array([read(self._part.frame).mean() for read in readers])
        variable = Variable(name, effects.positions[0], (f"{name}_dim",), (effects.levels,))
        self.terms.append(Term(text, text, variable, effects, mean))

    def _add_group(self, predictor: Predictor, group: GroupEffects) -> None:
        effects, stage, levels = group.effects, predictor.line.stage or "", distinct(group.effects.levels)

        def level(frame: pd.DataFrame) -> pd.Categorical:
            rows, index = predictor.rows(frame), np.zeros(len(frame), int)
            index[rows] = group.design.index(frame[rows]) if rows.any() else 0
            new = [f"new {number + 1}" for number in range(index.max(initial=0) + 1 - len(levels))]
            return pd.Categorical.from_codes(index, pd.Index(distinct([*levels, *new])), ordered=True)

        def weight(frame: pd.DataFrame) -> np.ndarray:
            rows, values = predictor.rows(frame), np.zeros(len(frame))
            values[rows] = group.design.matrix(frame[rows])[:, group.columns[0]] if rows.any() else 0.0
            return values

        factor = self._columns.add(group.design.term.group_label, level, stage)
        plain = effects.columns == ("(Intercept)",) and not stage
        slope = "1" if plain else self._columns.add(effects.columns[0], weight, stage)
        key = f"{slope}|{factor}"
        variable = Variable(self._prefix + key, effects.positions[0], (f"{factor}__factor_dim",), (levels,))
        self.terms.append(Term(f"({key})" if plain else f"(0 + {key})", key, variable, effects))
