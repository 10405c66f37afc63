"""A part as the terms of a Bambi formula: how each is written, and which parameters and columns are behind it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from salmonformula import formula
from salmonformula.design import numeric
from salmonformula.kinds.curves import StockCurve
from salmonformula.lowering.bambi_columns import Columns
from salmonformula.lowering.bambi_spelling import in_stages, spell, spell_variable
from salmonformula.lowering.names import Variable, distinct
from salmonformula.predictors.effects import EffectSet
from salmonformula.predictors.layout import Layout
from salmonformula.predictors.linear import LinearPredictor
from salmonformula.predictors.part import Part
from salmonformula.predictors.predictor import GroupEffects, Predictor
from salmonformula.predictors.terms.base import BoundTerm
from salmonformula.predictors.terms.smooth import BoundSmooth


@dataclass(frozen=True, eq=False)
class Block:
    """A coefficient or a set of effects, under the plain name that `BambiModel.names` gives."""

    key: str  # for `set_priors`
    variable: Variable
    columns: tuple[str, ...]  # finished; for group effects, any slope and then the levels
    effects: EffectSet | None = None


@dataclass(frozen=True, eq=False)
class Term:
    """`reads` are the user's columns, which it needs in the rows of its `stage`."""

    text: str
    blocks: tuple[Block, ...]
    columns: tuple[str, ...]
    reads: tuple[str, ...]
    stage: str | None = None
    factors: tuple[formula.Node, ...] = ()  # of a term that formulae may code for itself
    predictor: Predictor | None = None
    sides: tuple[str, ...] = ()  # of a group term's bar

    @property
    def positions(self) -> np.ndarray:
        return np.array([position for block in self.blocks for position in block.variable.positions.flat], int)


class _Share:
    """One term's share of the linear predictor on all of a part's rows, worked out once for all its columns."""

    def __init__(self, predictor: Predictor, term: BoundTerm) -> None:
        self._predictor, self._term = predictor, term
        self._last: tuple[pd.DataFrame, LinearPredictor] | None = None

    def on(self, frame: pd.DataFrame) -> LinearPredictor:
        if (last := self._last) is None or frame is not last[0]:
            rows = self._predictor.rows(frame)
            linear = self._term.linear_predictor(frame[rows]) if rows.any() else LinearPredictor.fixed([])
            self._last = last = frame, linear.spread_over(rows)
        return last[1]

    def column(self, position: int, frame: pd.DataFrame) -> np.ndarray:
        linear = self.on(frame)
        gathered = sum(weights * (positions == position) for positions, weights in linear.gathers)
        return linear.dense[:, linear.columns == position].sum(axis=1) + gathered


