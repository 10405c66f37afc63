"""From the columns of one group term, or of several that share a tag, to a set of effects with sds and correlations."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

from salmonformula.design import GroupDesign
from salmonformula.predictors.effects import EffectSet
from salmonformula.predictors.known_covariance import KnownCovariance
from salmonformula.predictors.layout import Layout


@dataclass(frozen=True, eq=False)
class Varying:
    """Some columns of a group term, with a typical size of each one's effects."""

    part: str
    design: GroupDesign
    columns: list[str]
    units: list[float]
    centred: tuple[list[float], list[float]] | None  # as `Layout.add_effects` takes it


def short(column: str) -> str:
    return "1" if column == "(Intercept)" else column


def set_of(layout: Layout, members: Sequence[Varying], design: GroupDesign, known: KnownCovariance | None) -> EffectSet:
    """Add the members' effects to the layout as one set, unless one of them has done so already."""
    term, first, shared = design.term, members[0], len(members) > 1
    parts, columns = zip(*((member.part, column) for member in members for column in member.columns), strict=True)
    label = f"{' + '.join(map(short, first.columns))} |{f' {term.tag} |' * shared} {term.group_label}"
    for effects in layout.effects if shared else ():
        if (effects.part, effects.label) == (first.part, label):
            return effects
    names = [f"{part}: " * shared + short(column) for part, column in zip(parts, columns, strict=True)]
    pairs = sorted(combinations(range(len(names)), 2), key=lambda pair: pair[::-1])
    variants = [f"[{level}]" for level in design.by_levels] or [""]
    later = [unit for member in members[1:] for unit in member.units]
    return layout.add_effects(
        first.part,
        label,
        design.levels,
        [[f"sd({short(column)} | {term.group_label}){variant}" for column in columns] for variant in variants],
        first.units + later,
        columns=columns,
        correlation_names=[
            [f"cor({names[a]}, {names[b]} | {term.group_label}){variant}" for a, b in pairs] for variant in variants
        ],
        level_variant=design.level_by if design.by_levels else None,
        df=term.df if term.dist == "student" else None,
        group=term.group_label,
        centred=first.centred and (first.centred[0] + [0.0] * len(later), first.centred[1] + later),
        parts=parts if shared else (),
        level_factor=known.factor if known else None,
    )
