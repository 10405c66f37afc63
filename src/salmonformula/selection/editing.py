"""Apply changes to a program."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace

from salmonformula.formula import Program, Rhs
from salmonformula.selection.rule import Change, Place


def rhs_at(program: Program, place: Place) -> Rhs:
    rhs = program.formulas[place.number].rhs
    return rhs.daily or Rhs() if place.in_daily else rhs


def edited(program: Program, place: Place, edit: Callable[[Rhs], Rhs]) -> Program:
    formulas, rhs = list(program.formulas), edit(rhs_at(program, place))
    formula = formulas[place.number]
    formulas[place.number] = replace(formula, rhs=replace(formula.rhs, daily=rhs) if place.in_daily else rhs)
    return replace(program, formulas=tuple(formulas))


def _applied(rhs: Rhs, change: Change) -> Rhs:
    terms = [new for term in rhs.terms for new in (change.new if term == change.old else (term,))]
    smooths = tuple(smooth for smooth in rhs.smooths if smooth != change.old)
    return replace(rhs, terms=(*terms, *change.new), smooths=smooths)


def changed(program: Program, changes: Iterable[Change]) -> Program:
    for change in changes:
        program = edited(program, change.place, lambda rhs, change=change: _applied(rhs, change))  # type: ignore[misc]
    return program
