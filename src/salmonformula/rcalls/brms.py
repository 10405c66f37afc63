"""brm(), whose formulas and families are nearly our own."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from salmonformula.design import evaluate
from salmonformula.design.values import read_levels
from salmonformula.errors import SalmonFormulaError
from salmonformula.formula import Bool, Call, Name, Node, Number, Paren, String, error_at, names
from salmonformula.formula.algebra import is_bar
from salmonformula.rcalls import terms
from salmonformula.rcalls.arguments import Arguments, entries, folded, number, one_sided, value_of, word
from salmonformula.rcalls.brms_formulas import BrmsFormula, BrmsFormulas, brms_response
from salmonformula.rcalls.brms_priors import Response
from salmonformula.rcalls.draft import Draft, Line
from salmonformula.rcalls.expressions import substituted
from salmonformula.rcalls.families import read_brms_family
from salmonformula.rcalls.syntax import Nothing, Pieces, Tilde

_PARAMETERS = ("sigma", "shape", "phi", "nu", "alpha", "zi", "hu", "zoi", "coi")
_CATEGORIES = ("cumulative", "categorical")


def read_brm(draft: Draft, given: Arguments, keeps_family: bool) -> list[Response]:
    """With `keeps_family`, the family comes from Python."""
    formulas = BrmsFormulas()
    formulas.add(given.need("formula"))
    several, family, autocor = len(formulas.responses) > 1, given.take("family"), given.take("autocor")
    listed = value_of(family) if family else None
    each = listed.children if several and isinstance(listed, Call) and listed.func == "list" else None
    if each is not None and len(each) != len(formulas.responses):
        raise error_at(family or given.call, "Give one family, or one for each response.")
    responses = []
    for place, formula in enumerate(formulas.responses):
        formula.family = formula.family or (each[place] if each else family)
        formula.autocor += filter(None, [autocor])
        if formula.family and keeps_family:
            raise error_at(formula.family, "The family is given both here and as family= in Python. Keep one.")
        responses.append(_read_response(draft, formula, several))
    if several:
        _several_responses(draft, formulas, given.call)
    terms.complete_smooths(draft, False, given.take("knots"))
    _known_covariances(draft, given)
    if (node := given.peek("sample_prior")) and folded(node) == String("only"):
        raise given.refusal("sample_prior", node, 'With "only" brms ignores the data, and this fit would use them.')
    if (node := given.peek("algorithm")) and value_of(node) == String("fixed_param"):
        raise given.refusal("algorithm", node, "It samples no parameter.")
    if (node := given.take("fit")) and not isinstance(value_of(node), Nothing):
        raise given.refusal("fit", node, "brms would take the model from that R object, which cannot be seen here.")
    return responses


def _read_response(draft: Draft, formula: BrmsFormula, several: bool) -> Response:
    line = draft.line(formula.mean)
    line.additions = [_addition(node) for node in line.additions]
    draft.lines.append(line)
    family, reference = read_brms_family(formula.family or Name("gaussian"))
    if family.name in _CATEGORIES and len(columns := names(line.left)) == 1:
        line.name = columns[0]
    response = Response(brms_response(formula.mean), line.part, decomposed=formula.decomposed)
    categories: dict[str, str] = {}  # by brms's name for each one's predictor
    if family.name == "categorical" and draft.table.has(line.left):
        levels = read_levels(evaluate(line.left, draft.table.frame)).used_levels()
        categories = {f"mu{''.join(filter(str.isalnum, level))}": level for level in levels}
        response.parts = {name: f"{line.part}[{level}]" for name, level in categories.items()}
    if formula.family:
        draft.families[line.part] = str(family) if family.name in _CATEGORIES else family.checked()
    if reference:
        line.left = Call("relevel", (line.left,), (("ref", String(word(reference))),))
    further = dict(formula.further)
    mean, nonlinear = further.pop("mu", (formula.mean, formula.nonlinear))
    line.pieces = _right_side(draft, line, mean, nonlinear, response, "mu")
    for name, (written, is_nonlinear) in further.items():
        if name == "disc":
            raise error_at(written, "A formula for disc, the discrimination of an ordinal model, is not supported.")
        pieces = _right_side(draft, line, written, is_nonlinear, response, name)
        ours = f"mu{categories[name]}" if name in categories else name
        ours += f"_{line.part}" * (name in _PARAMETERS and (several or name in draft.table.frame))
        draft.lines.append(Line(Name(ours, span=written.span), pieces))
        response.parts.setdefault(name, draft.lines[-1].part)
    response.uncentred |= formula.uncentred
    for name, value in formula.fixed.items():
        if name not in _PARAMETERS:
            raise error_at(value, f"bf() has no argument {name} =, and no family here has a parameter of that name.")
        draft.hold(name, number(value), line)
    for node in formula.autocor:
        line.pieces += _autocorrelation(draft, line, node)
    for call in terms.calls_in(line, ("ar",)):
        if family.name in ("student", "lognormal"):
            raise error_at(call, f"brms's ar() is not supported with the {family.name} family: ours is another model.")
        draft.remarks.append("With ar(), sigma or sd is that of the whole series. In brms it is that of one step.")
    return response


def _addition(node: Node) -> Node:
    return replace(node, func=node.func.removeprefix("resp_")) if isinstance(node, Call) else node


def _right_side(draft: Draft, owner: Line, formula: Tilde, nonlinear: bool, response: Response, name: str) -> Pieces:
    if nonlinear:
        # Its parameters may share their names with variables of the script, and are not to be written out.
        kept = substituted(formula.right, lambda node: Name(node.name) if isinstance(node, Name) else None)
        return [("+", Call("nl", (kept,)))]
    pieces = draft.terms(formula, owner)
    reserved = [("+", Name(word)) for word in ("Intercept", "intercept") if word not in draft.table.frame]
    if any(piece in reserved for piece in pieces):  # as in 0 + Intercept, whose prior is that of a slope
        response.uncentred.add(name)
        pieces = [piece for piece in pieces if piece not in reserved and str(piece[1]) not in ("0", "1", "-1")]
    return pieces or [("+", Number(1))]


def _autocorrelation(draft: Draft, line: Line, node: Node) -> Pieces:
    """``autocor =``: a formula of terms, or the older cor_ar()."""
    call = value_of(node)
    if not isinstance(call, Call):
        return draft.terms(one_sided(node, "~ ar(year, site)"), line)
    given = Arguments(call, {"cor_ar": "formula p cov", "cor_arma": "formula p q r cov"}.get(call.func, "..."))
    if call.func not in ("cor_ar", "cor_arma") or ((q := given.take("q")) and number(q)):
        raise error_at(
            call, f"{call.func}() is not supported here: only autoregression is, as in cor_ar(~ year | site)."
        )
    form, order = given.take("formula"), given.take("p")
    given.take("cov")  # ours is exact either way
    given.finish()
    right = draft.table.expression(one_sided(form).right) if form else Number(1)
    time, group = right.children if is_bar(right) else (right, None)
    order = folded(order) if order else Number(0) if call.func == "cor_arma" else None
    options = {"time": None if time == Number(1) else time, "gr": group, "p": order}
    return [("+", Call("ar", (), tuple((key, value) for key, value in options.items() if value), span=call.span))]


def _several_responses(draft: Draft, formulas: BrmsFormulas, call: Call) -> None:
    families = [draft.families.get(line.part, "gaussian").partition("(")[0] for line in draft.lines]
    if formulas.rescor or (formulas.rescor is None and {*families} <= {"gaussian", "student"}):
        raise error_at(
            call,
            "Correlated residuals between responses are not supported, and brms has them unless told otherwise. "
            "If the residuals may be taken as independent, add + set_rescor(FALSE).",
        )
    if not (complete := draft.table.complete(draft.columns())).all():
        draft.table.keep(np.flatnonzero(complete), call, "having every value that any formula needs, as in brms")


def _known_covariances(draft: Draft, given: Arguments) -> None:
    """The matrices themselves come from ``matrices=``, under their names in data2."""
    if data2 := given.take("data2"):
        entries(data2, "list(A = A)")
    older = given.take("cov_ranef")
    for name, matrix in entries(older, "list(species = A)") if older else ():
        bars = [
            (line, place, piece.inner)
            for line in draft.lines
            for place, (_, piece) in enumerate(line.pieces)
            if isinstance(piece, Paren) and is_bar(piece.inner) and piece.inner.children[1] == Name(name or "")
        ]
        if not bars or not isinstance(matrix, Name):
            raise given.refusal("cov_ranef", matrix, "Write (1 | gr(species, cov = A)), and give matrices=.")
        for line, place, bar in bars:
            group = Call("gr", (bar.children[1],), (("cov", Name(matrix.name)),))
            line.pieces[place] = "+", Paren(replace(bar, right=group))  # type: ignore[call-arg]


def read_sampling(draft: Draft, given: Arguments) -> None:
    """Settings that cannot be worked out, such as ``parallel::detectCores()``, change no model and are left."""
    nodes = {name: given.take(name) for name in ("iter", "warmup", "thin", "chains", "cores", "seed", "adapt_delta")}
    control = value_of(given.peek("control") or Bool(False))
    if isinstance(control, Call) and control.func in ("list", "c") and not control.args:
        given.take("control")
        for key, setting in control.kwargs:
            if key == "adapt_delta":
                nodes[key] = setting
            else:
                draft.ignore(key, setting)
    values = {}
    for name, node in nodes.items():
        if node is not None:
            try:
                values[name] = number(node)
            except SalmonFormulaError:
                draft.ignore(name, node)
    if not all(map(np.isfinite, values.values())) or values.get("thin", 1) < 1:
        raise error_at(given.call, "The sampler's settings must be finite, and thin at least 1.")
    if values.keys() & {"iter", "warmup", "thin"} and ("iter" in values or nodes["iter"] is None):
        length = values.get("iter", 2000)
        values["warmup"] = values.get("warmup", length // 2)
        values["draws"] = np.ceil((length - values["warmup"]) / values.get("thin", 1))
        if values["draws"] < 1:
            raise error_at(nodes["warmup"] or given.call, "iter counts the warm-up too, so it must exceed warmup.")
    order = ("draws", "warmup", "thin", "chains", "cores", "seed")
    draft.sampling = {name: int(values[name]) for name in order if name in values}
    draft.sampling |= {"target_accept": values["adapt_delta"]} if "adapt_delta" in values else {}
    if node := given.take("sample_prior"):
        draft.ignore("sample_prior", node)
