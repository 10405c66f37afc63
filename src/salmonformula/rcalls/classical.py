"""The functions that fit by maximum likelihood: those of stats, MASS, lme4, glmmTMB, mgcv, gamm4 and nlme."""

from __future__ import annotations

from salmonformula.families import family_named
from salmonformula.formula import Call, Name, Node, Number, String, error_at
from salmonformula.priors.chosen import prior
from salmonformula.rcalls import nlme, terms
from salmonformula.rcalls.arguments import Arguments, entries, formula_in, number, one_sided, value_of, word
from salmonformula.rcalls.draft import Draft, Line
from salmonformula.rcalls.families import GLMMTMB, MGCV, STATS, RFamily, read_family, read_link
from salmonformula.rcalls.responses import add_weights, read_successes
from salmonformula.rcalls.syntax import Pieces

_GAMS = ("gam", "bam", "gamm", "gamm4")
_WITHOUT_BARS = {
    **{name: f"Call {mixed}()." for name, mixed in {"lm": "lmer", "glm": "glmer", "glm.nb": "glmer.nb"}.items()},
    **dict.fromkeys(("gam", "bam"), 'Write s(site, bs = "re").'),
    **dict.fromkeys(("lme", "gamm", "gamm4"), "Give it in random =."),
    "gls": "Call lme(), with random =.",
}


def read_classical(draft: Draft, given: Arguments) -> None:
    function = draft.function
    written = given.need({"lme": "fixed", "gls": "model"}.get(function, "formula"))
    if isinstance(several := value_of(written), Call) and several.func == "list":
        raise error_at(several, "A list of formulas, for mgcv's families with several predictors, is not supported.")
    line = draft.line(formula_in(written))
    draft.lines.append(line)
    if function in _WITHOUT_BARS:
        terms.refuse_group_effects(draft, line, _WITHOUT_BARS[function])
    family = _family(draft, given)
    if line.is_pair and family.name not in ("binomial", "beta_binomial"):
        raise error_at(line.left, "Several responses in cbind() are not supported. Fit each by a call of its own.")
    _weights(draft, line, family, given.take("weights"))
    if function == "glmmTMB":
        _zeros_and_dispersion(draft, line, family, given)
    if function in ("lme", "gls", "gamm"):
        _nlme(draft, line, family, given)
    if function == "gamm4" and (random := given.take("random")):
        line.pieces += draft.terms(one_sided(random, "~ (1 | site)"), line)
    if function in ("lmer", "glmer", "glmer.nb", "gamm4"):
        terms.split_double_bars(draft, line)
    if function in _GAMS:
        _mgcv(draft, line, family, given)
    elif function == "glmmTMB":
        terms.complete_smooths(draft, False, None)
        for each in draft.lines:
            terms.refuse_structures(each)
    if offset := given.take("offset"):
        _offset(draft, line, draft.table.column(offset))
    _contrasts(draft, given)
    draft.families[line.part] = family.checked()
    draft.priors += [prior(text, kind, line.part) for kind, text in family.priors.items()]


def _family(draft: Draft, given: Arguments) -> RFamily:
    function = draft.function
    if function in ("glm.nb", "glmer.nb"):
        link = given.take("link") if function == "glm.nb" else None
        return RFamily("nb", "negbinomial", read_link(link, "log"), link or given.call)
    known = GLMMTMB if function == "glmmTMB" else MGCV if function in _GAMS else STATS
    node = None if function in ("lm", "lmer", "lme", "gls") else given.take("family")
    family = read_family(node or Name("gaussian", span=given.call.span), known, function)
    if function in ("gamm", "gamm4") and family.written in ("nb", "tw", "betar", "scat"):
        draft.remarks.append(f"{function}() cannot estimate the further parameters of {family.written}; here they are.")
    return family


def _weights(draft: Draft, line: Line, family: RFamily, node: Node | None) -> None:
    if node and (draft.function in ("lme", "gls") or (draft.function == "gamm" and nlme.is_variance(node))):
        if family.name != "gaussian":
            raise error_at(node, "A variance function is supported only for the gaussian family.")
        if not nlme.is_variance(node) and not isinstance(value_of(node), Name):
            raise error_at(node, f"weights = of {draft.function}() takes a variance function, such as varFixed(~ v).")
        nlme.add_variance(draft, line, node)
        return
    weights = draft.table.column(node) if node else None
    if node and isinstance(weights, Call) and weights.func == "offset":
        raise error_at(node, "In this place R takes the offset for weights. Write offset = before it, if it is one.")
    if family.name in ("binomial", "beta_binomial"):
        read_successes(draft, line, family, weights)
    if weights:
        add_weights(draft, line, family, weights)