class Component:
    """The right side of one of Bambi's formulas.

    Parameters
    ----------
    prefix
        What Bambi puts before the names of its terms.
    category
        What we put before those of its coefficients, where it is for one category of several.
    has_thresholds
        Whether those stand in for its intercept.
    """

    def __init__(
        self, layout: Layout, part: Part, curve: StockCurve | None, prefix: str, columns: Columns,
        category: str = "", has_thresholds: bool = False,
    ) -> None:  # fmt: skip
        self.part, self.prefix, self.columns, self._layout, self._curve = part, prefix, columns, layout, curve
        self._category, self.has_thresholds = category, has_thresholds
        self.intercept: Term | None = None
        self.common: list[Term] = []
        for predictor in part.predictors:
            self._add_plain(predictor)
            self._add_smooths(predictor)
        if curve:
            name = columns.add(f"minus {curve.stock}", lambda frame: -numeric(curve.stock, frame))
            block = self._block(name, curve.beta.position, (name,))
            text = spell(formula.Call("I", (formula.Unary("-", curve.stock),)))
            self.common.append(Term(text, (block,), (name,), formula.names(curve.stock)))
        groups = [(predictor, group) for predictor in part.predictors for group in predictor.groups]
        # Outer groups come first, because inner ones are sampled around them.
        self.groups = [self._group(*item) for item in sorted(groups, key=lambda item: len(item[1].effects.levels))]
        self.offset = self._offset()

    @property
    def terms(self) -> list[Term]:
        return [term for term in (self.intercept, *self.common, self.offset, *self.groups) if term]

    def _block(
        self, name: str, place: int | EffectSet, columns: tuple[str, ...], key: str = "", dim: str = ""
    ) -> Block:
        name = self._category + name
        if not isinstance(place, EffectSet):
            return Block(name, Variable(self.prefix + name, np.array(place)), columns)
        dims, levels = (dim or f"{self.prefix}{name}_dim",), (distinct(place.levels),)
        variable = Variable(self.prefix + name, place.positions[0], dims, levels)
        return Block(key if key and not self._category else name, variable, columns, place)

    def _add(self, predictor: Predictor, text: str, blocks: Sequence[Block], nodes: Sequence[formula.Node]) -> None:
        stage = predictor.line.stage
        columns = tuple(name for block in blocks for name in block.columns)
        self.common.append(Term(text, tuple(blocks), columns, _reads(nodes, stage), stage))

    def _add_plain(self, predictor: Predictor) -> None:
        share, stage = _Share(predictor, predictor.plain), predictor.line.stage
        blocks: dict[formula.Term | None, list[Block]] = {}
        for column, position in zip(predictor.columns, map(int, predictor.positions), strict=True):
            if (share.column(position, self.part.frame) == 1).all():
                self.intercept = Term("1", (self._block("Intercept", position, ()),), (), ())
            else:
                blocks.setdefault(column.term, []).append(self._coefficient(share, position, stage))
        for term, own in blocks.items():
            factors = term.factors if term else ()
            spelt = [spell_variable(node, predictor.design) for node in factors]
            if stage:
                self._add(predictor, in_stages([stage], spelt), own, factors)
            elif term:
                columns = tuple(block.columns[0] for block in own)
                self.common.append(
                    Term(":".join(spelt), tuple(own), columns, _reads(factors), None, factors, predictor)
                )
            else:  # the intercept of the stages that have none of their own
                stages = self.part.frame["stage"][share.column(int(own[0].variable.positions), self.part.frame) == 1]
                self._add(predictor, in_stages(map(str, stages.sort_values().unique())), own, [formula.Name("stage")])

    def _add_smooths(self, predictor: Predictor) -> None:
        """Any basis will do: a smooth is one matrix, some of whose coefficients share sds."""
        stage, layout = predictor.line.stage, self._layout
        for smooth in (term for term in predictor.terms if isinstance(term, BoundSmooth)):
            share = _Share(predictor, smooth)
            linear = share.on(self.part.frame)
            used = {*linear.columns, *(p for places, weights in linear.gathers for p in places[weights != 0])}
            blocks = [self._coefficient(share, p.position, stage) for p in layout.parameters if p.position in used]
            blocks += [self._wiggles(share, e, stage) for e in layout.effects if not used.isdisjoint(e.positions.flat)]
            text = spell(formula.parse_expression(str(smooth.written)))
            self._add(predictor, in_stages([stage], [text]) if stage else text, blocks, smooth.written.expressions())

    def _coefficient(self, share: _Share, position: int, stage: str | None) -> Block:
        label = self._layout.at(position).name
        label = label if stage or label != "(Intercept)" else "other Intercept"
        name = self.columns.add(label, partial(share.column, position), stage or "")
        return self._block(name, position, (name,))

    def _wiggles(self, share: _Share, effects: EffectSet, stage: str | None) -> Block:
        members = tuple(
            self.columns.add(f"{effects.label} {j}", partial(share.column, position), stage or "")
            for j, position in enumerate(effects.positions[0], 1)
        )
        name = self.columns.name_of(members, stage or "", effects.label)
        return self._block(name, effects, members, key=f"c({', '.join(members)})")

    def _group(self, predictor: Predictor, group: GroupEffects) -> Term:
        effects, stage, levels = group.effects, predictor.line.stage, distinct(group.effects.levels)

        def level(frame: pd.DataFrame) -> pd.Categorical:
            rows, index = predictor.rows(frame), np.zeros(len(frame), int)
            index[rows] = group.design.index(frame[rows]) if rows.any() else 0
            new = [f"new {number + 1}" for number in range(index.max(initial=0) + 1 - len(levels))]
            return pd.Categorical.from_codes(index, pd.Index(distinct([*levels, *new])), ordered=True)

        def weight(frame: pd.DataFrame) -> np.ndarray:
            rows, values = predictor.rows(frame), np.zeros(len(frame))
            values[rows] = group.design.matrix(frame[rows])[:, group.columns[0]] if rows.any() else 0.0
            return values

        written, (label,) = group.design.term, effects.columns
        factor = self.columns.add(written.group_label, level, stage or "")
        columns: tuple[str, ...] = (factor,)
        if label != "(Intercept)" or stage:
            columns = self.columns.add(label, weight, stage or ""), factor
        block = self._block("|".join(("1", *columns)[-2:]), effects, columns, dim=f"{factor}__factor_dim")

        whole = next((term.factors for term in written.effects.terms if term.label == label), ())
        spelt = [spell_variable(node, predictor.design) for node in whole]
        slope = "1" if len(columns) == 1 else ":".join(spelt) or columns[0]
        if stage and (spelt or label == "(Intercept)"):
            slope = in_stages([stage], spelt)
        sides = slope, ":".join(map(spell, written.grouping))
        text = f"({'' if len(columns) == 1 else '0 + '}{'|'.join(sides)})"
        reads = _reads([*written.effects.variables(), *written.grouping], stage)
        return Term(text, (block,), columns, reads, stage, sides=sides)

    def _offset(self) -> Term | None:
        """One for all of them, since Bambi's `predict` misplaces a second."""
        stock = [self._curve.stock] if self._curve else []
        predictors = [predictor for predictor in self.part.predictors if predictor.line.rhs.offsets]

        def read(frame: pd.DataFrame) -> np.ndarray:
            with np.errstate(divide="ignore"):
                total = sum((np.log(numeric(node, frame)) for node in stock), np.zeros(len(frame)))
            for predictor in predictors:
                if (rows := predictor.rows(frame)).any():
                    total[rows] += predictor.design.offset(frame[rows])
            return total

        pieces, reads = [spell(formula.Call("log", (node,))) for node in stock], _reads(stock)
        for line in (predictor.line for predictor in predictors):
            spelt = " + ".join(map(spell, line.rhs.offsets))
            pieces.append(in_stages([line.stage], [spelt]) if line.stage else spelt)
            reads += _reads(line.rhs.offsets, line.stage)
        if not pieces:
            return None
        return Term(f"offset({' + '.join(pieces)})", (), (self.columns.add(f"offset {self.part.name}", read),), reads)


def _reads(nodes: Sequence[formula.Node], stage: str | None = None) -> tuple[str, ...]:
    return tuple(dict.fromkeys([*(["stage"] if stage else []), *(c for node in nodes for c in formula.names(node))]))
