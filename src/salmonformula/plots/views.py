"""Which panels an effect plot has."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, product
from typing import Any

from salmonformula.errors import SalmonFormulaError, suggest
from salmonformula.formula import Node, names
from salmonformula.kinds.kind import Kind
from salmonformula.plots.reference_grid import ReferenceGrid


@dataclass(frozen=True)
class View:
    """A panel: `x` along the bottom, and a line for each level or quantile of `by`, or else for each stage."""

    reference: ReferenceGrid
    x: str
    by: str | None = None
    stages: tuple[str | None, ...] = (None,)
    surface: bool = False  # `by` goes up the side
    held: tuple[tuple[str, Any], ...] = ()  # the columns by which a surface is sliced, with their values
    grouping: str | None = None  # whose effects are in it


@dataclass(frozen=True)
class _Use:
    """The columns of one term or smooth."""

    label: str
    columns: tuple[str, ...]
    stage: str | None = None
    surface: bool = False
    grouping: str | None = None


def _uses(reference: ReferenceGrid) -> Iterator[_Use]:
    def columns(*nodes: Node | None, grouping: str | None = None) -> tuple[str, ...]:
        needed = reference.needed if grouping is None else reference.needed_with(frozenset([grouping]))
        read = (column for node in nodes if node is not None for column in names(node))
        return tuple(column for column in dict.fromkeys(read) if column in needed)

    # What a curve reads, such as an age or a stock, is in no term.
    in_parts = {column for part in reference.kind.builder.parts for column in part.columns()}
    in_curves = columns(*(call for formula in reference.formulas for call in formula.rhs.specials))
    in_nl = columns(*(call for formula in reference.formulas for call in formula.rhs.specials if call.func == "nl"))
    for column in reference.needed if reference.parts else ():
        if column in in_curves or column not in {*in_parts, *reference.trial_columns, "stage"}:
            yield _Use(column, (column,))
    for predictor in reference.predictors:
        line = predictor.line
        if line.stage and not reference.stage and any(column.term is None for column in predictor.columns):
            yield _Use("stage", ("stage",))
        for label, variables, surface, grouping in (shown for term in predictor.terms for shown in term.shown()):
            surface = surface and len(columns(*variables[:2], grouping=grouping)) == 2
            yield _Use(label, columns(*variables, grouping=grouping), line.stage, surface, grouping)
            if in_nl and line.label.partition("[")[0] != reference.name:  # a parameter's term changes the whole curve
                yield _Use("", tuple(dict.fromkeys([*in_nl[:1], *columns(*variables)])), line.stage)


def _stages(reference: ReferenceGrid, columns: Sequence[str]) -> tuple[str | None, ...]:
    """The stages in which the columns act."""
    if reference.stage or not reference.by_stage or {"stage", reference.staged_column} & set(columns):
        return (reference.stage,)
    acting = [{use.stage for use in _uses(reference) if column in use.columns} for column in columns]
    return tuple(s for s in reference.levels("stage") if all(s in own or None in own for own in acting)) or (None,)


def _views_of_pair(reference: ReferenceGrid, x: str, by: str, surface: bool = False) -> list[View]:
    if reference.is_discrete(x) and not reference.is_discrete(by):
        x, by = by, x
    return [View(reference, x, by, (stage,), surface) for stage in _stages(reference, [x, by])]


def _views_of_column(reference: ReferenceGrid, x: str) -> list[View]:
    """A column that interacts has no single curve, so it gets a panel for each of its partners."""
    uses = [use for use in _uses(reference) if not (use.surface or use.grouping)]
    pairs = [pair for use in uses for pair in combinations(use.columns, 2) if x in pair]
    partners = dict.fromkeys(a if b == x else b for a, b in pairs)
    views = [
        view
        for by in partners
        if not reference.is_discrete(x) or (reference.is_discrete(by) and (x, by) in pairs)
        for view in _views_of_pair(reference, x, by)
        if by == "stage" or view.stages[0] is None or _interact(reference, x, by, view.stages[0])
    ]
    covered = {view.stages[0] for view in views}
    rest = () if None in covered else tuple(stage for stage in _stages(reference, [x]) if stage not in covered)
    return views + [View(reference, x, None, rest)] * bool(rest)


def _interact(reference: ReferenceGrid, x: str, by: str, stage: str) -> bool:
    return any({x, by} <= set(use.columns) and use.stage in (None, stage) for use in _uses(reference))


def _views_of_use(reference: ReferenceGrid, use: _Use) -> list[View]:
    if use.surface or (use.grouping and len(use.columns) > 1):
        views = _views_of_pair(reference, use.columns[0], use.columns[1], use.surface)
        others = use.columns[2:] if use.surface else ()
        return [
            replace(view, held=tuple(zip(others, values, strict=True)), grouping=use.grouping)
            for view in views
            for values in product(*(reference.slices(column, view.stages[0]) for column in others))
        ]
    return [view for column in use.columns for view in _views_of_column(reference, column)]


def default_views(reference: ReferenceGrid) -> list[View]:
    views = dict.fromkeys(view for use in _uses(reference) for view in _views_of_use(reference, use))
    # Two factors that interact are both in one panel already.
    inside = {view.by for view in views if view.by and reference.is_discrete(view.x)}
    return [view for view in views if view.by or view.x not in inside]


def default_references(kind: Kind) -> list[ReferenceGrid]:
    """The quantities that have a predictor, but for those whose terms an earlier one already shows."""
    references: list[ReferenceGrid] = []
    for name in kind.predictable():
        reference, shown = ReferenceGrid(kind, name), [part for earlier in references for part in earlier.parts]
        if default_views(reference) and not all(part in shown for part in reference.parts):
            references.append(reference)
    return references


def named_views(references: Sequence[ReferenceGrid], term: str) -> list[View]:
    """The panels for a column, for a term as the formula has it, or for any two columns as ``a:b``."""
    views, choices = [], []
    for reference in references:
        uses = list(_uses(reference))
        columns = {_squeezed(column): column for use in uses for column in use.columns}
        choices += [*columns.values(), *(use.label for use in uses if use.label)]
        wanted = _squeezed(term)
        matching, pair = [use for use in uses if _squeezed(use.label) == wanted], wanted.split(":")
        if wanted in columns:
            column = columns[wanted]
            views += _views_of_column(reference, column) if column in reference.needed else []
            views += [
                v for use in uses if use.grouping and column in use.columns for v in _views_of_use(reference, use)
            ]
        elif len(set(pair)) == len(pair) == 2 and set(pair) <= set(columns):
            both = [columns[name] for name in pair]
            grouping = next((use.grouping for use in uses if use.grouping and set(both) <= set(use.columns)), None)
            views += [replace(view, grouping=grouping) for view in _views_of_pair(reference, both[0], both[1])]
        else:
            views += [view for use in matching for view in _views_of_use(reference, use)]
    if not views:
        raise SalmonFormulaError(f"There is no predictor '{term}' to plot. {suggest(str(term), choices)}")
    return views


def _squeezed(label: object) -> str:
    return "".join(str(label).replace("`", "").split())
