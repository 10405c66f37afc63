"""The first phase of a simplification: smooths that are lines or parabolas become those."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations, permutations, product

import numpy as np
import pandas as pd

from salmonformula.api.fit import Fit
from salmonformula.design import SmoothDesign, numeric
from salmonformula.errors import SalmonFormulaError
from salmonformula.formula import Binary, Call, Node, Number, Rhs, Smooth, Term, bare
from salmonformula.formula.powers import power
from salmonformula.formula.smooth_terms import CYCLIC
from salmonformula.predictors.predictor import SmoothEffects
from salmonformula.results.rounds import EDF_CUTS, Keep
from salmonformula.selection.evidence import refers_to, written_lines
from salmonformula.selection.rule import Change

MOST_DEPARTURE = 2.5  # chosen together with `EDF_CUTS`
EDF_PER_SD = 1.5  # by benchmarks/edf_cuts.py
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
    for place, (part, predictor) in {place: (part, predictor) for place, part, predictor in lines}.items():
        # The categories of a response share one written line, and the wiggliest decides.
        labelled = [(own.line.label, smooth) for at, _, own in lines if at == place for smooth in own.smooths]
        frame, rhs = part.frame[predictor.rows(part.frame)], predictor.line.rhs
        shapes: dict[Smooth, tuple[str, Change]] = {}
        held: dict[Smooth, set[frozenset[Node]]] = {}
        for term in rhs.smooths:
            curves = [smooth for _, smooth in labelled if smooth.design.term == term]
            first = curves[0].design
            numeric_by = term.by is not None and first.level is None
            own = [edf[label, curve.design.label] for label, curve in labelled if curve in curves]
            straight = _lines(term, numeric_by)
            # On the scale where its straight lines together have 1, whether or not they are penalised.
            counts = [len(curve.fixed) if first.n_fixed else len(straight) for curve in curves]
            size = max(value - count + 1 for value, count in zip(own, counts, strict=True)) - _slack(first)
            wished = [shape for wish, shape in by_hand.items() if refers_to(wish, place, term)]
            if wished:
                shape = _checked(term, wished[0])
            elif not _may_change(first, rhs) or any(refers_to(wish, place, term) for wish in keep):
                shape = "smooth"
            elif size < line:
                shape = "linear"
            elif size < parabola and len(term.variables) == 1 and not numeric_by:
                values = fit.draws(1000).values
                plausible = cuts or all(departure_from_parabola(c, frame, values) < MOST_DEPARTURE for c in curves)
                shape = "quadratic" if plausible else "smooth"
            else:
                shape = "smooth"
            if first.n_fixed or shape != "smooth":
                held[term] = set(map(frozenset, straight))
            if shape != "smooth":
                reason = f"edf {', '.join(f'{value:.1f}' for value in own)}{', by hand' * bool(wished)}"
                adds_nothing = shape == "linear" and first.n_fixed and not any(counts)
                new = () if adds_nothing else _terms(term, shape, numeric_by)
                shapes[term] = shape, Change(place, term, new, reason=reason)
        changes += _without_overlaps(held, shapes)
    return changes


def _without_overlaps(
    lines: Mapping[Smooth, set[frozenset[Node]]], shapes: Mapping[Smooth, tuple[str, Change]]
) -> list[Change]:
    """Smooths that share a straight line become plain terms only together, since a term may not repeat that line."""
    lined = [smooth for smooth in lines if smooth not in shapes or shapes[smooth][1].new]
    chosen = dict(shapes)
    for _ in lined:  # a smooth that stays may hold back others in turn
        for one, other in permutations(lined, 2):
            overlap = lines[one] & lines[other] and (None in (one.by, other.by) or one.by == other.by)
            if overlap and (other not in chosen or chosen[other][0] != chosen.get(one, ("",))[0]):
                chosen.pop(one, None)
    return [change for _, change in chosen.values()]


def _slack(design: SmoothDesign) -> float:
    """Each sd of wiggles adds to a flat smooth's edf, and the cut-offs allow for one."""
    count = sum(len(block.rows) or 1 for block in design.blocks if block.name != "linear")
    return EDF_PER_SD * max(count - 1, 0)


def _may_change(design: SmoothDesign, rhs: Rhs) -> bool:
    """Whether plain terms are what a smooth becomes as its wiggles vanish, which is what its edf is a test of."""
    smooth = design.term
    if smooth.is_group_effect or any(
        margin.bs in (*CYCLIC, "re") or margin.order != 2 or margin.fx or margin.m[1:] == (0,)
        for margin in smooth.margins
    ):
        return False
    beside = [other for other in rhs.smooths if other.by in (None, smooth.by) and not other.is_group_effect]
    common = {frozenset(line) for other in beside if other.by is None for line in _lines(other)}
    if design.position and not common.issuperset(map(frozenset, _lines(smooth))):
        return False  # its first level is flat, and would gain a slope
    # The product of two centred variables is x:z only beside x and z.
    present = {frozenset(line) for other in beside for line in _lines(other)}
    present |= {frozenset(power(node)[0] for node in term.factors) - {smooth.by} for term in rhs.terms}
    lower = (part for line in _lines(smooth) for size in range(1, len(line)) for part in combinations(line, size))
    return present.issuperset(map(frozenset, lower))


def _checked(smooth: Smooth, shape: str) -> str:
    if shape != "smooth" and (smooth.bs == "fs" or any(margin.bs == "re" for margin in smooth.margins)):
        raise SalmonFormulaError(f"{smooth} is a group effect, which cannot be made {shape}. Take it out of smooths=.")
    return shape


def _lines(smooth: Smooth, numeric_by: bool = False, cyclic_too: bool = False) -> list[tuple[Node, ...]]:
    """The products of variables that its penalties leave free: x, z and x:z for te(x, z), and x:z for ti(x, z)."""
    choices = [
        [()] * (not margin.centred)
        + [(node,) for node in margin.variables if margin.bs != "re" and (cyclic_too or margin.bs not in CYCLIC)]
        for margin in smooth.margins
    ]
    lines = (tuple(node for choice in chosen[::-1] for node in choice) for chosen in product(*choices[::-1]))
    return [line for line in lines if line or numeric_by]


def _terms(smooth: Smooth, shape: str, numeric_by: bool) -> tuple[Term, ...]:
    def factor(variable: Node) -> Node:
        if shape == "quadratic":
            return Call("poly", (variable, Number(2)))
        return Call("I", (variable,)) if isinstance(bare(variable), Binary) else variable

    by = () if smooth.by is None else (smooth.by,)
    return tuple(Term((*by, *map(factor, line))) for line in _lines(smooth, numeric_by, cyclic_too=True))
