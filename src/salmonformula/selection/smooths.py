"""The first phase of a simplification: smooths that are lines or parabolas become those."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import permutations

import numpy as np
import pandas as pd

from salmonformula.api.fit import Fit
from salmonformula.design import numeric
from salmonformula.errors import SalmonFormulaError
from salmonformula.formula import Binary, Call, Node, Number, Smooth, Term, bare
from salmonformula.predictors.predictor import SmoothEffects
from salmonformula.results.rounds import EDF_CUTS, Keep
from salmonformula.selection.evidence import refers_to, written_lines
from salmonformula.selection.rule import Change

MOST_DEPARTURE = 2.5  # chosen together with `EDF_CUTS`
SHAPES = ("linear", "quadratic", "smooth")


def departure_from_parabola(smooth: SmoothEffects, frame: pd.DataFrame, values: np.ndarray) -> float:
    """The furthest that a smooth lies from its nearest parabola, in posterior sds."""
    linear = smooth.linear_predictor(frame)
    x = numeric(smooth.design.term.variables[0], frame)
    own = np.flatnonzero(linear.dense.any(axis=1))
    rows = own[np.argsort(x[own])[np.linspace(0, len(own) - 1, min(len(own), 200)).astype(int)]]
    parabolas = np.linalg.qr(np.vander((x[rows] - x[rows].mean()) / x[rows].std(), 3))[0]
    curves = linear.take(rows).evaluate(values)
    rest = curves - curves @ parabolas @ parabolas.T
    return float(np.max(np.abs(rest.mean(axis=0)) / np.maximum(rest.std(axis=0), 1e-9 * curves.std())))


def decide_smooths(
    fit: Fit, keep: Iterable[Keep], by_hand: Mapping[Keep, str], cuts: Sequence[float] | None
) -> list[Change]:
    """With the default cut-offs a parabola must also look like one, since edf grows with the signal."""
    line, parabola = cuts or EDF_CUTS
    lines = [item for item in written_lines(fit.model) if item[2].smooths]
    edf, changes = fit.edf()["edf"] if lines else {}, []
    for place, part, predictor in lines:
        frame = part.frame[predictor.rows(part.frame)]
        shapes: dict[Smooth, tuple[str, Change]] = {}
        for term in predictor.line.rhs.smooths:
            curves = [smooth for smooth in predictor.smooths if smooth.design.term == term]
            numeric_by = term.by is not None and curves[0].design.level is None
            own = [edf[place.label, curve.design.label] for curve in curves]
            # On the scale where a straight line has 1.
            size = max(value - len(curve.fixed) + 1 for value, curve in zip(own, curves, strict=True))
            wished = [shape for wish, shape in by_hand.items() if refers_to(wish, place, term)]
            if wished:
                shape = wished[0]
            elif term.bs in ("cc", "re") or any(refers_to(wish, place, term) for wish in keep):
                shape = "smooth"
            elif size < line:
                shape = "linear"
            elif size < parabola and len(term.variables) == 1 and not numeric_by:
                values = fit.draws(1000).values
                plausible = cuts or all(departure_from_parabola(c, frame, values) < MOST_DEPARTURE for c in curves)
                shape = "quadratic" if plausible else "smooth"
            else:
                shape = "smooth"
            if shape != "smooth":
                reason = f"edf {', '.join(f'{value:.1f}' for value in own)}{', by hand' * bool(wished)}"
                adds_nothing = shape == "linear" and not any(len(curve.fixed) for curve in curves)
                new = () if adds_nothing else _terms(term, shape, numeric_by)
                shapes[term] = shape, Change(place, term, new, reason=reason)
        changes += _without_overlaps(predictor.line.rhs.smooths, shapes)
    return changes


def _without_overlaps(smooths: Sequence[Smooth], shapes: Mapping[Smooth, tuple[str, Change]]) -> list[Change]:
    """Smooths that share a straight line become plain terms only together, since a term may not repeat that line."""
    gone = {smooth for smooth, (_, change) in shapes.items() if not change.new}
    lined = [smooth for smooth in smooths if smooth.bs not in ("cc", "re") and smooth not in gone]
    chosen = dict(shapes)
    for _ in lined:  # a smooth that stays may hold back others in turn
        for one, other in permutations(lined, 2):
            overlap = set(one.variables) & set(other.variables) and (None in (one.by, other.by) or one.by == other.by)
            if overlap and (other not in chosen or chosen[other][0] != chosen.get(one, ("",))[0]):
                chosen.pop(one, None)
    return [change for _, change in chosen.values()]


def _terms(smooth: Smooth, shape: str, numeric_by: bool) -> tuple[Term, ...]:
    if smooth.bs == "re":
        raise SalmonFormulaError(f"{smooth} is a group effect, which cannot be made {shape}. Take it out of smooths=.")

    def factor(variable: Node) -> Node:
        if shape == "quadratic":
            return Call("poly", (variable, Number(2)))
        return Call("I", (variable,)) if isinstance(bare(variable), Binary) else variable

    by = () if smooth.by is None else (smooth.by,)
    return (*([Term(by)] if numeric_by else []), *(Term((*by, factor(variable))) for variable in smooth.variables))