def _zeros_and_dispersion(draft: Draft, line: Line, family: RFamily, given: Arguments) -> None:
    """glmmTMB's two further formulas. Where the family has no zeros of its own, its inflation is a hurdle."""
    zeros, dispersion = given.take("ziformula"), given.take("dispformula")
    if zeros and not _is_empty(pieces := _further_terms(draft, line, zeros)):
        is_hurdle = family.name.startswith("truncated_") or family.name in ("gamma", "lognormal_by_mean")
        family.name = f"{'hurdle' if is_hurdle else 'zero_inflated'}_{family.name.removeprefix('truncated_')}"
        draft.parameter("hu" if is_hurdle else "zi", line, pieces)
    if dispersion is None or (pieces := _further_terms(draft, line, dispersion)) == [("+", Number(1))]:
        return
    if (spread := family_named(family.checked()).spread) is None:
        draft.ignored.append(f"dispformula, as in R: {family.written} has no dispersion")
    elif _is_empty(pieces):
        raise error_at(
            dispersion,
            "dispformula = ~ 0, which leaves no residual variance, is not supported. For autocorrelated residuals "
            "write ar(time, site) in place of the ar1() term, and leave dispformula out.",
        )
    else:
        draft.parameter(spread.name, line, pieces)
        if family.written == "gaussian":
            draft.remarks.append("sigma ~ is for the log sd. Older glmmTMB gives the log variance, which is twice it.")


def _further_terms(draft: Draft, line: Line, node: Node) -> Pieces:
    """``~ .`` repeats the terms of the mean, less its offsets."""
    formula = formula_in(node, "~ 1")
    if formula.pieces != (("+", Name(".")),):
        return draft.terms(formula, line)
    kept = [(sign, piece) for sign, piece in line.pieces if not (isinstance(piece, Call) and piece.func == "offset")]
    return kept or [("+", Number(1))]


def _is_empty(pieces: Pieces) -> bool:
    return len(pieces) == 1 and str(pieces[0][1]) in ("0", "-1")


def _nlme(draft: Draft, line: Line, family: RFamily, given: Arguments) -> None:
    random = given.need("random") if draft.function == "lme" else None
    random = given.take("random") if draft.function == "gamm" else random
    groups = nlme.add_random(draft, line, random) if random else []
    if correlation := given.take("correlation"):
        nlme.add_correlation(draft, line, correlation, groups)
        if family.name != "gaussian":
            draft.differences.append(
                "gamm() correlates the working residuals of an approximation that has no likelihood. Here the series "
                f"is a latent effect in the predictor of the {family.name} family, with an sd of its own."
            )
    control = value_of(given.peek("control") or Number(0))
    if isinstance(control, Call) and (sigma := dict(control.kwargs).get("sigma")) and str(sigma) not in ("NULL", "0"):
        if len(draft.lines) > 1 or family.name != "gaussian":
            raise error_at(sigma, "A fixed sigma is supported only for gaussian errors, with at most varFixed().")
        family.priors["sigma"] = f"constant({number(sigma)})"
        given.take("control")
        draft.ignored += [f"control's {key}" for key, _ in control.kwargs if key != "sigma"]


def _mgcv(draft: Draft, line: Line, family: RFamily, given: Arguments) -> None:
    terms.complete_smooths(draft, given.flag("select", False), given.take("knots"))
    if (node := given.take("scale")) and (scale := number(node)):
        has_scale = family.name in ("gaussian", "gamma", "inverse_gaussian", "tweedie")
        if has_scale and scale > 0:
            held = {"gaussian": ("sigma", scale**0.5), "tweedie": ("phi", scale)}.get(family.name, ("shape", 1 / scale))
            family.priors[held[0]] = f"constant({held[1]})"
        elif not has_scale and scale != 1:
            raise given.refusal("scale", node, f"It makes {family.written} a quasi family, which has no likelihood.")
    if (node := given.peek("drop.intercept")) and given.flag("drop.intercept", False):
        raise given.refusal("drop.intercept", node, "Write 0 + in the formula.")
    if draft.function == "bam":
        _known_autocorrelation(draft, line, family, given)


def _known_autocorrelation(draft: Draft, line: Line, family: RFamily, given: Arguments) -> None:
    """bam's series run in the order of the rows, and begin anew wherever AR.start is true."""
    rho, starts = given.take("rho"), given.take("AR.start")
    if rho is None or not number(rho):
        draft.ignored += ["AR.start, since rho is 0"] * (starts is not None)
        return
    if family.name != "gaussian" or family.link != "identity":
        raise given.refusal("rho", rho, "Beyond gaussian errors it correlates working residuals, with no likelihood.")
    if starts:
        draft.table.assign("AR.series", draft.table.values(starts).fillna(False).astype(bool).cumsum())
        draft.table.notes.append("The column AR.series numbers the series that AR.start marks.")
    line.add(Call("ar", (), (("gr", Name("AR.series")),) if starts else ()))
    draft.hold("ar", number(rho), line)


def _offset(draft: Draft, line: Line, offset: Node) -> None:
    offset = offset.args[0] if isinstance(offset, Call) and offset.func == "offset" and offset.args else offset
    term = Call("offset", (offset,))
    line.add(Call("offset", (Call("I", (offset,)),)) if ("+", term) in line.pieces else term)  # R adds both
    if draft.function in ("gam", "bam"):
        draft.differences.append(
            f"{term} is in our predictions, as in R's fitted(), but R's predict() leaves offset = out. For those "
            f"values, predict rows in which {offset} is 0."
        )


def _contrasts(draft: Draft, given: Arguments) -> None:
    node = given.take("contrasts")
    for name, contrast in entries(node, 'list(site = "contr.treatment")') if node else ():
        if not isinstance(value_of(contrast), Name | String) or word(contrast) != "contr.treatment":
            raise given.refusal("contrasts", contrast, "Each level is compared with the first, which relevel() sets.")
        draft.treated.add(name or "")
